"""What a book holds on each date."""

import datetime as dt
import math
from bisect import bisect_right, insort
from operator import attrgetter

import msgspec

from tailwatch.streams.monitor.marks import Mark

_effective = attrgetter("effective")


class Lot(msgspec.Struct, frozen=True, array_like=True):
    """A quantity that counts from the close of `effective`, in shares as they were on `dated`, or then."""

    effective: dt.date
    dated: dt.date | None
    quantity: float
    currency: str | None

    def shares_at(self, mark: Mark) -> float:
        if not mark.splits:
            return self.quantity
        return self.quantity * math.prod(
            ratio for date, ratio in mark.splits if date > (self.dated or self.effective)
        )


class History(msgspec.Struct, array_like=True):
    """One book's own position in one ticker, over time. The books above it share this object."""

    book: str
    ticker: str
    lots: list[Lot] = []

    def at(self, date: dt.date) -> Lot | None:
        """None unless the position is open."""
        count = bisect_right(self.lots, date, key=_effective)
        return self.lots[count - 1] if count and self.lots[count - 1].quantity else None

    def first_open(self, date: dt.date) -> dt.date | None:
        """The first date, from this one on, at which the position is open."""
        if self.at(date):
            return date
        later = self.lots[bisect_right(self.lots, date, key=_effective) :]
        return next((lot.effective for lot in later if lot.quantity), None)

    def set(self, lot: Lot) -> bool:
        """False if it changes nothing."""
        same = (old for old in self.lots if (old.quantity, old.currency) == (lot.quantity, lot.currency))
        if any(old.dated == lot.dated if lot.dated else old is self.lots[-1] for old in same):
            return False  # so a file can be fed again
        self.lots = [other for other in self.lots if other.effective != lot.effective]
        insort(self.lots, lot, key=_effective)
        return True


def lineage(book: str) -> list[str]:
    """The book, and each that it is part of."""
    names = book.split("/")
    return ["/".join(names[:depth]) for depth in range(len(names), 0, -1)]
