"""A worker: runs both stages on Kafka and Redis until it is told to stop, or fails."""

import asyncio
import ctypes
import gc
import os
import signal
import sys
import tempfile
import threading
from collections.abc import Awaitable, Callable, Coroutine, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import msgspec

from tailwatch.core.settings import MonitorConfig
from tailwatch.core.topics import JOINS, OUTPUT_TOPICS, PRICES, STAGE_TOPICS
from tailwatch.errors import TailwatchError
from tailwatch.streams.agents.clock_alerts import FiringClockAlerts
from tailwatch.streams.agents.consumer import StageConsumer, StageObserver
from tailwatch.streams.agents.faust_app import FaustApp
from tailwatch.streams.agents.kafka_log import KafkaLog
from tailwatch.streams.agents.offsets import Resumer, Upstream
from tailwatch.streams.agents.partition import Partition, Stage, StepT
from tailwatch.streams.agents.publisher import KafkaPublisher
from tailwatch.streams.agents.quotes import WorkerQuotes
from tailwatch.streams.agents.retry import Retrier
from tailwatch.streams.agents.stages import JoinsObserver, MonitorObserver, joins_stage, monitor_stage
from tailwatch.streams.kafka import (
    READ,
    WRITE,
    KafkaConnection,
    RecordPosition,
    Translator,
    ensure_topics,
    is_same_topic,
    replication_warnings,
    require_group,
    topic_warnings,
)
from tailwatch.streams.metrics import Metrics
from tailwatch.streams.stores import (
    BUILD,
    RedisConnection,
    RedisGroup,
    RedisPartition,
    RedisStore,
    SettingsInForce,
    TopicReader,
    build_digest,
    decode_settings,
    digest,
    read_stored_settings,
    record_settings,
    this_build,
)

RIGHTS = dict.fromkeys(STAGE_TOPICS, READ + WRITE) | dict.fromkeys(OUTPUT_TOPICS, WRITE)
UPKEEP_SECONDS = 1
STOP_SECONDS = 25
OBJECTS_BETWEEN_COLLECTIONS = 200_000
"""Above what the waiting records come to. With Python's default, the collector walks each several times."""


@dataclass(frozen=True)
class WorkerSettings:
    config: MonitorConfig
    kafka: KafkaConnection
    redis: RedisConnection
    partitions: int
    accept_gap: bool
    accept_rebuild: bool
    skip: tuple[RecordPosition, ...] = ()
    book_partitions: int | None = None
    translator: Translator | None = None


