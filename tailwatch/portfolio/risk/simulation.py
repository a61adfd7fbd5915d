"""A book's VaR and ES from its scenarios, and each position's part in them."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tailwatch.backtest import Floats
from tailwatch.core.table import array_type
from tailwatch.models import EmpiricalDistribution
from tailwatch.models.kernels import COUNT, MATRIX, NOTHING, VECTOR, entry

_NEIGHBOURS = 0.005  # of the scenarios, on each side of the quantile: one alone makes erratic contributions
_BLOCK = 64
_HEDGE_MULTIPLES = (0.6, 1.0, 1.4)


class Risk(NamedTuple):
    """Each array has a row for each level; the parts have a column for each exposure."""

    var: Floats
    es: Floats
    undiversified: Floats
    var_parts: Floats
    es_parts: Floats
    outcomes: Floats
    """The profit in each scenario, lowest first."""


class Trades(NamedTuple):
    """For each exposure, at the highest level: VaR without it, the best change in its size, and VaR then."""

    var_without: Floats
    best: Floats
    var_after: Floats


def var_and_es(ascending: Floats, level: float) -> tuple[float, float]:
    outcomes = EmpiricalDistribution(ascending)
    var = 0.0 - float(outcomes.quantile(1 - level))
    return var, max(var, -outcomes.mean_below(1 - level))


def profits_of(sizes: Floats, growth: NDArray[Any]) -> Floats:
    """Not a matrix product, whose last digits depend on how many threads share it."""
    if not growth.size:
        return np.zeros(1)
    profits = np.zeros(growth.shape[1])
    _add_profits()(sizes, np.ascontiguousarray(growth, np.float32), profits)
    return profits


@entry(NOTHING(VECTOR, array_type(np.float32, 2), VECTOR))
def _add_profits(sizes: Floats, growth: Any, profits: Floats) -> None:
    for row in range(sizes.size):
        size, gains = sizes[row], growth[row]
        for scenario in range(profits.size):
            profits[scenario] += size * gains[scenario]


def tails_of(growth: NDArray[np.float32], levels: tuple[float, ...]) -> Floats:
    """For each row, the quantiles of a long position at each level, and then those of a short one."""
    tails = np.zeros((len(growth), 2, len(levels)))
    if growth.size:
        ascending, (below, above, share) = np.sort(growth), _places(growth.shape[1], levels)
        tails[:, 0] = ascending[:, below] * (1 - share) + ascending[:, above] * share
        tails[:, 1] = -(ascending[:, -1 - below] * (1 - share) + ascending[:, -1 - above] * share)
    return tails


@lru_cache(64)
def _places(count: int, levels: tuple[float, ...]) -> tuple[NDArray[np.int64], NDArray[np.int64], Floats]:
    """For each level, the two ranks that its quantile lies between, and how far."""
    places = EmpiricalDistribution(np.arange(count, dtype=float)).quantile(1 - np.array(levels))
    below = places.astype(int)
    return below, np.minimum(below + 1, count - 1), places - below


class Simulation:
    """One day's scenarios, through which any sizes of the same exposures can be run."""

    def __init__(self, growth: NDArray[np.float32], tails: Floats, levels: tuple[float, ...]) -> None:
        self._growth, self._tails, self._levels = growth, tails, levels

    def var(self, sizes: Floats) -> Floats:
        outcomes = EmpiricalDistribution(np.sort(profits_of(sizes, self._growth)))
        var: Floats = 0.0 - outcomes.quantile(1 - np.array(self._levels))
        return var

    def risk(self, sizes: Floats) -> tuple[Risk, Trades]:
        profits = profits_of(sizes, self._growth)
        order = np.argsort(profits, kind="stable")
        ascending, count = profits[order], profits.size
        var_parts, es_parts = np.zeros((2, len(self._levels), sizes.size))
        var, es, undiversified = np.zeros((3, len(self._levels)))
        if not self._growth.size:
            return Risk(var, es, undiversified, var_parts, es_parts, np.empty(0)), Trades(
                *np.zeros((3, sizes.size))
            )

        reach = round(_NEIGHBOURS * count)
        ranks = [min(max(round((1 - level) * (count + 1)), 1), count) for level in self._levels]
        worst = self._growth.take(order[: max(ranks) + reach], axis=1).astype(float)
        for row, (level, rank) in enumerate(zip(self._levels, ranks, strict=True)):
            var[row], es[row] = var_and_es(ascending, level)
            side = min(reach, rank - 1)
            var_parts[row] = _parts(sizes, worst[:, rank - 1 - side : rank + side], var[row])
            es_parts[row] = _parts(sizes, worst[:, :rank], es[row])
        own = np.where(sizes[:, None] > 0, self._tails[:, 0], self._tails[:, 1])
        undiversified = -(own * np.abs(sizes)[:, None]).sum(axis=0)
        trades = self._trades(sizes, profits, order, var[-1])
        return Risk(var, es, undiversified, var_parts, es_parts, ascending), trades

    def _trades(self, sizes: Floats, profits: Floats, order: NDArray[np.intp], var: float) -> Trades:
        """It tries closing the position, and trades around the one that leaves the least variance."""
        growth, centred = self._growth, (profits - profits.mean()).astype(np.float32)
        spread = np.einsum("ij,ij->i", growth, growth) - np.einsum("ij->i", growth) ** 2 / profits.size
        hedges = np.divide(
            -np.einsum("ij,j->i", growth, centred), spread, np.zeros(sizes.size), where=spread > 1e-20
        )
        trades = np.column_stack([-sizes, np.outer(hedges, _HEDGE_MULTIPLES)])
        below, above, share = (each[-1] for each in _places(profits.size, self._levels))
        lower, upper = np.empty((2, *trades.shape))
        _ranked_after_trades()(
            profits[order], growth, order.astype(np.uint32), trades, below, above, lower, upper
        )
        after = 0.0 - (lower + share * (upper - lower))
        rows, best = np.arange(sizes.size), after.argmin(axis=1)
        helps = after[rows, best] < var
        return Trades(
            after[:, 0], np.where(helps, trades[rows, best], 0.0), np.where(helps, after[rows, best], var)
        )


