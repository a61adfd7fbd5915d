"""The market at one date's closes, and moves away from them."""

import copy
import datetime as dt
import math
from collections.abc import Callable, Hashable, Sequence
from functools import cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from tailwatch.core.settings import currency_pair
from tailwatch.core.updates import MarketUpdate
from tailwatch.portfolio.market.by_series import BySeries, Columns, SeriesList
from tailwatch.portfolio.market.curve import YieldCurve
from tailwatch.portfolio.market.market import Market

LARGEST_VALUE = 1e30
"""A position that seems to be worth more is left out, since a book's scores are stored as 4-byte floats."""
STALE_YIELD_DAYS = 7
"""A yield leaves its curve once it is this much older than the others."""
_LARGEST_MOVE = 10.0

Route = tuple[tuple[str, int], ...]
"""Rates, each with 1 to multiply by it or −1 to divide."""


class UnvaluedError(Exception):
    """`names` are the tickers at fault, and `reason` goes on from a position's name."""

    def __init__(self, names: str | Sequence[str], reason: str) -> None:
        super().__init__(reason)
        self.names, self.reason = [names] if isinstance(names, str) else list(names), reason


class Closes(NamedTuple):
    """The latest close of some series at a date, with an entry for each."""

    close: NDArray[np.float64]
    forecast: NDArray[np.float32]
    """Pairs of a mean and a volatility. A series with no model has its usual move."""
    traits: NDArray[np.int64]
    """It differs if the currency, the splits or the kind of series do. 0 if there is no close."""
    is_absolute: NDArray[np.bool_]
    is_suspect: NDArray[np.bool_]
    has_faults: NDArray[np.bool_]
    is_missing: NDArray[np.bool_]
    """A close that was due by the date is not there."""


class MarketDay:
    def __init__(self, market: Market, date: dt.date) -> None:
        self.market, self.date = market, date
        self.implied: dict[int, float] = {}
        """What instruments have worked out from earlier prices, by their keys: a volatility, a spread."""
        self.base: str | None = None
        self._looks_back = False
        self.futures: frozenset[str] = frozenset()
        self._curves: dict[tuple[str | None, dt.date], YieldCurve | None] = {}

    def on(self, date: dt.date) -> Self:
        other = copy.copy(self)
        other.date = date
        return other

    def looking_back(self, date: dt.date) -> Self:
        """As `on`, but a close from before books followed its ticker is worked out from its past returns."""
        other = self.on(date)
        other._looks_back = True
        return other

    def at(self, ticker: str) -> MarketUpdate | None:
        update = self.market[ticker].at(self.date)
        return (
            self.market[ticker].worked_back_to(self.date) if update is None and self._looks_back else update
        )

    def shared(self, key: Hashable, compute: Callable[[Sequence[str]], Columns]) -> BySeries[Columns]:
        return self.market.shared(self.date, key, compute)

    def closes(self, series: SeriesList) -> Closes:
        return self.shared("closes", self._closes_of).take(series)

    def _closes_of(self, names: Sequence[str]) -> Closes:
        rows: list[tuple[float, ...]] = []
        for factor in map(self.market.__getitem__, names):
            if update := factor.at(self.date):
                flags = update.absolute, update.suspect, bool(update.left_out), factor.lacks(self.date)
                forecast = update.forecast or (0.0, update.usual_move)
                rows.append((update.close, *forecast, self.market.traits_of(update), *flags))
            else:
                rows.append((0, 0, 0, 0, False, False, False, True))
        table = np.array(rows, float).reshape(-1, 8)
        forecasts, traits = table[:, 1:3].astype(np.float32), table[:, 3].astype(np.int64)
        return Closes(table[:, 0], forecasts, traits, *(table[:, 4:].T > 0))

    def need(self, ticker: str) -> MarketUpdate:
        if (update := self.at(ticker)) is None:
            raise UnvaluedError(ticker, f"lacks a close of {ticker}")
        return update

    def close_on_the_day(self, ticker: str) -> float | None:
        update = self.at(ticker)
        return update.close if update and update.date == self.date else None

    def exchange_rate(self, route: Route) -> float:
        levels = {rate: _in_first_unit(fixing) if (fixing := self.at(rate)) else 0.0 for rate, _ in route}
        if lacking := [
            rate for rate, level in levels.items() if not 1 / LARGEST_VALUE < level < LARGEST_VALUE
        ]:
            raise UnvaluedError(lacking, f"lacks a close of {' and '.join(lacking)}")
        return math.prod(levels[rate] ** sign for rate, sign in route)

    def points(self, currency: str | None) -> dict[str, tuple[float, float]]:
        """The years and the level of each yield on the currency's curve, shortest first."""
        named = sorted(self.market.curves.get(currency or "", {}).items())
        known = {years: (name, update) for name, years in named if (update := self.at(name))}
        latest = max((update.date for _, update in known.values()), default=self.date)
        return {
            name: (years, update.close)
            for years, (name, update) in sorted(known.items())
            if (latest - update.date).days <= STALE_YIELD_DAYS
        }

    def curve(self, currency: str | None) -> YieldCurve | None:
        if (currency, self.date) not in self._curves:
            points = self.points(currency)
            self._curves[currency, self.date] = YieldCurve(points) if points else None
        return self._curves[currency, self.date]

    def need_curve(self, currency: str) -> YieldCurve:
        curve = self.curve(currency)
        assert curve is not None
        return curve


