"""A step, a log and a store in memory, each able to fail at a chosen moment."""

import inspect
import json
import zlib
from collections import defaultdict
from typing import NamedTuple

from tailwatch.core.events import Event
from tailwatch.streams.agents.offsets import LogOffsets
from tailwatch.streams.agents.partition import Partition, Stage
from tailwatch.streams.agents.retry import Retrier
from tailwatch.streams.kafka.records import ORIGIN_HEADER, Chunk
from tailwatch.streams.kafka.topics import TopicLayout
from tailwatch.streams.stores.protocol import FencedError, Progress, StoredPartition

PARTITIONS = 2


class Trail(Event, tag="trail", frozen=True, kw_only=True):
    topic = "forecasts"

    digest: int


class Trails:
    """Each event depends on its key's whole past, so a lost, repeated or swapped input shows."""

    def __init__(self, records):
        self.records = dict(records)
        self.writes = {}

    def step(self, inputs):
        events = []
        for text in filter(None, inputs):
            key = text[0]
            digest = zlib.crc32(self.records.get(key, b"") + text.encode())
            self.records[key] = self.writes[key] = str(digest).encode()
            events.append(Trail(id=text, ticker=key, digest=digest))
        return events

    def take_writes(self):
        writes, self.writes = self.writes, {}
        return writes


def home_of(key):
    return ord(key) % PARTITIONS


STAGE = Stage(
    "prices",
    "log",
    lambda values: map(bytes.decode, values),
    lambda text: text[0],
    home_of,
    Trails,
    clock=lambda _seconds: None,
    tick=lambda _number, behind: f"T{behind:.0f}",
)


class Record(NamedTuple):
    offset: int
    value: bytes
    headers: tuple = ()
    timestamp: int = 0
    timestamp_type: int = 0
    key: bytes | None = None


class World:
    """`at_step(name)` is called before and after each effect, and may raise or give something to wait for."""

    def __init__(self):
        self.logs = defaultdict(list)
        self.published = []
        self.stored = defaultdict(lambda: StoredPartition(Progress(), {}, []))
        self.owners = {}
        self.committed = {}
        self.at_step = lambda name: None

    async def step(self, name):
        if inspect.isawaitable(wait := self.at_step(name)):
            await wait

    async def computing(self):
        pass

    def append(self, number, value, headers=()):
        self.logs[number].append(Record(len(self.logs[number]), value, headers))

    def chunk(self, number):
        return Chunk(0, len(self.logs[number]), list(self.logs[number]))

    pack = staticmethod(list)

    async def publish(self, outbox):
        for message in outbox:
            await self.step("before a message")
            if message.topic == "prices":
                self.append(home_of(message.key), message.value, ((ORIGIN_HEADER, message.origin),))
            else:
                self.published.append(message.value)
        await self.step("after publishing")

    def partition(self, number, batch_seconds=60, stage=STAGE):
        async def inline(work):
            await self.computing()
            return work()

        retrier = Retrier(say=lambda _: None, retry_seconds=0)
        partition_store = FakeStore(self, number)
        return Partition(
            stage, number, partition_store, self, retrier, batch_seconds=batch_seconds, offload=inline
        )

    async def take_over(self, number, batch_seconds=60):
        partition = self.partition(number, batch_seconds)
        await partition.start_at((await partition.load()).next_offset or 0, "")
        return partition

    def digests(self):
        """By id. Fails if two events of one id differ."""
        events = [json.loads(value) for value in dict.fromkeys(self.published)]
        assert len({event["id"] for event in events}) == len(events), "two events of one id differ"
        return {event["id"]: event["digest"] for event in events}


class FakeStore:
    """Follows the Redis scripts: `world.owners` holds each partition's owner and version."""

    def __init__(self, world, number):
        self.world = world
        self.number = number
        self.version = 0

    async def claim(self):
        await self.world.step("before the claim")
        _, self.version = self.world.owners.get(self.number, (None, 0))
        self.world.owners[self.number] = (self, self.version)
        snapshot = self.world.stored[self.number]
        await self.world.step("after the claim")
        return snapshot

    async def commit(self, progress, writes, outbox):
        await self.world.step("before the commit")
        if not self.holds(self.version + 1):
            await self.check()
            records = {**self.world.stored[self.number].records, **writes}
            self.world.stored[self.number] = StoredPartition(progress, records, list(outbox))
            self.world.owners[self.number] = (self, self.version + 1)
        await self.world.step("after the commit")
        self.version += 1

    async def clear_outbox(self):
        if self.holds(self.version):
            stored = self.world.stored[self.number]
            self.world.stored[self.number] = StoredPartition(stored.progress, stored.records, [])
        await self.world.step("after clearing the outbox")

    async def check(self):
        if not self.holds(self.version):
            raise FencedError

    def holds(self, version):
        return self.world.owners.get(self.number) == (self, version)


class Batches:
    """A partition's source: the rest of a chunk, with each batch computed as early as it may be."""

    def __init__(self, partition, chunk):
        self.partition, self.chunk, self.done = partition, chunk, []
        self.published = self.done.append

    async def next_batch(self, *, is_early):
        offset = self.partition.next_offset
        return await self.partition.process(self.chunk.rest(offset)) if offset < self.chunk.end else None


async def work_through(partition, chunk):
    """Gives the published batches."""
    await partition.run(source := Batches(partition, chunk))
    return source.done


class Log:
    topic = TopicLayout("prices", "log", PARTITIONS)

    def __init__(self, world):
        self.world = world
        self.reading = {}
        self.acknowledged = {}
        self.is_reading = self.reading.__contains__
        self.seek = self.reading.__setitem__

    def acknowledge(self, number, offset):
        published = b"".join(self.world.published)
        for record in self.world.logs[number][self.acknowledged[number] : offset]:
            if home_of(chr(record.value[0])) == number:
                assert b'"%s"' % record.value in published, (
                    "an offset is acknowledged before its event is out"
                )
        self.acknowledged[number] = offset

    def read_from(self, number, offset):
        self.reading[number] = self.acknowledged[number] = offset

    def forget(self, number):
        self.reading.pop(number, None)
        self.acknowledged.pop(number, None)

    def set_published(self, number, mark):
        pass

    async def offsets(self, number):
        return LogOffsets(0, len(self.world.logs[number]), self.world.committed.get(number))

    async def ends(self, numbers):
        return {number: len(self.world.logs[number]) for number in numbers}

    async def commit(self):
        self.world.committed.update(self.acknowledged)
