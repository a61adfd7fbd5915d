"""History that comes late, is corrected, deleted or reloaded ends as that of a feed that was right."""

import datetime as dt
import random
from itertools import pairwise

import msgspec
import pytest
from msgspec.structs import replace

from tailwatch.audit.register import Register, Selection
from tailwatch.core.events import (
    Action,
    BookAction,
    BookForecast,
    Forecast,
    Recall,
    Reject,
    decode_event,
    encode,
)
from tailwatch.core.inputs import Boundary, Command, Position, Reload, Tick, decode_input, encode_input
from tailwatch.core.records import encode_part
from tailwatch.core.updates import MarketUpdate
from tailwatch.engine import Engine
from tailwatch.monitor import Monitor
from tailwatch.portfolio.market.factor import PriceFactor
from tests.monitor.markets import alerts, changed, only, scaled, simulated
from tests.portfolio.desks import book, by_date, settings

DAYS = 380
A, B, INDEX = (simulated(DAYS, seed, name) for seed, name in enumerate(("A", "B", "EURUSD"), 1))
HELD = [Position("desk", "A", 300, "EUR"), Position("desk", "B", -700, "USD")]
CONFIG = settings(
    model="zero-gjr-fhs", window=260, rates=("EURUSD",), capm=(("A", "B"),), base_currencies=(("*", "USD"),)
)
PAUSE = "pause"
TYPO = changed(A[300], date=dt.date(2026, 3, 2))


class Run:
    """An engine that is stored and loaded again at each of `cuts`, and paused as a desk pauses it."""

    def __init__(self, inputs, cuts=(), config=CONFIG, records=None):
        self.events, self.records = [], dict(records or {})
        inputs = [*inputs, PAUSE]
        for start, stop in pairwise([0, *sorted(cuts), len(inputs)]):
            self.engine = engine = Engine(config, self.records)
            batch = []
            for item in inputs[start:stop]:
                if item != PAUSE:
                    batch.append(item if isinstance(item, Tick) else decode_input(encode_input(item)))
                    continue
                self.events += engine.step(batch)
                self.events += engine.step([Boundary(True), *engine.monitor.settlements(), Boundary(False)])
                batch = []
            self.events += engine.step(batch)
            self.records = {k: v for k, v in (self.records | engine.take_writes()).items() if v is not None}
        by_id = {}
        assert all(by_id.setdefault(event.id, event) == event for event in self.events)
        assert all(decode_event(encode(event)) == event for event in self.events[-200:])

    def figures(self, name):
        """As they stand. A date that is published again replaces itself and all later ones."""
        found = {}
        for event in self.events:
            if name not in (event.ticker, getattr(event, "book", None)):
                continue
            if isinstance(event, Forecast | BookForecast):
                while found and next(reversed(found)) >= event.as_of:
                    found.popitem()
                found[event.as_of] = event
            elif isinstance(event, Action | BookAction) and event.replaces:
                first, last = event.replaces
                found = {
                    d: f for d, f in found.items() if f.revision >= event.revision or not first <= d <= last
                }
        return {date: replace(figure, id="", revision=0) for date, figure in found.items()}

    def violations(self):
        entries = Register(self.events).entries(Selection())
        return {(e.name, e.date, e.level, e.var, e.loss) for e in entries if e.status != "withdrawn"}

    def counts(self):
        self.engine.take_writes()
        portfolio = self.engine.portfolio
        summaries = [*self.engine.monitor.summaries(), *portfolio.capm.summaries()]
        return {s.ticker: s.counts for s in summaries} | {
            s.book: s.counts for s in portfolio.books.summaries()
        }

    def actions(self, ticker="A"):
        return [each for each in only(Action, self.events) if each.ticker == ticker and each.by != "monitor"]

    def assert_equals(self, right):
        for name in ("A", "B", "A@B", "desk"):
            found, wanted = self.figures(name), right.figures(name)
            assert list(found) == list(wanted), name
            assert [date for date in wanted if found[date] != wanted[date]] == [], name
        assert self.violations() == right.violations()
        assert self.counts() == right.counts()


