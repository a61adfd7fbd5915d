"""A book's VaR and ES from its scenarios, and each position's part in them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tailwatch.backtest import Floats
from tailwatch.models import EmpiricalDistribution

_NEIGHBOURS = 0.005  # of the scenarios, on each side of the quantile: one alone makes erratic contributions


class Risk(NamedTuple):
    """Each array has a row for each level; the parts have a column for each exposure."""

    var: Floats
    es: Floats
    undiversified: Floats
    var_parts: Floats
    es_parts: Floats
    outcomes: Floats
    """The profit in each scenario, lowest first."""


class Simulation:
    """One day's scenarios, through which any sizes of the same exposures can be run."""

    def __init__(self, growth: NDArray[np.float32], levels: Sequence[float]) -> None:
        self._growth, self._levels = growth, levels

    def var(self, sizes: Floats) -> Floats:
        outcomes = EmpiricalDistribution(np.sort(self._profits(sizes)))
        var: Floats = 0.0 - outcomes.quantile(1 - np.array(self._levels))
        return var

    def risk(self, sizes: Floats) -> Risk:
        profits = self._profits(sizes)
        order = np.argsort(profits, kind="stable")
        outcomes, count = EmpiricalDistribution(profits[order]), profits.size
        var_parts, es_parts = np.zeros((2, len(self._levels), sizes.size))
        var, es, undiversified = np.zeros((3, len(self._levels)))
        if not self._growth.size:
            return Risk(var, es, undiversified, var_parts, es_parts, np.empty(0))

        undiversified += self._standalone(sizes)
        for row, level in enumerate(self._levels):
            loss = -float(outcomes.quantile(1 - level))
            shortfall = max(loss, -outcomes.mean_below(1 - level))
            rank = min(max(round((1 - level) * (count + 1)), 1), count)
            reach = min(round(_NEIGHBOURS * count), rank - 1)
            var[row] += loss
            es[row] += shortfall
            var_parts[row] += self._parts(sizes, order[rank - 1 - reach : rank + reach], loss)
            es_parts[row] += self._parts(sizes, order[:rank], shortfall)
        return Risk(var, es, undiversified, var_parts, es_parts, outcomes.ascending)

    def _profits(self, sizes: Floats) -> Floats:
        # Not a matrix product, whose last digits depend on how many threads share it.
        profits: Floats = np.einsum("i,ij->j", sizes, self._growth) if self._growth.size else np.zeros(1)
        return profits

    def _parts(self, sizes: Floats, columns: np.ndarray, total: float) -> Floats:
        """Each position's mean loss in those scenarios, with what remains of the total shared by size."""
        losses: Floats = -sizes * self._growth[:, columns].mean(axis=1, dtype=float)
        shares = np.abs(losses)
        losses += (total - losses.sum()) * shares / (shares.sum() or 1.0)
        return losses

    def _standalone(self, sizes: Floats) -> Floats:
        count = self._growth.shape[1]
        places = EmpiricalDistribution(np.arange(count, dtype=float)).quantile(1 - np.array(self._levels))
        below = places.astype(int)
        above, share = np.minimum(below + 1, count - 1), places - below
        gains = self._growth * np.sign(sizes).astype(np.float32)[:, None]
        gains.partition(above.max(), axis=1)
        worst = np.sort(gains[:, : above.max() + 1], axis=1)
        quantiles = worst[:, below] * (1 - share) + worst[:, above] * share
        total: Floats = -(quantiles * np.abs(sizes)[:, None]).sum(axis=0)
        return total


def place_among(outcomes: Floats, profit: float) -> float:
    """The share of scenarios with a lower profit. NaN if all the scenarios are alike."""
    if outcomes.size < 2 or not outcomes[0] < outcomes[-1]:
        return math.nan
    return EmpiricalDistribution(outcomes).cdf(profit)
