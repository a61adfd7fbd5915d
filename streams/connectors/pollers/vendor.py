"""What a poller needs of a vendor, and the ways in which a vendor fails."""

import datetime as dt
import importlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from types import ModuleType

from tailwatch.core.inputs import Price, is_ticker
from tailwatch.core.quotes import Quote
from tailwatch.errors import InputError


class VendorError(Exception):
    """Asking again now would not help. The text is safe to print: it holds no key."""


class Unavailable(VendorError):
    """Worth trying again shortly, and not before `seconds` if the vendor said so."""

    def __init__(self, problem: str, seconds: float = 0) -> None:
        super().__init__(problem)
        self.seconds = seconds


class Throttled(Unavailable):
    """The limit is on all requests, so the other symbols wait too."""

    MINUTE, DAILY_QUOTA = 60, 3 * 3600  # the seconds to wait after a limit of each kind


class BrowserChallenge(VendorError):
    """The site lets only a web browser in."""


@dataclass(frozen=True)
class VendorReply:
    prices: list[Price]
    notes: Sequence[str] = ()
    declared: Sequence[Price] = ()
    """The splits and dividends that `prices` are adjusted for, each with the close that its cash relates to.

    Today's are included, since a vendor adjusts its past before the session ends.
    """

    def up_to(self, last: dt.date) -> "VendorReply":
        return replace(self, prices=[price for price in self.prices if price.date <= last])


class Vendor(ABC):
    name: str
    symbols: list[str]
    gap_seconds = 1.0
    """The least time between two requests."""
    backfill: dt.timedelta | None = dt.timedelta(days=6 * 365)
    """Enough for the default window and a year of checks."""

    has_quotes = False

    @abstractmethod
    def fetch(self, symbol: str, since: dt.date | None, now: dt.datetime) -> VendorReply:
        """The closes of finished sessions, from `since` or earlier. Raises VendorError."""

    def quote(self, symbol: str, now: dt.datetime) -> Quote | None:
        """The latest price, if it `has_quotes` and the session is not long over. Raises VendorError."""
        return None

    def last_due(self, symbol: str, now: dt.datetime) -> dt.date | None:
        """The latest date that may have a close, for a vendor with a daily quota. None polls every round."""
        return None

    def label(self, symbol: str) -> str:
        return f"{self.name}:{symbol}"


def symbols_in(scheme: str, targets: Iterable[str], example: str) -> list[str]:
    """The symbols in comma-separated lists, in capitals and without repeats."""
    symbols = [symbol.strip().upper() for target in targets for symbol in target.split(",")]
    if not all(is_ticker(symbol) and " " not in symbol for symbol in symbols):
        raise InputError(f"{scheme}: needs symbols with commas between, as in {scheme}:{example}.")
    return list(dict.fromkeys(symbols))


def import_extra(module: str, name: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(f'This source needs {module}. Run: pip install "tailwatch[{name}]"') from None
