import datetime as dt
from zoneinfo import ZoneInfo

import pytest

from tailwatch.api.quote_replay import QuoteReplay
from tailwatch.core.events import Alert, BookForecast
from tailwatch.core.inputs import Position, Price
from tailwatch.core.quotes import Quote
from tailwatch.portfolio import copied_to_partitions, merged_partitions
from tailwatch.portfolio.portfolio import Portfolio, by_stage
from tests.intraday.sessions import Day, at, next_weekday, quotes_after
from tests.monitor.markets import changed, garch_returns, levels_of, only, simulated
from tests.portfolio.desks import book, by_date, market, settings

CLOSES = market("AAA", "BBB")
AAA, BBB = CLOSES[-2:]
DATE = next_weekday(AAA.date)
SLIDE = [1 - n / 200 for n in range(17)]


def official(events, name):
    return [figure for figure in only(BookForecast, events) if figure.book == name][-1]


@pytest.mark.parametrize("method", ["fhs", "hs", "normal"])
def test_at_the_close_a_fund_has_its_official_profit_and_figure(method):
    yields = [levels_of(5 * garch_returns(329, n), 3.0, f"USD:{n}Y") for n in (2, 10)]
    closes = by_date(CLOSES, simulated(330, 5, "EURUSD"), *yields)
    call = {"type": "option", "underlying": "AAA", "right": "call", "expiry": DATE + dt.timedelta(90)}
    positions = [
        Position("fund/shares", "AAA", 100, "USD"),
        Position("fund/shares", "BBB", -1, "EUR"),
        Position("fund/rest", "EUR", 10, type="cash"),
        Position("fund/rest", "CALL", -2, "USD", strike=AAA.close, implied_vol=0.2, **call),
        Position("fund/rest", "BOND", 1e4, "USD", type="bond", coupon=4, maturity=dt.date(2022, 1, 15)),
    ]
    changes = {"rates": ("EURUSD",), "absolute": ("USD:*",), "base_currencies": (("*", "USD"),)}
    limits = ("fund:var:0.99=1/2",)
    day = Day([*positions, *closes], refit_every=100_000, book_method=method, limits=limits, **changes)
    day.step([Position("fund/shares", "BBB", -3, "EUR", DATE)])  # a trade of today
    ends = []
    for close, ratio in zip(closes[-5:], (0.985, 0.505, 1.01, 1.02, 0.99), strict=True):
        actions = {"split": 2.0, "dividend": 0.25} if close.ticker == "BBB" else {}
        day.quote(quotes_after(close, ratio, ratio, **actions))
        ends.append(Price(close.ticker, DATE, close.close * ratio, **actions))
    shown = dict(day.latest)
    day.step(ends[:2])  # a book goes on while it waits for the other closes
    assert day.latest["fund"].pnl == shown["fund"].pnl
    day.step(ends[2:])
    for name in ("fund", "fund/shares", "fund/rest"):
        figure, tonight = official(day.events, name), shown[name].tonight
        assert (shown[name].pnl, shown[name].live, shown[name].status) == (figure.scored_pnl, 1, "live")
        assert (tonight.value, tonight.levels) == (figure.value, figure.levels)
    assert [(use.risk, use.state) for use in shown["fund"].tonight.limits] == [
        (official(day.events, "fund").levels[-1].var, "breach")
    ]
    assert not day.engine.portfolio.intraday.current()


def test_a_rate_alone_moves_a_book_and_a_suspect_quote_does_not():
    closes = by_date(CLOSES, rate := simulated(330, 5, "EURUSD"))
    held = [Position("desk", "AAA", 10, "EUR"), Position("desk", "USD", 1e6, type="cash")]
    day = Day([*held, *closes], rates=("EURUSD",), base_currencies=(("*", "USD"),))
    day.quote([*quotes_after(rate[-1], 0.99), *quotes_after(AAA, 0.5, 0.5)])
    shown = day.latest["desk"]
    assert shown.pnl == pytest.approx(-0.01 * 10 * AAA.close * rate[-1].close)
    assert (shown.status, shown.live, shown.unquoted, shown.held) == ("suspect", 0, ("AAA",), ("AAA",))
    assert day.breaches() == []


def test_a_short_book_alerts_on_a_rise():
    day = Day([*book("long", AAA=10), *book("short", AAA=-10), *CLOSES])
    day.quote(quotes_after(AAA, *(2 - each for each in SLIDE)))
    assert [alert.book for alert in day.breaches()] == ["short"]
    assert day.latest["short"].used == pytest.approx(
        0.08 * 10 * AAA.close / official(day.history, "short").levels[-1].var
    )


