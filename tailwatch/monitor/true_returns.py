"""A ticker's whole history of true returns: without splits and faults, and unscaled over a gap.

The newest are worked out from the returns that the model sees, so they follow every correction. Before one
leaves the window it goes to the archive. A suspect close overrides both for as long as it can be ruled on.
"""

import datetime as dt
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailwatch.core.records import ROLLBACK_ROWS, Archived, OccasionalRecord, Records
from tailwatch.core.scorecard import Scorecard
from tailwatch.core.table import RETURN_DAYS, Series
from tailwatch.monitor.archive import BLOCK_ROWS, ROW, ReturnArchive, set_moves
from tailwatch.monitor.left_out import true_moves

FULL_ROW = np.dtype([("day", "<i4"), ("move", "<f8")])
_MOST_NOTES = 32  # gaps and settled moves are in every checkpoint, so with more their rows are archived early


class TrueReturns:
    """The archive has the returns numbered before `end`. A move that is not known is NaN."""

    __slots__ = ("_card", "archive", "end", "exact_from", "gaps", "settled")

    def __init__(self, card: Scorecard, stored: Archived | None, records: Records) -> None:
        stored = stored or Archived()
        self._card, self.archive = card, ReturnArchive(stored.count, records)
        self.end, self.exact_from = stored.end, stored.exact_from
        self.gaps: tuple[tuple[int, int], ...] = ()
        self.settled: tuple[tuple[int, float], ...] = ()

    def stored(self) -> Archived:
        return Archived(self.end, self.archive.count, self.exact_from)

    def restore(self, record: OccasionalRecord) -> None:
        self.gaps, self.settled = record.gaps, record.settled_moves

    def rows(self, row: np.dtype[Any] = ROW) -> NDArray[Any]:
        """All of them, oldest first."""
        rows = np.concatenate([self.archive.rows().astype(row), self.recent().astype(row)])
        set_moves(rows, self.overrides())
        return rows

    def recent(self, card: Scorecard | None = None) -> NDArray[Any]:
        """Those that are not yet archived, without the overrides. `card` stands in for the ticker's own."""
        card = card or self._card
        count = card.returns.end - self.end
        rows = np.empty(count, FULL_ROW)
        rows["move"] = card.returns.last(count)
        rows["day"] = whole_days(
            Series(card.table, card.row, RETURN_DAYS).last(count)["day"], self._card.date
        )
        for number, sessions in self.gaps:
            if number >= self.end:
                rows["move"][number - self.end] *= math.sqrt(sessions)
        return rows

    def overrides(self) -> dict[int, float]:
        """The true moves of suspect closes, by day."""
        faults = self._faults()
        return dict(self.settled) | {day: move for fault in faults for day, move in fault.items()}

    def add_gap(self, sessions: int) -> None:
        """The next return spans so many sessions, and is scaled down to one for the model."""
        self.gaps = (*self.gaps, (self._card.returns.end, sessions))

    def settle_oldest_suspect(self) -> None:
        """Call it before that suspect close is forgotten. The rest of its fault then has no start."""
        oldest = self._card.suspects[0].date.toordinal()
        fault = next((fault for fault in self._faults() if oldest in fault), {})
        self.settled = tuple((dict(self.settled) | fault).items())

    def archive_if_due(self) -> None:
        """Call it at each checkpoint: the table's returns beyond the window last until the next."""
        oldest = self._card.returns.end - self._card.config.window
        if len(self.gaps) > _MOST_NOTES or len(self.settled) > _MOST_NOTES + len(self._card.suspects):
            self.archive_up_to(self._card.returns.end)
        elif self.end < oldest:
            room = -(self.archive.count + oldest - self.end) % BLOCK_ROWS  # a full block is written only once
            self.archive_up_to(oldest + room)

    def archive_up_to(self, end: int, card: Scorecard | None = None) -> None:
        """It leaves the returns that a restatement could still change."""
        end = max(min(end, self._card.returns.end - ROLLBACK_ROWS), self.end)
        recent = self.recent(card)
        rows = recent[: end - self.end].astype(ROW)
        set_moves(rows, self.overrides())
        self.archive.add(rows)
        first_left = recent["day"][len(rows)] if len(rows) < len(recent) else math.inf
        standing = {suspect.date.toordinal() for suspect in self._card.suspects}
        if final := {day: move for day, move in self.settled if day < first_left and day not in standing}:
            self.archive.amend(final)
            self.settled = tuple(each for each in self.settled if each[0] not in final)
        self.end, self.gaps = end, tuple(gap for gap in self.gaps if gap[0] >= end)

    def start_at_window(self, gaps_known_from: int) -> None:
        """For a ticker that an earlier release stored. That remembered only the latest gaps."""
        returns = self._card.returns
        self.end = max(returns.first, returns.end - self._card.config.window)
        if self.end < gaps_known_from < returns.end:
            self.exact_from = int(self.recent()["day"][gaps_known_from - self.end])

    def replace(self, rows: NDArray[Any], exact_from: int) -> None:
        """`rows` reach to the latest return in the table."""
        self.archive.clear()
        self.archive.add(rows)
        self.end, self.exact_from = self._card.returns.end, exact_from

    def _faults(self) -> list[dict[int, float]]:
        settled, suspects = dict(self.settled), self._card.suspects
        return true_moves([s for s in suspects if s.ruling != "error" or s.date.toordinal() not in settled])


def whole_days(days: NDArray[np.uint16], today: dt.date) -> NDArray[np.int64]:
    """The ordinals of days that lead up to today, and are held modulo 2¹⁶."""
    steps = np.diff(days, append=np.uint16(today.toordinal() & 0xFFFF))
    return today.toordinal() - np.cumsum(steps[::-1], dtype=np.int64)[::-1]
