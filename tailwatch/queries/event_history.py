"""Accumulates one ticker's or book's scored history from its published events, for every report."""

import datetime as dt
import math
import struct
from collections.abc import Container
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailwatch.core.events import BookForecast, BookScore, Forecast, Score
from tailwatch.core.records import CORRECTABLE_DAYS
from tailwatch.core.settings import Slot
from tailwatch.core.subject import MARKS, Move, last_good
from tailwatch.queries.figures import slot_of
from tailwatch.queries.history import ScoreHistory
from tailwatch.queries.rulings import Rulings

_NOT_FORECAST = -math.inf  # the VaR and ES at a level that a forecast lacked; NaN is one that overflowed
_CLOSE = struct.Struct("<ii?d")


@lru_cache
def _row_type(slots: int) -> np.dtype[Any]:
    close = [("day", "<i4"), ("revision", "<i4"), ("suspect", "?"), ("outcome", "<f8")]
    return np.dtype([*close, ("scale", "<f8"), ("losses", "<f8", (slots, 2))])


@cache
def _doubles(count: int) -> struct.Struct:
    return struct.Struct(f"<{count}d")


def outcome_in(forecast: Forecast | BookForecast) -> float | None:
    """The return or profit of the forecast's own date, if that scored the forecast before."""
    return forecast.scored_return if isinstance(forecast, Forecast) else forecast.scored_pnl


def slots_of(forecast: Forecast | BookForecast) -> tuple[Slot, ...]:
    return tuple(map(slot_of, forecast.levels))