def feed(a=A, b=B):
    return [*HELD, *by_date(a, b, INDEX)]


@pytest.fixture(scope="module")
def right():
    run = Run(feed())
    assert len(run.figures("desk")) == len(run.figures("A@B")) == DAYS - 250 and run.violations()
    return run


def test_one_live_close_and_then_the_backfill_is_one_restatement(right):
    run = Run([*feed(A[-1:]), *A[:-1]], cuts=[900])
    run.assert_equals(right)
    assert [action.action for action in run.actions()] == ["late_close"] and not only(Reject, run.events)


def test_alerts_that_late_history_raises_for_past_dates_are_backfill():
    fallen, now = scaled(A, 0.5, 300), Tick(dt.datetime.combine(A[-1].date, dt.time(22), dt.UTC))
    (alert,) = alerts(Run([now, fallen[-1], *fallen[:-1]]).events, "suspect_close")
    assert (alert.since, alert.date, alert.backfill) == (A[300].date, A[-1].date, True)


def test_a_feed_that_is_newest_first_costs_one_restatement(right):
    run = Run([*HELD, *by_date(A, B, INDEX)[::-1]])
    run.assert_equals(right)
    assert len([each for each in only(Forecast, run.events) if each.ticker == "A"]) == DAYS - 250


def test_late_closes_among_new_ones_cost_few_restatements():
    prices = simulated(1200, 1, "A")
    run = Run([price for pair in zip(prices[600:], prices[599::-1], strict=True) for price in pair])
    assert run.figures("A") == Run(prices).figures("A")
    assert len(only(Forecast, run.events)) < 8 * len(prices)


def troubled(seed):
    """A feed whose faults are all put right in the end, each in one of the ways that there are."""
    rng, closes, fixes = random.Random(seed), {"A": list(A), "B": list(B)}, []
    for name, good in (("A", A), ("B", B)):
        for place in sorted(rng.sample(range(0, DAYS - 10, 7), 3), reverse=True):
            fault = rng.choice(["wrong", "missing", "extra"])
            if fault == "wrong":
                closes[name][place] = changed(
                    good[place], close=good[place].close * rng.choice([0.9, 1.01, 100])
                )
                fixes.append((place, [changed(good[place], correction=True)]))
            elif fault == "missing":
                del closes[name][place : place + (count := rng.choice([1, 5]))]
                fixes.append((place + count, rng.sample(good[place : place + count], count)))
            else:
                saturday = good[place].date + dt.timedelta(5 - good[place].date.weekday())
                closes[name].append(changed(good[place], date=saturday))
                fixes.append((place + 5, [Command(name, "delete", date=saturday)]))
    inputs = feed(*closes.values())
    for place, items in fixes:
        date = A[min(place + rng.choice([1, 20, 45, 200]), DAYS - 1)].date
        at = max(n for n, item in enumerate(inputs) if getattr(item, "date", None) == date) + 1
        inputs[at:at] = [*items, *[PAUSE] * rng.choice([0, 1])]
    return inputs, rng.sample(range(len(inputs)), 4)


@pytest.mark.parametrize("seed", range(3))
def test_faults_of_any_age_can_be_put_right_wherever_the_desk_restarts(right, seed):
    inputs, cuts = troubled(seed)
    run = Run(inputs, cuts)
    run.assert_equals(right)
    assert not only(Reject, run.events)
    if not seed:
        assert list(map(encode, run.events)) == list(map(encode, Run(inputs).events))


@pytest.mark.parametrize(
    "wrong",
    [scaled(A, 4, 0, 290), A[100:], scaled(A, 0.8, 270, 271)],
    ids=["not adjusted", "cut short", "a spike"],
)
def test_a_reload_is_one_action_and_leaves_what_was_published_on_record(right, wrong):
    before = Run(feed(wrong))
    run = Run([*feed(wrong), Reload.of("A", A, id="1"), Reload.of("A", A, id="1")], cuts=[len(feed(wrong))])
    run.assert_equals(right)
    assert [action.action for action in run.actions()] == ["reload"]
    assert run.events[: len(before.events)] == before.events
    published = {event.id for event in run.events}
    assert all(event.forecast_id in published for event in run.events if event.topic == "violations")


