"""The worker's two stages: the monitor on the prices topic, and the portfolio on the joins topic."""

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, get_args

import msgspec

from tailwatch.core.events import Event, Reject
from tailwatch.core.inputs import ActualPnl, Boundary, Deadline, Note, Tick, decode_inputs
from tailwatch.core.settings import (
    DECIDER_KEY,
    MonitorConfig,
    SettingsChange,
    SettingsMarker,
    SettingsOrder,
    decode_settings_input,
    is_about_settings,
)
from tailwatch.core.topics import JOINS, PRICES
from tailwatch.core.updates import Pause, Update, decode_update
from tailwatch.portfolio import OWN, Portfolio
from tailwatch.streams.agents.live_settings import MonitorStep, SettingsBarrier
from tailwatch.streams.agents.partition import Batch, Stage
from tailwatch.streams.kafka import KafkaRecord, RegistryAwayError, TopicLayout, Translator, home_partition
from tailwatch.streams.metrics import Metrics
from tailwatch.streams.stores import UnavailableError

_TAKEN_KEY = f"{OWN}taken:"
_KEYLESS = frozenset((Reject, ActualPnl, SettingsOrder, *get_args(Note)))


class DeadlineDue(Event, tag="deadline", frozen=True, kw_only=True):
    """A deadline that fell due after `taken` updates. It is ignored if a later update is logged first.

    Other partitions ignore it too, since each has a count of its own.
    """

    topic = JOINS

    through: dt.date
    taken: int
    partition: int = 0


JoinsInput = Update | SettingsMarker | DeadlineDue | Pause | Reject


class JoinsStep:
    """Runs the portfolio so that its events follow from the joins topic alone, and not from the clock.

    It publishes deadlines and pauses to that topic, and acts on them when it reads them back, so a rebuild
    meets them at the same offsets. Kafka does not say which records were sent together, so books take
    corrected closes at a pause.
    """

    def __init__(self, config: MonitorConfig, records: Mapping[str, bytes], number: int, count: int) -> None:
        self.barrier, self._number = SettingsBarrier(records), number
        self.portfolio = Portfolio(
            self.barrier.in_force.applied_to(config), records, number=number, count=count
        )
        self._taken = self._stored = int(records.get(_TAKEN_KEY, 0))
        self.portfolio.books.holds = "corrections"
        self._paused_at: int | None = None

    def step(self, inputs: Iterable[JoinsInput | Tick]) -> list[Event]:
        events = self.portfolio.step(())
        for update in self.barrier.release():
            events += self.portfolio.step([update])
        for item in inputs:
            if isinstance(item, Tick):
                events += self._take_tick(item)
            elif isinstance(item, Reject | Pause):
                events += self.portfolio.step([item])
            elif not isinstance(item, DeadlineDue):
                self._taken += 1
                events += self.portfolio.step(self.barrier.admit(item))
            elif (item.partition, item.taken) == (self._number, self._taken):
                events += self.portfolio.step([Deadline(item.through)])
        if self.barrier.is_passed:  # corrections that await a pause came under the old settings
            events += self.portfolio.step([Boundary(is_start=False)])
        return events

    def _take_tick(self, tick: Tick) -> Iterator[Event]:
        self.barrier.now = tick.now
        if tick.behind is not None:
            yield from self.portfolio.check_breaches(tick)
        if self.barrier.is_holding:  # so the books are not caught up, whatever the tick says
            yield from self.barrier.overdue(tick)
            tick = Tick(tick.now)
        if tick.has_caught_up and self._paused_at != self._taken:
            books, self._paused_at = self.portfolio.books, self._taken
            books.refresh_waits()
            if books.needs_a_pause() or self.portfolio.capm.recalls():
                yield Pause(id=f"pause:{self._taken}", ticker=None, today=tick.now.date())
        if through := self.portfolio.deadline_due(tick):
            taken, name = self._taken, f"deadline:{through}:{self._taken}"
            yield DeadlineDue(id=name, ticker=None, through=through, taken=taken, partition=self._number)

    def take_writes(self) -> dict[str, bytes | None]:
        writes = self.portfolio.take_writes() | self.barrier.take_writes()
        if self._taken != self._stored:
            writes[_TAKEN_KEY], self._stored = str(self._taken).encode(), self._taken
        return writes


def monitor_stage(
    config: MonitorConfig,
    prices: TopicLayout,
    number: int = 0,
    for_books: int = 1,
    translator: Translator | None = None,
) -> Stage[MonitorStep]:
    """`for_books` is the number of the joins topic's partitions."""
    foreign = translator or Translator()

    def decode(values: Sequence[bytes | None]) -> Sequence[object]:
        foreign.warn_of_unread(values, items := _decode_prices(values))
        return items

    def translate(record: KafkaRecord) -> object:
        try:
            return foreign.translate(record.key, record.value)
        except RegistryAwayError as error:
            raise UnavailableError(str(error)) from None

    return Stage(
        topic=PRICES,
        log_id=prices.id,
        decode=decode,
        translate=translate,
        key_of=_key_of,
        home_of=lambda ticker: home_partition(ticker.encode(), prices.partitions),
        restore=lambda records: MonitorStep(config, records, number, prices.partitions, for_books),
        clock=_clock_at,
        tick=lambda number, behind: Tick(dt.datetime.now(dt.UTC), behind, f"partition {number}"),
        is_outdated=lambda step: step.is_outdated,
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
        is_outdated=lambda step: step.barrier.is_passed,
    )


def _key_of(item: Any) -> str | None:
    if type(item) in _KEYLESS:
        return None
    return DECIDER_KEY if type(item) is SettingsChange else item.ticker


def _decode_prices(values: Sequence[bytes | None]) -> Sequence[object]:
    if values and (last := values[-1]) and is_about_settings(last):
        return [*decode_inputs(values[:-1]), decode_settings_input(last)]
    return decode_inputs(values)


def _clock_at(seconds: float) -> Tick:
    return Tick(dt.datetime.fromtimestamp(seconds, dt.UTC))


def _decode_joins(raw: bytes | None) -> JoinsInput:
    message = decode_update(raw)
    if not isinstance(message, Reject):
        return message
    try:
        own: JoinsInput = msgspec.json.decode(raw or b"", type=SettingsMarker | DeadlineDue | Pause)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return message
    return own


class MonitorObserver:
    def __init__(self, metrics: Metrics) -> None:
        self._metrics = metrics

    def loaded(self, number: int, step: MonitorStep) -> None:
        self._metrics.watch(number, step.monitor)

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
