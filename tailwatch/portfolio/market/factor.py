"""What books know of one series: its closes, its residuals and its past returns."""

import datetime as dt
import math
from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, Self

import msgspec
import numpy as np
from numpy.typing import NDArray

from tailwatch.core import defaults
from tailwatch.core.records import Records
from tailwatch.core.settings import WARM_UP
from tailwatch.core.updates import HISTORY_ROW, MarketUpdate
from tailwatch.models import jumps
from tailwatch.portfolio.market.archive import Archive
from tailwatch.portfolio.market.timeline import Timeline

_encode = msgspec.msgpack.Encoder().encode
_DAY = dt.timedelta(1)
_DAYS_HELD = jumps.DAYS_TO_SETTLE_LARGE + 1
_SPARE_DAYS = 64  # the residuals grow by this many days at a time


class ByDay(msgspec.Struct, frozen=True, gc=False):
    """A value for each calendar day from `first` to `last`, as ordinals: NaN where there was no return.

    `is_mature` says that the series has left warm-up, and `fitted` is the day of its last fit.
    """

    first: int
    last: int
    values: NDArray[np.float32]
    is_mature: bool = True
    fitted: int = 0


class PriceFactor(Timeline[MarketUpdate]):
    """A ticker or an exchange rate that books depend on. `number` is that of its last update."""

    def __init__(self, records: Records, window: int = defaults.WINDOW) -> None:
        super().__init__("mark", MarketUpdate, records)
        self._window = window
        self._first_told = Timeline("told", MarketUpdate, records)
        """While an approximate recall comes in, the updates that it has displaced and that will return."""
        head = records.get("head")
        self.number, self.kept_from = (
            msgspec.msgpack.decode(head, type=tuple[int, dt.date]) if head else (0, dt.date.min)
        )
        self._residuals: ByDay | None = None
        self._archive = Archive(records)
        self._rows: tuple[dt.date, NDArray[Any]] | None = None

    @property
    def known_from(self) -> dt.date:
        """`kept_from`, or the date at which books first heard of a ticker that already had a history."""
        first = self.updates[0] if self.updates else None
        return max(self.kept_from, first.date if first and first.days else dt.date.min)

    @property
    def reached(self) -> dt.date:
        """The date up to which every close has come."""
        if not self.updates or (last := self.updates[-1]).date < last.latest:
            return dt.date.min
        return max(last.date, last.next_session - _DAY) if last.next_session else last.date

    def copy(self) -> Self:
        other = super().copy()
        if known := self._residuals:  # a new day is written into its array
            other._residuals = msgspec.structs.replace(known, values=known.values.copy())
        return other

    def lacks(self, date: dt.date) -> bool:
        """Whether a close that was due by the date is not there."""
        if date == self.last_date:
            return False
        update = self.at(date)
        if update is None or update.date == date:
            return update is None
        return update.next_session <= date if update.next_session else self.reached < date

    def add(self, update: MarketUpdate) -> None:
        if update.is_approximate:
            update = self._as_first_told(update)
        if (start := update.replaces_from or update.date) <= self.last_date:
            self._residuals = None
            if start == dt.date.min or update.recalled_from:
                self.kept_from = min(self.kept_from, update.recalled_from or start)
        if start < update.date and start.toordinal() <= self._archive.last_day:
            self._archive.replace_from(start.toordinal(), self._archive.rows[:0])
        if update.history is not None:
            self._archive.replace_from(0, np.frombuffer(update.history, HISTORY_ROW))
            update = msgspec.structs.replace(update, history=None)
        # The updates have the last word on their own dates.
        if self._archive.rows.size and (day := update.date.toordinal()) <= self._archive.last_day:
            self._archive.replace_from(day, self._archive.rows[:0])
        self._rows = None
        super().add(update)

    def _as_first_told(self, recalled: MarketUpdate) -> MarketUpdate:
        """One book's recall must not change the updates that other books' figures rest on."""
        for displaced in self.between(recalled.date - _DAY, self.last_date):
            self._first_told.add(displaced)
        known = self._first_told.at(recalled.date)
        if recalled.date == recalled.latest:
            self._first_told.clear()
        if not known or known.date != recalled.date:
            return recalled
        of_the_run = ("id", "number", "latest", "history", "replaces_from", "recalled_from", "can_recall")
        return msgspec.structs.replace(known, **{name: getattr(recalled, name) for name in of_the_run})

    def forget_before(self, date: dt.date) -> None:
        """Keeps what a figure of that date or a later one needs: from the last fit, or the whole warm-up."""
        place = bisect_right(self._dates, date) - 1
        if place > 0:
            self.kept_from, fit = max(self.kept_from, self._dates[place]), self._fit_before(place)
            count = max(place - WARM_UP if fit is None else min(fit - 1, place - _DAYS_HELD), 0)
            rows = np.concatenate([self._archive.rows, _rows_of(self._unarchived(count))])
            faults = np.flatnonzero(_faults_among(rows, self.updates[: place + 1], self._window))
            rows["move"][faults] = 0.0  # for good, since updates name only the recent ones
            if (changed := faults.min(initial=self._archive.rows.size)) < rows.size:
                self._archive.replace_from(rows["day"][changed], rows[changed:])
            self._drop(slice(count))

    def rows_at(self, date: dt.date) -> NDArray[Any]:
        """Every true return up to the date, as `HISTORY_ROW`s. A fault, a split or a held jump is no move."""
        if self._rows is None or self._rows[0] != date:
            count, past = bisect_right(self._dates, date), self._archive.rows
            past = past[: past["day"].searchsorted(date.toordinal(), "right")]
            rows = np.concatenate([past, _rows_of(self._unarchived(count))])
            recent = self.updates[max(count - _DAYS_HELD, 0) : count]
            if any(update.left_out for update in self.updates[:count]):
                rows["move"][_faults_among(rows, self.updates[:count], self._window)] = 0.0
            if recent and recent[-1].suspect:
                held = [u.date.toordinal() for u in recent if u.suspect and _seen_move(u) is None]
                rows["move"][np.isin(rows["day"], held)] = 0.0
            self._rows = date, rows
        return self._rows[1]

    def worked_back_to(self, date: dt.date) -> MarketUpdate | None:
        """The oldest update that is kept, with the close of an earlier date in the shares of its own."""
        if not self.updates:
            return None
        first = self.updates[0]
        rows = self.rows_at(first.date)
        if not (count := int(rows["day"].searchsorted(date.toordinal(), "right"))):
            return None
        move = math.fsum(rows["move"][count:].tolist())
        close = first.close - move if first.absolute else first.close * math.exp(min(-move, 100))
        return msgspec.structs.replace(first, date=dt.date.fromordinal(rows["day"][count - 1]), close=close)

    def returns_at(self, date: dt.date) -> ByDay | None:
        """A first row with no move is left out, since it stands for a first close, which has no return."""
        rows = self.rows_at(date)
        if not (rows := rows[0 if rows["move"][:1].any() else 1 :]).size:
            return None
        first, last = rows["day"][[0, -1]].tolist()
        values = np.full(last + 1 - first, np.nan, np.float32)
        values[rows["day"] - first] = rows["move"]
        return ByDay(first, last, values, self.residuals_at(date) is not None)

    def _unarchived(self, count: int) -> list[MarketUpdate]:
        return self.updates[
            bisect_right(self._dates, dt.date.fromordinal(self._archive.last_day or 1)) : count
        ]

    def residuals_at(self, date: dt.date) -> ByDay | None:
        """The standardised residuals of the last fit, then each later day's, against its own forecast."""
        known, start = self._residuals, None
        if known and known.last == date.toordinal():
            return known
        if known and date == self.last_date and len(self.updates) > 1:
            before, update = self.updates[-2:]
            if known.last == before.date.toordinal() and not update.residuals:  # the usual case: one more day
                self._residuals = _extended(known, update, before.forecast)
                return self._residuals
        place = bisect_right(self._dates, date) - 1
        if known and known.last <= date.toordinal():
            start = bisect_right(self._dates, dt.date.fromordinal(known.last))
        if (start := start or self._fit_before(place)) is None:
            return None
        for index in range(start, place + 1):
            update = self.updates[index]
            forecast = self.updates[index - 1].forecast if index else None
            if update.residuals:
                known = _of_a_fit(update, forecast)
            elif known:
                known = _extended(known, update, forecast)
        self._residuals = known
        return known

    def early_returns(self, date: dt.date) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """The days and the returns, up to the date, of a ticker that has no model yet."""
        first, *later = self.updates[: bisect_right(self._dates, date)]
        found = {u.date.toordinal(): u.used or 0.0 for u in later if u.used is not None or not u.log_return}
        if first.early_returns:
            days, returns = first.date.toordinal() - _ages(first), np.frombuffer(first.early_returns, "<f4")
            found = dict(zip(days.tolist(), returns.tolist(), strict=True)) | found
        return np.array(list(found), np.int64), np.array(list(found.values()))

    def take_writes(self) -> Iterator[tuple[str, bytes | None]]:
        yield "head", _encode((self.number, self.kept_from))
        yield from self._archive.take_writes()
        yield from self._first_told.take_writes()
        yield from super().take_writes()

    def _fit_before(self, place: int) -> int | None:
        return next((index for index in range(place, -1, -1) if self.updates[index].residuals), None)