def test_the_file_that_a_reload_replaced_does_not_undo_it(right):
    wrong = scaled(A, 0.9, 0, 100)
    run = Run([*feed(wrong), Reload.of("A", A), PAUSE, *wrong])
    run.assert_equals(right)
    assert {reject.cause for reject in only(Reject, run.events)} == {"superseded"}


def test_closes_that_a_reload_took_away_may_come_again_under_other_ids(right):
    Run([*feed(scaled(A, 1.01, 340)), Reload.of("A", A[:330]), PAUSE, *A[330:]]).assert_equals(right)


def test_an_operators_commands_hold_through_a_reload():
    fallen = scaled(A, 0.5, 265)
    orders = [
        Command("A", "split", date=A[265].date, ratio=2),
        Command("A", "model", model="zero-ewma-normal"),
    ]

    def with_orders(prices):
        return [*feed(prices)[:812], *orders, *feed(prices)[812:]]

    run = Run([*with_orders(scaled(fallen, 1.01, 20, 21)), Reload.of("A", fallen)])
    run.assert_equals(Run(with_orders(fallen)))


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"closes": [1.0, -1.0]}, "must be positive"),
        ({"closes": [1.0]}, "for each of"),
        ({"dates": [A[0].date] * 2}, "two closes"),
        ({"dates": [A[0].date, dt.date(2400, 1, 1)]}, "future"),
        ({"splits": {A[5].date: 2.0}}, "no close"),
    ],
)
def test_a_reload_with_a_flaw_changes_nothing(fields, cause):
    start = [Tick(dt.datetime(2024, 1, 1, tzinfo=dt.UTC)), *A[:100]]
    run = Run([*start, replace(Reload.of("A", A[:2]), **fields)])
    assert [cause in reject.message for reject in only(Reject, run.events)] == [True]
    assert run.records == Run(start).records


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
def test_a_readjusted_history_is_restated_together(order):
    adjusted = scaled(A, 0.99, 0, 360)
    run = Run([*feed(), *adjusted[::order]])
    run.assert_equals(Run(feed(adjusted)))
    assert not only(Reject, run.events)
    assert run.actions()[-1].action == "readjusted" and len(run.actions()) <= (1 if order > 0 else 20)


def test_a_split_that_was_declared_counts_on_every_date_of_a_readjusted_history(right):
    raw = scaled(A, 1 / 4, 360)
    raw[360] = changed(raw[360], split=4.0)
    run = Run([*feed(raw), *scaled(A, 1 / 4)])
    values = [[figure.value for figure in each.figures("desk").values()] for each in (run, right)]
    assert values[0] == pytest.approx(values[1]) and not alerts(run.events, "undeclared_rescale")


ADJUSTED, RAW = scaled(A, 1 / 4), scaled(A, 1 / 4, 340)
RULING = Command("A", "split", date=A[340].date, ratio=4)
DECLARED = [*RAW[:340], changed(RAW[340], split=4.0), *RAW[341:]]
RESCALED = [*RAW[:340], changed(RAW[340], rescale=4.0), RULING, *RAW[341:]]
OLD_CORRECTION = [changed(A[9], close=A[9].close * 1.01), PAUSE]


def values_of(inputs):
    run = Run([Position("desk", "A", 300), *inputs], config=settings(model="zero-ewma-normal", window=260))
    assert not only(Reject, run.events)
    return run, {date: figure.value for date, figure in run.figures("desk").items()}


