"""A list's search, filter, order and paging, parsed from the URL alike for the page, JSON and CSV."""

import datetime as dt
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from tailwatch.core.events import Alert
from tailwatch.core.settings import MonitorConfig, Slot
from tailwatch.errors import InputError
from tailwatch.queries import BOOK_SORTS, CONDITIONS, SORTS, VIOLATED, BookRow, DeskSnapshot, TickerRow

MAX_LIMIT = 10_000
T = TypeVar("T")


@dataclass(frozen=True)
class Query:
    search: str
    show: str | None
    sort: str
    descending: bool
    slot: Slot
    recent: bool
    offset: int
    limit: int

    @classmethod
    def parse(cls, given: Mapping[str, str], config: MonitorConfig, limit: int = 100) -> "Query":
        return cls(
            search=given.get("q", "").strip(),
            show=_one_of(given, "show", (*CONDITIONS, VIOLATED)),
            sort=_one_of(given, "sort", {**SORTS, **BOOK_SORTS}) or "worst",
            descending=_one_of(given, "order", ("asc", "desc")) == "desc",
            slot=_slot(given, config),
            recent=_one_of(given, "list", ("firing", "recent")) == "recent",
            offset=whole_number(given, "offset", 0, 10**9),
            limit=whole_number(given, "limit", limit, MAX_LIMIT),
        )

    def tickers(self, desk: DeskSnapshot) -> list[TickerRow]:
        _one_of({"sort": self.sort}, "sort", SORTS)
        return desk.tickers(self.search, self.show, self.sort, self.descending, self.slot)

    def books(self, desk: DeskSnapshot) -> list[BookRow]:
        sort = self.sort if self.sort in BOOK_SORTS else "worst"  # a column that only tickers have
        return desk.listed_books(self.search, self.show, sort, self.descending, self.slot)

    def alerts(self, desk: DeskSnapshot) -> list[Alert]:
        return desk.alerts(self.search, self.recent)

    def page(self, items: Sequence[T]) -> Sequence[T]:
        return items[self.offset : self.offset + self.limit]


def whole_number(given: Mapping[str, str], name: str, default: int, highest: int) -> int:
    text = given.get(name, str(default))
    if not (text.isascii() and text.isdecimal() and len(text) < 20 and int(text) <= highest):
        raise InputError(f"{name} must be a whole number from 0 to {highest}.")
    return int(text)


def is_on(given: Mapping[str, str], name: str) -> bool:
    """A switch needs no value."""
    text = given.get(name, "false")
    if text.lower() not in ("", "1", "true", "0", "false"):
        raise InputError(f'{name} is true or false, not "{text[:100]}".')
    return text.lower() not in ("0", "false")


def date_in(given: Mapping[str, str], name: str) -> dt.date:
    try:
        return dt.date.fromisoformat(given.get(name, ""))
    except ValueError:
        raise InputError(f"{name} must be written as 2024-01-31.") from None


def _one_of(given: Mapping[str, str], name: str, choices: Collection[str]) -> str | None:
    value = given.get(name) or None
    if value is not None and value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}.")
    return value


def _slot(given: Mapping[str, str], config: MonitorConfig) -> Slot:
    levels = {str(level): level for level in config.levels}
    sides = {side: side for _, side in config.slots}
    level, side = _one_of(given, "level", levels), _one_of(given, "side", sides)
    return levels[level] if level else config.levels[-1], next(s for s in sides if side in (None, s))
