"""Sorts a whole market into groups that stand alike, so that a view need judge each group only once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tailwatch.core.events import Alert
from tailwatch.core.scorecard import Count, counts_of
from tailwatch.core.subject import Status, Summary, status_of
from tailwatch.core.table import SubjectTable, count_rows
from tailwatch.core.usable import LARGEST_VAR, are_usable
from tailwatch.monitor.ticker import Ticker


class TickerGroup(NamedTuple):
    """`counts` has at least those of the highest level. A ticker with alerts has a group to itself."""

    status: Status
    alerts: tuple[Alert, ...]
    counts: tuple[Count, ...]
    names: Sequence[str]
    alarms: ArrayLike

    @classmethod
    def of(cls, summary: Summary) -> "TickerGroup":
        return cls(summary.status, summary.alerts, summary.counts, [summary.ticker], [summary.alarm])


def groups_in(table: SubjectTable, names: Sequence[str], tickers: dict[str, Ticker]) -> list[TickerGroup]:
    """`names` has each row's ticker."""
    cards, size = table.columns.cards[: table.size], table.size
    count_rows()(table.columns, np.flatnonzero(~cards["is_counted"]), table.config.check_window)
    counts = table.columns.counts[:size].reshape(size, 2 * len(table.slots))
    is_sound = np.abs(table.columns.figures[:size].reshape(counts.shape)).max(axis=1) < LARGEST_VAR
    highest = [place for place, (level, _) in enumerate(table.slots) if level == table.config.levels[-1]]
    at_highest = np.ascontiguousarray(table.columns.counts[:size, highest])
    is_plain = cards["is_live_and_quiet"] & is_sound & (at_highest[:, 0, 0] > 0)

    groups, rows = [], np.flatnonzero(is_plain)
    keys = at_highest[rows].reshape(len(rows), 2 * len(highest)).view(f"u{4 * len(highest)}").ravel()
    order = np.argsort(keys)
    for alike in np.split(rows[order], np.flatnonzero(np.diff(keys[order])) + 1) if len(rows) else ():
        shared = counts_of(
            tuple(table.slots[place] for place in highest), tuple(at_highest[alike[0]].ravel().tolist())
        )
        groups.append(
            TickerGroup("live", (), shared, [names[row] for row in alike.tolist()], cards["alarm"][alike])
        )

    rows = np.flatnonzero(~is_plain & (cards["days"] > 0))
    others = (each.tolist() for each in (rows, counts[rows], cards["alarm"][rows], is_sound[rows]))
    for row, own, alarm, has_sound_figures in zip(*others, strict=True):
        ticker = tickers[names[row]]
        card, stale = ticker.scorecard, ticker.stale_alert
        is_usable = (
            has_sound_figures
            or not (forecast := card.forecast)
            or are_usable(forecast.figures, ticker.is_absolute)
        )
        status = status_of(ticker.fit, ticker.retired, is_usable, bool(stale))
        alerts = (*card.firing, stale) if stale else card.firing
        groups.append(
            TickerGroup(status, alerts, counts_of(table.slots, tuple(own)), (ticker.name,), (alarm,))
        )
    return groups
