"""What the commit protocol needs of a store and a publisher, and the errors that stores raise."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import msgspec

from tailwatch.errors import TailwatchError
from tailwatch.streams.kafka import OutboxMessage, RecordBatch

MOVE_STATE_ADVICE = "Move the state with `tailwatch backup`, then `tailwatch restore --replace`."


class UnavailableError(TailwatchError):
    """A server is down or busy. The call may or may not have taken effect, and is safe to repeat."""


class FencedError(Exception):
    """The stored partition is not as this worker left it: another has claimed it, or the store lost data."""


class Progress(msgspec.Struct, frozen=True):
    """How far a partition has read. `arrived` has the last offset forwarded to it by each other partition.

    `skipped` has the offsets that an operator passed over with --skip.
    """

    next_offset: int | None = None
    arrived: dict[str, int] = {}
    fingerprint: str = msgspec.field(default="", name="lineage")
    skipped: tuple[int, ...] = ()


@dataclass(frozen=True)
class StoredPartition:
    progress: Progress
    records: Mapping[str, bytes]
    outbox: Sequence[OutboxMessage]


Outbox = Sequence[RecordBatch] | Sequence[OutboxMessage]
"""A worker stores the batches that it will send. A restore stores messages, for a worker to pack."""


class PartitionStore(Protocol):
    """One worker's claim on one partition. A call that raised `UnavailableError` may be made again."""

    async def claim(self) -> StoredPartition:
        """Fences out every earlier owner, and reads the partition."""

    async def commit(self, progress: Progress, writes: Mapping[str, bytes | None], outbox: Outbox) -> None:
        """Writes all three or nothing, replacing the last outbox. Raises `FencedError` on a lost claim."""

    async def clear_outbox(self) -> None:
        """Does nothing if the claim is lost."""

    async def check(self) -> None:
        """Raises `FencedError` if the claim is lost."""


class Publisher(Protocol):
    def pack(self, messages: Iterable[OutboxMessage]) -> Sequence[RecordBatch]:
        """Does no I/O, and may run on any thread."""

    async def publish(self, outbox: Sequence[RecordBatch]) -> None:
        """Returns once Kafka has acknowledged it all. A failure leaves each partition a prefix of its own."""
