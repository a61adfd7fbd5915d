"""The worker's two stages: the monitor on the prices topic, and the portfolio on the joins topic."""

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping
from typing import get_args

import msgspec

from tailwatch.core.events import Event, Reject
from tailwatch.core.inputs import ActualPnl, Deadline, Note, Tick, decode_inputs
from tailwatch.core.settings import MonitorConfig
from tailwatch.core.topics import JOINS, PRICES
from tailwatch.core.updates import Pause, Update, decode_update
from tailwatch.monitor import Monitor
from tailwatch.portfolio import OWN, Portfolio
from tailwatch.streams.agents.partition import Batch, Stage
from tailwatch.streams.kafka import TopicLayout, home_partition
from tailwatch.streams.metrics import Metrics

_TAKEN_KEY = f"{OWN}taken:"
_KEYLESS = frozenset((Reject, ActualPnl, *get_args(Note)))


class DeadlineDue(Event, tag="deadline", frozen=True, kw_only=True):
    """A deadline that fell due after `taken` updates. It is ignored if a later update is logged first.

    Other partitions ignore it too, since each has a count of its own.
    """

    topic = JOINS

    through: dt.date
    taken: int
    partition: int = 0


class JoinsStep:
    """Runs the portfolio so that its events follow from the joins topic alone, and not from the clock.

    It publishes deadlines and pauses to that topic, and acts on them when it reads them back, so a rebuild
    meets them at the same offsets. Kafka does not say which records were sent together, so books take
    corrected closes at a pause.
    """

    def __init__(self, config: MonitorConfig, records: Mapping[str, bytes], number: int, count: int) -> None:
        self.portfolio, self._number = Portfolio(config, records, number=number, count=count), number
        self._taken = self._stored = int(records.get(_TAKEN_KEY, 0))
        self.portfolio.books.holds = "corrections"
        self._paused_at: int | None = None

    def step(self, inputs: Iterable[Update | DeadlineDue | Pause | Reject | Tick]) -> list[Event]:
        events = self.portfolio.step(())
        for item in inputs:
            if isinstance(item, Tick):
                events += self._take_tick(item)
            elif not isinstance(item, DeadlineDue):
                self._taken += not isinstance(item, Reject | Pause)
                events += self.portfolio.step([item])
            elif (item.partition, item.taken) == (self._number, self._taken):
                events += self.portfolio.step([Deadline(item.through)])
        return events

    def _take_tick(self, tick: Tick) -> Iterator[Event]:
        if tick.has_caught_up and self._paused_at != self._taken:
            books, self._paused_at = self.portfolio.books, self._taken
            books.refresh_waits()
            if books.needs_a_pause():
                yield Pause(id=f"pause:{self._taken}", ticker=None, today=tick.now.date())
        if through := self.portfolio.deadline_due(tick):
            taken, name = self._taken, f"deadline:{through}:{self._taken}"
            yield DeadlineDue(id=name, ticker=None, through=through, taken=taken, partition=self._number)

    def take_writes(self) -> dict[str, bytes | None]:
        writes = self.portfolio.take_writes()
        if self._taken != self._stored:
            writes[_TAKEN_KEY], self._stored = str(self._taken).encode(), self._taken
        return writes


def monitor_stage(config: MonitorConfig, prices: TopicLayout) -> Stage[Monitor]:
    return Stage(
        topic=PRICES,
        log_id=prices.id,
        decode=decode_inputs,
        key_of=lambda item: None if type(item) in _KEYLESS else item.ticker,
        home_of=lambda ticker: home_partition(ticker.encode(), prices.partitions),
        restore=lambda records: Monitor(config, records),
        clock=_clock_at,
        tick=lambda number, behind: Tick(dt.datetime.now(dt.UTC), behind, f"partition {number}"),
    )


def joins_stage(config: MonitorConfig, joins: TopicLayout, number: int = 0) -> Stage[JoinsStep]:
    return Stage(
        topic=JOINS,
        log_id=joins.id,
        decode=lambda values: map(_decode_joins, values),
        key_of=lambda _: None,
        home_of=lambda _: number,
        restore=lambda records: JoinsStep(config, records, number, joins.partitions),
        clock=_clock_at,
        tick=lambda _, behind: Tick(dt.datetime.now(dt.UTC), behind),
    )


def _clock_at(seconds: float) -> Tick:
    return Tick(dt.datetime.fromtimestamp(seconds, dt.UTC))


def _decode_joins(raw: bytes | None) -> Update | DeadlineDue | Pause | Reject:
    message = decode_update(raw)
    if not isinstance(message, Reject):
        return message
    try:
        own: DeadlineDue | Pause = msgspec.json.decode(raw or b"", type=DeadlineDue | Pause)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return message
    return own


class MonitorObserver:
    def __init__(self, metrics: Metrics) -> None:
        self._metrics = metrics

    def loaded(self, number: int, step: Monitor) -> None:
        self._metrics.watch(number, step)

    def dropped(self, number: int) -> None:
        self._metrics.forget(number)
        self._metrics.set_lag(number, None)

    def committed(self, batch: Batch, latency: float) -> None:
        self._metrics.record(len(batch.inputs), batch.events)
        if batch.inputs:
            self._metrics.observe_latency(latency)

    def lagging(self, number: int, records: int) -> None:
        self._metrics.set_lag(number, records)


class JoinsObserver:
    """The metrics label the partitions `joins`, `joins:1`, `joins:2` and so on."""

    def __init__(self, metrics: Metrics) -> None:
        self._metrics = metrics

    def loaded(self, number: int, step: JoinsStep) -> None:
        self._metrics.watch_joins(step.portfolio, number)
        self.lagging(number, 0)

    def dropped(self, number: int) -> None:
        self._metrics.watch_joins(None, number)
        self.lagging(number, None)

    def committed(self, batch: Batch, latency: float) -> None:
        self._metrics.record(0, batch.events)

    def lagging(self, number: int, records: int | None) -> None:
        self._metrics.set_lag(f"{JOINS}:{number}" if number else JOINS, records)
