"""Consumes one stage's topic: loads the partitions that Kafka assigns, and feeds them records and ticks."""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable, Coroutine, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, Generic, Protocol

from tailwatch.core.events import Alert
from tailwatch.errors import TailwatchError, describe_crash
from tailwatch.streams.agents.clock_alerts import FiringClockAlerts
from tailwatch.streams.agents.kafka_log import KafkaLog
from tailwatch.streams.agents.offsets import Resumer, Upstream
from tailwatch.streams.agents.partition import Batch, OutdatedStepError, Partition, StepCrashError, StepT
from tailwatch.streams.agents.retry import Retrier
from tailwatch.streams.kafka import Chunk
from tailwatch.streams.stores import MOVE_STATE_ADVICE, FencedError

TICK_SECONDS = 60
SETTLE_SECONDS = 3
"""A tick also follows this long after the last input, so that old history is soon marked stale."""
LINGER_SECONDS = 0.05
"""A partition waits this long for more records before it spends a write on clearing its outbox."""
EARLY_RECORDS = 200
"""With fewer waiting, the next batch waits for the commit and gathers more, which publishes them sooner."""
LOADS_AT_ONCE = 2
"""One is read from Redis while another is decoded. More would only hold more raw records in memory."""


class StageObserver(Protocol):
    def loaded(self, number: int, step: Any) -> None: ...

    def dropped(self, number: int) -> None: ...

    def committed(self, batch: Batch, latency: float) -> None: ...

    def lagging(self, number: int, records: int) -> None: ...


@dataclass
class _Loaded(Generic[StepT]):
    """A partition in memory, and the `BatchSource` of what waits for it."""

    consumer: "StageConsumer[StepT]"
    number: int
    partition: Partition[StepT]
    waiting: Chunk
    end_when_loaded: int
    may_lack_alerts: bool  # after a loss, until a tick has brought back those that fire on the topic
    last_tick: float = field(default_factory=time.monotonic)
    last_input: float = math.inf  # since the last tick
    wants_tick: bool = False
    wants_step: bool = False
    ticked_at: int | None = None  # the offset, so that slow ticks cannot keep its record waiting for ever
    has_news: asyncio.Event = field(default_factory=asyncio.Event)
    lock: asyncio.Lock = field(default_factory=asyncio.Lock)  # no commit is half done while it is free
    is_running: bool = False
    clock_alerts: tuple[Alert, ...] | None = None  # from the topic, for the first tick that has caught up

    @property
    def has_work(self) -> bool:
        is_wanted = self.wants_tick or self.wants_step or self.waiting.start < self.waiting.end
        return self.consumer.owns(self.number) and is_wanted

    @property
    def is_current(self) -> bool:
        return self.partition.published_offset >= self.end_when_loaded and not self.may_lack_alerts

    @property
    def tick_is_due(self) -> bool:
        return time.monotonic() - self.last_tick >= self.consumer.tick_seconds

    @property
    def has_settled(self) -> bool:
        return time.monotonic() - self.last_input >= self.consumer.settle_seconds

    async def next_batch(self, *, is_early: bool) -> Batch | None:
        if is_early and len(self.waiting.records) < self.consumer.early_records:
            return None
        if not (is_early or self.has_work):
            self.has_news.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(self.consumer.linger_seconds):
                    await self.has_news.wait()
        if not self.has_work:
            return None
        return await self.consumer.retrier.retry(self._take_turn)  # a record may await its schema

    async def _take_turn(self) -> Batch | None:
        async with self.consumer.turn:
            return await self._compute() if self.has_work else None

    async def _compute(self) -> Batch:
        self.wants_step = False  # any batch will do
        behind = self.waiting.seconds_waited(time.time())
        is_late = behind >= self.consumer.tick_seconds and self.tick_is_due  # so a backlog raises an alert
        if self.wants_tick or (is_late and self.ticked_at != self.waiting.start):
            self.ticked_at = self.waiting.start
            self.wants_tick, self.last_tick, self.last_input = False, time.monotonic(), math.inf
            if is_late:
                return await self.partition.tick(behind)
            firing, self.clock_alerts = self.clock_alerts or (), ()
            batch = await self.partition.tick(0.0, firing)
            self.may_lack_alerts = False
            return batch
        if self.waiting.start == self.waiting.end:
            return await self.partition.collect()
        is_suspect = self.waiting.start <= self.consumer.one_by_one_through.get(self.number, -1)
        batch = await self.partition.process(self.waiting.first(1) if is_suspect else self.waiting)
        self.waiting, self.last_input = self.waiting.rest(batch.chunk.end), time.monotonic()
        return batch

    def published(self, batch: Batch) -> None:
        self.consumer.observer.committed(batch, batch.chunk.seconds_waited(time.time()))
        self.consumer.log.acknowledge(self.number, batch.chunk.end)
        self.consumer.on_published(batch)


