"""Decides from offsets where a partition resumes, and whether a stage has caught up."""

import math
import time
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tailwatch.errors import TailwatchError
from tailwatch.streams.stores import Progress, PublishedOffset, has_history, with_settings

RECENT_SECONDS = 10


class LogOffsets(NamedTuple):
    """`committed` is the consumer group's offset, or None if the group has never read the partition."""

    first: int
    end: int
    committed: int | None
    published: PublishedOffset | None = None


class Resumption(NamedTuple):
    offset: int
    published: PublishedOffset
    warning: str | None


@dataclass(frozen=True)
class Resumer:
    """Chooses a partition's first offset, and refuses to go on if events would be lost or contradicted.

    `settings` is a digest of the build and the flags.
    """

    settings: str
    accept_gap: bool = False
    accept_rebuild: bool = False
    fed_by_a_stage: bool = False
    """The topic is written by the stage before, which writes it all again if it loses its state."""

    def resume(self, name: str, stored: Progress, log: LogOffsets) -> Resumption:
        offset, warning = self._offset(name, stored.next_offset, log)
        may_differ = self.fed_by_a_stage and (self.accept_gap or self.accept_rebuild)
        if may_differ and stored.next_offset is None and log.published:
            # Skip the old updates, or the rebuilt ones would be dropped as their repeats.
            offset = max(offset, log.published.offset)
            warning = f"{name}: Redis has lost its state. Building it anew from offset {offset}."
            return Resumption(
                offset, PublishedOffset(with_settings("", self.settings, offset), offset), warning
            )
        fingerprint = with_settings(stored.fingerprint, self.settings, offset)
        earlier = log.published or PublishedOffset(fingerprint, 0)
        if earlier.fingerprint == fingerprint:
            return Resumption(offset, PublishedOffset(fingerprint, max(offset, earlier.offset)), warning)
        if offset < earlier.offset or (stored.next_offset is None and has_history(earlier.fingerprint)):
            problem = (
                f"{name}: Redis has lost state that reading again would not bring back, because it was built "
                "with other settings, by another build or on a restored backup."
            )
            if not self.accept_rebuild:
                raise TailwatchError(
                    f"{problem} Restore a newer backup, or pass --accept-rebuild to publish events that may "
                    "differ from earlier ones with the same id."
                )
            warning = f"{problem} Reading again from {offset} all the same."
        return Resumption(offset, PublishedOffset(fingerprint, offset), warning)

    def _offset(self, name: str, stored: int | None, log: LogOffsets) -> tuple[int, str | None]:
        if stored is None and log.committed is None:
            late = f"{name}: Kafka has deleted the records below offset {log.first}. Starting there."
            return log.first, late if log.first else None
        needed = stored or 0
        if needed > log.end:
            raise TailwatchError(
                f"{name} ends at offset {log.end}, but Redis has processed it up to {needed}: Kafka has lost "
                "records. Restore Kafka, or feed the prices again under a new --prefix."
            )
        if needed < log.first:
            gap = f"{name}: Redis needs offsets {needed} to {log.first - 1}, which Kafka no longer holds."
            if not self.accept_gap:
                raise TailwatchError(
                    f"{gap} Restore a newer backup, or pass --accept-gap to go on without those prices."
                )
            return log.first, f"{gap} Going on without those prices."
        if needed < (log.committed or 0):
            return needed, f"{name}: Redis has lost its latest writes. Reading again from {needed}."
        return needed, None


class Upstream:
    """Tells the second stage whether the first has published the events of all its inputs.

    It reads the group's committed offsets, which cover every worker, running or not. A busy topic is never
    read to its very end, so it compares them with the end offsets of up to `RECENT_SECONDS` ago.
    """

    def __init__(self, offsets: Callable[[], Awaitable[Sequence[LogOffsets]]]) -> None:
        self._offsets = offsets
        self._ends: list[int] = []
        self._seen_at = -math.inf

    async def has_caught_up(self) -> bool:
        partitions = await self._offsets()
        if time.monotonic() - self._seen_at > RECENT_SECONDS:
            self._ends, self._seen_at = [log.end for log in partitions], time.monotonic()
        return all(
            (log.committed or log.first) >= end for log, end in zip(partitions, self._ends, strict=True)
        )
