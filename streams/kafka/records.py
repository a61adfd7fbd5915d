"""Kafka's records as a worker reads and writes them, and the header that marks a forwarded one."""

import re
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple, Protocol

import msgspec

BROKER_TIME = 1
ORIGIN_HEADER = "tailwatch-origin"
NO_ID = "None"
"""Stands for the id of a topic on a broker that gives none, as before Kafka 2.8."""

_ORIGIN = re.compile(rb"([!-~]{1,100}) ([0-9]{1,18})")


class RecordPosition(NamedTuple):
    """A record's place in Kafka."""

    topic: str
    partition: int
    offset: int


class OutboxMessage(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """A record to publish on its key's partition, or on all of the joins topic's. `topic` is a short name.

    A forwarded input has an `origin`: its source partition and its offset there.
    """

    topic: str
    key: str | None
    value: bytes
    origin: bytes | None = None


@dataclass(frozen=True)
class RecordBatch:
    """`count` messages for one partition. `data` is in Kafka's own format, and ready to be sent."""

    topic: str
    partition: int
    count: int
    data: bytes


class KafkaRecord(Protocol):
    offset: int
    timestamp: int  # milliseconds since 1970
    timestamp_type: int  # BROKER_TIME, or 0 for a time that the producer chose
    key: bytes | None
    value: bytes | None
    headers: Sequence[tuple[str, bytes | None]]


@dataclass(frozen=True)
class Chunk:
    """Every record of a partition with `start <= offset < end`. Transactions leave offsets with no record."""

    start: int
    end: int
    records: Sequence[KafkaRecord]

    def rest(self, offset: int) -> "Chunk":
        """The part from `offset` on."""
        first = bisect_left(self.records, offset, key=attrgetter("offset"))
        return Chunk(offset, max(offset, self.end), self.records[first:])

    def first(self, count: int) -> "Chunk":
        """The part that holds no more than so many records."""
        if count >= len(self.records):
            return self
        return Chunk(self.start, self.records[count].offset, self.records[:count])

    def followed_by(self, later: "Chunk") -> "Chunk":
        """`later` may repeat records of this chunk, but must leave no gap."""
        new = later.rest(self.end)
        return Chunk(self.start, new.end, [*self.records, *new.records])

    def seconds_waited(self, now: float) -> float:
        """The age of the first record; 0 if there is none, or if it has no timestamp."""
        stamp = self.records[0].timestamp if self.records else None
        return max(0.0, now - stamp / 1000) if stamp and stamp > 0 else 0.0


def was_forwarded(record: KafkaRecord) -> bool:
    return any(name == ORIGIN_HEADER for name, _ in record.headers)


def is_first_arrival(record: KafkaRecord, arrived: dict[str, int]) -> bool:
    """False for a forwarded record that has arrived before. Otherwise notes its origin in `arrived`.

    A partition forwards in order and leaves no gap, so any offset up to its last is a repeat.
    """
    origin = _ORIGIN.fullmatch(dict(record.headers).get(ORIGIN_HEADER) or b"")
    if origin is None:
        return True
    source, offset = origin[1].decode(), int(origin[2])
    before_ids = f"{NO_ID}/{source.rpartition('/')[2]}"
    if offset <= arrived.get(source, arrived.get(before_ids, -1)):
        return False
    arrived[source] = offset
    return True
