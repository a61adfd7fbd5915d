"""What a book holds on each date."""

import datetime as dt
from bisect import bisect_right, insort
from functools import cached_property
from operator import attrgetter

import msgspec

from tailwatch.portfolio.holdings.lot import Lot
from tailwatch.portfolio.instruments import Instrument, instrument_of

_effective = attrgetter("effective")


class InitialRow(msgspec.Struct, frozen=True, array_like=True):
    dated: dt.date | None
    quantity: float
    currency: str | None
    instructions: int = 0

    @classmethod
    def of(cls, lot: Lot) -> "InitialRow":
        return cls(lot.dated, lot.quantity, lot.currency, lot.instructions)


class PositionHistory(msgspec.Struct, array_like=True, dict=True):
    """One book's own position in one ticker, over time. The books above it share this object."""

    book: str
    ticker: str
    lots: list[Lot] = []
    initial: list[InitialRow] = []
    """The last initial position that came for each date."""

    @cached_property
    def _instruments(self) -> dict[dt.date, Instrument]:
        return {}

    def at(self, date: dt.date) -> Lot | None:
        """None unless the position is open."""
        count = bisect_right(self.lots, date, key=_effective)
        lot = self.lots[count - 1] if count else None
        return lot if lot and lot.quantity and (date < lot.ends or lot.ends == dt.date.max) else None

    def instrument(self, lot: Lot) -> Instrument:
        known = self._instruments.get(lot.effective)
        if known is None or known.lot is not lot:
            if len(self._instruments) > 3:
                self._instruments.clear()
            known = self._instruments[lot.effective] = instrument_of(self.book, self.ticker, lot)
        return known

    def tickers_of(self, lots: list[Lot]) -> frozenset[str]:
        return frozenset((self.ticker, *(name for lot in lots for name in lot.terms.other_tickers())))

    def next_open(self, date: dt.date) -> Lot | None:
        """The first lot that opens after the date."""
        later = self.lots[bisect_right(self.lots, date, key=_effective) :]
        return next((lot for lot in later if lot.quantity and lot.effective < lot.ends), None)

    def remember_initial(self, lot: Lot) -> bool:
        """Remembers an initial position. False if it has come before."""
        row = InitialRow.of(lot)
        if row in self.initial:
            return False
        # State from before initial positions were remembered has only the lots to go by.
        is_known = not self.initial and row in map(InitialRow.of, self.lots)
        self.initial = [*(other for other in self.initial if other.dated != lot.dated), row]
        return not is_known

    def set(self, lot: Lot) -> bool:
        """False if it changes nothing."""
        for old in self.lots:
            is_repeat = old.dated == lot.dated if lot.dated else old is self.lots[-1]
            if is_repeat and old.holds_the_same(lot):
                return False  # so a file can be fed again
            if old.effective == lot.effective and old.dated and lot.dated and old.dated > lot.dated:
                return False  # both are older than the closes that books know, and the later one stands
        self.lots = [other for other in self.lots if other.effective != lot.effective]
        insort(self.lots, lot, key=_effective)
        return True


class OpenPositions:
    """A book's open positions between two changes, and the tickers that they depend on."""

    def __init__(self, instruments: list[Instrument], opening: list[Instrument]) -> None:
        self.instruments = instruments
        needed = frozenset(name for held in instruments for name in held.needs)
        self.optional = frozenset(name for held in instruments for name in held.uses) - needed
        self.tickers = needed | self.optional
        """Those whose closes give the book its dates."""
        self.later = [(name, held.lot.effective) for held in opening for name in held.needs + held.uses]
        """The tickers of the positions that open later, with their first dates."""
        self.needed_later = sorted({name for held in opening for name in held.needs})
        self.proxies = {held.subject: held.terms.proxy for held in instruments if held.terms.proxy}
        self.not_shares = [held for held in instruments if held.terms.type != "equity"]
        self.expiring = [held for held in instruments if held.lot.ends < dt.date.max]


class Holdings:
    """A book's positions, its own and those of the books within it."""

    def __init__(self) -> None:
        self.histories: dict[tuple[str, str], PositionHistory] = {}
        """By ticker, and by the book whose own position it is."""
        self.dependents: dict[str, dict[tuple[str, str], PositionHistory]] = {}
        """By ticker, the positions that have ever needed its closes."""
        self._changes: list[dt.date] | None = None
        self._open: dict[int, OpenPositions] = {}

    @classmethod
    def of_one_share(cls, ticker: str) -> "Holdings":
        holdings, history = cls(), PositionHistory("", ticker, [Lot(dt.date.min, dt.date.max, 1.0, None)])
        holdings.histories[ticker, ""], holdings.dependents[ticker] = history, {(ticker, ""): history}
        return holdings

    def forget_cache(self) -> None:
        self._changes, self._open = None, {}

    def at(self, date: dt.date) -> OpenPositions:
        """In one order however the positions came, so that their sums are the same to the bit."""
        number = bisect_right(self._dates(), date)
        if number not in self._open:
            held, opening = [], []
            for _, history in sorted(self.histories.items()):
                if lot := history.at(date):
                    held.append(history.instrument(lot))
                elif lot := history.next_open(date):
                    opening.append(history.instrument(lot))
            self._open = {n: each for n, each in self._open.items() if len(self._open) < 8}
            self._open[number] = OpenPositions(held, opening)
        return self._open[number]

    def next_change(self, date: dt.date) -> dt.date | None:
        dates = self._dates()
        return dates[place] if (place := bisect_right(dates, date)) < len(dates) else None

    def first_use(self, ticker: str, date: dt.date) -> dt.date | None:
        """The first date, from this one on, at which a position that may need the ticker is open."""
        lots = (h.at(date) or h.next_open(date) for h in self.dependents.get(ticker, {}).values())
        return min((max(lot.effective, date) for lot in lots if lot), default=None)

    def _dates(self) -> list[dt.date]:
        if self._changes is None:
            lots = [lot for history in self.histories.values() for lot in history.lots]
            self._changes = sorted(
                {lot.effective for lot in lots} | {lot.ends for lot in lots} - {dt.date.max}
            )
        return self._changes


def book_and_parents(book: str) -> list[str]:
    """The book, and each that it is part of."""
    names = book.split("/")
    return ["/".join(names[:depth]) for depth in range(len(names), 0, -1)]
