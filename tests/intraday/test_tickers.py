import datetime as dt
import math
import tracemalloc

import pytest

from tailwatch.core.events import Forecast, Reject
from tailwatch.core.inputs import Price, Tick
from tailwatch.core.quotes import Quote, decode_quotes
from tailwatch.queries import IntradayBoard
from tests.intraday.sessions import Day, at, next_weekday, quotes_after
from tests.monitor.markets import changed, garch_returns, levels_of, only, simulated, with_bars

CLOSES = simulated(330)  # the last is of Friday 8 April 2016, and a usual move is about 1%
LAST = CLOSES[-1]
DATE = next_weekday(LAST.date)
SLIDE = [1 - n / 200 for n in range(13)]
NO_REFIT = {"refit_every": 100_000}


def close_at(ratio, **fields):
    return Price("AAA", DATE, LAST.close * ratio, **fields)


@pytest.mark.parametrize(
    ("closes", "ratio", "changes"),
    [
        (with_bars(CLOSES), 0.97, {"model": "auto"}),
        (CLOSES, 0.97, {"model": "gjr-t", "simple_returns": True, "side": "both", "position": 1e6}),
        (CLOSES, 0.97, {"model": "zero-constant-fhs", "window": 250}),
        (CLOSES, 0.78, {}),  # a close that the screen holds
        (CLOSES, 1.25, {}),
        (CLOSES[:40], 0.98, {"warm_up": 20}),
        (levels_of(garch_returns(329, 1), 0.3), 0.9, {"absolute": ("AAA",)}),
    ],
)
def test_at_the_close_the_figures_are_the_official_ones(closes, ratio, changes):
    day, last = Day(closes, **NO_REFIT, **changes), closes[-1]
    quotes = quotes_after(last, 1.002, ratio * 0.999, ratio)
    day.quote(quotes)
    shown, prices = day.latest["AAA"], [quote.price for quote in quotes]
    day.step([Price("AAA", shown.session, prices[-1], high=max(prices), low=min(prices))])
    before, after = only(Forecast, day.history)[-1], only(Forecast, day.events)[-1]
    assert shown.return_ == after.scored_return
    assert [use.var for use in shown.levels] == [each.var for each in before.levels]
    assert (shown.tonight.volatility, shown.tonight.levels) == (after.volatility, after.levels)
    assert not day.engine.monitor.intraday.current()


@pytest.mark.parametrize(
    ("ratios", "fires_at", "status"),
    [
        ([1, 0.92, 1.001], None, "live"),  # one wild quote
        ([0.9, 1.001], None, "live"),  # at the open
        ([1, 1.5, 0.9, 1], None, "live"),  # two, in opposite directions
        ([1, 0.92], None, "held"),
        ([1, 0.92, 0.921], 2, "live"),  # a crash
        ([0.8, 0.799], 1, "live"),  # a gap at the open
        ([1, 0.9, 0.8, 0.7], 2, "held"),  # a free fall
        ([0.5, 0.501, 0.57, 0.43], None, "suspect"),  # a split, and then a busy day
        ([1, 0.667, 0.668], None, "suspect"),
        ([0.1, 0.1001], None, "suspect"),
        ([1, 0.01, 0.0101, 0.0102, 1.001], None, "live"),  # a slip of unit, which ends
        ([1, 0.01, 0.0101, 0.9, 0.901], 3, "live"),  # and a real fall after it
    ],
)
def test_the_screen(ratios, fires_at, status):
    day, fired = Day(CLOSES), []
    for quote in quotes_after(LAST, *ratios):
        day.quote([quote, quote])  # a repeat vouches for nothing
        fired.append(bool(day.breaches()))
    assert (fired.index(True) if any(fired) else None) == fires_at
    assert day.latest["AAA"].status == status
    at_once = Day(CLOSES)
    at_once.quote(quotes_after(LAST, *ratios))
    assert at_once.breaches() == day.breaches()


@pytest.mark.parametrize(
    ("calendar", "ratios", "fires"),
    [
        ("XNYS", [1.001, 0.998, 0.5, 0.501], True),
        ("XNYS", [1.001, 1.001, 0.5, 0.501], False),  # a late opening, behind yesterday's last price
        ("XNYS", [1.001, 0.998, 0.1, 0.1001], False),
        ("none", [1.001, 0.998, 0.5, 0.501], False),
    ],
)
def test_a_share_that_has_traded_today_cannot_split(calendar, ratios, fires):
    day = Day(CLOSES, calendars=(("*", calendar),))
    day.quote(quotes_after(LAST, *ratios, first=300))
    assert (day.latest["AAA"].status, len(day.breaches())) == ("live" if fires else "suspect", fires)


def test_a_share_that_gaps_and_is_halted_is_not_ranked_last():
    day, board = Day([*CLOSES, *(other := simulated(330, 2, "BBB"))]), IntradayBoard()
    day.quote([*quotes_after(LAST, 0.8), *quotes_after(other[-1], 0.995)])
    board.add(day.latest.values())
    assert [(each.name, each.status) for each in board.ranked(False)] == [("AAA", "held"), ("BBB", "live")]


