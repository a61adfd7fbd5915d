"""Each ticker's and book's recent figures as they now stand, after every restatement."""

import datetime as dt
from array import array
from collections import deque
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tailwatch.streams.events import BookForecast, Forecast
from tailwatch.streams.monitor.config import Slot
from tailwatch.streams.record.rulings import Rulings
from tailwatch.streams.view.history import History

KEPT_DAYS = 400
"""A year's window, and room for days that were not scored."""


def outcome_in(figure: Forecast | BookForecast) -> float | None:
    return figure.scored_return if isinstance(figure, Forecast) else figure.scored_pnl


def slots_of(figure: Forecast | BookForecast) -> tuple[Slot, ...]:
    if isinstance(figure, Forecast):
        return tuple((figures.level, figures.side) for figures in figure.levels)
    return tuple((figures.level, "long") for figures in figure.levels)


class _Day(NamedTuple):
    """`unit` is a book's gross value, and 1 for a ticker. `losses` holds a VaR and an ES for each slot."""

    date: dt.date
    revision: int
    suspect: bool
    outcome: float | None
    unit: float
    slots: tuple[Slot, ...]
    losses: "array[float]"


class Scored(NamedTuple):
    """A book's `history` is in shares of its gross value, which `units` holds for each day."""

    history: History
    units: list[float]


@dataclass
class Standing:
    latest: Forecast | BookForecast
    _days: deque[_Day] = field(default_factory=lambda: deque(maxlen=KEPT_DAYS))

    def add(self, figure: Forecast | BookForecast) -> None:
        """In the order of publication. A restatement publishes every later date again."""
        while self._days and self._days[-1].date >= figure.as_of:
            self._days.pop()
        slots = slots_of(figure)
        slots = self._days[-1].slots if self._days and self._days[-1].slots == slots else slots  # one copy
        losses = array("d", [loss for f in figure.levels for loss in (f.var, f.es)])
        unit = figure.gross if isinstance(figure, BookForecast) else 1.0
        day = _Day(figure.as_of, figure.revision, figure.suspect, outcome_in(figure), unit, slots, losses)
        self._days.append(day)
        self.latest = figure

    @property
    def slots(self) -> tuple[Slot, ...]:
        return self._days[-1].slots

    def previous_var(self, slot: Slot) -> float | None:
        day = self._days[-2] if len(self._days) > 1 else None
        return day.losses[2 * day.slots.index(slot)] if day and slot in day.slots else None

    def scored(self, slot: Slot, rulings: Rulings, since: dt.date = dt.date.min, last: int = 0) -> Scored:
        """The days that count in a backtest: from `since`, or the `last` so many."""
        days, rows = [], []
        for before, day in pairwise(self._days):
            counts = day.outcome is not None and day.date >= since and slot in before.slots and before.unit
            if counts and not rulings.leaving_out(day.date, day.revision, day.suspect):
                place = 2 * before.slots.index(slot)
                days.append(day.date.toordinal())
                rows.append((day.outcome, before.losses[place], before.losses[place + 1], before.unit))
        outcomes, var, es, units = np.array(rows[-last:], float).reshape(-1, 4).T
        hits = (-outcomes if slot[1] == "long" else outcomes) > var
        shares = (outcomes / units, var / units, es / units, np.full(hits.size, np.nan))
        return Scored(History(slot, np.array(days[-last:], int), *shares, hits), units.tolist())