class Moves(NamedTuple):
    """Scenarios of what happens in so many `days` from `day`: a row for each series, a column for each.

    A move is a log return, or a difference for a series in `absolute`. Only a yield's may be NaN.
    """

    day: MarketDay
    days: int
    rows: dict[str, int]
    table: NDArray[Any]
    absolute: frozenset[str]

    def of(self, names: Sequence[str]) -> NDArray[Any]:
        return self.table.take([self.rows[name] for name in names], axis=0)

    def gains_of(self, names: Sequence[str]) -> NDArray[Any]:
        """Simple returns, or differences."""
        gains = _expm1(self.of(names))
        for row, name in enumerate(names if self.absolute else ()):
            if name in self.absolute:
                gains[row] = np.nan_to_num(self.table[self.rows[name]])
        return gains

    def growth_of(self, route: Route) -> NDArray[Any]:
        """The simple return of a product of series, each to the power 1 or −1."""
        total = np.zeros_like(self.table[0])
        for name, sign in route:
            move = self.table[self.rows[name]]
            if name in self.absolute:
                move = np.log1p(np.maximum(move / (self.day.need(name).close or 1.0), -0.999_999))
            total += sign * move
        return _expm1(total)


def _expm1(moves: NDArray[Any]) -> NDArray[Any]:
    """In place. In 4 bytes it is 2t / (1 − t) with t = tanh(x / 2): numpy vectorises tanh, but not expm1."""
    if moves.dtype != np.float32:
        np.expm1(np.minimum(moves, 200), out=moves)
        return moves
    moves *= 0.5
    np.tanh(np.minimum(moves, _LARGEST_MOVE / 2, out=moves), out=moves)
    moves /= 1 - moves
    moves *= 2
    return moves


@cache
def route_between(source: str | None, base: str | None, rates: tuple[str, ...]) -> Route | None:
    """The fewest rates that turn one currency into the other; among equals, those named first."""
    routes: dict[str | None, Route] = {source: ()}
    for currency in (reached := [source]):
        for rate in rates:
            unit, price = currency_pair(rate) or ("", "")
            for start, end, sign in ((unit, price, 1), (price, unit, -1)):
                if start == currency and end not in routes:
                    routes[end] = (*routes[currency], (rate, sign))
                    reached.append(end)
    return () if source is None else routes.get(base)


def _in_first_unit(fixing: MarketUpdate) -> float:
    """A rate has no quantity to adjust, so a slip in its unit is taken out of the rate itself."""
    return fixing.close * math.prod(ratio for _, ratio in fixing.splits)
