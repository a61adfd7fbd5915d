"""The commit protocol for one partition: no event is lost, and no two events with one id differ.

The store is the truth. It holds the step's records, the next offset and an outbox, and changes them together.
An event is published only after it is stored, so whoever publishes it again sends the same bytes.
The step's memory may run one batch ahead of the commit, since nothing leaves it but through a commit.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, Protocol, TypeVar

from msgspec.structs import replace

from tailwatch.core.events import Alert, Event, Reject, encode, key_of
from tailwatch.core.inputs import encode_input, reject
from tailwatch.core.records import RejectLog
from tailwatch.core.settings import is_about_settings
from tailwatch.core.topics import LIVE_TOPICS, PRICES
from tailwatch.errors import TailwatchError
from tailwatch.streams.agents.retry import Retrier
from tailwatch.streams.kafka import (
    BROKER_TIME,
    Chunk,
    KafkaRecord,
    OutboxMessage,
    RecordBatch,
    is_first_arrival,
    was_forwarded,
)
from tailwatch.streams.stores import PartitionStore, Progress, Publisher

BATCH_SECONDS = 0.25
BATCH_RECORDS = 2000
_FIRST_GUESS_SECONDS = 0.001  # for one record, until a batch has been timed


class Step(Protocol):
    def step(self, inputs: Iterable[Any]) -> Sequence[Event]: ...

    def take_writes(self) -> Mapping[str, bytes | None]: ...


StepT = TypeVar("StepT", bound=Step)


@dataclass(frozen=True)
class Stage(Generic[StepT]):
    """An input topic, and the pure step that consumes it."""

    topic: str
    """The input topic's name, without the prefix."""

    log_id: str
    """Kafka's id of the topic, which the offsets belong to."""

    decode: Callable[[Sequence[bytes | None]], Iterable[Any]]
    """Gives an input for each value."""

    key_of: Callable[[Any], str | None]
    """The key whose state an input needs, or None if any partition can handle it."""

    home_of: Callable[[str], int]
    """The partition that has a key's state."""

    restore: Callable[[Mapping[str, bytes]], StepT]

    clock: Callable[[float], Any]
    """The input that sets the time, given in seconds since 1970."""

    tick: Callable[[int, float], Any]
    """The input that has a partition act on the time, and on how many seconds it is behind."""

    is_outdated: Callable[[StepT], bool] = lambda _: False
    """Whether the step has stored new settings. It may do so only at a record that `is_about_settings`."""

    translate: Callable[[KafkaRecord], Any] = lambda _: None
    """For a record that decodes as a reject: the input that it holds in another format, if it does."""


class OutdatedStepError(Exception):
    """New settings are committed, and the partition must be loaded again under them."""


class StepCrashError(Exception):
    """The step raised its `__cause__`. `offsets` are those of the records that it had been given."""

    def __init__(self, offsets: Sequence[int]) -> None:
        self.offsets = offsets


@dataclass
class Batch:
    """One commit's work. `chunk` is its part of the log, and has no record if the batch is a tick.

    Events of the live topics are not in the outbox, so closes go on where those topics cannot be written.
    """

    chunk: Chunk
    arrived: dict[str, int]
    skipped: tuple[int, ...]
    inputs: list[Any] = field(default_factory=list)
    events: Sequence[Event] = ()
    writes: Mapping[str, bytes | None] = field(default_factory=dict)
    outbox: Sequence[RecordBatch] = ()


class BatchSource(Protocol):
    """What a partition works through. Its batches come from the partition's `process` and `tick`."""

    async def next_batch(self, *, is_early: bool) -> Batch | None:
        """None if there is nothing to do. `is_early` says that the last batch is still being committed."""

    def published(self, batch: Batch) -> None: ...