class EventHistory:
    """A packed row for each close: its outcome (NaN if not scored), and the forecast made at it.

    Fill it in one of two ways, in the order of publication. `add_forecast` and `add_score` keep each day as
    it was first scored, as a replay reports it. `restate` keeps each day as it stands after corrections.
    """

    def __init__(self, first: Forecast | BookForecast, rulings: Rulings) -> None:
        self.latest = first
        self.rulings = rulings
        self.is_book = isinstance(first, BookForecast)
        self.absolute = isinstance(first, Forecast) and first.absolute is True
        self._slots = slots_of(first)  # every one that the rows have a place for
        self._row_size = _row_type(len(self._slots)).itemsize
        self._rows = bytearray()
        self._untraded: list[int] = []
        self._add_close(first.as_of, None)

    @property
    def slots(self) -> tuple[Slot, ...]:
        """Every level and side that any of its forecasts has had."""
        return self._slots

    def add_forecast(self, forecast: Forecast | BookForecast) -> None:
        """It replaces any earlier forecast that no close has scored, and must have the same levels."""
        self.latest = forecast
        values = [forecast.volatility if isinstance(forecast, Forecast) else forecast.gross]
        for level in forecast.levels:
            values += level.var, level.es
        _doubles(len(values)).pack_into(self._rows, -8 * len(values), *values)
        if type(forecast) is Forecast and forecast.scored_return is None:
            self._untraded.append(forecast.as_of.toordinal())

    def add_score(self, score: Score | BookScore) -> None:
        outcome = score.return_ if isinstance(score, Score) else score.pnl
        self._add_close(score.date, outcome if score.hits else None)

    def restate(self, forecast: Forecast | BookForecast, keep: int) -> None:
        """Replaces the forecast's date, and keeps `keep` closes up to it. Later ones are published again."""
        rows, size, day = self._rows, self._row_size, forecast.as_of.toordinal()
        while rows and _CLOSE.unpack_from(rows, len(rows) - size)[0] >= day:
            del rows[-size:]
        self._add_close(forecast.as_of, outcome_in(forecast), forecast.revision, forecast.suspect)
        del rows[: -keep * size]
        self._set_forecast(forecast)

    def drop_replaced(self) -> bool:
        """Of the dates that a restatement covered and did not publish again. False if no date is left."""
        table = self._table()
        rows = table[["day", "revision"]].tolist()
        stands = [not self.rulings.replacing(dt.date.fromordinal(day), revision) for day, revision in rows]
        self._rows = bytearray(table[stands].tobytes())
        return any(stands)

    def take_over(self, old: "EventHistory", date: dt.date) -> None:
        """Puts first the days of the ticker that was renamed to this one on `date`, as the monitor does."""
        for each in (self, old):
            each._widen(self._slots + old._slots)
        own, earlier, day = self._table(), old._table(), date.toordinal()
        earlier["losses"] = earlier["losses"][:, [old._slots.index(slot) for slot in self._slots]]
        earlier["outcome"][old._faults(earlier)] = math.nan
        own, earlier = own[own["day"] >= day], earlier[earlier["day"] <= day]
        if len(own) and len(earlier) and own["day"][0] == earlier["day"][-1]:
            own["outcome"][0], earlier = earlier["outcome"][-1], earlier[:-1]
        self._rows = bytearray(earlier.tobytes() + own.tobytes())

    def scored(
        self, slot: Slot, since: dt.date = dt.date.min, last: int = 0, with_faults: bool = False
    ) -> ScoreHistory:
        """The days that count in a backtest: those from `since`, or among the `last` that were scored.

        As in the monitor's check window, a day without trading takes no place among the `last`, and no
        earlier day makes up for a fault that is left out.
        """
        table = self._table()
        places = np.flatnonzero(~np.isnan(table["outcome"][1:]) & self._is_exposed(table)[:-1])
        if last:
            places = places[~np.isin(table["day"][places + 1], self._untraded)][-last:]
        after, losses = places + 1, self._losses(table, slot)
        days, outcomes, scale = table["day"][after], table["outcome"][after], table["scale"][places]
        var, es = losses[:, 0][places], losses[:, 1][places]
        counts = np.isfinite([outcomes, var, es, scale]).all(axis=0) & (days >= since.toordinal())
        if not with_faults and (faults := self._faults(table)):
            counts[np.isin(after, faults)] = False
        hits = (-outcomes if slot[1] == "long" else outcomes) > var
        days, outcomes, var, es, scale, hits = (c[counts] for c in (days, outcomes, var, es, scale, hits))
        return ScoreHistory(slot, days, outcomes, var, es, scale, hits, self.is_book, absolute=self.absolute)

    def unscored(self, slot: Slot) -> list[tuple[dt.date, dt.date]]:
        """Each forecast's date and the next close's, where that close does not count in a backtest."""
        table = self._table()
        was_due = self._is_exposed(table) & (self._losses(table, slot)[:, 0] != _NOT_FORECAST)
        places = np.flatnonzero(was_due[:-1] & ~np.isin(table["day"][1:], self.scored(slot).days))
        days = table["day"].tolist()
        return [(dt.date.fromordinal(days[n]), dt.date.fromordinal(days[n + 1])) for n in places]

    def last_date_before(self, date: dt.date) -> dt.date:
        """Of a date that is not before the latest. `date.min` if there is none."""
        days = [day for day in self._table()["day"][-2:].tolist() if day < date.toordinal()]
        return dt.date.fromordinal(max(days, default=1))

    def previous_var(self, slot: Slot) -> float | None:
        var = self._losses(self._table(), slot)[-2:-1, 0].tolist()
        return var[0] if var and var[0] != _NOT_FORECAST else None

    def latest_outcome(self, unsettled: Container[dt.date], simple: bool) -> tuple[float | None, str | None]:
        """The latest close's true return or profit, and its mark if it has one, as the page shows them.

        `unsettled` holds the dates that have a suspect-close alert firing.
        """
        simple = simple and not self.absolute
        table, moves = self._table()[-2 * CORRECTABLE_DAYS :], []
        outcome = None if math.isnan(table["outcome"][-1]) else float(table["outcome"][-1])
        if self.is_book:
            return None if self._faults(table[-1:]) else outcome, None
        for day, revision, suspect, move in table[["day", "revision", "suspect", "outcome"]].tolist():
            date = dt.date.fromordinal(day)
            ruling = self.rulings.ruling_on(date, revision, suspect) or (
                "held" if date in unsettled else None
            )
            moves.append(Move(math.log1p(max(move, -1 + 1e-15)) if simple else move, ruling))
        place, value = last_good(moves)
        if place < len(moves) - 1:
            return None, MARKS["held" if any(move.ruling == "held" for move in moves) else "error"]
        mark = None if moves[-1].ruling == "error" else MARKS.get(moves[-1].ruling)
        if value == moves[-1].log_return:
            return outcome, mark
        return (math.expm1(min(value, 700)) if simple else value) if math.isfinite(value) else None, mark

    def _add_close(
        self, date: dt.date, outcome: float | None, revision: int = 0, suspect: bool = False
    ) -> None:
        """The forecast before it stands until `_set_forecast` gives a new one."""
        close = _CLOSE.pack(date.toordinal(), revision, suspect, math.nan if outcome is None else outcome)
        size = self._row_size - _CLOSE.size
        self._rows += close + (self._rows[-size:] or bytes(size))

    def _set_forecast(self, forecast: Forecast | BookForecast) -> None:
        self.latest, slots = forecast, slots_of(forecast)
        self._widen(slots)
        losses = {slot_of(level): (level.var, level.es) for level in forecast.levels}
        values = [forecast.volatility if isinstance(forecast, Forecast) else forecast.gross]
        values += [loss for slot in self._slots for loss in losses.get(slot, (_NOT_FORECAST,) * 2)]
        _doubles(len(values)).pack_into(self._rows, -8 * len(values), *values)

    def _widen(self, slots: tuple[Slot, ...]) -> None:
        """Makes room in every row for these slots, as when a restart has changed the levels."""
        if new := tuple(slot for slot in dict.fromkeys(slots) if slot not in self._slots):
            padding = struct.pack("<d", _NOT_FORECAST) * 2 * len(new)
            self._rows = bytearray().join(row.tobytes() + padding for row in self._table())
            self._slots += new
            self._row_size += len(padding)

    def _table(self) -> NDArray[Any]:
        return np.frombuffer(self._rows.copy(), _row_type(len(self._slots)))

    def _losses(self, table: NDArray[Any], slot: Slot) -> NDArray[Any]:
        return table["losses"][:, self._slots.index(slot)]

    def _is_exposed(self, table: NDArray[Any]) -> Any:
        """False where a book held nothing."""
        return (table["scale"] != 0) | (not self.is_book)

    def _faults(self, table: NDArray[Any]) -> list[int]:
        """The places of the closes that proved to be faults."""
        return [
            int(place)
            for date in self.rulings.faults()
            for place in np.flatnonzero(table["day"] == date.toordinal())
            if self.rulings.leaving_out(date, table["revision"][place], table["suspect"][place])
        ]
