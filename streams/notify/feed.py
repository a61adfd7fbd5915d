"""What the notifier needs of the log of alerts, and of a place for each target's bookmark."""

from collections.abc import AsyncIterator, Collection, Mapping
from typing import NamedTuple, Protocol

import msgspec

from tailwatch.core.events import Alert
from tailwatch.errors import TailwatchError, UnknownFormatError

FORMAT = 1


class LoggedAlert(NamedTuple):
    partition: int
    offset: int
    alert: Alert


class Bookmark(msgspec.Struct, frozen=True):
    """A target has been sent all that it wants from below `offsets`, but for the backfill.

    `held` has the keys of the backfilled alerts there that have neither resolved nor been sent.
    """

    offsets: dict[int, int]
    held: frozenset[str] = frozenset()
    format: int = FORMAT

    def within(self, start: Mapping[int, int], ends: Mapping[int, int]) -> "Bookmark":
        """An offset past the end means that the log has been replaced, as by a backup. It goes to `start`."""
        offsets = {n: at if at <= ends.get(n, 0) else start.get(n, 0) for n, at in self.offsets.items()}
        return Bookmark(offsets, self.held)

    def encode(self) -> bytes:
        return msgspec.json.encode(self)

    @classmethod
    def decode(cls, data: bytes, label: str) -> "Bookmark":
        try:
            bookmark = msgspec.json.decode(data, type=cls)
        except (msgspec.DecodeError, UnicodeDecodeError):
            raise TailwatchError(
                f"The record of what {label} was sent is damaged. Give it another label=, to start from now."
            ) from None
        if bookmark.format > FORMAT:
            raise UnknownFormatError(f"The record of what {label} was sent", bookmark.format, FORMAT)
        return bookmark


class AlertFeed(Protocol):
    """Any call may raise `TailwatchError`, and may then be made again."""

    async def start(self) -> dict[int, int]:
        """Where a new target begins: the log's end, before this process has added to it."""

    async def ends(self) -> dict[int, int]:
        """The offset after each partition's last event."""

    async def term(self) -> int | None:
        """None while it is another process's turn to send. It changes if another may have had a turn."""

    async def load(self, labels: Collection[str]) -> dict[str, bytes]:
        """The stored bookmarks."""

    async def save(self, label: str, bookmark: bytes) -> None: ...

    async def rewind(self, offsets: Mapping[int, int]) -> None:
        """Has the next `read` begin there, or earlier."""

    def read(self) -> AsyncIterator[list[LoggedAlert]]:
        """What has come since the last call, without repeats."""

    async def aclose(self) -> None: ...