def test_an_alert_on_a_day_with_no_close_does_not_silence_the_next():
    day, sunday = Day(CLOSES), DATE - dt.timedelta(1)
    day.quote([Quote("AAA", at(sunday, 800 + n), LAST.close * each) for n, each in enumerate(SLIDE)])
    day.quote(quotes_after(LAST, *SLIDE))
    day.step([close_at(0.95)])
    assert [(each.since, each.state) for each in day.breaches()] == [
        (date, state) for date in (sunday, DATE) for state in ("firing", "resolved")
    ]
    assert "is confirmed" in day.breaches()[-1].message


def test_after_a_restart_a_day_that_alerted_does_not_pass_for_a_holiday():
    day = Day(CLOSES)
    day.quote(quotes_after(LAST, *SLIDE))
    day.restart()
    day.quote(quotes_after(close_at(1), *SLIDE))
    assert (day.latest["AAA"].status, len(day.breaches())) == ("stale", 1)


def test_an_alert_that_meets_a_change_of_settings_is_still_news():
    day = Day(CLOSES)
    earlier = day.engine.monitor.intraday
    earlier.take(quotes_after(LAST, *SLIDE), at(DATE, 30))
    day.restart()
    day.engine.monitor.intraday.adopt(earlier)
    day.step([])
    assert [each.backfill for each in day.breaches()] == [False]


def test_a_sender_settles_a_jump_that_is_like_a_split():
    for split, value, count in ((2, math.log(1.002), 0), (1, math.log(0.501), 1)):
        day = Day(CLOSES)
        day.quote(quotes_after(LAST, 0.5, 0.5))
        assert (day.latest["AAA"].return_, day.latest["AAA"].used) == (None, None)
        day.quote([*quotes_after(LAST, 0.5, first=2, split=split), *quotes_after(LAST, 0.501, first=3)])
        assert (day.latest["AAA"].return_, len(day.breaches())) == (pytest.approx(value), count)
    day = Day(CLOSES)
    day.quote([*quotes_after(LAST, 0.93, dividend=0.07 * LAST.close), *quotes_after(LAST, 0.93, first=1)])
    assert (day.latest["AAA"].return_, day.breaches()) == (pytest.approx(0), [])
    day.quote(quotes_after(LAST, 0.93, first=2, dividend=7 * LAST.close))
    assert (day.latest["AAA"].status, day.latest["AAA"].return_) == ("held", None)


def test_bars_widen_the_range_unless_their_extremes_are_wild():
    closes, ratios = (
        with_bars(CLOSES),
        [(1.001, 0.999), (1.004, 0.998), (1.002, 0.97), (3.0, 0.999), (1.001, 0.0)],
    )
    day, bare = Day(closes, model="auto", **NO_REFIT), quotes_after(LAST, *[1] * len(ratios))
    day.quote([changed(q, high=q.price * a, low=q.price * b) for q, (a, b) in zip(bare, ratios, strict=True)])
    tonight = day.latest["AAA"].tonight
    day.step([close_at(1, high=LAST.close * 1.004, low=LAST.close * 0.97)])
    assert tonight.levels == only(Forecast, day.events)[-1].levels


def test_the_end_of_a_wild_close_is_no_crash():
    day = Day([*CLOSES[:-1], changed(LAST, close=LAST.close * 1.3)])
    day.quote(quotes_after(LAST, 1, 1.001))
    assert (day.latest["AAA"].status, day.breaches()) == ("suspect", [])


@pytest.mark.parametrize(
    ("ratio", "verdict"), [(0.95, "is confirmed by the close"), (0.995, "is not confirmed")]
)
def test_the_alert_fires_at_the_first_quote_beyond_var_and_only_once(ratio, verdict):
    day = Day(CLOSES)
    var = only(Forecast, day.history)[-1].levels[-1].var
    day.quote(quotes_after(LAST, *SLIDE, *SLIDE[::-1], *SLIDE))
    minute, first = next((n, each) for n, each in enumerate(SLIDE) if -math.log(each) > var)
    (alert,) = day.breaches()
    assert alert.message.startswith(
        f"AAA had a return of {math.log(first):+.2%} at 09:{minute:02} UTC on {DATE}"
    )
    day.restart()
    day.quote(quotes_after(LAST, *SLIDE, first=60))
    day.step([close_at(ratio)])
    assert day.quote(quotes_after(LAST, 0.9, 0.9, first=90)).counts["closed"] == 2
    fired, ended = day.breaches()
    assert (ended.key, ended.state) == (fired.key, "resolved")
    assert verdict in ended.message and f"{-math.log(ratio) / var:.0%} of its 99% VaR" in ended.message


def test_a_short_side_alerts_on_a_rise_alone():
    for ratios, count in ((SLIDE, 0), ([2 - each for each in SLIDE], 1)):
        day = Day(CLOSES, side="short")
        day.quote(quotes_after(LAST, *ratios))
        assert len(day.breaches()) == count