def _ages(update: MarketUpdate) -> NDArray[np.int64]:
    """How many days before the update each of its `days` was."""
    days = np.append(np.frombuffer(update.days, "<u2").astype(np.int64), update.date.toordinal())
    gaps = (days[1:] - days[:-1]) & 0xFFFF
    return np.cumsum(gaps[::-1])[::-1]


def _of_a_fit(update: MarketUpdate, forecast: tuple[float, float] | None) -> ByDay:
    today, ages = update.date.toordinal(), _ages(update)
    by_day = np.full(ages[0] + 1 + _SPARE_DAYS, np.nan, np.float32)
    by_day[ages[0] - ages] = np.frombuffer(update.residuals, "<f4")
    known = ByDay(today - int(ages[0]), today, by_day, fitted=today)
    return _extended(known, update, forecast) if ages[-1] else known


def _extended(known: ByDay, update: MarketUpdate, forecast: tuple[float, float] | None) -> ByDay:
    first, by_day = known.first, known.values
    today = update.date.toordinal()
    if (lacking := today - first - by_day.size) >= 0:
        by_day = np.concatenate([by_day, np.full(lacking + _SPARE_DAYS, np.nan, np.float32)])
    if (move := _seen_move(update) if update.suspect else update.used) is not None and forecast:
        residual = (move - forecast[0]) / forecast[1]
        by_day[today - first] = residual if -1e6 < residual < 1e6 else math.copysign(1e6, residual)
    for date in update.left_out:  # it may have counted while it was held
        if known.fitted <= date.toordinal() < today:
            by_day[date.toordinal() - first] = np.nan
    return ByDay(first, today, by_day, True, known.fitted)


