"""Makes a book wait for its members, and restates it when their past or its own changes."""

import datetime as dt
from collections.abc import Iterator, Mapping

import msgspec

from tailwatch.streams.books import watch
from tailwatch.streams.books.book import Book
from tailwatch.streams.books.summary import decode_figure
from tailwatch.streams.books.valuation import Market, currencies_in, route_between
from tailwatch.streams.events import BookAction, BookForecast, Event
from tailwatch.streams.monitor import MonitorConfig
from tailwatch.streams.monitor.ledger import hits_by_day, withdrawn_since
from tailwatch.streams.monitor.outbox import event_id

_DAY = dt.timedelta(1)
_encode = msgspec.msgpack.Encoder().encode


class _Marks(msgspec.Struct, array_like=True):
    """What a rewind leaves as it is. `revisions` holds that of each recent date that has been restated."""

    changed_from: dt.date | None = None
    revisions: dict[int, int] = {}
    published: dt.date = dt.date.min
    """The latest date that had a figure before a restatement."""


class Join:
    """A book's dates are those on which any ticker that it holds has a close."""

    def __init__(
        self, name: str, config: MonitorConfig, market: Market, records: Mapping[str, bytes], scores: bool
    ) -> None:
        self.book = Book(name, config, market, records)
        self._market, self._with_scores = market, scores
        self._marks = msgspec.msgpack.decode(records["join"], type=_Marks) if "join" in records else _Marks()
        self.figure = self._stored_figure = decode_figure(records["figure"]) if "figure" in records else None
        self.has_changed = not records
        # Only spares the book a look at every member for each close that comes.
        self._awaited: tuple[dt.date, set[str]] | None = None

    @property
    def oldest_date(self) -> dt.date:
        """The earliest close that a restatement can start from."""
        return min((point.daily.date for point in self.book.ticker.checkpoints()), default=dt.date.min)

    def may_need(self, ticker: str | None) -> bool:
        """Whether the book holds the ticker, or with none anything, on any date that it can still come to."""
        era = self.book.holdings.at(self.oldest_date)
        if ticker is None:
            return bool(era.tickers or era.later)
        return ticker in era.tickers or any(ticker == name for name, _ in era.later)

    def notice(self, date: dt.date, ticker: str | None = None) -> None:
        """A ticker's close of this date has come, or with no ticker, the positions change from it."""
        book = self.book
        if ticker is None:
            book.holdings.note_change()
        if (
            book.ticker.daily.closes
            and date <= book.date
            and (ticker is None or self._has_used(ticker, date))
        ):
            self._marks.changed_from = min(date, self._marks.changed_from or date)
            self.has_changed = True
        if self._awaited is None or ticker is None or date < self._awaited[0]:
            self._awaited = None
        elif self._market(ticker).has_reached(self._awaited[0]):
            self._awaited[1].discard(ticker)

    def proceed(self, events: list[Event], overdue: dt.date = dt.date.min) -> None:
        """Publishes each date that is complete, and each up to `overdue` whether it is or not."""
        if self._awaited and self._awaited[1] and self._awaited[0] > overdue:
            return
        book, self._awaited = self.book, None
        if start := self._marks.changed_from:
            if self._must_wait(book.date, book.date, overdue):
                return
            self._restate(start, events)
        while (date := self._next_date()) and not self._must_wait(book.date, date, overdue):
            if date <= self._marks.published:  # a restatement left this date out, and its ids are taken
                self._marks.revisions[date.toordinal()] = book.ticker.next_revision()
            self._advance(date, self._marks.revisions.get(date.toordinal(), 0), events, self._with_scores)
            watch.publish_changes(book.name, book.ticker, events)
        if overdue > dt.date.min and not book.standpoint.figures:
            self._warn_of_unknown_tickers(overdue, events)

    def take_writes(self) -> Iterator[tuple[str, bytes | None]]:
        for key, data in self.book.ticker.take_writes().items():
            yield key.partition(":")[0], data
        yield "join", _encode(self._marks)
        self.has_changed = False
        if self.figure is not self._stored_figure:
            yield "figure", _encode(self.figure)
            self._stored_figure = self.figure

    def _next_date(self) -> dt.date | None:
        era, tomorrow = self.book.holdings.at(self.book.date), self.book.date + _DAY
        dates = {self._market(ticker).first_date_from(tomorrow) for ticker in era.tickers}
        dates |= {self._market(ticker).first_date_from(start) for ticker, start in era.later}
        return min(filter(None, dates), default=None)

    def _must_wait(self, previous: dt.date, date: dt.date, overdue: dt.date) -> bool:
        if date <= overdue:
            return False
        awaited = {name for name in self._needed(previous, date) if not self._market(name).has_reached(date)}
        self._awaited = (date, awaited)
        return bool(awaited)

    def _needed(self, previous: dt.date, date: dt.date) -> set[str]:
        book = self.book
        lots, names = (
            book.lots_at(date),
            {*book.holdings.at(date).tickers, *book.holdings.at(previous).tickers},
        )
        if not book.config.rates:
            return names
        base = book.base_currency(lots, date)
        currencies = currencies_in(lots, date, self._market)
        routes = [route_between(currency, base, book.config.rates) or () for currency in currencies]
        routes += {exposure.route for exposure in book.standpoint.exposures}
        return names | {rate for route in routes for rate, _ in route}

    def _has_used(self, ticker: str, date: dt.date) -> bool:
        book = self.book
        if ticker in book.config.rates and ticker in self._needed(date - _DAY, book.date):
            return True
        held = (h for h in book.holdings.histories.values() if h.ticker == ticker)
        return any((history.first_open(date - _DAY) or dt.date.max) <= book.date for history in held)

    def _advance(self, date: dt.date, revision: int, events: list[Event], with_scores: bool = False) -> None:
        self.book.advance(date, revision, events, with_scores)
        self.has_changed = True
        if events and isinstance(last := events[-1], BookForecast) and last.book == self.book.name:
            self.figure = last

    def _restate(self, start: dt.date, events: list[Event]) -> None:
        book, ticker, points = self.book, self.book.ticker, self.book.ticker.checkpoints()
        through, before, revision = book.date, hits_by_day(ticker), ticker.next_revision()
        book.rewind(points[-1] if points[-1].daily.date < start else points[0])
        start = max(start, book.date + _DAY)
        revisions = {
            day: n for day, n in self._marks.revisions.items() if day > points[0].daily.date.toordinal()
        }
        while (date := self._next_date()) and date <= through:
            if date >= start:
                revisions[date.toordinal()] = revision
            self._advance(date, revisions.get(date.toordinal(), 0), events if date >= start else [])
        events.append(
            BookAction(
                id=event_id("book_action", book.name, start, revision, "restated"),
                book=book.name,
                revision=revision,
                date=start,
                action="restated",
                message=f"A close or a position has changed; figures from {start} are restated.",
                withdrawn=withdrawn_since(ticker, before, start),
            )
        )
        watch.publish_changes(book.name, ticker, events)
        self._marks, self.has_changed = _Marks(None, revisions, max(through, self._marks.published)), True

    def _warn_of_unknown_tickers(self, date: dt.date, events: list[Event]) -> None:
        """A book with no figure has no day on which to raise the alert."""
        book = self.book
        unknown = sorted({h.ticker for h, _ in book.lots_at(date) if not self._market(h.ticker).marks})
        count = len(events)
        watch.watch_members(book.ticker, unknown, (), date)
        watch.publish_changes(book.name, book.ticker, events, date)
        self.has_changed |= len(events) > count
