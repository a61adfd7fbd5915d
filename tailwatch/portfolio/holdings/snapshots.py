"""A snapshot is all that a book holds on a date, so it closes what it omits."""

import datetime as dt
from collections.abc import Iterable

from tailwatch.core.scorecard import listed
from tailwatch.portfolio.holdings.lot import Lot
from tailwatch.portfolio.holdings.positions import PositionHistory

KEPT_SNAPSHOTS = 400
Snapshots = list[tuple[dt.date, dt.date]]
"""A book's latest dated snapshots, in order: the date of each, and that from which it took effect."""


def with_snapshot(known: Snapshots, dated: dt.date, effective: dt.date) -> Snapshots:
    return sorted((dict(known) | {dated: effective}).items())[-KEPT_SNAPSHOTS:]


def later_closure(history: PositionHistory, lot: Lot, known: Snapshots) -> Lot | None:
    """For a lot that comes after a later snapshot did: that snapshot's closing of it, if it omitted it."""
    if not (lot.quantity and lot.dated and known and known[-1][0] > lot.dated):
        return None
    dated, effective = next(each for each in known if each[0] > lot.dated)
    if any(other.dated and lot.dated < other.dated <= dated for other in history.lots):
        return None
    return Lot(max(effective, lot.effective), dated, 0.0, None)


def snapshot_warning(before: dict[str, float], named: dict[str, float], warned: Iterable[str]) -> str | None:
    """For rows that are no snapshot, and restate most of the quantities held `before`, but not all."""
    restated = [ticker for ticker in before if ticker in named]
    omitted = sorted(before.keys() - named.keys())
    has_repeats = any(before[ticker] == named[ticker] for ticker in restated)
    looks_whole = 2 * len(restated) >= len(before) if has_repeats else len(restated) >= 4 * len(omitted)
    if not (looks_whole and set(omitted).difference(warned)):
        return None
    return (
        f"These rows look like all that the book holds, but what they omit is still held: {listed(omitted)}. "
        "To close what a file omits, pass --snapshot; or give each a quantity of 0."
    )
