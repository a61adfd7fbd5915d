"""What the view asks of a store."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from tailwatch.streams.monitor import alert_log

DAILY = "daily:"
BOOK_STANDING = "book/standing:"
JOINED = (BOOK_STANDING, "capm/standing:")
FOLLOWED = (DAILY, alert_log.PREFIX, *JOINED)
"""The starts of the keys whose changes a shard reports. Any change to a ticker rewrites its daily record."""


class Changes(NamedTuple):
    """With `complete`, these are all the followed keys, and whatever was read earlier is void."""

    keys: list[str]
    complete: bool


class Shard(Protocol):
    """The records of one monitor: a whole desk in SQLite, or one partition in Redis."""

    async def changes(self) -> Changes:
        """The followed keys written since the last call that returned."""

    async def read(self, keys: Sequence[str]) -> list[bytes | None]:
        """The records as one commit left them."""
