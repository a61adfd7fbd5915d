"""Routes tickers' provisional figures to the books that they concern, and raises the books' alerts."""

import datetime as dt
import threading
from collections.abc import Iterable

from msgspec.structs import replace

from tailwatch.core.events import Event
from tailwatch.core.inputs import Tick
from tailwatch.core.intraday import BookIntraday, Intraday, Provisional, most_used
from tailwatch.core.records import Records
from tailwatch.core.scorecard import Breaches, Scorecard, breach_message
from tailwatch.core.updates import BookUpdate, PositionUpdate
from tailwatch.core.usable import is_usable
from tailwatch.portfolio.books import Books
from tailwatch.portfolio.holdings.positions import book_and_parents
from tailwatch.portfolio.intraday.book import QuotedBook
from tailwatch.portfolio.intraday.market import QuotedMarket
from tailwatch.portfolio.moving import OWN
from tailwatch.portfolio.partition import BookPartition

WAIT_FOR_HEDGES = dt.timedelta(minutes=1)
"""A hedged book whose quotes are out of step must stay beyond its VaR so long: one leg often comes first."""


class BookQuotes:
    """Its methods may be called from any thread, unless they are for the portfolio's step.

    `now` is the time of arrival, or None for history. Alerts come out of the portfolio's next step.
    """

    def __init__(
        self, books: Books, partition: BookPartition, records: Records, lock: threading.Lock
    ) -> None:
        self._books, self._partition, self._lock = books, partition, lock
        self._market = QuotedMarket(books.market)
        self.breaches = Breaches(records, self._card_of, OWN)
        self._quoted: dict[str, QuotedBook] = {}
        self._moved: set[str] = set()  # series
        self._changed: set[str] = set()  # books
        self._unsimulated: dict[str, None] = {}  # the longest waiting first
        self._simulated: set[str] = set()  # since their last figures
        self._rounds = 0

    @property
    def has_news(self) -> bool:
        return bool(self.breaches.waiting)

    def take(self, figures: Iterable[Provisional]) -> None:
        """They may come twice, and before or after the closes around them."""
        with self._lock:
            for figure in figures:
                if type(figure) is Intraday and self._market.take(figure):
                    self._note_move(figure.ticker)

    def figures(self, now: dt.datetime | None) -> list[BookIntraday]:
        """Revalues the books whose prices or positions have changed. Each has its last `tonight`."""
        with self._lock:
            changed, simulated = self._changed | self._books.holding(self._moved), self._simulated
            self._changed, self._moved, self._simulated = set(), set(), set()
            self._rounds += 1
            stamp, found = f"{now.timestamp() if now else 0:.3f}:{self._rounds}", []
            for name in sorted(filter(self._partition.owns, changed | simulated)):
                if not (book := self._book(name)):
                    continue
                if name not in changed and book.figure:
                    found.append(replace(book.figure, id=f"book_intraday:{name}:{stamp}"))
                elif figure := book.revalue(stamp):
                    found.append(figure)
                    self._unsimulated[name] = None
                    self._alert_if_beyond(book, figure, now, now or figure.time)
        return found

    def pass_time(self, until: dt.datetime) -> None:
        """For history, which has no clock. No more quotes come by `until`, which may end a wait."""
        with self._lock:
            for name in sorted(self._changed):
                if (book := self._book(name)) and book.figure and book.beyond_since:
                    self._alert_if_beyond(book, book.figure, None, until)

    def simulate_next(self) -> bool:
        """Works out one book's `tonight`, which costs as much as its close. False if none needs it."""
        with self._lock:
            if not self._unsimulated:
                return False
            del self._unsimulated[name := next(iter(self._unsimulated))]
            if book := self._book(name):
                book.simulate()
                self._simulated.add(name)
        return True

    def current(self) -> list[BookIntraday]:
        """The last figure of each session that has no close yet."""
        with self._lock:
            return [book.figure for name in list(self._quoted) if (book := self._book(name)) and book.figure]

    def adopt(self, earlier: "BookQuotes") -> None:
        """Carries on from the portfolio that this one replaces."""
        with earlier._lock:
            quotes = [*earlier._market.unclosed.values(), *earlier._market.quotes.values()]
        self.take(quotes)

    def note_update(self, update: BookUpdate) -> None:
        """For the portfolio's step."""
        if self._market.quotes:
            self._note_move(update.ticker)
            if type(update) is PositionUpdate:
                self._changed.update(book_and_parents(update.position.book))

    def take_tick(self, tick: Tick, events: list[Event]) -> None:
        owns = self._partition.owns
        self.breaches.take_tick(tick, lambda alert: alert.book is not None and owns(alert.book), events)

    def end_step(self, events: list[Event]) -> None:
        if events and (self._market.quotes or self.breaches.firing):
            names = {name for event in events if (name := getattr(event, "book", None))}
            self._changed |= names if self._market.quotes else set()
            self.breaches.settle(names, events)

    def _note_move(self, name: str) -> None:
        self._market.forget(name)
        if name in self._books.market:
            self._moved.add(name)

    def _card_of(self, name: str) -> Scorecard | None:
        return join.book.scorecard if (join := self._books.joins.get(name)) else None

    def _book(self, name: str) -> QuotedBook | None:
        """None while it has no official figure."""
        join, known = self._books.joins.get(name), self._quoted.get(name)
        if known and join and known.official is join.figure:
            return known
        self._quoted.pop(name, None)
        if join and join.figure and join.book.last.figures and is_usable(join.figure):
            return self._quoted.setdefault(name, QuotedBook(join, self._market))
        return None

    def _alert_if_beyond(
        self, book: QuotedBook, figure: BookIntraday, now: dt.datetime | None, time: dt.datetime
    ) -> None:
        top, card = most_used(figure.levels), self._books.joins[figure.book].book.scorecard
        if not (top and (top.used or 0.0) > 1 and self.breaches.may_fire(figure.book, figure.session)):
            book.beyond_since = None
            return
        book.beyond_since = book.beyond_since or time
        if not book.is_in_step and book.is_hedged and time - book.beyond_since < WAIT_FOR_HEDGES:
            self._changed.add(figure.book)
            return
        unit = f" {figure.currency}" if figure.currency else ""
        part = f", with {figure.live:.0%} of it quoted," if figure.live < 1 else ""
        loss = f"had lost {-figure.pnl:,.0f}{unit}{part}"
        message = breach_message(card.label, loss, figure.time, top, f"{top.var:,.0f}", figure.simulated)
        held = (each.ticker for each in book.official.positions if each.ticker)
        self.breaches.fire(card, figure.session, message, now, map(card.config.calendar_for, held))
