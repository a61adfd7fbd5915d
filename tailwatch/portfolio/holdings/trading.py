"""Writes positions into the books' holdings."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable
from itertools import groupby

from tailwatch.core.events import BookAction, Event
from tailwatch.core.inputs import FIRST_DATE
from tailwatch.core.outbox import event_id
from tailwatch.core.scorecard import listed
from tailwatch.core.updates import PositionUpdate
from tailwatch.portfolio.book_join import BookJoin
from tailwatch.portfolio.holdings.expiry import arrived_expired
from tailwatch.portfolio.holdings.lot import Lot
from tailwatch.portfolio.holdings.positions import PositionHistory
from tailwatch.portfolio.holdings.snapshots import later_closure, snapshot_warning, with_snapshot
from tailwatch.portfolio.holdings.trade_actions import trade_from


class Trade:
    """One book's rows that take effect together. `on_change` hears of each lot that is set."""

    def __init__(
        self,
        join: BookJoin,
        events: list[Event],
        history_of: Callable[[str, str], PositionHistory],
        on_change: Callable[[PositionHistory, Lot | None], None],
    ) -> None:
        self._join, self._book, self._events = join, join.book, events
        self._history_of, self._on_change = history_of, on_change
        self._still_held: set[str] = set()

    def make(self, rows: list[PositionUpdate]) -> None:
        market = self._book.market
        earliest = max(max(row.earliest, market[row.ticker].kept_from) for row in rows)
        earliest = max(
            [earliest, *(market[n].known_from for row in rows for n in row.position.other_tickers())]
        )
        names = (name for row in rows for name in (row.ticker, *row.position.other_tickers()))
        can_recall = all(market[name].can_recall for name in names)
        rows = sorted(rows, key=lambda row: (row.position.date or dt.date.min, row.ticker, row.number))
        for date, found in groupby(rows, lambda row: row.position.date):
            start = date if date and can_recall else max(date or dt.date.min, earliest)
            self._on_one_date(list(found), date, start)

    def _on_one_date(self, rows: list[PositionUpdate], date: dt.date | None, start: dt.date) -> None:
        # An undated row whose ticker has no latest close to count from takes the book's.
        latest = max(start, self._book.date) if self._join.figure and not date else start
        is_snapshot = any(row.position.snapshot for row in rows)
        before = self._held_on(latest) if is_snapshot or len(rows) > 1 or rows[0].position.group else {}
        is_new = [self._take(row, latest if row.earliest == dt.date.min else start) for row in rows]
        named = {row.ticker: row.position.quantity for row in rows}
        if is_snapshot:
            self._close(
                sorted(before.keys() - named.keys()), rows[0], Lot(latest, date, 0.0, None), any(is_new)
            )
        elif any(is_new) and (warning := snapshot_warning(before, named, self._still_held)):
            self._still_held |= before.keys() - named.keys()
            self._record(rows[0], "still_held", warning, latest)

    def _held_on(self, date: dt.date) -> dict[str, float]:
        own = (h for h in self._book.holdings.histories.values() if h.book == self._book.name)
        return {history.ticker: lot.quantity for history in own if (lot := history.at(date))}

    def _take(self, row: PositionUpdate, start: dt.date) -> bool:
        """False for an initial position that has come before."""
        history, lot = self._history_of(self._book.name, row.ticker), Lot.of(row.position, start)
        if row.position.initial and not self._is_new_initial(row, history, lot):
            return False
        if self._trade(history, lot, row) and lot.quantity and lot.ends <= max(start, self._book.date):
            self._events.append(arrived_expired(history.instrument(lot), max(start, lot.ends), row.number))
        if closure := later_closure(history, lot, self._join.state.snapshots):
            self._set(history, closure)
        return True

    def _trade(self, history: PositionHistory, lot: Lot, row: PositionUpdate) -> bool:
        date, before = max(lot.effective, FIRST_DATE), history.at(lot.effective)
        if (has_changed := self._set(history, lot)) and self._join.figure and date <= self._book.date:
            self._events += trade_from(before, history, self._book.market, date, row.ticker, row.number)
        return has_changed

    def _set(self, history: PositionHistory, lot: Lot) -> bool:
        if has_changed := history.set(lot):
            self._on_change(history, lot)
        return has_changed

    def _close(self, omitted: list[str], row: PositionUpdate, closure: Lot, has_new_rows: bool) -> None:
        """An initial file with no new rows closes only what was taken out of it, and no later trade."""
        closed = []
        for history in (self._history_of(self._book.name, ticker) for ticker in omitted):
            was_in_file = any(each.dated == closure.dated and each.quantity for each in history.initial)
            if was_in_file and row.position.initial:
                history.remember_initial(closure)
            if (has_new_rows or was_in_file) and self._trade(history, closure, row):
                closed.append(history.ticker)
        if closure.dated:
            state = self._join.state
            state.snapshots = with_snapshot(state.snapshots, closure.dated, closure.effective)
            self._join.touch()
        if closed:
            self._record(row, "closed", f"A snapshot omits {listed(closed)}, now closed.", closure.effective)

    def _is_new_initial(self, row: PositionUpdate, history: PositionHistory, lot: Lot) -> bool:
        """It records any difference between an undated initial position and what the book holds."""
        is_new = history.remember_initial(lot)
        self._on_change(history, None)
        held = history.lots[-1].quantity if history.lots and not lot.dated else lot.quantity
        if held != lot.quantity:
            message = f"The positions file gives {lot.quantity:,.10g} of {row.ticker}, "
            kept = f"as it did before; the {held:,.10g} of a later trade stands."
            message += f"in place of {held:,.10g}." if is_new else kept
            action = "position_replaced" if is_new else "position_kept"
            self._record(row, action, message, max(self._book.date, row.earliest))
        return is_new

    def _record(self, row: PositionUpdate, action: str, message: str, date: dt.date) -> None:
        self._events.append(action_on(row, action, message, max(date, FIRST_DATE)))


def by_book(rows: list[PositionUpdate]) -> dict[str, list[PositionUpdate]]:
    found = defaultdict(list)
    for row in rows:
        found[row.position.book].append(row)
    return dict(sorted(found.items()))


def action_on(row: PositionUpdate, action: str, message: str, date: dt.date) -> BookAction:
    book = row.position.book
    identity = event_id("book_action", book, date, 0, action, row.ticker, row.number)
    return BookAction(id=identity, book=book, date=date, action=action, message=message)
