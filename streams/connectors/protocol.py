"""What a connector is given, and what it must do."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from tailwatch.core.events import Reject
from tailwatch.core.inputs import ActualPnl, Position, Price
from tailwatch.core.quotes import Quote
from tailwatch.files import DEFAULTS, ReadOptions

POLL_SECONDS = 3600.0
SETTLE_SECONDS = 2.0


@dataclass(frozen=True, kw_only=True)
class SourceOptions:
    reading: ReadOptions = DEFAULTS
    once: bool = False
    """Take what there is now, and return."""
    every: float = POLL_SECONDS
    quotes_every: float | None = None
    """The seconds between a poller's rounds of quotes. None asks for no quotes."""
    quote_files: tuple[str, ...] = ()
    time_zone: str | None = None
    """That of the quotes' times which state none."""
    since: dt.date | None = None
    """The first date that a poller asks for on its first run."""
    pace: float | None = None
    """Dates a second, for files, or minutes of quotes."""
    settle: float = SETTLE_SECONDS
    calendars: tuple[tuple[str, str], ...] = ()
    """Ticker patterns and their exchange calendars; the first match wins."""


class Outlet(Protocol):
    """A connector's access to the destination and the clock. `deliver` and `wait` raise to stop `run`."""

    def deliver(self, prices: Sequence[Price | Position | ActualPnl | Reject]) -> None:
        """Returns once all are safe, in Kafka or on the desk's disk. Give positions, then oldest first.

        An `unreadable_file` is published as a reject, and the page shows it.
        """

    def deliver_quotes(self, quotes: Sequence[Quote]) -> None:
        """Prices from inside a session. They are not stored, so there is nothing to remember."""

    def recall(self, key: str) -> bytes | None:
        """What was remembered under the key for this destination, in this run or an earlier one."""

    def remember(self, key: str, value: bytes) -> None:
        """Call it after `deliver`, so that a crash repeats prices and never loses them."""

    def warn(self, message: str) -> None: ...

    def wait(self, seconds: float) -> None: ...

    def now(self) -> dt.datetime: ...


class Connector(Protocol):
    """An entry point makes one from what followed `SCHEME:` in each source, and the `SourceOptions`.

    It raises InputError for a bad source.
    """

    def run(self, outlet: Outlet) -> None:
        """Delivers prices until there are no more. Raises TailwatchError if some could not be had."""