@pytest.mark.parametrize("other_leg", [True, False])
def test_a_hedged_book_gives_its_other_leg_a_minute(other_leg):
    day, now = Day([*book(AAA=100 / AAA.close, BBB=-100 / BBB.close), *CLOSES]), at(DATE, 20)
    day.quote(quotes_after(AAA, *SLIDE), now)
    assert day.latest["desk"].used > 1
    day.quote(quotes_after(BBB, *SLIDE) if other_leg else [], now + dt.timedelta(seconds=5))
    assert not any(alert.book for alert in day.breaches())
    day.step([], now + dt.timedelta(seconds=61))
    assert ["with 50% of it quoted" in a.message for a in day.breaches() if a.book] == [True] * (
        not other_leg
    )


@pytest.mark.parametrize(("first", "ratios"), [(5, [1.025, 1.03]), (0, [1.1, 1.1])])
def test_a_hedge_whose_quote_is_late_or_held_pages_nobody(first, ratios):
    twin = [changed(close, ticker="BBB") for close in CLOSES if close.ticker == "AAA"]
    closes = by_date([close for close in CLOSES if close.ticker == "AAA"], twin)
    day = Day([*book(AAA=100, BBB=-90), *closes])
    day.quote([*quotes_after(AAA, 1), *quotes_after(twin[-1], 1)], now := at(DATE, 20))
    for leg in (twin[-1], AAA):
        for quote in quotes_after(leg, *ratios, first=first):
            day.quote([quote], now)
    assert day.breaches() == []
    assert day.latest["desk"].pnl == pytest.approx(10 * AAA.close * (ratios[-1] - 1))


def test_a_replay_ends_the_wait_for_a_hedge_that_never_comes():
    inputs = [*book(AAA=100 / AAA.close, BBB=-100 / BBB.close), *CLOSES]
    replay = QuoteReplay(inputs, quotes_after(AAA, 0.92, 0.92), settings())
    alerts = [each for _, events in replay.batches() for each in only(Alert, events)]
    assert [each.book for each in alerts if each.name == "intraday_breach"] == ["desk", None]


def test_a_rate_that_is_already_in_tomorrow_does_not_stop_new_yorks_afternoon():
    closes = by_date(CLOSES, rate := simulated(330, 5, "USDIDR"))
    changes = {"rates": ("USDIDR",), "base_currencies": (("*", "IDR"),), "calendars": (("AAA", "XNYS"),)}
    day, jakarta = Day([Position("desk", "AAA", 10, "USD"), *closes], **changes), ZoneInfo("Asia/Jakarta")
    for minute in (470, 490):  # either side of midnight there
        day.quote([Quote("USDIDR", at(DATE, minute).astimezone(jakarta), rate[-1].close * 0.995)])
    assert day.latest["desk"].status == "stale"
    day.quote(quotes_after(AAA, *SLIDE, first=480))
    shown = day.latest["desk"]
    assert (shown.session, shown.status, day.breaches()[-1].book) == (DATE, "live", "desk")
    assert "USDIDR" in shown.note
    assert shown.pnl == pytest.approx(10 * AAA.close * rate[-1].close * (0.92 * 0.995 - 1))


def test_a_rates_quote_on_a_holiday_does_not_make_the_next_day_stale():
    closes = by_date(CLOSES, rate := simulated(330, 5, "EURUSD"))
    day = Day(
        [Position("desk", "AAA", 10, "EUR"), *closes], rates=("EURUSD",), base_currencies=(("*", "USD"),)
    )
    day.quote(quotes_after(rate[-1], 1))
    day.step([changed(rate[-1], date=DATE)])
    day.quote(quotes_after(changed(AAA, date=DATE), *SLIDE))
    assert (day.latest["desk"].status, day.breaches()[-1].book) == ("live", "desk")


def test_a_book_that_still_waits_for_yesterday_is_stale():
    day, later = Day([*book(AAA=10, BBB=1), *CLOSES, Price("AAA", DATE, AAA.close)]), next_weekday(DATE)
    day.quote([Quote("AAA", at(later, n), AAA.close * each) for n, each in enumerate(SLIDE)])
    assert (day.latest["desk"].status, day.latest["desk"].used) == ("stale", None)
    assert not any(alert.book for alert in day.breaches())
    day.step([Price("BBB", DATE, BBB.close)])
    assert day.latest["desk"].status == "live" and day.breaches()[-1].book == "desk"


def test_a_books_alert_moves_with_it_between_partitions():
    day = Day([*book("a", AAA=10), *book("d", AAA=10), *CLOSES])
    day.quote(quotes_after(AAA, *SLIDE))
    parts, config = copied_to_partitions(by_stage(day.stored())[1], 2), day.engine.monitor.config
    stages = [Portfolio(config, records, number=n, count=2) for n, records in enumerate(parts)]
    assert sorted(sorted(stage.intraday.breaches.firing) for stage in stages) == [["a"], ["d"]]
    kept = [{k: v for k, v in (p | s.take_writes()).items() if v} for p, s in zip(parts, stages, strict=True)]
    assert Portfolio(config, merged_partitions(kept)).intraday.breaches.firing == {"a", "d"}
