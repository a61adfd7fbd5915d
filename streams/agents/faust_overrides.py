"""Makes Faust hand an agent thousands of records as one event, starting at the offset in Redis.

Faust spends some hundred microseconds on each event, and resumes from Kafka's committed offsets. Neither
can be changed by a setting, so this file overrides private parts of Faust and reads those of aiokafka.
Both are pinned. No other file touches Faust's, and only `kafka/batches.py` also touches aiokafka's.
"""

import asyncio
import math
from collections.abc import Callable, Coroutine, Iterable, Mapping
from typing import Any, TypeVar

import faust
from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor
from aiokafka.errors import NoOffsetForPartitionError, OffsetOutOfRangeError
from faust.transport.drivers import aiokafka as driver
from faust.types import TP
from yarl import URL

from tailwatch.streams.kafka import Chunk, KafkaConnection

CHUNK_RECORDS = 2000
READ_AHEAD = 6000
"""A partition is not read further than this past its acknowledged offset, so a slow one holds up no other."""
POLL_SECONDS, HELD_BACK_POLL_SECONDS = 0.1, 0.02
"""A poll is for fixed partitions, so one that is loaded or catches up meanwhile waits for its end."""
SESSION_SECONDS = 10

T = TypeVar("T")


class ChunkSchema(faust.Schema):  # type: ignore[type-arg]
    def loads_key(self, app: Any, message: Any, **_: Any) -> Any:
        return None

    def loads_value(self, app: Any, message: Any, **_: Any) -> Any:
        return message.value


class _ConsumerThread(driver.AIOKafkaConsumerThread):
    def _create_worker_consumer(self, transport: Any) -> AIOKafkaConsumer:
        # Faust offers read_committed only along with its own transactions.
        return AIOKafkaConsumer(
            **transport.kafka.client_settings(),
            group_id=self.app.conf.id,
            partition_assignment_strategy=[RoundRobinPartitionAssignor],
            enable_auto_commit=False,
            auto_offset_reset="none",
            isolation_level="read_committed",
            session_timeout_ms=SESSION_SECONDS * 1000,
            rebalance_timeout_ms=3 * SESSION_SECONDS * 1000,
            heartbeat_interval_ms=1000,
            # Past this, aiokafka leaves the group and will not rejoin until it is polled, while Faust will
            # not poll until it has rejoined. A long wait for Redis would never end.
            max_poll_interval_ms=math.inf,
            metadata_max_age_ms=10_000,
            # A broker has one fetch at a time, so one that waits on idle partitions holds up the busy ones.
            fetch_max_wait_ms=25,
        )


