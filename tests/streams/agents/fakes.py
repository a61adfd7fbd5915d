"""A step, a log and a store in memory, each able to fail at a chosen moment."""

import json
import zlib
from collections import defaultdict
from typing import NamedTuple

from tailwatch.streams.agents.health import Health
from tailwatch.streams.agents.partition import ORIGIN_HEADER, Partition
from tailwatch.streams.agents.ports import Chunk, FencedError, Progress, Snapshot
from tailwatch.streams.agents.stage import Stage
from tailwatch.streams.events import Event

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


def tick(_number, behind):
    return None if behind is None else f"T{behind:.0f}"


STAGE = Stage("prices", "log", bytes.decode, lambda text: text[0], home_of, Trails, tick)


class Record(NamedTuple):
    offset: int
    value: bytes
    headers: tuple = ()
    timestamp: int = 0


class World:
    """`at_step(name)` is called before and after each effect, and may raise."""

    def __init__(self):
        self.logs = defaultdict(list)
        self.published = []
        self.stored = defaultdict(lambda: Snapshot(Progress(), {}, []))
        self.owners = {}
        self.at_step = lambda name: None

    def append(self, number, value, headers=()):
        self.logs[number].append(Record(len(self.logs[number]), value, headers))

    def chunk(self, number):
        return Chunk(0, len(self.logs[number]), list(self.logs[number]))

    async def publish(self, outbox):
        for message in outbox:
            self.at_step("before a message")
            if message.topic == "prices":
                self.append(home_of(message.key), message.value, ((ORIGIN_HEADER, message.origin),))
            else:
                self.published.append(message.value)
        self.at_step("after publishing")

    def partition(self, number, batch_seconds=60):
        async def inline(work):
            return work()

        health = Health(say=lambda _: None, retry_seconds=0)
        hold = Hold(self, number)
        return Partition(
            STAGE, number, hold, self.publish, health, batch_seconds=batch_seconds, offload=inline
        )

    async def take_over(self, number, batch_seconds=60):
        partition = self.partition(number, batch_seconds)
        await partition.start_at(await partition.load() or 0)
        return partition

    def digests(self):
        """By id. Fails if two events of one id differ."""
        events = [json.loads(value) for value in dict.fromkeys(self.published)]
        assert len({event["id"] for event in events}) == len(events), "two events of one id differ"
        return {event["id"]: event["digest"] for event in events}


class Hold:
    def __init__(self, world, number):
        self.world = world
        self.number = number

    async def claim(self):
        self.world.at_step("before the claim")
        self.world.owners[self.number] = self
        self.world.at_step("after the claim")
        return self.world.stored[self.number]

    async def commit(self, progress, writes, outbox):
        self.world.at_step("before the commit")
        await self.check()
        records = {**self.world.stored[self.number].records, **writes}
        self.world.stored[self.number] = Snapshot(progress, records, list(outbox))
        self.world.at_step("after the commit")

    async def clear_outbox(self):
        if self.world.owners[self.number] is self:
            stored = self.world.stored[self.number]
            self.world.stored[self.number] = Snapshot(stored.progress, stored.records, [])
        self.world.at_step("after clearing the outbox")

    async def check(self):
        if self.world.owners[self.number] is not self:
            raise FencedError
