"""The interface through which `DeskView` reads a store."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple, Protocol

from tailwatch.core.records import alert_log, reject_log
from tailwatch.core.scorecard import BREACH_PREFIX

DAILY = "daily:"
FOLLOWED = (DAILY, alert_log.PREFIX, reject_log.KEY, BREACH_PREFIX)
"""A shard reports changes to keys with these prefixes. Any change to a ticker rewrites its daily record."""

Subjects = Mapping[str, Collection[str]]
"""Names by prefix. They stand for every record that is keyed `PREFIX PART:NAME`, whatever its part."""


class Changes(NamedTuple):
    """With `complete`, these are all the followed keys, and whatever was read earlier is void."""

    keys: list[str]
    complete: bool


class Shard(Protocol):
    """The records of one monitor: a whole desk in SQLite, or one partition in Redis.

    A shard with a prefix holds only the records whose keys start with it, and names them without it. Books
    and CAPM links each have such a prefix.
    """

    async def changes(self) -> Changes:
        """The followed keys written since the last call that returned."""

    async def read(self, keys: Sequence[str]) -> list[bytes | None]:
        """The records as one commit left them."""

    async def read_all(self, starts: tuple[str, ...], subjects: Subjects | None = None) -> dict[str, bytes]:
        """The records whose keys have one of these starts, and the subjects', as one commit left them."""


def followed_among(keys: Iterable[str], prefix: str) -> list[str]:
    starts = tuple(prefix + start for start in FOLLOWED)
    return [key.removeprefix(prefix) for key in keys if key.startswith(starts)]