@pytest.mark.parametrize(
    "inputs",
    [
        [*DECLARED, Reload.of("A", ADJUSTED)],
        [*DECLARED, Reload.of("A", ADJUSTED), Reload.of("A", DECLARED)],
        [*RAW, RULING, Reload.of("A", ADJUSTED)],
        [*RESCALED, Reload.of("A", ADJUSTED)],
        [*RESCALED, *ADJUSTED],
        [*RESCALED, Reload.of("A", scaled(ADJUSTED, 0.97, 0, 100)), Reload.of("A", ADJUSTED)],
        [*A[:20], changed(ADJUSTED[20], split=4.0), *ADJUSTED[21:], Reload.of("A", ADJUSTED[20:])],
        [*DECLARED[:345], *ADJUSTED[325:], *OLD_CORRECTION],
        [*RESCALED[:345], *ADJUSTED[325:], *OLD_CORRECTION],
        [*A[:340], *ADJUSTED[325:340], RULING, *ADJUSTED[340:], *OLD_CORRECTION],
    ],
)
def test_a_known_split_counts_once_on_every_date_however_the_closes_are_adjusted(inputs):
    run, values = values_of(inputs)
    assert [values[price.date] for price in A[285:]] == pytest.approx([300 * p.close for p in A[285:]])
    assert "undeclared_rescale" not in {alert.name for alert in run.engine.monitor.summaries()[0].alerts}


def test_deleting_the_close_that_carried_a_rescale_does_not_count_its_split_twice():
    _, values = values_of([*RESCALED, Command("A", "delete", date=A[340].date)])
    assert values[A[-1].date] == pytest.approx(300 * A[-1].close)


@pytest.mark.parametrize(("place", "count"), [(340, 340), (40, DAYS)], ids=["unseen", "guessed long ago"])
def test_a_reload_that_may_hide_a_split_raises_an_alert(place, count):
    before, ruling = scaled(A, 1 / 4, place)[:count], replace(RULING, date=A[place].date)
    run, values = values_of([*before, Reload.of("A", ADJUSTED), PAUSE, ruling])
    assert [alert.severity for alert in alerts(run.events, "undeclared_rescale")] == ["critical"]
    assert alerts(run.events, "undeclared_rescale", "resolved")
    assert values[A[-1].date] == pytest.approx(300 * A[-1].close)


def test_a_readjusted_history_that_comes_in_two_parts_leaves_no_false_rescale():
    run = Run([*feed(), *scaled(A, 0.5)[:200], PAUSE, *scaled(A, 0.5)[200:]])
    firing = run.engine.monitor.summaries(["A"])[0].alerts
    assert [a.since for a in firing if a.name == "undeclared_rescale"] == [A[-1].date + dt.timedelta(1)]


def test_a_close_that_leaps_ahead_is_held_until_it_is_deleted(right):
    run = Run([*feed()[:905], TYPO, TYPO, *feed()[905:]], cuts=[907])
    run.assert_equals(right)
    assert [alert.since for alert in alerts(run.events, "close_ahead")] == [TYPO.date]
    after = Run([Command("A", "delete", date=TYPO.date)], records=run.records)
    assert alerts(after.events, "close_ahead", "resolved") and not only(Forecast, after.events)


def test_two_slips_do_not_vouch_for_each_other(right):
    other = changed(TYPO, date=TYPO.date + dt.timedelta(7))
    Run([*feed()[:905], TYPO, *feed()[905:920], other, *feed()[920:]]).assert_equals(right)


@pytest.mark.parametrize("goes_on", [[A[361]], [A[359]], [Command("A", "accept", date=A[360].date)]])
def test_after_a_long_halt_the_ticker_goes_on(goes_on):
    assert A[360].date not in Run([*A[:280], A[360]]).figures("A")
    run = Run([*A[:280], A[360], *goes_on])
    assert A[360].date in run.figures("A") and alerts(run.events, "close_ahead", "resolved")


def test_todays_close_ends_a_halt_at_once_unless_its_year_may_be_a_slip():
    def is_taken(price):
        now = Tick(dt.datetime.combine(price.date, dt.time(22), dt.UTC))
        return price.date in Run([now, *A[:280], price]).figures("A")

    slip = changed(A[280], date=A[280].date.replace(year=2026))
    assert is_taken(A[360]) and is_taken(TYPO) and not is_taken(slip)