def _parts(sizes: Floats, growth: Floats, total: float) -> Floats:
    """Each position's mean loss in those scenarios, with what remains of the total shared by size."""
    losses: Floats = -sizes * np.einsum("ij->i", growth) / growth.shape[1]
    shares = np.abs(losses)
    losses += (total - losses.sum()) * shares / (shares.sum() or 1.0)
    return losses


@entry(
    NOTHING(VECTOR, array_type(np.float32, 2), array_type(np.uint32, 1), MATRIX, COUNT, COUNT, MATRIX, MATRIX)
)
def _ranked_after_trades(
    profits: Floats,
    growth: Any,
    order: Any,
    trades: Floats,
    below: int,
    above: int,
    lower: Floats,
    upper: Floats,
) -> None:
    """The profits at two low ranks after each trade. `profits` are ascending, and `order` has their columns.

    It is quick since the worst scenarios come first.
    """
    worst, gains = np.empty(above + 1), np.empty(profits.size, np.float32)
    for row in range(trades.shape[0]):
        unsorted = growth[row]
        for scenario in range(order.size):
            gains[scenario] = unsorted[order[scenario]]
        for column in range(trades.shape[1]):
            worst[:] = math.inf
            trade = trades[row, column]
            for start in range(0, profits.size, _BLOCK):
                block, of_block, bar, count = profits[start:][:_BLOCK], gains[start:], worst[above], 0
                for scenario in range(block.size):  # this loop uses vector instructions
                    count += block[scenario] + trade * of_block[scenario] < bar
                for scenario in range(block.size if count else 0):
                    profit, place = block[scenario] + trade * of_block[scenario], above
                    if profit < worst[above]:
                        while place > 0 and worst[place - 1] > profit:
                            worst[place] = worst[place - 1]
                            place -= 1
                        worst[place] = profit
            lower[row, column], upper[row, column] = worst[below], worst[above]


def place_among(outcomes: Floats, profit: float) -> float:
    """The share of scenarios with a lower profit. NaN if all the scenarios are alike."""
    if outcomes.size < 2 or not outcomes[0] < outcomes[-1]:
        return math.nan
    return EmpiricalDistribution(outcomes).cdf(profit)