def test_an_alert_ends_without_a_close_and_comes_back_after_a_loss_of_state():
    day, now = Day(CLOSES), at(DATE, 30)
    day.quote(quotes_after(LAST, *SLIDE), now)
    (alert,) = day.breaches()
    assert not alert.backfill
    day.step([Tick(now + dt.timedelta(6), 0.0)])
    assert len(day.breaches()) == 1
    day.step([Tick(now + dt.timedelta(8), 0.0)])
    day.quote(quotes_after(LAST, 0.94, first=20))
    assert ["no close has come" in each.message for each in day.breaches()] == [False, True]

    rebuilt = Day([*CLOSES, close_at(0.95)])
    rebuilt.step([Tick(now + dt.timedelta(hours=12), 0.0, firing=(alert,))] * 2)
    assert [(each.key, each.state) for each in rebuilt.breaches()] == [(alert.key, "resolved")]


def test_a_missing_close_shows_as_stale_until_it_comes():
    day, later = Day(CLOSES, calendars=(("*", "XNYS"),)), next_weekday(DATE)
    day.quote([Quote("AAA", at(later, 300 + n), LAST.close * each) for n, each in enumerate(SLIDE)])
    shown = day.latest["AAA"]
    assert (shown.status, shown.used, shown.tonight, day.breaches()) == ("stale", None, None, [])
    day.step([close_at(0.998)])
    assert (day.latest["AAA"].status, day.latest["AAA"].as_of) == ("live", DATE)
    assert day.latest["AAA"].return_ == pytest.approx(math.log(SLIDE[-1] / 0.998))
    assert len(day.breaches()) == 1


def test_with_no_calendar_a_day_without_quotes_may_be_a_holiday():
    def status(*days):
        day = Day(CLOSES)
        day.quote([Quote("AAA", at(next_weekday(LAST.date, count)), LAST.close) for count in days])
        return day.latest["AAA"].status, day.latest["AAA"].note is None

    assert [status(1), status(2), status(1, 2), status(4)] == [
        *(("live", True), ("live", False), ("stale", False), ("stale", False))
    ]


@pytest.mark.parametrize(
    ("calendar", "time", "outcome"),
    [
        ("XASX", "2016-04-11T00:05:00Z", "taken"),
        ("XNZE", "2016-04-10T22:30:00Z", "taken"),  # Monday's session opens on Sunday in UTC
        ("XHKG", "2016-04-11T12:30:00+08:00", "taken"),  # at lunch
        ("XNYS", "2016-04-11T16:10:00-04:00", "taken"),
        ("XNYS", "2016-04-11T08:00:00-04:00", "outside_session"),
        ("XNYS", "2016-04-08T15:00:00-04:00", "closed"),
        ("none", "2016-04-11T23:30:00-04:00", "taken"),
        ("none", "2016-04-12T12:02:00Z", "future_quote"),
    ],
)
def test_sessions(calendar, time, outcome):
    day = Day(CLOSES[-30:], calendars=(("*", calendar),))
    taken = day.quote([Quote("AAA", dt.datetime.fromisoformat(time), LAST.close)], at(DATE, 27 * 60))
    assert +taken.counts == {outcome: 1}
    assert [(each.session, each.status) for each in day.latest.values()] == [(DATE, "warming_up")] * (
        outcome == "taken"
    )


def test_the_last_quote_becomes_the_close_unless_one_has_come():
    day = Day(CLOSES, quote_closes=("A*",))
    tickers, midnight = day.engine.monitor.intraday, at(DATE, 15 * 60)
    day.quote(quotes_after(LAST, 1, 0.995, 0.5), at(DATE, 3))
    assert tickers.closes_due(midnight) == []
    (close,) = tickers.closes_due(midnight + dt.timedelta(minutes=1))
    assert close == close_at(0.995, from_quotes=True)
    assert tickers.closes_due(midnight + dt.timedelta(minutes=2)) == []
    official = Day([*CLOSES, close_at(0.99)])
    official.step([close])
    assert official.events == []


def test_floods_leave_no_more_behind_than_a_trickle():
    day, board = Day(CLOSES), IntradayBoard()
    bad = decode_quotes([b"{", None, b"[" * 10_000, b" " * 20_000, b'{"ticker":"AAA","time":"x","price":1}'])

    def flood(first):
        for second in range(first, first + 1_000):
            time = at(DATE) + dt.timedelta(seconds=20 * second)
            good = Quote("AAA", time, LAST.close * (0.995 if second == 77 else 1 + second % 7 / 1e4))
            wrong = [Quote(f"X{second}", time, 1.0), Quote("AAA", time, math.nan), bad[second % 5]]
            day.quote([good, *wrong], at(DATE, 800))
            board.add(day.latest.values())
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        early, late = flood(0), flood(1_000)
    finally:
        tracemalloc.stop()
    assert late - early < 20_000
    causes = ["unknown_quote", "bad_quote", "malformed_quote"]
    assert [each.cause for each in only(Reject, day.events)] == causes
    assert day.engine.monitor.intraday.counts == dict.fromkeys(["taken", *causes], 2_000)
    path = board.path("AAA", False)
    assert len(path) <= 240 and min(value for _, value in path) == pytest.approx(math.log(0.995))