def test_a_held_close_is_taken_once_the_gap_is_filled_unless_its_price_does_not_fit():
    assert Run([*A[:280], A[-1], *A[280:-1]]).figures("A") == Run(A).figures("A")
    run = Run([*A[:280], changed(A[-1], close=1.0), *A[280:-1]])
    assert [reject.cause for reject in only(Reject, run.events)] == ["far_ahead"]
    assert run.figures("A") == Run(A[:-1]).figures("A")


def test_a_slip_that_was_taken_can_be_deleted(right):
    forced = [changed(price, date=TYPO.date, correction=True) for price in (A[300], B[300], INDEX[300])]
    deleted = [Command(price.ticker, "delete", date=TYPO.date) for price in forced]
    run = Run([*feed()[:905], *forced, *deleted, *feed()[905:]], cuts=[910])
    assert TYPO.date in {figure.as_of for figure in only(BookForecast, run.events)}
    run.assert_equals(right)


def test_a_new_book_gets_the_backtest_of_one_that_was_always_there():
    split = scaled(A, 1 / 2, 300)
    split[300] = changed(split[300], split=2.0)
    in_todays_shares = [replace(HELD[0], quantity=600), HELD[1]]
    other = [Position("other", "B", 5, "EUR")]  # so the portfolio has let go of old closes
    run = Run(
        [*other, *by_date(split, B, INDEX)[:-30], *in_todays_shares, PAUSE, *by_date(split, B, INDEX)[-30:]],
        [1114],
    )
    always = Run([*other, *feed(split)])
    for name in ("desk", "other"):
        found, wanted = (
            [(f.as_of, f.levels, f.scored_pnl) for f in r.figures(name).values()] for r in (run, always)
        )
        assert [row[::2] for row in found] == [row[::2] for row in wanted]
        assert [row[1][-1].var for row in found] == [row[1][-1].var for row in wanted]
    assert run.counts() == always.counts()
    assert {figure.revision for figure in only(BookForecast, run.events) if figure.book == "other"} == {0}
    assert sum(key.startswith("member/mark") for key in run.records) < DAYS


def test_a_book_that_comes_between_a_live_close_and_the_backfill_is_backtested(right):
    run = Run([A[-1], B[-1], INDEX[-1], *HELD, PAUSE, *by_date(A, B, INDEX)])
    assert run.violations() == right.violations() and run.counts() == right.counts()


def test_a_new_book_within_a_running_one_leaves_that_ones_past_alone():
    start = [*book("firm/old", A=1), *by_date(A, B)]
    run = Run([*start, *book("firm/new", B=100)])
    assert len(run.figures("firm/new")) == DAYS - 250
    assert list(run.figures("firm").values())[:-1] == list(Run(start).figures("firm").values())[:-1]


@pytest.mark.parametrize("others", [[], HELD[:1]], ids=["a new book", "a running book"])
def test_a_position_of_any_age_counts_from_its_date(others):
    dated, prices = replace(HELD[1], date=B[270].date), by_date(A, B, INDEX)
    Run([*others, *prices, dated]).assert_equals(Run([*others, dated, *prices]))


def as_an_earlier_release_stored_it(records):
    """Without the old closes, or a word on them."""
    kept = {key: data for key, data in records.items() if not key.startswith("given.")}
    for key in (key for key in kept if key.startswith("standing:")):
        kept[key] = encode_part(msgspec.msgpack.decode(kept[key])[:16])
    return kept


