"""Historical simulation: plain, of the window's returns, and filtered (Barone-Adesi et al., 1999), of a fit's
standardised residuals.

The i-th smallest of n values is the i/(n + 1) quantile, since a new value falls below it with just that
probability. Between them the quantile is linear, and beyond them it is flat.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tailwatch.models.kernels.compiler import Floats
from tailwatch.models.parameters import Values
from tailwatch.models.tails.base import Distribution
from tailwatch.models.tails.normal import Normal

_STORED = np.dtype("<f4")  # seven digits are far more than a sample quantile has


def pack_sorted(values: Floats) -> bytes:
    return np.sort(np.clip(values, -1e30, 1e30).astype(_STORED)).tobytes()


def unpack_sorted(packed: bytes) -> Floats:
    return np.frombuffer(packed, _STORED).astype(np.float64)


class EmpiricalDistribution(Distribution):
    def __init__(self, ascending: Floats) -> None:
        self.ascending = ascending

    def quantile(self, probability: Any) -> Any:
        count = self.ascending.size
        return np.interp(probability * (count + 1), np.arange(1.0, count + 1), self.ascending)

    def mean_below(self, probability: float) -> float:
        ascending, rank = self.ascending, probability * (self.ascending.size + 1)
        whole = min(int(rank), ascending.size)
        if whole == 0:
            return float(ascending[0])
        area = ascending[:whole].sum() + (ascending[0] - ascending[whole - 1]) / 2
        return float(area + (rank - whole) * (ascending[whole - 1] + self.quantile(probability)) / 2) / rank

    def cdf(self, z: float) -> float:
        """Never below 1/(n + 1) nor above n/(n + 1): a new record is rare, but not impossible."""
        count = self.ascending.size
        return float(np.interp(z, self.ascending, np.arange(1.0, count + 1))) / (count + 1)

    def mirrored(self) -> Distribution:
        return EmpiricalDistribution(-self.ascending[::-1])

    def flaw(self) -> str | None:
        if not self.quantile(0.05) < self.quantile(0.95):
            return "the tail is degenerate: nine in ten residuals are the same"
        return None


@dataclass(frozen=True)
class FilteredHistory(Normal):
    """The normal likelihood serves only to estimate the mean and the volatility."""

    name = "fhs"

    def freeze(self, standardized: Floats) -> bytes:
        return pack_sorted(standardized)

    def distribution(self, values: Values, frozen: bytes) -> Distribution:
        return EmpiricalDistribution(unpack_sorted(frozen))


@dataclass(frozen=True)
class PlainHistory(Normal):
    """The mean and the volatility are reported, but cancel out of VaR and ES."""

    name = "hs"

    def daily_distribution(self, returns: Floats, mean: float, volatility: float) -> Distribution:
        return EmpiricalDistribution((np.sort(returns) - mean) / volatility)
