"""What a poller needs of a vendor, and the ways in which a vendor fails."""

import datetime as dt
import importlib
from abc import ABC, abstractmethod
from collections.abc import Iterable
from types import ModuleType

from tailwatch.errors import InputError
from tailwatch.streams.connectors.files import PriceFile
from tailwatch.streams.inputs import is_ticker


class VendorError(Exception):
    """Asking again now would not help. The text is safe to print: it holds no key."""


class Unavailable(VendorError):
    """Worth trying again shortly, and not before `seconds` if the vendor said so."""

    def __init__(self, problem: str, seconds: float = 0) -> None:
        super().__init__(problem)
        self.seconds = seconds


class Throttled(Unavailable):
    """The limit is on all requests, so the other symbols wait too."""


class Vendor(ABC):
    name: str
    symbols: list[str]
    gap_seconds = 1.0
    """The least time between two requests."""
    backfill: dt.timedelta | None = dt.timedelta(days=6 * 365)
    """Enough for the default window and a year of checks."""

    @abstractmethod
    def fetch(self, symbol: str, since: dt.date | None, now: dt.datetime) -> PriceFile:
        """The closes of finished sessions, from `since` or earlier. Raises VendorError."""

    def has_news(self, symbol: str, latest: dt.date, now: dt.datetime) -> bool:
        """A vendor that counts requests by the day is asked only once a later session has finished."""
        return True

    def label(self, symbol: str) -> str:
        return f"{self.name}:{symbol}"


def symbols_in(scheme: str, targets: Iterable[str], example: str) -> list[str]:
    """Lists with commas, in capitals and without repeats."""
    symbols = [symbol.strip().upper() for target in targets for symbol in target.split(",")]
    if not all(is_ticker(symbol) and " " not in symbol for symbol in symbols):
        raise InputError(f"{scheme}: needs symbols with commas between, as in {scheme}:{example}.")
    return list(dict.fromkeys(symbols))


def extra(module: str, name: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(f'This source needs {module}. Run: pip install "tailwatch[{name}]"') from None
