import asyncio
from functools import cache

import pytest

from tailwatch.core.events import BookForecast, encode
from tailwatch.core.inputs import decode_input, decode_inputs
from tailwatch.monitor.monitor import Monitor
from tailwatch.streams.agents import offsets as upstream
from tailwatch.streams.agents.offsets import LogOffsets
from tailwatch.streams.agents.stages import DeadlineDue, joins_stage
from tailwatch.streams.kafka.topics import TopicLayout
from tests.monitor.markets import changed, only
from tests.portfolio.desks import book, market, settings, ticks

STAGE = joins_stage(settings(), TopicLayout("joins", "id", 1))
PRICES = market("A", "B", closes=260)


@cache
def messages():
    """The last is B's close of the last date."""
    events = Monitor(settings()).step([*book(A=1.0, B=2.0), *PRICES])
    return [encode(event) for event in events if event.topic == "joins"]


def read(step, log):
    return step.step(STAGE.decode(log))


@pytest.fixture
def overdue():
    """A stage that lacks B's last close, what it has published, and the deadline that it has logged."""
    step = STAGE.restore({})
    published = read(step, messages()[:-1])
    (due,) = step.step(ticks(PRICES[-1].date, hours=7))
    assert isinstance(due, DeadlineDue)
    return step, published, encode(due)


def test_a_deadline_passes_when_it_is_read_so_reading_again_gives_the_same_events(overdue):
    step, published, due = overdue
    records = {key: data for key, data in step.take_writes().items() if data is not None}
    later = read(STAGE.restore(records), [due, due, messages()[-1]])
    assert [(figure.revision, figure.missing) for figure in only(BookForecast, later)] == [
        (0, ("B",)),
        (1, ()),
    ]
    log = [*messages()[:-1], due, due, messages()[-1], *messages()]
    assert encode(read(STAGE.restore({}), log)) == encode(published + later)


def test_a_deadline_is_void_if_a_close_gets_in_before_it(overdue):
    step, _, due = overdue
    assert read(step, [messages()[-2], due]) == []


def test_a_deadline_is_void_on_another_partition(overdue):
    step, _, due = overdue
    assert read(step, [due.replace(b'"partition":0', b'"partition":1')]) == []
    assert read(step, [due.replace(b',"partition":0', b"")])  # as the last release wrote it


@pytest.mark.parametrize("raw", [None, b"\xff", b'{"kind":"deadline"}', b'{"ticker":"A","close":1}'])
def test_a_strangers_record_is_rejected(raw):
    assert [reject.cause for reject in read(STAGE.restore({}), [raw])] == ["malformed"]


def test_upstream_has_caught_up_on_reaching_the_ends_seen_a_moment_ago(monkeypatch):
    def caught_up(*partitions):
        offsets[:] = [LogOffsets(0, end, committed) for committed, end in partitions]
        return asyncio.run(monitor.has_caught_up())

    offsets = []
    monitor = upstream.Upstream(lambda: asyncio.sleep(0, offsets))
    monkeypatch.setattr(upstream, "RECENT_SECONDS", 3600)
    assert not caught_up((None, 0), (None, 5))
    assert not caught_up((None, 0), (4, 7))
    assert caught_up((None, 0), (5, 9))
    monkeypatch.setattr(upstream, "RECENT_SECONDS", -1)
    assert not caught_up((None, 0), (5, 9))


def test_corrections_that_come_together_restate_a_book_once_at_the_pause():
    monitor, step = Monitor(settings()), STAGE.restore({})
    monitor.step([*book(A=1.0, B=2.0), *PRICES])
    read(step, messages())
    corrected = monitor.step([changed(price, close=price.close * 1.01) for price in PRICES[-2:]])
    assert read(step, [encode(event) for event in corrected if event.topic == "joins"]) == []
    tick = ticks(PRICES[-1].date, hours=0)[0]
    (pause,) = step.step([tick, tick])
    assert [figure.revision for figure in only(BookForecast, read(step, [encode(pause)] * 2))] == [1]


@pytest.mark.parametrize(
    "other",
    [
        None,
        b"",
        b"\xff",
        b'{"ticker":"A","date":"2024-01-02T16:00:00Z","close":"5"}',
        b'{"ticker":"A","date":"2024-01-02","close":5,"command":"refit"}',
        b'{"ticker":"A","date":"2024-01-02","close":5,"book":"b","quantity":1}',
        b'{"kind":"handover","ticker":"A","date":"2024-01-02","close":5}',
        b'{"ticker":"A","date":"2024-01-02","close":5,"x":%s}' % (b"[" * 501 + b"]" * 501),
        b'{"ticker":"A","date":"2024-01-02","close":5,"volume":1}',
    ],
    ids=lambda raw: repr(raw)[-30:],
)
def test_a_batch_is_decoded_as_each_of_its_records_is(other):
    values = [b'{"ticker":"B","date":"2024-01-02","close":5}', other]
    assert decode_inputs(values) == list(map(decode_input, values))