@dataclass
class StageConsumer(Generic[StepT]):
    """Partitions take turns to compute, and wait for Redis and Kafka side by side."""

    log: KafkaLog
    new_partition: Callable[[int], Partition[StepT]]
    confirm_membership: Callable[[], Awaitable[None]]
    retrier: Retrier
    observer: StageObserver
    say: Callable[[str], None]
    resumer: Resumer
    spawn: Callable[[Coroutine[Any, Any, None]], object]
    """Runs a partition's work as a task, and ends the worker if that raises."""

    tick_seconds: float = TICK_SECONDS
    settle_seconds: float = SETTLE_SECONDS
    linger_seconds: float = LINGER_SECONDS
    early_records: int = EARLY_RECORDS
    upstream: Upstream | None = None
    """The stage before. This stage does not count as caught up until that one is."""
    clock_alerts: FiringClockAlerts | None = None
    on_published: Callable[[Batch], None] = lambda _: None

    needs_reconciling: asyncio.Event = field(default_factory=asyncio.Event)
    turn: asyncio.Lock = field(default_factory=asyncio.Lock)
    one_by_one_through: dict[int, int] = field(default_factory=dict)  # to find which record crashed a batch
    loads: int = 0
    drops: int = 0
    _assigned: set[int] | None = None  # None while the group rebalances
    _stopping: bool = False
    _loaded: dict[int, _Loaded[StepT]] = field(default_factory=dict)
    _ends: dict[int, int] = field(default_factory=dict)
    _loading: asyncio.Lock = field(default_factory=asyncio.Lock)

    def not_ready(self) -> str | None:
        if self._stopping:
            return "The worker is stopping."
        if self.retrier.outage:
            return self.retrier.outage
        if self._assigned is None:
            return "The worker is waiting for its partitions."
        if missing := self._assigned - self._loaded.keys():
            return f"The worker is loading {len(missing)} of its partitions."
        return None

    def owns(self, number: int) -> bool:
        return not self._stopping and number in (self._assigned or ())

    def is_serving(self, number: int) -> bool:
        return self.owns(number) and number in self._loaded

    def current_steps(self) -> dict[int, StepT]:
        """Of the partitions that it serves, but for those still reading what came before they were loaded."""
        return {
            number: loaded.partition.step
            for number, loaded in self._loaded.items()
            if self.owns(number) and loaded.is_current
        }

    @property
    def is_busy(self) -> bool:
        """Whether a record has been read whose events are not yet published."""
        return any(each.partition.published_offset < each.waiting.end for each in self._loaded.values())

    def wake(self, number: int) -> None:
        """Has the partition commit a batch soon, though no record waits."""
        if loaded := self._loaded.get(number):
            loaded.wants_step = True
            self._start_work(loaded)

    def assign(self, numbers: set[int]) -> None:
        self._assigned = numbers
        self.needs_reconciling.set()
        for loaded in self._loaded.values():
            self._start_work(loaded)

    async def revoke(self, seconds: float) -> None:
        """Gives the current batches `seconds` to finish. After that, the next owner fences them out.

        The partitions stay in memory, because a rebalance gives most of them straight back.
        """
        self._assigned = None
        for loaded in self._loaded.values():
            loaded.wants_tick = False  # it may be behind by the time that it is assigned again
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._finish_batches()

    async def drain(self) -> None:
        self._stopping = True
        await self._finish_batches()

    async def _finish_batches(self) -> None:
        async with self._loading:
            for loaded in list(self._loaded.values()):
                async with loaded.lock:
                    pass
            await self.log.commit()

    def handle(self, number: int, chunk: Chunk) -> None:
        """Queues the chunk. The log holds back a partition that has read far past what is acknowledged."""
        if (loaded := self._loaded.get(number)) is None:
            return
        if chunk.start > loaded.waiting.end:
            self.log.seek(number, loaded.waiting.end)
        else:
            loaded.waiting = loaded.waiting.followed_by(chunk)
            self._start_work(loaded)

    def _start_work(self, loaded: _Loaded[StepT]) -> None:
        loaded.has_news.set()
        if loaded.has_work and not loaded.is_running:
            loaded.is_running = True
            self.spawn(self._work(loaded))

    async def _work(self, loaded: _Loaded[StepT]) -> None:
        async with loaded.lock:
            with self._reloading_on_failure(loaded.number):
                while loaded.has_work and self._loaded.get(loaded.number) is loaded:
                    await loaded.partition.run(loaded)
                loaded.is_running = False  # not after a failure, so that it never runs again

    async def reconcile(self) -> None:
        """Drops revoked partitions, loads new ones, and checks that the idle ones are not fenced out."""
        self.needs_reconciling.clear()
        if self._assigned is None:
            return
        if max(self._assigned, default=0) >= self.log.topic.partitions:
            raise TailwatchError(
                f"{self.log.topic.name} has gained partitions, so tickers or books would lose their history. "
                + MOVE_STATE_ADVICE
            )
        await side_by_side(map(self._check_or_drop, list(self._loaded)))
        missing = (n for n in range(self.log.topic.partitions) if self.owns(n) and n not in self._loaded)

        async def load_in_turn() -> None:
            for number in missing:
                with self._reloading_on_failure(number):
                    await self._load(number)

        async with self._loading:
            await side_by_side(load_in_turn() for _ in range(LOADS_AT_ONCE))

    async def _check_or_drop(self, number: int) -> None:
        """Leaves a running partition alone: its commits check the claim, and it stops once it is revoked."""
        loaded = self._loaded.get(number)
        if loaded is None or loaded.is_running or self._assigned is None:
            return
        if not (self.owns(number) and self.log.is_reading(number)):
            self._drop(number)
            return
        async with loaded.lock:
            with self._reloading_on_failure(number):
                await loaded.partition.check()

    async def measure(self) -> None:
        """Asks Kafka how far behind each partition is, which also shows whether Kafka is there."""
        if self._assigned is None:
            return
        self._ends = await self.retrier.retry(lambda: self.log.ends(set(self._loaded) or {0}))
        for number, loaded in self._loaded.items():
            if number in self._ends:
                self.observer.lagging(number, max(0, self._ends[number] - loaded.partition.published_offset))
        await self.log.commit()

    async def tick_where_caught_up(self) -> None:
        if not self._awaiting_tick():
            return
        if self.upstream and not await self.retrier.retry(self.upstream.has_caught_up):
            return
        await self._read_clock_alerts()
        await self.measure()  # again: after an outage, old figures would hide a backlog
        for loaded in self._awaiting_tick():
            if loaded.clock_alerts is not None or not self.clock_alerts:
                loaded.wants_tick = True
                self._start_work(loaded)

    async def _read_clock_alerts(self) -> None:
        """Once for each load, and after it, when the topic has every alert that the state knows of."""
        new = [loaded for loaded in self._loaded.values() if loaded.clock_alerts is None]
        if new and self.clock_alerts:
            await self.retrier.retry(self.clock_alerts.read)
            for loaded in new:
                loaded.clock_alerts = self.clock_alerts.of_partition(loaded.number)

    def _awaiting_tick(self) -> list[_Loaded[StepT]]:
        return [
            loaded
            for number, loaded in self._loaded.items()
            if self.owns(number)
            and (loaded.tick_is_due or loaded.has_settled)
            and loaded.partition.published_offset >= self._ends.get(number, math.inf)
        ]

    async def _load(self, number: int) -> None:
        await self.retrier.retry(self.confirm_membership)
        partition = self.new_partition(number)
        stored = await partition.load()
        offsets = await self.retrier.retry(lambda: self.log.offsets(number))
        await partition.check()  # or a new owner's offsets would look like writes that Redis has lost
        name = f"{self.log.topic.name}, partition {number}"
        offset, published, warning = self.resumer.resume(name, stored, offsets)
        if warning:
            self.say(warning)
        await partition.start_at(offset, published.fingerprint)
        self._loaded[number] = _Loaded(
            self, number, partition, Chunk(offset, offset, ()), offsets.end, bool(warning)
        )
        self.loads += 1
        self.observer.loaded(number, partition.step)
        self.log.set_published(number, published)
        self.log.read_from(number, offset)

    def _drop(self, number: int) -> None:
        self.log.forget(number)
        if self._loaded.pop(number, None):
            self.drops += 1
            self.observer.dropped(number)

    @contextmanager
    def _reloading_on_failure(self, number: int) -> Iterator[None]:
        """Drops a partition, to be loaded again, once it is fenced out, crashed or under old settings."""
        try:
            yield
        except FencedError:
            self._drop(number)
        except OutdatedStepError:
            self._drop(number)
            self.needs_reconciling.set()
        except StepCrashError as crash:
            if len(crash.offsets) < 2:
                raise TailwatchError(self._fatal_line(number, crash)) from crash.__cause__
            self.one_by_one_through[number] = crash.offsets[-1]
            self._drop(number)

    def _fatal_line(self, number: int, crash: StepCrashError) -> str:
        topic, cause = self.log.topic.name, describe_crash(crash.__cause__ or crash)
        if not crash.offsets:
            return f"{topic}, partition {number}: the worker crashed, and no record was the cause: {cause}."
        (offset,) = crash.offsets
        return (
            f"{topic}, partition {number}, offset {offset}: this record crashed the worker: {cause}. "
            f"To go on without it, start the workers with --skip {topic}:{number}:{offset}."
        )


async def side_by_side(work: Iterable[Coroutine[Any, Any, None]]) -> None:
    """Raises the first failure as it is, and cancels the rest."""
    try:
        async with asyncio.TaskGroup() as group:
            for coroutine in work:
                group.create_task(coroutine)
    except ExceptionGroup as failures:
        raise failures.exceptions[0] from failures.exceptions[0].__cause__
