import datetime as dt
from functools import cache

import pytest
from msgspec.structs import replace

from tailwatch.core.events import Alert, BookForecast, encode
from tailwatch.core.inputs import ActualPnl, Deadline, Position
from tailwatch.core.updates import Update
from tailwatch.errors import TailwatchError
from tailwatch.files import grouped
from tailwatch.monitor import Monitor
from tailwatch.portfolio import Portfolio, copied_to_partitions, merged_partitions, partition_of
from tests.monitor.markets import changed, only
from tests.portfolio.desks import market, settings

CONFIG = settings(
    rates=("EURUSD",),
    base_currencies=(("*", "USD"),),
    limits=("*:var:0.99=1/2",),
    capm=(("A", "B"),),
    benchmarks=(("fund", "firm/model"), ("firm/one", "C")),
)
PRICES = market("A", "B", "C", "EURUSD", closes=400)
DATES = sorted({price.date for price in PRICES})
HALF = 4 * 370


@cache
def logs():
    """Before and after a move. A group spans the partitions, and waits across the move for its last row."""
    first = [("firm/one", "A", 10), ("firm/model", "B", 5), ("fund", "B", -3), ("fund/two", "C", 7)]
    opening = grouped(Position(*row, "EUR" if row[1] == "C" else "USD", DATES[340]) for row in first)
    *early, late = grouped([Position("firm/one", "B", 2, "USD"), Position("fund", "C", 1, "EUR")])
    never_whole = grouped([Position("fund", "B", 9, "USD"), Position("firm/one", "A", 1, "USD")])[:1]
    backdated = Position("new", "A", 4, "EUR", DATES[350])  # on a series that only another partition holds
    corrected = changed(PRICES[-7], close=PRICES[-7].close * 1.01)
    actual = [ActualPnl(book, DATES[360], -5.0) for book in ("firm", "fund")]
    monitor = Monitor(CONFIG)
    before = monitor.step([*opening, *PRICES[:HALF], *actual, *early])
    after = monitor.step([late, backdated, *PRICES[HALF:-1], corrected, *never_whole])
    return [e for e in before if isinstance(e, Update)], [
        *(e for e in after if isinstance(e, Update)),
        Deadline(dt.date.max),
    ]


def stepped(states, log, config=CONFIG):
    """The events and the records of each partition, which is loaded again now and then."""
    events, states = [], [dict(records) for records in states]
    for number, records in enumerate(states):
        for start in range(0, len(log), 500):
            stage = Portfolio(config, records, number=number, count=len(states))
            events += stage.step(log[start : start + 500])
            records |= stage.take_writes()
            for key in [key for key, data in records.items() if data is None]:
                del records[key]
    return events, states


@cache
def first_half(count):
    return stepped([{}] * count, logs()[0])


def in_order(events):
    return [encode(e) for e in sorted(events, key=lambda e: getattr(e, "book", None) or e.ticker)]


def names(records, start):
    return {key.partition(":")[2] for key in records if key.startswith(start)}


def test_the_books_of_these_tests_are_apart_and_stay_where_they_are_stored():
    assert [partition_of(book, 3) for book in ("firm", "firm/one", "fund", "new")] == [2, 2, 0, 0]


@pytest.mark.parametrize(("before", "after"), [(3, None), (1, 3), (3, 1), (3, 2)])
def test_partitions_publish_each_event_of_one_desk_once_and_can_be_moved(before, after):
    events, states = first_half(1)
    expected = events + stepped(states, logs()[1])[0]
    assert {f.book for f in only(BookForecast, expected)} >= {"firm", "fund/two", "new"}
    last = {figure.book: figure.levels[-1] for figure in only(BookForecast, expected)}
    assert last["fund"].benchmark_var and last["firm/one"].benchmark_var and last["firm"].actual_check
    assert only(Alert, expected) and any(event.ticker == "A@B" for event in expected)

    events, states = first_half(before)
    states = copied_to_partitions(merged_partitions(states), after) if after else states
    later, states = stepped(states, logs()[1])
    assert in_order(events + later) == in_order(expected)
    stored = [name for records in states for name in names(records, "book/join:") - {"firm/model"}]
    assert sorted(stored) == ["firm", "firm/one", "fund", "fund/two", "new"]
    assert sum(key.startswith("joins/alert.") for records in states for key in records) == len(
        only(Alert, expected)
    )


def test_every_partition_runs_a_benchmark_and_drops_the_old_closes_of_other_partitions_books():
    (whole,) = first_half(1)[1]
    for number, records in enumerate(first_half(3)[1]):
        assert records["book/figure:firm/model"] == whole["book/figure:firm/model"]
        shown = Portfolio(CONFIG, records, number=number, count=3).books.summaries()
        assert all(partition_of(summary.book, 3) == number for summary in shown)
        closes = sum(key.startswith("member/mark.") and key.endswith(":A") for key in records)
        assert 60 <= closes <= 120 or number == partition_of("firm", 3)


def test_a_new_benchmark_is_refused_until_the_books_are_shared_out_again():
    config, states = replace(CONFIG, benchmarks=(("firm", "fund"),)), first_half(3)[1]
    with pytest.raises(TailwatchError, match="fund has become a benchmark"):
        stepped(states, logs()[1], config)
    _, states = stepped(copied_to_partitions(merged_partitions(states), 3), logs()[1], config)
    assert all("book/figure:fund/two" in records for records in states)


@pytest.mark.parametrize("place", [0, -1], ids=["a position", "a deadline"])
def test_partitions_that_are_not_level_are_not_merged(place):
    states = first_half(3)[1]
    with pytest.raises(TailwatchError, match="ahead of others"):
        merged_partitions([states[0], *stepped(states, [logs()[1][place]])[1][1:]])
