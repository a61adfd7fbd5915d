"""The desk at one moment, to be counted, searched and sorted."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from operator import attrgetter
from typing import Any, TypeVar

from tailwatch.core.events import Alert
from tailwatch.core.records import LoggedReject
from tailwatch.core.settings import Slot
from tailwatch.queries.alerts import alert_title, most_severe_first, with_current
from tailwatch.queries.rows import BookRow, TickerRow
from tailwatch.queries.status import CONDITIONS, ZONE_RANK
from tailwatch.queries.ticker_rows import Order, TickerRows

Row = TypeVar("Row", TickerRow, BookRow)
Column = Callable[[Row, Slot], Any]

_SHARED_SORTS: dict[str, Column[Any]] = {
    "var": lambda row, slot: row.at(slot).var,
    "es": lambda row, slot: row.at(slot).es,
    "violations": lambda row, slot: row.at(slot).violations,
    "traffic_light": lambda row, slot: ZONE_RANK[row.at(slot).traffic_light] or None,
}
SORTS: dict[str, Column[TickerRow]] = {
    "worst": lambda row, _: row.rank,
    "ticker": lambda row, _: row.ticker.casefold(),
    "date": lambda row, _: row.date.toordinal(),
    "close": lambda row, _: row.close,
    "return": lambda row, _: row.last_return,
    "volatility": lambda row, _: row.volatility,
    "kupiec": lambda row, slot: row.at(slot).kupiec.exact_p_value,
    **_SHARED_SORTS,
}
BOOK_SORTS: dict[str, Column[BookRow]] = {
    "worst": lambda row, _: row.rank,
    "book": lambda row, _: row.book.casefold(),
    "limit": lambda row, _: row.fullest_limit and row.fullest_limit.use,
    "change": lambda row, slot: row.at(slot).var_change,
    "gross": lambda row, _: row.summary.usable_figure and row.summary.usable_figure.gross,
    "date": lambda row, _: row.summary.usable_figure and row.summary.usable_figure.as_of.toordinal(),
    **_SHARED_SORTS,
}
_NOT_NUMBERS = ("worst", "ticker", "book")
_by_rank = attrgetter("rank")


@dataclass(frozen=True)
class DeskSnapshot:
    """Version 0 stands for a desk not yet read.

    `lags` are the lag alerts that fire now, and `log` holds the latest alert events, oldest first.
    `rejects` are the newest first. `breaches` are the intraday alerts that fire now, which no row has.
    """

    version: int = 0
    rows: TickerRows = field(default_factory=TickerRows)
    lags: Sequence[Alert] = ()
    log: Sequence[Alert] = ()
    books: Mapping[str, BookRow] = field(default_factory=dict)
    rejects: Sequence[LoggedReject] = ()
    breaches: Sequence[Alert] = ()

    @cached_property
    def worst_books(self) -> list[BookRow]:
        return sorted(self.books.values(), key=_by_rank)

    @cached_property
    def worst_first(self) -> list[TickerRow]:
        return self.rows.ordered("worst", Order(_by_rank))

    @cached_property
    def counts(self) -> dict[str, int]:
        """Of tickers."""
        return {condition: self.rows.tally[condition] for condition in CONDITIONS}

    @cached_property
    def book_counts(self) -> dict[str, int]:
        return {each: sum(row.is_in(each) for row in self.books.values()) for each in CONDITIONS}

    @cached_property
    def latest_date(self) -> dt.date | None:
        return max((each for each in self.rows.tally if isinstance(each, dt.date)), default=None)

    def violated(self, slot: Slot) -> tuple[list[BookRow], list[TickerRow]]:
        """The books and the tickers whose latest close broke this VaR, the furthest beyond it first."""

        def worst_first(rows: Sequence[Row]) -> list[Row]:
            found = [(each.multiple, row) for row in rows if (each := row.violation_at(slot))]
            return [row for _, row in sorted(found, key=lambda pair: -pair[0])]

        tickers = self.rows.ordered("violated", Order(_by_rank, attrgetter("violations")))
        return worst_first(self.worst_books), worst_first(tickers)

    @cached_property
    def firing(self) -> list[Alert]:
        rows = *self.worst_books, *self.rows.ordered("alerting", Order(_by_rank, attrgetter("alerts")))
        others = (with_current(alert, None) for alert in (*self.lags, *self.breaches))
        return most_severe_first([*others, *(alert for row in rows for alert in row.alerts)])

    @cached_property
    def recent(self) -> list[Alert]:
        """The newest first. Those that still fire have their current figures."""
        firing = {alert.id: alert for alert in self.firing}
        log = (firing.get(alert.id) or with_current(alert, None) for alert in self.log)
        return sorted(log, key=attrgetter("date"))[::-1]

    @cached_property
    def resolved(self) -> dict[str, dt.date]:
        """When each alert of the log ended, by its key, unless it has fired again."""
        latest = {alert.key: alert for alert in self.log}
        return {key: alert.date for key, alert in latest.items() if alert.state == "resolved"}

    def tickers(
        self, search: str, show: str | None, sort: str, descending: bool, slot: Slot
    ) -> list[TickerRow]:
        """A row that lacks the sorted figure comes last either way. Ties keep the worst first."""
        negated, search = descending and sort not in _NOT_NUMBERS, search.casefold()
        key = partial(_sort_key, SORTS[sort], slot, negated)
        rows = self.worst_first if sort == "worst" else self.rows.ordered((sort, slot, negated), Order(key))
        if show:
            rows = [row for row in rows if row.is_in(show, slot)]
        if search:
            rows = [row for row in rows if search in row.ticker.casefold()]
        if search and sort == "worst" and not descending:
            # Among many matches, the ticker typed in full must not be on a later page.
            return sorted(rows, key=lambda row: row.ticker.casefold() != search)
        return rows[::-1] if descending and not negated else rows

    def listed_books(
        self, search: str, show: str | None, sort: str, descending: bool, slot: Slot
    ) -> list[BookRow]:
        """In the same order as `tickers`."""
        negated, slot = descending and sort not in _NOT_NUMBERS, (slot[0], "long")
        rows = [row for row in self.books.values() if search.casefold() in row.book.casefold()]
        rows = [row for row in rows if not show or row.is_in(show, slot)]
        key = partial(_sort_key, BOOK_SORTS[sort], slot, negated)
        return sorted(rows, key=key, reverse=descending and not negated)

    def alerts(self, search: str, recent: bool) -> list[Alert]:
        """A ticker's or a book's whole name finds its alerts alone, or C would match every message."""
        alerts, text = self.recent if recent else self.firing, search.casefold()
        if not search:
            return alerts
        own = [a for a in alerts if text == (a.ticker or a.book or "").casefold()]
        if own or search in self.rows or search in self.books:
            return own
        return [a for a in alerts if text in f"{a.severity} {alert_title(a.name)} {a.message}".casefold()]


def _sort_key(column: Column[Row], slot: Slot, negated: bool, row: Row) -> tuple[Any, ...]:
    value = column(row, slot)
    return (True, 0, row.rank) if value is None else (False, -value if negated else value, row.rank)
