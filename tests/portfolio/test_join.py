"""When a book's figure comes, and that nothing about delivery changes it."""

import datetime as dt
from itertools import pairwise

import exchange_calendars
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from tailwatch.api.capm_replay import CapmConfig, CapmReplay
from tailwatch.core.events import BookAction, BookForecast, Forecast, Reject, Traded, decode_event, encode
from tailwatch.core.inputs import Position, decode_input
from tailwatch.core.updates import decode_update
from tailwatch.engine import Engine
from tailwatch.files.holdings.reading import grouped
from tailwatch.models.capm import INDEX_MODEL
from tailwatch.monitor.monitor import Monitor
from tailwatch.portfolio.portfolio import Portfolio
from tests.monitor.markets import alerts, changed, only, scaled, simulated
from tests.portfolio import desks
from tests.portfolio.desks import book, by_date, figures, run, ticks, top_var
from tests.portfolio.instruments import fund

A, B, RATE = simulated(330, 1, "A"), simulated(330, 2, "B"), simulated(330, 3, "EURUSD")
del B[290], B[270], RATE[280]  # holidays
HELD = book(A=300, B=-700)
ABROAD = grouped(
    [
        Position("firm/one", "A", 300, "EUR"),
        Position("firm/one", "B", -700, "USD"),
        Position("firm/two", "B", 50, "USD", A[275].date),
        Position("firm/one", "A", 0, "EUR", A[310].date),
    ]
)
CONFIG = desks.settings(rates=("EURUSD",))


def queues_of(inputs, config=CONFIG):
    """What the first stage sends of each ticker."""
    queues = {}
    for event in Monitor(config, whole_desk=True).step(inputs):
        if event.topic == "joins":
            queues.setdefault(event.ticker, []).append(encode(event))
    return list(queues.values())


def deliver(queues, random, restarts, config=CONFIG):
    """In a random interleaving, with repeats, storing and loading on the way."""
    places, order = [0] * len(queues), []
    while waiting := [n for n, queue in enumerate(queues) if places[n] < len(queue)]:
        n, count = random.choice(waiting), random.choice([1, 1, 5, 100])
        order += queues[n][max(places[n] - random.choice([0, 0, 3]), 0) : places[n] + count]
        places[n] += count
    records, events = {}, []
    for start, stop in pairwise([0, *sorted(random.sample(range(len(order)), restarts)), len(order)]):
        stage = Portfolio(config, records)
        events += stage.step(map(decode_update, order[start:stop]))
        records = {key: data for key, data in (records | stage.take_writes()).items() if data is not None}
    return events


def of_each_book(events):
    return {name: [e for e in events if getattr(e, "book", None) == name] for name in ("firm", "firm/one")}


@pytest.fixture(scope="module")
def clean():
    inputs = [*ABROAD, *by_date(A, B, RATE)]
    return queues_of(inputs), Engine(CONFIG).step(inputs)


@given(st.randoms(use_true_random=True))
@settings(max_examples=12)
def test_any_order_of_arrival_gives_the_same_events(clean, random):
    queues, expected = clean
    assert len(figures(expected, "firm")) == 80
    assert of_each_book(deliver(queues, random, restarts=8)) == of_each_book(expected)


@given(st.randoms(use_true_random=True))
@settings(max_examples=3)
def test_any_order_of_arrival_gives_a_mixed_fund_the_same_figures(random):
    inputs = [*fund.POSITIONS, *fund.PRICES]
    events = deliver(queues_of(inputs, fund.CONFIG), random, 5, fund.CONFIG)
    assert of_each_book(events)["firm"] == of_each_book(Engine(fund.CONFIG).step(inputs))["firm"] != []


@given(st.randoms(use_true_random=True))
@settings(max_examples=8)
def test_with_corrections_any_order_gives_the_same_final_figures(clean, random):
    wrong_a = [*scaled(A, 0.9, 295, 296)[:305], A[295], *A[305:]]
    late_rate = [*RATE[:300], *RATE[301:304], RATE[300], *RATE[304:]]
    events = deliver(queues_of([*ABROAD, *wrong_a, *B, *late_rate]), random, restarts=4)
    assert top_var(events, "firm") == top_var(clean[1], "firm")
    by_id = {}
    assert all(by_id.setdefault(event.id, event) == event == decode_event(encode(event)) for event in events)


def test_no_figure_depends_on_a_later_close():
    whole, cut = (figures(run([*HELD, *by_date(a, b)])) for a, b in ((A, B), (A[:300], B[:298])))
    assert len(cut) == 50
    assert cut == {date: whole[date] for date in cut}


def test_a_book_waits_for_its_members_then_for_the_deadline_and_a_late_close_revises_it():
    day, pipeline = A[-1].date, Engine(desks.settings())
    assert day not in figures(pipeline.step([*HELD, *by_date(A, B[:-1])]))
    assert not figures(pipeline.step(ticks(day, hours=5.9)))
    events = pipeline.step(ticks(day, hours=6.1))
    assert [(f.complete, f.missing, f.revision) for f in figures(events).values()] == [(False, ("B",), 0)]
    assert "for B" in alerts(events, "incomplete_book")[0].message
    events = pipeline.step([B[-1]])
    right = figures(run([*HELD, *by_date(A, B)]))[day]
    assert figures(events) == {day: replace(right, revision=1, id=right.id[:-1] + "1")}
    assert alerts(events, "incomplete_book", "resolved")


