"""A ticker's or a book's scored days at one level and side: what charts and backtests read."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailwatch.core.scorecard import Count, count_of
from tailwatch.core.settings import Slot


@dataclass(frozen=True)
class ScoreHistory:
    """Oldest first. `days` are ordinals, and each day's `var` is the one forecast at the close before."""

    slot: Slot
    days: NDArray[Any]
    returns: NDArray[Any]
    var: NDArray[Any]
    es: NDArray[Any]
    scale: NDArray[Any]
    """A ticker's forecast volatility, or a book's gross value."""
    hits: NDArray[np.bool_]
    in_money: bool = False
    """True for a book, whose `returns` are profits."""
    suspect: frozenset[dt.date] = frozenset()
    """The dates whose closes are not yet settled. They count until they prove to be faults."""
    absolute: bool = False
    """True for a series that is modelled in differences, whose figures are in its own unit."""

    @classmethod
    def of(cls, rows: NDArray[Any], slots: tuple[Slot, ...], slot: Slot) -> "ScoreHistory":
        """From the engine's scores, whose `var`, `es` and `hits` have a place for each of `slots`."""
        index = slots.index(slot) if slot in slots else 0
        rows = rows[~np.isnan(rows["var"][:, index])] if slot in slots else rows[:0]
        var, es = rows["var"][:, index], rows["es"][:, index]
        hits = (rows["hits"] >> index & 1).astype(bool)
        return cls(slot, rows["day"], rows["return"], var, es, rows["scale"], hits)

    def __len__(self) -> int:
        return len(self.days)

    @property
    def count(self) -> Count:
        return count_of(self.slot, len(self), int(self.hits.sum()))

    @property
    def gains(self) -> NDArray[Any]:
        """The returns as the holder of this side has them."""
        return self.returns if self.slot[1] == "long" else -self.returns

    @property
    def dates(self) -> Any:
        """`days` as numpy's dates."""
        return np.datetime64(dt.date.min) + (self.days.astype(int) - 1)

    def date(self, index: int) -> dt.date:
        return dt.date.fromordinal(int(self.days[index]))

    def as_returns(self) -> "ScoreHistory":
        """A book's money becomes shares of its gross value."""
        if not self.in_money:
            return self
        returns, var, es = (money / self.scale for money in (self.returns, self.var, self.es))
        return ScoreHistory(self.slot, self.days, returns, var, es, self.scale, self.hits)

    @property
    def columns(self) -> tuple[str, ...]:
        outcome, scale = ("pnl", "gross") if self.in_money else ("return", "volatility")
        return "date", outcome, "var", "es", scale, "violation"

    def records(self) -> Iterator[dict[str, Any]]:
        for index, figures in enumerate(zip(self.returns, self.var, self.es, self.scale, strict=True)):
            # By way of `str`, a single-precision figure gains no spurious digits.
            cells = (self.date(index), *(float(str(figure)) for figure in figures), bool(self.hits[index]))
            yield dict(zip(self.columns, cells, strict=True))