class Partition(Generic[StepT]):
    """Call `load`, then `start_at`, then `run`. After an exception, discard it: memory may be ahead."""

    step: StepT
    published_offset: int
    """The events of every offset below it are in Kafka."""

    def __init__(
        self,
        stage: Stage[StepT],
        number: int,
        store: PartitionStore,
        publisher: Publisher,
        retrier: Retrier,
        *,
        skip: Collection[int] = (),
        batch_seconds: float = BATCH_SECONDS,
        offload: Callable[[Callable[[], Any]], Awaitable[Any]] = asyncio.to_thread,
    ) -> None:
        self._stage = stage
        self._number = number
        self._store = store
        self._publisher = publisher
        self._retry = retrier.retry
        self._skip = skip
        self._batch_seconds = batch_seconds
        self._batch_records = _within_limits(batch_seconds / _FIRST_GUESS_SECONDS)
        self._offload = offload
        self._stored = self._computed = Progress()
        self._has_outbox = False

    @property
    def next_offset(self) -> int:
        """The first offset that the step has not seen."""
        return self._computed.next_offset or 0

    async def load(self) -> Progress:
        """Claims the partition, and returns its stored progress.

        The last owner may have died before it published its outbox, so that is published again.
        """
        snapshot = await self._retry(self._store.claim)
        self._has_outbox = bool(snapshot.outbox)
        await self._publish(self._publisher.pack(snapshot.outbox))
        self.step = await self._offload(lambda: self._stage.restore(snapshot.records))
        self._rejects = RejectLog(snapshot.records)
        self._stored = snapshot.progress
        return snapshot.progress

    async def start_at(self, offset: int, fingerprint: str) -> None:
        self._computed = replace(self._stored, next_offset=offset, fingerprint=fingerprint)
        await self._commit(await self._compute(Chunk(offset, offset, ())))  # the settings may have changed
        await self._clear_outbox()
        if self._stage.is_outdated(self.step):
            raise OutdatedStepError

    async def run(self, source: BatchSource) -> None:
        """Commits batches in order until there is none, and computes each while the last is committed.

        A commit starts only when the last has succeeded, so a batch that was computed on top of a failed
        one is never stored. No commit is under way when this returns or raises.
        """

        async def commit(batch: Batch) -> None:
            await self._commit(batch)
            source.published(batch)

        batch = await source.next_batch(is_early=False)
        while batch:
            if self._stage.is_outdated(self.step):
                await commit(batch)
                await self._clear_outbox()
                raise OutdatedStepError
            failure, following = await asyncio.gather(
                commit(batch), source.next_batch(is_early=True), return_exceptions=True
            )
            if failure:
                raise failure
            if isinstance(following, BaseException):
                await self._clear_outbox()
                raise following
            batch = following or await source.next_batch(is_early=False)
        await self._clear_outbox()

    async def process(self, chunk: Chunk) -> Batch:
        """Computes a batch from the start of `chunk`: what fits in its time, at the last batch's rate.

        A record about settings ends the batch.
        """
        if chunk.start != self.next_offset:
            raise ValueError(f"the chunk does not start at offset {self.next_offset}")
        start = time.perf_counter()
        chunk = chunk.first(self._batch_records)
        ends = (end for end, record in enumerate(chunk.records, 1) if is_about_settings(record.value))
        batch = await self._compute(chunk.first(next(ends, len(chunk.records))))
        if count := len(batch.chunk.records):
            fitting = count * self._batch_seconds / max(time.perf_counter() - start, 1e-6)
            # It grows by steps, since a few cheap records say little about the next thousand.
            self._batch_records = _within_limits(min(fitting, 4 * self._batch_records))
        return batch

    async def tick(self, behind: float, firing: tuple[Alert, ...] = ()) -> Batch:
        """Computes a batch of the time alone. `behind` is how long the oldest waiting record has waited."""
        nothing, tick = Chunk(self.next_offset, self.next_offset, ()), self._stage.tick(self._number, behind)
        return await self._compute(nothing, replace(tick, firing=firing) if firing else tick)

    async def collect(self) -> Batch:
        """Computes a batch of no input, for an alert that quotes have raised in the step since the last."""
        return await self._compute(Chunk(self.next_offset, self.next_offset, ()))

    async def check(self) -> None:
        await self._retry(self._store.check)

    async def _commit(self, batch: Batch) -> None:
        """What a crash leaves:

        before the store commits, nothing of this batch or the next: the next owner computes both again;
        after it, the outbox, which the next owner publishes, perhaps a second time;
        after the outbox is cleared, only an offset that Kafka has not been told, which nothing relies on.

        A commit replaces the last outbox, which has been published by then. So a busy partition clears none.
        """
        progress = Progress(batch.chunk.end, batch.arrived, self._computed.fingerprint, batch.skipped)
        if batch.writes or batch.outbox or progress != self._stored:
            await self._retry(lambda: self._store.commit(progress, batch.writes, batch.outbox))
            self._stored, self._has_outbox = progress, bool(batch.outbox)
            await self._publish(batch.outbox)
        self.published_offset = batch.chunk.end

    async def _publish(self, outbox: Sequence[RecordBatch]) -> None:
        if outbox:
            await self._retry(lambda: self._publisher.publish(outbox))

    async def _clear_outbox(self) -> None:
        if self._has_outbox:
            await self._retry(self._store.clear_outbox)
            self._has_outbox = False

    async def _compute(self, chunk: Chunk, *ticks: Any) -> Batch:
        # `arrived` is copied, because the last batch's may still be on its way to the store.
        batch = Batch(chunk, dict(self._computed.arrived), self._computed.skipped)

        def compute() -> None:
            inputs, messages = self._inputs(batch)
            batch.events = self.step.step([*ticks, *inputs])
            batch.writes = self.step.take_writes()
            logged = self._stage.topic == PRICES and self._rejects.writes_for(batch.events, time.time())
            batch.writes = {**batch.writes, **logged} if logged else batch.writes
            durable = (event for event in batch.events if event.topic not in LIVE_TOPICS)
            messages += [OutboxMessage(event.topic, key_of(event), encode(event)) for event in durable]
            batch.outbox = self._publisher.pack(messages)

        try:
            await self._offload(compute)
        except (TailwatchError, MemoryError):
            raise
        except Exception as error:
            raise StepCrashError([record.offset for record in chunk.records]) from error
        self._computed = Progress(chunk.end, batch.arrived, self._computed.fingerprint, batch.skipped)
        return batch

    def _inputs(self, batch: Batch) -> tuple[list[Any], list[OutboxMessage]]:
        """The step's inputs, and the messages that forward those of other partitions.

        A translated input is forwarded even to this partition, so that the topic holds it as it was read.

        The clock is the broker's timestamp on each record, where there is one: a close rejected as being
        in the future is then rejected in a rebuild too.
        """
        stage, skip = self._stage, self._skip
        records = [r for r in batch.chunk.records if not r.headers or is_first_arrival(r, batch.arrived)]
        items = stage.decode([None if record.offset in skip else record.value for record in records])
        inputs, forwarded = [], []
        now, clock = time.time() * 1000, None
        for record, item in zip(records, items, strict=True):
            if record.offset in skip:
                place = f"offset {record.offset} of {stage.topic}, partition {self._number}"
                message = f"An operator had the record at {place} passed over, with --skip."
                batch.skipped += (record.offset,)
                inputs.append(reject(record.value or b"", None, "skipped", message))
                continue
            key, value = stage.key_of(item), None
            if key is None and type(item) is Reject and not was_forwarded(record):
                item = stage.translate(record) or item
                if (key := stage.key_of(item)) is not None:
                    value = encode_input(item)
            if value is None and (key is None or stage.home_of(key) == self._number):
                arrival = record.timestamp if record.timestamp_type == BROKER_TIME else now
                if arrival != clock:
                    inputs.append(stage.clock((clock := arrival) / 1000))
                batch.inputs.append(item)
                inputs.append(item)
            else:
                origin = f"{stage.log_id}/{self._number} {record.offset}".encode()
                forwarded.append(OutboxMessage(stage.topic, key, value or record.value or b"", origin))
        return inputs, forwarded


def _within_limits(records: float) -> int:
    return max(1, min(int(records), BATCH_RECORDS))
