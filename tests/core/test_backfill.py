"""Alerts from history are marked, by the time that was logged with their input."""

import datetime as dt

import pytest
from msgspec.structs import replace

from tailwatch.core.calendars import load
from tailwatch.core.events import Alert, encode
from tailwatch.core.inputs import Price, Tick
from tailwatch.core.scorecard.backfill import is_history
from tailwatch.engine import Engine
from tests.monitor.markets import alerts, changed, garch_returns, only, prices_of
from tests.portfolio.desks import book, by_date, settings

CONFIG = settings(model="zero-ewma-normal", capm=(("A", "B"),), limits=("desk:var:0.99=1/2",))


def crashing(ticker, seed):
    returns = garch_returns(830, seed)
    returns[[790, 820]] = (-0.08, -0.1) if ticker == "A" else 0.001
    return prices_of(returns, ticker)


A, B = crashing("A", 1), crashing("B", 2)
OLD_CRASH, NEW_CRASH = A[791].date, A[821].date


def evening_of(date):
    return Tick(dt.datetime.combine(date, dt.time(22), dt.UTC))


def fed(first_current, first=520):
    """The closes from `first` come at once, and those from `first_current` day by day."""
    inputs = [evening_of(A[first_current - 1].date), *book(A=100, B=100)]
    inputs += by_date(A[first:first_current], B[first:first_current])
    for a, b in zip(A[first_current:], B[first_current:], strict=True):
        inputs += [evening_of(a.date), a, b]
    return inputs


@pytest.mark.parametrize(
    ("close", "arrival", "calendars", "expected"),
    [
        ("2024-06-07", "2024-06-10T08:00", [None], False),  # Friday's close on Monday morning
        ("2024-06-07", "2024-06-12T23:00", ["XNYS"], False),  # a feed that is two days late
        ("2024-06-07", "2024-06-13T01:00", ["XNYS"], True),
        ("2024-06-07", "2024-06-13T01:00", [], True),
        ("2024-03-28", "2024-04-02T07:00", [None], False),  # after Easter
        ("2024-04-05", "2024-04-16T01:00", ["XIDX"], False),  # Jakarta was shut for six weekdays
        ("2024-04-05", "2024-04-16T01:00", ["XIDX", "XNYS"], True),
        ("2024-04-05", "2024-04-17T01:00", ["XIDX"], True),
        ("2024-06-08", "2024-06-07T23:00", [None], False),  # it is Saturday already in the east
    ],
)
def test_when_a_close_is_history(close, arrival, calendars, expected):
    now = dt.datetime.fromisoformat(arrival + "Z")
    assert is_history(dt.date.fromisoformat(close), [n and load(n) for n in calendars], now) is expected


def test_a_ticker_a_book_and_a_link_mark_the_old_loss_and_not_the_new():
    inputs = fed(810, first=30)  # a book's loss is severe only if it is the worst of 500
    severe = alerts(Engine(CONFIG).step(inputs), "severe_violation")
    marks = {(a.ticker or a.book, a.date): a.backfill for a in severe if a.date in (OLD_CRASH, NEW_CRASH)}
    assert marks == {
        (name, date): date == OLD_CRASH for name in ("A", "desk", "A@B") for date in (OLD_CRASH, NEW_CRASH)
    }


def test_the_time_of_arrival_changes_nothing_but_the_mark():
    def unmarked(inputs):
        return [replace(e, backfill=False) if type(e) is Alert else e for e in Engine(CONFIG).step(inputs)]

    assert unmarked(fed(521)) == unmarked(fed(831))


def test_batches_and_restarts_change_no_mark():
    inputs, records, events = fed(795), {}, []
    for start in range(0, len(inputs), 200):
        clock = [item for item in inputs[:start] if type(item) is Tick][-1:]
        engine = Engine(CONFIG, records)
        events += engine.step([*clock, *inputs[start : start + 200]])
        records = {key: data for key, data in (records | engine.take_writes()).items() if data is not None}
    assert list(map(encode, events)) == list(map(encode, Engine(CONFIG).step(inputs)))
    assert {alert.backfill for alert in only(Alert, events)} == {True, False}


def marks_of_the_old_loss(inputs):
    events = only(Alert, Engine(CONFIG).step(inputs))
    return [a.backfill for a in events if (a.ticker, a.name, a.since) == ("A", "severe_violation", OLD_CRASH)]


def test_an_ending_is_backfill_only_if_it_and_its_firing_are_old():
    assert marks_of_the_old_loss(fed(810)) == [True, True]
    assert marks_of_the_old_loss(fed(797)) == [True, False]
    caught_up_late = [evening_of(OLD_CRASH), *A[520:792], evening_of(A[-1].date), *A[792:]]
    assert marks_of_the_old_loss(caught_up_late) == [False, False]


def test_a_breach_that_began_in_history_still_shows_as_firing():
    engine = Engine(CONFIG)
    (breach,) = alerts(engine.step(fed(810)), "limit_breach")
    engine.take_writes()
    assert breach.backfill and breach in engine.portfolio.books.summaries()[0].alerts


def test_a_limit_that_is_set_at_a_start_is_news():
    engine = Engine(replace(CONFIG, limits=()))
    engine.step(fed(831))
    records = {key: data for key, data in engine.take_writes().items() if data is not None}
    assert [alert.backfill for alert in alerts(Engine(CONFIG, records).step([]), "limit_breach")] == [False]


def test_a_correction_that_raises_an_alert_on_a_live_ticker_is_news():
    engine = Engine(CONFIG)
    engine.step([evening_of(B[-1].date), *B])
    fall = [changed(price, close=price.close * 0.92, correction=True) for price in B[-5:]]
    first = alerts(engine.step(fall), "severe_violation")[0]
    assert (first.since, first.backfill) == (B[-5].date, False)


def test_an_alert_from_the_clock_is_never_backfill():
    now = evening_of(dt.date(2024, 6, 7))
    events = Engine(CONFIG).step([now, Price("A", A[0].date, 1.0), replace(now, behind=0.0)])
    assert [(alert.name, alert.backfill) for alert in events] == [("stale", False)]
