"""VaR and ES of a normal profit, as in RiskMetrics: VaR = z σ − μ, and ES = σ φ(z) / (1 − level) − μ."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from tailwatch.backtest import Floats
from tailwatch.models import NormalDistribution
from tailwatch.portfolio.risk.simulation import Risk, Trades, profits_of

_OUTCOMES = 1000


class NormalRisk:
    """It answers as a `Simulation` does. The squares of a row of `growth` add up to its variance."""

    def __init__(self, growth: NDArray[np.float32], drift: Floats, levels: Sequence[float]) -> None:
        self._growth, self._drift = growth, drift
        self.var_multiples, self.es_multiples = np.array([_multiples(level) for level in levels]).T

    def mean_and_deviation(self, sizes: Floats) -> tuple[float, float]:
        return float((sizes * self._drift).sum()), math.sqrt((profits_of(sizes, self._growth) ** 2).sum())

    def var(self, sizes: Floats) -> Floats:
        mean, deviation = self.mean_and_deviation(sizes)
        var: Floats = self.var_multiples * deviation - mean
        return var

    def risk(self, sizes: Floats) -> tuple[Risk, Trades]:
        growth, means = self._growth.astype(float), sizes * self._drift
        mean, deviation = self.mean_and_deviation(sizes)
        variances = np.einsum("ij,ij->i", growth, growth)
        covariances = (growth * profits_of(sizes, growth)).sum(axis=1)
        parts, own = sizes * covariances / (deviation or 1.0), (np.abs(sizes) * np.sqrt(variances)).sum()
        z, tail = self.var_multiples, self.es_multiples
        risk = Risk(
            *(z * deviation - mean, tail * deviation - mean, z * own - mean),
            *(np.outer(z, parts) - means, np.outer(tail, parts) - means, mean + deviation * _quantiles()),
        )

        def after(trades: Floats) -> Floats:
            variance = np.maximum(deviation**2 + trades * (2 * covariances + trades * variances), 0)
            var: Floats = z[-1] * np.sqrt(variance) - mean - trades * self._drift
            return var

        hedges = np.divide(-covariances, variances, np.zeros(sizes.size), where=variances > 1e-20)
        hedges[after(hedges) >= risk.var[-1]] = 0.0
        return risk, Trades(after(-sizes), hedges, after(hedges))


@cache
def _multiples(level: float) -> tuple[float, float]:
    return NormalDistribution().var_es(1 - level)


@cache
def _quantiles() -> Floats:
    return np.asarray(NormalDistribution().quantile(np.arange(1, _OUTCOMES + 1) / (_OUTCOMES + 1)))
