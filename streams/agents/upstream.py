"""Tells a later stage whether the one before it has passed on all that it was given."""

import math
import time
from collections.abc import Awaitable, Callable, Sequence

from tailwatch.streams.agents.offsets import LogOffsets

RECENT_SECONDS = 10


class Upstream:
    """Goes by the group's offsets, which follow publication, so it sees every worker, and an absent one.

    A busy topic is never read to its end, so it is enough to have reached the ends seen a moment ago.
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
