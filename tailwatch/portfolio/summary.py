"""What views see of a book: its latest figure, limits, counts, alerts and pending trades."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

from tailwatch.core.calendars import GRACE, Calendar, missing_since
from tailwatch.core.events import Alert, BookForecast, Check
from tailwatch.core.scorecard import Count, DayScore, counts_of, of_book, score_on
from tailwatch.core.settings import MonitorConfig
from tailwatch.core.subject import StoredSubject
from tailwatch.core.usable import is_usable
from tailwatch.portfolio.book import Book
from tailwatch.portfolio.limits import LimitUse, limit_uses
from tailwatch.portfolio.pending import NOTHING_PENDING, Pending, PendingRisk, decode_pending

BOOK_PARTS = ("figure", "pending")
"""The records that a book has beside those of any subject."""
BookStatus = Literal["warming_up", "live", "incomplete", "unreconciled", "stale", "closed", "unusable"]

decode_figure = msgspec.msgpack.Decoder(BookForecast).decode


@dataclass(frozen=True)
class BookSummary:
    """`counts` follow the history as it stands, while `checks` may be some sessions old."""

    book: str
    figure: BookForecast | None
    checks: tuple[Check, ...]
    alerts: tuple[Alert, ...]
    alarm: float
    config: MonitorConfig
    last_score: DayScore | None = None
    counts: tuple[Count, ...] = ()
    pending: Pending = NOTHING_PENDING

    @cached_property
    def usable_figure(self) -> BookForecast | None:
        return self.figure if self.figure and is_usable(self.figure) else None

    @cached_property
    def limits(self) -> list[LimitUse]:
        return limit_uses(self.usable_figure, self.config.limits) if self.usable_figure else []

    @cached_property
    def pending_risks(self) -> list[PendingRisk]:
        return self.pending.risks(self.config.limits)

    def unpublished(self) -> dict[str, Any]:
        """What the figure does not show yet, as the API gives it."""
        pending = self.pending
        trades = {"count": pending.trade_count, "trades": pending.trades, "figures": self.pending_risks}
        return {"waiting_for": pending.waiting, "pending": trades if pending.trades else None}

    def status(self, now: dt.datetime | None) -> BookStatus:
        """With no `now`, nothing is stale."""
        figure = self.figure
        if figure is None:
            return "warming_up"
        if not self.usable_figure:
            return "unusable"
        if figure.complete and not (figure.positions or self.pending.trades):
            return "closed"
        needs_closes = figure.scenarios or not figure.positions  # cash at home needs none
        if now and needs_closes and self._is_overdue(figure.as_of, now):
            return "stale"
        return "incomplete" if not figure.complete else "live" if figure.reconciled else "unreconciled"

    def _is_overdue(self, as_of: dt.date, now: dt.datetime) -> bool:
        """Once every member is late for a later close, or any has been since the deadline."""
        waited = dt.timedelta(1, hours=self.config.book_deadline) - GRACE
        return all(missing_since(as_of, calendar, now) for calendar in self._calendars) or any(
            missing_since(as_of, calendar, now - waited) for calendar in self._calendars
        )

    @cached_property
    def _calendars(self) -> list[Calendar | None]:
        positions = self.figure.positions if self.figure else ()
        found = (self.config.calendar_for(position.ticker) for position in positions if position.ticker)
        return list({calendar and calendar.name: calendar for calendar in found}.values()) or [None]


def summarise_book(book: Book, figure: BookForecast | None, pending: Pending) -> BookSummary:
    card = book.scorecard
    score = score_on(card.date, in_money(card.scores.last(1)), card)
    alerts, counts = of_book(book.name, card.firing), counts_of(card.slots, card.counts())
    return BookSummary(
        book.name, figure, card.checks, alerts, card.alarm, book.config, score, counts, pending
    )


def summarise_stored_book(stored: StoredSubject) -> BookSummary:
    """Its records must include the `BOOK_PARTS`."""
    own, records = stored.summary(), stored.records
    figure = decode_figure(records["figure"]) if "figure" in records else None
    pending = decode_pending(records["pending"]) if "pending" in records else NOTHING_PENDING
    alerts = of_book(stored.name, own.alerts)
    return BookSummary(
        stored.name, figure, own.checks, alerts, own.alarm, stored.config, None, own.counts, pending
    )


def in_money(scores: NDArray[Any]) -> NDArray[Any]:
    """A book's scores are stored as shares of its gross value, which is their `scale`."""
    rows, gross = scores.copy(), scores["scale"]
    with np.errstate(all="ignore"):  # an unusable book's figures overflow
        rows["return"] *= gross
        for column in ("var", "es"):
            rows[column] *= gross[:, np.newaxis]
    return rows
