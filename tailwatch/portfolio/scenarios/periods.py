"""How far each series moved over a past period, with stand-ins for those that have no history of it."""

import datetime as dt
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailwatch.core.stress import Period
from tailwatch.portfolio.scenarios.one_day import Scenarios
from tailwatch.portfolio.scenarios.proxies import LONGEST_CLOSURE_DAYS, is_a_price


class NoHistoryError(Exception):
    """The history does not cover the period. The message says why."""


def move_over(days: NDArray[Any], moves: NDArray[Any], latest: dt.date, period: Period) -> float:
    """`days` are ordinals, and `latest` is the date of the series' last close."""
    first, last = edges_of(days, latest, period)
    within = moves[first + 1 : last + 1]
    if np.isnan(within).any():
        raise NoHistoryError(
            f"its close of {dt.date.fromordinal(days[first + 1 + within.argmax()])} is suspect"
        )
    return math.fsum(within.tolist())


def edges_of(days: NDArray[Any], latest: dt.date, period: Period) -> tuple[int, int]:
    """The indexes of the latest closes on or before the period's start and its end."""
    if not days.size or days[0] > period.start.toordinal():
        raise NoHistoryError(f"it starts on {dt.date.fromordinal(days[0]) if days.size else latest}")
    if latest < period.end - dt.timedelta(max(period.end.weekday() - 4, 0)):
        raise NoHistoryError(f"it ends on {latest}")
    first, last = (int(days.searchsorted(edge.toordinal(), "right")) - 1 for edge in period[:2])
    for place, edge in ((first, period.start), (last, period.end)):
        if edge.toordinal() - days[place] > LONGEST_CLOSURE_DAYS:
            raise NoHistoryError(f"it has no new close in the {LONGEST_CLOSURE_DAYS} days to {edge}")
    return first, last


def stand_ins(lacking: Iterable[str], known: dict[str, float], found: Scenarios) -> dict[str, float] | None:
    """A move for each lacking series: its beta today, times the move of its proxy or the book's other prices.

    A yield gets NaN, and so its neighbours' move. None if some series has nothing to stand in for it.
    """
    day, rows, table = found.day, found.moves.rows, found.moves.table
    prices = [name for name in known if name in rows and is_a_price(name, day)]
    weights = {name: found.risks[rows[name]] / (table[rows[name]].std() or math.inf) for name in prices}
    market = np.einsum("i,ij->j", np.array([*weights.values()], float), found.moves.of(prices))
    market_move, moves = math.fsum(weight * known[name] for name, weight in weights.items()), {}
    for name in lacking:
        proxy = found.proxies.get(name, "")
        if name in day.market.yields:
            if known.keys().isdisjoint(day.market.curves[name[:3]]):
                return None
            moves[name] = math.nan
        elif proxy in known:
            moves[name] = _beta(table[rows[name]], table[rows[proxy]]) * known[proxy]
        elif market.any():
            moves[name] = _beta(table[rows[name]], market) * market_move
        else:
            return None
    return moves


def _beta(own: NDArray[Any], other: NDArray[Any]) -> float:
    other = np.nan_to_num(other.astype(float))
    other -= other.mean()
    return float((own * other).sum() / ((other * other).sum() or 1.0))
