"""One ticker's recent updates, as of any date."""

import copy
import datetime as dt
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from typing import Generic, Self, TypeVar

import msgspec

from tailwatch.core.records import Records, numbered_records
from tailwatch.core.updates import MarketUpdate, ReturnUpdate

Dated = TypeVar("Dated", MarketUpdate, ReturnUpdate)

_encode = msgspec.msgpack.Encoder().encode


class Timeline(Generic[Dated]):
    """One ticker's recent updates in order of date. Each is stored as a record of its own, `KEY.DAY`."""

    def __init__(self, key: str, kind: type[Dated], records: Records) -> None:
        self._key = key
        self.on_change: Callable[[], None] = lambda: None
        stored = numbered_records(key, records).values()
        self.updates: list[Dated] = [msgspec.msgpack.decode(data, type=kind) for data in stored]
        self._dates = [update.date for update in self.updates]
        self._changes: dict[dt.date, Dated | None] = {}
        self.last_date = self._dates[-1] if self._dates else dt.date.min

    @property
    def is_restating(self) -> bool:
        """Whether the monitor has restated the ticker, and some of those updates are still to come."""
        return bool(self.updates) and self.updates[-1].date < self.updates[-1].latest

    @property
    def can_recall(self) -> bool:
        """Whether the monitor can send any earlier updates again."""
        return not self.updates or self.updates[-1].can_recall

    def copy(self) -> Self:
        """A later update can be added to it, and this one stays as it is."""
        other = copy.copy(self)
        other.updates, other._dates, other._changes = self.updates.copy(), self._dates.copy(), {}
        other.on_change = lambda: None
        return other

    def at(self, date: dt.date) -> Dated | None:
        """The latest update up to the date."""
        count = len(self._dates) if date >= self.last_date else bisect_right(self._dates, date)
        return self.updates[count - 1] if count else None

    def first_date_from(self, date: dt.date) -> dt.date | None:
        place = bisect_left(self._dates, date)
        return self._dates[place] if place < len(self._dates) else None

    def between(self, after: dt.date, through: dt.date) -> list[Dated]:
        return self.updates[bisect_right(self._dates, after) : bisect_right(self._dates, through)]

    def add(self, update: Dated) -> None:
        """It replaces the updates of its date and of all later ones."""
        if (start := update.replaces_from or update.date) <= self.last_date:
            self._drop(slice(bisect_left(self._dates, start), None))
        self.updates.append(update)
        self._dates.append(update.date)
        self._changes[update.date], self.last_date = update, update.date
        self.on_change()

    def forget_before(self, date: dt.date) -> None:
        """The last update stays, so that a repeat of it is recognised."""
        self._drop(slice(bisect_left(self._dates, min(date, self.last_date))))

    def thin_after(self, date: dt.date, keep: int) -> None:
        """Of the later updates, only the newest `keep` stay."""
        self._drop(slice(bisect_right(self._dates, date), -keep))

    def clear(self) -> None:
        self._drop(slice(None))

    def take_writes(self) -> Iterator[tuple[str, bytes | None]]:
        changes, self._changes = self._changes, {}
        for date, update in changes.items():
            yield f"{self._key}.{date.toordinal()}", _encode(update) if update else None

    def _drop(self, places: slice) -> None:
        self._changes.update(dict.fromkeys(self._dates[places]))
        del self.updates[places], self._dates[places]
        self.last_date = self._dates[-1] if self._dates else dt.date.min
        self.on_change()