def test_a_desk_without_old_closes_says_so_and_a_reload_gives_them_back(right):
    wrong = scaled(A, 1.01, 100, 101)
    records = as_an_earlier_release_stored_it((before := Run(feed(wrong)[:-3])).records)
    run = Run([*feed()[-3:], A[100], PAUSE, Command("A", "delete", date=A[5].date)], records=records)
    assert ["admin reload" in reject.message for reject in only(Reject, run.events)] == [True, True]

    one = Run([Reload.of("A", A)], records=run.records)
    assert one.figures("A") == right.figures("A")
    assert "stay as published" in only(BookAction, one.events)[-1].message
    assert one.figures("desk")[A[-1].date].levels[-1].var == right.figures("desk")[A[-1].date].levels[-1].var

    every = Run([Reload.of("B", B), Reload.of("EURUSD", INDEX)], records=one.records)
    every.events[:0] = [*before.events, *run.events, *one.events]
    every.assert_equals(right)


@pytest.mark.parametrize("change", [{"window": 340}, {"model": "zero-ewma-normal"}], ids=str)
def test_a_new_book_leaves_the_others_alone_after_a_change_of_settings(change):
    """Its backtest runs the tickers' pasts again, under settings that they did not have then."""
    before, config = Run(feed()[:-45]), replace(CONFIG, **change)
    correction = changed(A[-20], close=A[-20].close * 1.001, correction=True)
    alone, beside = (
        Run([*feed()[-45:-30], *added, PAUSE, *feed()[-30:], correction], [18], config, before.records)
        for added in ([], [replace(each, book="new") for each in HELD])
    )
    assert beside.figures("desk") == alone.figures("desk")
    assert len(beside.figures("new")) == DAYS - 250
    assert beside.figures("new")[A[-1].date].levels == alone.figures("desk")[A[-1].date].levels


def test_a_new_book_leaves_alone_one_that_has_lately_bought_the_same_ticker():
    prices, config = by_date(A, B), settings(window=260)
    start = [Position("desk", "A", 3), *prices[:-20], Position("desk", "B", 5), PAUSE, *prices[-20:-16]]
    records = Run(start, config=config).records
    alone, beside = (
        Run([*added, PAUSE, *prices[-16:]], [], config, records) for added in ([], book("new", B=1))
    )
    assert beside.figures("desk") == alone.figures("desk") != {} and len(beside.figures("new")) == DAYS - 250


def test_a_restart_in_the_middle_of_a_recall_loses_none_of_the_updates_that_books_first_had():
    monitor = Monitor(CONFIG)
    told = only(MarketUpdate, monitor.step([HELD[0], *A]))[-70:]
    monitor = Monitor(replace(CONFIG, window=340), {k: v for k, v in monitor.take_writes().items() if v})
    recalled = only(MarketUpdate, monitor.step([Recall(id="1", ticker="A", since=A[290].date)]))
    records = {}
    for update in (*told, *recalled):
        factor = PriceFactor(records)
        factor.add(update)
        records = {key: data for key, data in (records | dict(factor.take_writes())).items() if data}
    first, again, kept = ([u.residuals for u in each[-70:]] for each in (told, recalled, factor.updates))
    assert kept == first != again and len(factor.updates) == len(recalled) > 90
    assert not any(key.startswith("told") for key in records)


@pytest.mark.parametrize(
    ("order", "lost"),
    [
        (Command("A", "delete", date=A[-1].date), A[-1:]),
        (Command("EURUSD", "delete", date=B[-1].date), INDEX[-1:]),
        (Reload.of("A", A[:-70]), A[-70:]),
    ],
    ids=["a member", "a rate", "a shorter history"],
)
def test_figures_go_at_once_with_the_latest_closes_that_they_rest_on(right, order, lost):
    run = Run([order], records=right.records)
    run.events[:0] = right.events
    never_sent = Run([item for item in feed() if item not in lost])
    run.assert_equals(never_sent)
    found, wanted = (each.engine.portfolio.books.summaries()[0] for each in (run, never_sent))
    assert (found.figure.as_of, found.pending) == (wanted.figure.as_of, wanted.pending)

    again = Run([changed(price, correction=True) for price in lost], records=run.records)
    again.events[:0] = run.events
    again.assert_equals(right)
    assert len({event.id for event in only(BookForecast, again.events)}) == len(
        only(BookForecast, again.events)
    )