class Worker:
    """Creates any missing topic. Call it on the event loop that will run it."""

    def __init__(
        self, settings: WorkerSettings, store: RedisStore, metrics: Metrics, say: Callable[[str], None]
    ) -> None:
        self._settings, self._store, self._say = settings, store, say
        kafka, config = settings.kafka, settings.config
        self.topics = topics = ensure_topics(
            kafka, settings.partitions, settings.book_partitions or 1, RIGHTS
        )
        require_group(kafka)
        self.warnings = [line for topic in STAGE_TOPICS for line in topic_warnings(kafka, topic)]
        self.warnings += replication_warnings(kafka, topics)
        count = topics[JOINS].partitions
        if settings.book_partitions not in (None, count):
            self.warnings.append(
                f"The books' partitions stay at {count}, since {topics[JOINS].name} exists. To change them, "
                f"run `tailwatch backup`, then `tailwatch restore --replace --book-partitions N`."
            )
        self._ended: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._scratch = tempfile.TemporaryDirectory(prefix="tailwatch-")  # Faust insists on a folder
        self._app = FaustApp(kafka, Path(self._scratch.name), self._ended)
        self._group = RedisGroup(
            store,
            [topics[name] for name in STAGE_TOPICS],
            {**config.to_stored(), BUILD: this_build()},
            is_same_topic=partial(is_same_topic, kafka),
        )
        self._retrier = Retrier(say, hidden_cause=lambda: kafka.login_trouble)
        self._publisher = KafkaPublisher(kafka, topics)
        self._tasks: set[asyncio.Task[None]] = set()
        self._collected_drops = self._trimmed_moves = 0
        self._has_recorded_settings = asyncio.Event()

        settings_digest = digest(msgspec.json.encode([build_digest(), config.to_stored()]))
        resumer = Resumer(settings_digest, settings.accept_gap, settings.accept_rebuild)
        first = partial(
            monitor_stage, config, topics[PRICES], for_books=count, translator=settings.translator
        )
        monitor = self._consume(PRICES, first, MonitorObserver(metrics), resumer)
        if count > 1:  # with another count, a book would be rebuilt from another partition's order
            settings_digest = digest(f"{settings_digest} {count}".encode())
        resumer = replace(resumer, settings=settings_digest, fed_by_a_stage=True)
        second = partial(joins_stage, config, topics[JOINS])
        joins = self._consume(JOINS, second, JoinsObserver(metrics), resumer)
        joins.upstream = Upstream(monitor.log.all_offsets)
        firing = FiringClockAlerts(TopicReader(kafka, topics["alerts"]), first().home_of, say)
        monitor.clock_alerts = joins.clock_alerts = firing
        self.quotes = WorkerQuotes(kafka, monitor, joins, metrics, say)
        self._consumers: list[StageConsumer[Any]] = [monitor, joins]
        for consumer in self._consumers:
            metrics.watch_topic(consumer.log.topic.name, consumer.log.topic.partitions, consumer.is_serving)

    def _consume(
        self, name: str, stage_of: Callable[[int], Stage[StepT]], observer: StageObserver, resumer: Resumer
    ) -> StageConsumer[StepT]:
        kafka, topic = self._settings.kafka, self.topics[name]
        # One thread, so that memory freed by one partition is there for the next.
        offload = partial(asyncio.get_running_loop().run_in_executor, ThreadPoolExecutor(1, name))

        def new_partition(number: int) -> Partition[StepT]:
            stage, store = stage_of(number), RedisPartition(self._store, name, number)
            skip = {
                at.offset for at in self._settings.skip if (at.topic, at.partition) == (topic.name, number)
            }
            return Partition(stage, number, store, self._publisher, self._retrier, skip=skip, offload=offload)

        log = KafkaLog(self._app.consumer, topic, kafka)
        consumer = StageConsumer(
            log,
            new_partition,
            self._confirm_membership,
            self._retrier,
            observer,
            self._say,
            resumer,
            self._spawn,
        )
        self._app.add_agent(consumer)
        return consumer

    async def _confirm_membership(self) -> None:
        await self._has_recorded_settings.wait()
        await self._group.join()

    def not_ready(self) -> str | None:
        return next(filter(None, (consumer.not_ready() for consumer in self._consumers)), None)

    async def run(self, announce: Iterable[str]) -> None:
        """Joins the group, then logs `announce`. SIGTERM and SIGINT let the current batches finish."""
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, self._end)
        await self._group.join()
        gc.freeze()  # the imported modules' objects, which would be most of each full collection
        gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
        self._spawn(self._retrier.retry(partial(self._record_settings, announce)))
        self._spawn(self._app.run())
        self._spawn(_repeat(lambda: self._retrier.retry(self._group.join)))
        self._spawn(_repeat(partial(self._store.follow_primary, self._say)))
        self._spawn(_repeat(self._release_memory))
        self._spawn(self.quotes.run())
        for consumer in self._consumers:
            self._spawn(_repeat(consumer.reconcile, consumer.needs_reconciling))
            self._spawn(_repeat(consumer.measure))
            self._spawn(_repeat(consumer.tick_where_caught_up))
        await asyncio.wait([self._ended])
        # A thread, because Faust blocks the event loop while it waits for its own.
        deadline = threading.Timer(STOP_SECONDS, self._give_up)
        deadline.daemon = True
        deadline.start()
        try:
            self._ended.result()
            await asyncio.gather(*(consumer.drain() for consumer in self._consumers))
        finally:
            await self._shut_down()

    async def _record_settings(self, announce: Iterable[str]) -> None:
        """On a restored state this copies every record, so Faust joins Kafka's group meanwhile."""
        flags, stored = self._settings.config, await read_stored_settings(self._store)
        stored.applied_to(flags)  # raises before flags that do not fit are recorded
        in_force = SettingsInForce.of(flags)
        earlier = await record_settings(self._store, self.topics[PRICES].partitions, in_force.encode())
        last = decode_settings(earlier) if earlier else in_force
        if (last.build, last.config) != (in_force.build, flags):
            how = "with other flags" if last.build == in_force.build else "by another build"
            self._say(
                f"The state was made {how}, in release {last.release}. From now on a loss of Redis needs a "
                "backup: keep the one from before this start, or take one."
            )
        for line in (*stored.overruled(flags), *announce):
            self._say(line)
        self._has_recorded_settings.set()

    async def _release_memory(self) -> None:
        """Gives the system back what dropped partitions held, and the raw records of those loaded."""
        if (drops := sum(consumer.drops for consumer in self._consumers)) != self._collected_drops:
            self._collected_drops = drops
            gc.collect()  # a step's objects refer to each other
        moves = drops + sum(consumer.loads for consumer in self._consumers)
        if moves != self._trimmed_moves and not self.not_ready():
            self._trimmed_moves = moves
            if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
                await asyncio.to_thread(trim, 0)  # glibc keeps freed memory otherwise

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        """Runs it as a task, whose failure ends the worker."""

        def on_done(task: asyncio.Task[None]) -> None:
            self._tasks.remove(task)
            if not task.cancelled() and (error := task.exception()):
                self._end(error)

        self._tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(on_done)

    def _end(self, error: BaseException | None = None) -> None:
        if self._ended.done():
            return
        if error:
            self._ended.set_exception(error)
        else:
            self._ended.set_result(None)

    async def _shut_down(self) -> None:
        while self._tasks:
            for task in self._tasks:
                task.cancel()
            # Before Python 3.12, `wait_for` can swallow a cancellation, so it may have to be repeated.
            await asyncio.wait(self._tasks, timeout=UPKEEP_SECONDS)
        with suppress(TailwatchError):
            await self._group.leave()
        await self._app.stop()
        await self._publisher.close()
        await self.quotes.close()
        self._scratch.cleanup()

    def _give_up(self) -> None:
        cause = self._ended.exception() or self._retrier.outage or ""
        self._say(f"Could not stop cleanly in {STOP_SECONDS} seconds; nothing is lost. {cause}".strip())
        os._exit(1)


async def _repeat(chore: Callable[[], Awaitable[None]], is_urgent: asyncio.Event | None = None) -> None:
    while True:
        with suppress(TimeoutError):
            async with asyncio.timeout(UPKEEP_SECONDS):
                await (is_urgent or asyncio.Event()).wait()
        await chore()