class ChunkConsumer(driver.Consumer):
    """Reads a partition only between `read_from` and `forget`.

    An event's value has a poll's chunks of one topic, by partition number.
    Around a rebalance, chunks may be dropped or repeated: the agent must look at `start` and `end`.
    """

    def __init__(self, *arguments: Any, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self.acknowledged: dict[TP, int] = {}
        self._cursors: dict[TP, int] = {}

    def read_from(self, partition: TP, offset: int) -> None:
        self.acknowledged[partition] = self._cursors[partition] = offset

    def move_cursor(self, partition: TP, offset: int) -> None:
        if partition in self._cursors:
            self._cursors[partition] = offset

    def forget(self, partition: TP) -> None:
        self.acknowledged.pop(partition, None)
        self._cursors.pop(partition, None)

    def is_reading(self, partition: TP) -> bool:
        """Also false once Kafka has reported that the offset asked for is out of range."""
        return partition in self._cursors

    async def call(self, work: Callable[[AIOKafkaConsumer], Coroutine[Any, Any, T]]) -> T:
        """Runs `work` on the thread that owns aiokafka's consumer."""
        coroutine = work(self._thread._ensure_consumer())
        return await asyncio.wrap_future(
            asyncio.run_coroutine_threadsafe(coroutine, self._thread.thread_loop)
        )

    def _new_consumer_thread(self) -> _ConsumerThread:
        return _ConsumerThread(self, loop=self.loop, beacon=self.beacon)

    async def perform_seek(self) -> None:
        """Faust calls this whenever it has thrown fetched events away."""
        self._cursors.update({partition: self.acknowledged[partition] for partition in self._cursors})

    def on_buffer_full(self, tp: TP) -> None:
        """The full queue holds the fetcher back by itself. Faust would also have it sleep for a second."""

    def verify_event_path(self, now: float, tp: TP) -> None:
        """Faust's stall detector watches acknowledgements that are not used here."""

    async def _getmany(self, active_partitions: Iterable[TP] | None, timeout: float) -> Any:
        cursors = {tp: self._cursors[tp] for tp in active_partitions or () if tp in self._cursors}
        starts = {tp: offset for tp, offset in cursors.items() if offset < self.acknowledged[tp] + READ_AHEAD}
        seconds = POLL_SECONDS if len(starts) == len(cursors) else HELD_BACK_POLL_SECONDS
        try:
            chunks = await self.call(lambda consumer: _fetch(consumer, starts, seconds))
        except OffsetOutOfRangeError as error:
            for partition, offset in error.args[0].items():
                if self._cursors.get(partition) == offset:
                    del self._cursors[partition]
            return {}
        by_topic: dict[str, dict[int, Chunk]] = {}
        for partition, chunk in chunks.items():
            if self._cursors.get(partition) == chunk.start:
                self._cursors[partition] = chunk.end
                by_topic.setdefault(partition.topic, {})[partition.partition] = chunk
        events = {}
        for topic, its_chunks in by_topic.items():
            carrier = TP(topic, next(iter(its_chunks)))  # Faust passes on events only of its own partitions
            self._read_offset.pop(carrier, None)  # or Faust drops an offset that it has seen
            events[carrier] = [ConsumerRecord(*carrier, 0, 0, 0, None, its_chunks, None, 0, 0, ())]
        return events


class ChunkTransport(driver.Transport):
    """Set it as `app.transport`, and read topics with `ChunkSchema` and `acks=False`."""

    Consumer = ChunkConsumer

    def __init__(self, app: faust.App, kafka: KafkaConnection) -> None:
        super().__init__([URL("kafka://")], app)
        self.kafka = kafka


async def committed(consumer: AIOKafkaConsumer, partition: TopicPartition) -> tuple[int | None, str]:
    """The group's offset and its metadata, which the consumer's own `committed` leaves out."""
    found = (await consumer._coordinator.fetch_committed_offsets([partition])).get(partition)
    return (found.offset, found.metadata or "") if found and found.offset >= 0 else (None, "")


async def _fetch(consumer: AIOKafkaConsumer, starts: Mapping[TP, int], seconds: float) -> dict[TP, Chunk]:
    subscription = consumer._subscription.subscription
    assignment = subscription and subscription.assignment
    states = {tp: assignment.state_value(tp) for tp in starts if assignment and tp in assignment.tps}
    if not states or not assignment.active:
        await consumer.getmany(
            TopicPartition("", 0), timeout_ms=seconds * 1000
        )  # an idle member must still poll
        return {}
    for partition, state in states.items():
        if not state.has_valid_position or state.position != starts[partition]:
            consumer.seek(TopicPartition(*partition), starts[partition])
    try:
        fetched = await consumer.getmany(
            *(TopicPartition(*partition) for partition in states),
            timeout_ms=seconds * 1000,
            max_records=CHUNK_RECORDS,
        )
    except NoOffsetForPartitionError:
        return {}
    if not assignment.active:  # a rebalance has moved the positions meanwhile
        return {}
    return {
        partition: Chunk(starts[partition], state.position, fetched.get(partition, ()))
        for partition, state in states.items()
        if state.position > starts[partition]
    }