def _seen_move(update: MarketUpdate) -> float | None:
    """As the model saw it. A close that is held as suspect counts too, unless it looks like a split."""
    if update.used is not None or not update.suspect or update.date in update.left_out or update.absolute:
        return update.used
    return update.log_return if 0 < abs(update.log_return) < jumps.HALVING else None


def true_return(update: MarketUpdate) -> float:
    if update.absolute or update.date not in update.left_out:
        return update.log_return
    return update.log_return + math.log(update.jump_ratio or dict(update.splits).get(update.date, 1.0))


def _rows_of(updates: list[MarketUpdate]) -> NDArray[Any]:
    return np.array([(update.date.toordinal(), true_return(update)) for update in updates], HISTORY_ROW)


def _faults_among(rows: NDArray[Any], updates: list[MarketUpdate], window: int) -> NDArray[np.bool_]:
    """The jumps that have proved to be faults or splits. Updates stop naming one after a window."""
    dates = set(updates[-1].left_out)
    for before, after in pairwise(updates):
        if before.left_out != after.left_out:
            dates.update(date for date in before.left_out if (after.date - date).days >= window)
    faults: NDArray[np.bool_] = np.isin(rows["day"], [date.toordinal() for date in dates])
    return faults & ((abs(rows["move"]) >= jumps.SPIKE) | updates[-1].absolute)