def test_no_deadline_passes_during_a_backfill():
    pipeline, (start, quiet) = Engine(desks.settings()), ticks(dt.date(2024, 1, 2), hours=0)
    later = replace(quiet, now=quiet.now + dt.timedelta(minutes=5))
    events = pipeline.step([start, quiet, *HELD, *A, later, *B])
    assert figures(events) == figures(run([*HELD, *by_date(A, B)]))


def test_a_member_on_holiday_by_its_calendar_is_not_waited_for():
    def on(calendar, ticker, end):
        days = exchange_calendars.get_calendar(calendar).sessions_in_range("2023-01-03", end).date
        return [changed(p, date=day) for p, day in zip(simulated(len(days), 1, ticker), days, strict=True)]

    prices = by_date(on("XLON", "A.L", "2024-07-04"), on("XNYS", "B.US", "2024-07-03"))
    held = grouped(Position("desk", ticker, 1, "USD") for ticker in ("A.L", "B.US"))
    forecast = only(BookForecast, run([*held, *prices], finish=False))[-1]
    assert (forecast.as_of, forecast.complete) == (dt.date(2024, 7, 4), True)


@pytest.mark.parametrize("held", [book(A=300, TYPO=5), book(TYPO=5)], ids=["beside another", "alone"])
def test_a_position_in_an_unknown_ticker_is_an_alert(held):
    events = run([*held, *A, *ticks(A[-1].date, hours=7)], finish=False)
    (alert,) = alerts(events, "unknown_ticker")
    assert (alert.book, alert.severity, "TYPO" in alert.message) == ("desk", "critical", True)
    assert all(forecast.missing == ("TYPO",) for forecast in figures(events).values())


def test_a_currency_with_no_rate_is_an_alert():
    events = run([*ABROAD[:2], *by_date(A, B)])
    assert figures(events, "firm")[A[-1].date].missing == ("EURUSD",)
    assert alerts(events, "unknown_ticker")


def test_positions_on_a_running_desk_get_a_figure_at_once_and_again_change_nothing():
    pipeline = Engine(desks.settings(refit_every=1))
    pipeline.step(by_date(A, B))
    (forecast,) = figures(pipeline.step(HELD)).values()
    right = top_var(run([*HELD, *by_date(A, B)], refit_every=1))
    assert (forecast.as_of, forecast.levels[-1].var) == (A[-1].date, right[A[-1].date])
    assert pipeline.step(HELD) == []


def test_a_back_dated_trade_restates():
    trade = Position("desk", "A", 5000, date=A[315].date)
    late, early = run([*HELD, *by_date(A, B), trade]), run([*HELD, trade, *by_date(A, B)])
    assert top_var(late) == top_var(early)
    bought = f"Bought 4,700 of A, to hold 5,000 from the close of {trade.date}."
    restated = f"The holding of A changed; figures from {trade.date} are restated."
    assert [(action.date, action.message) for action in only(BookAction, late)] == [
        (trade.date, bought),
        (trade.date, restated),
    ]
    assert [(action.date, action.message) for action in only(BookAction, early)] == [(trade.date, bought)]
    assert [f.as_of for f in only(BookForecast, late) if f.revision] == [price.date for price in A[315:]]


def test_a_trade_is_counted_in_the_shares_of_its_date_and_a_split_is_none():
    split = scaled(A, 0.5, 300)
    split[300] = changed(split[300], split=2.0)
    rows = [
        Position("firm/desk", "A", held, date=A[n].date) for n, held in ((0, 300), (305, 600), (310, 450))
    ]
    assert [(a.book, a.trade) for a in only(BookAction, run([*rows, *split]))] == [
        ("firm/desk", Traded("A", 600, 450))
    ]


def test_stored_books_do_not_grow_with_the_stream():
    pipeline, records, sizes = Engine(desks.settings(window=260)), {}, []
    prices = by_date(simulated(1000, 1, "A"), simulated(1000, 2, "B"))
    for part in ([*HELD, *prices[:1280]], prices[1280:]):
        pipeline.step(part)
        records |= pipeline.take_writes()
        sizes.append(sum(len(data or b"") for key, data in records.items() if "/" in key))
    assert sizes[1] < 1.15 * sizes[0]


@pytest.mark.parametrize(
    "fields", ['"book": "a//b", "quantity": 1', '"book": "a", "quantity": "inf"', '"book": "a"']
)
def test_a_bad_position_is_rejected(fields):
    (event,) = run([decode_input(f'{{"ticker": "A", {fields}}}'.encode())])
    assert isinstance(event, Reject)


@pytest.mark.parametrize("first", ["stock", "index"])
def test_the_capm_runs_live_and_equals_replay(first):
    index, config = simulated(330, 7, "IDX"), desks.settings()
    batches = CapmReplay(A, index, config, CapmConfig(index_model=INDEX_MODEL)).batches()
    right = [(f.as_of, f.levels) for _, events in batches for f in only(Forecast, events)]
    prices = [*A, *index] if first == "stock" else [*index, *A]
    events = run([*ticks(dt.date(2024, 1, 2), 0), *prices], finish=False, capm=(("A", "IDX"),))
    assert len(right) > 70
    assert [(f.as_of, f.levels) for f in only(Forecast, events) if f.ticker == "A@IDX"] == right


def test_a_profit_that_lacks_the_last_close_of_a_closed_position_is_incomplete():
    day = A[300].date
    closed = Position("desk", "A", 0, None, day)
    found = figures(run([*HELD, closed, *by_date(A[:300], B)]))
    assert (found[day].complete, found[day].missing) == (False, ("A",))
    assert found[A[301].date].complete
