"""Historical simulation: plain, of the window's returns, and filtered (Barone-Adesi et al., 1999), of a fit's
standardised residuals.

The i-th smallest of n values is the i/(n + 1) quantile, since a new value falls below it with just that
probability. Between them the quantile is linear, and beyond them it is flat.
"""

import math
from dataclasses import dataclass

import numpy as np

from tailwatch.models.kernels.compiler import Floats, inlined, kernel, part
from tailwatch.models.kernels.ordering import sort_ends
from tailwatch.models.kernels.vectors import fill
from tailwatch.models.parameters import Values
from tailwatch.models.tails.base import CDF, MEAN_BELOW, QUANTILE, Distribution
from tailwatch.models.tails.normal import Normal

STORED = np.dtype("<f4")  # seven digits are far more than a sample quantile has
LARGEST_STORED = 1e30


def pack_sorted(values: Floats) -> bytes:
    return np.sort(np.clip(values, -LARGEST_STORED, LARGEST_STORED).astype(STORED)).tobytes()


def unpack_sorted(packed: bytes) -> Floats:
    return np.frombuffer(packed, STORED).astype(np.float64)


@inlined
def nth(ascending: Floats, sign: float, place: int) -> float:
    """The value at this place, from 0, among the sorted values of sign × z."""
    return float(ascending[place] if sign > 0 else -ascending[ascending.size - 1 - place])


@kernel
def value_at(ascending: Floats, sign: float, place: float) -> float:
    """`nth`, linear between places and flat beyond them."""
    if math.isnan(place) or not ascending.size:
        return math.nan
    place = min(max(place, 0.0), ascending.size - 1.0)
    whole = int(place)
    below = nth(ascending, sign, whole)
    if place == whole:
        return below
    return (nth(ascending, sign, whole + 1) - below) * (place - whole) + below


@kernel
def place_of(ascending: Floats, sign: float, z: float) -> float:
    """The inverse of `value_at`. Of equal values, it takes the last."""
    if math.isnan(z) or not ascending.size:
        return math.nan
    whole, span = 0, ascending.size
    while span > 1:
        half = span // 2
        whole += half if nth(ascending, sign, whole + half) <= z else 0
        span -= half
    below = nth(ascending, sign, whole)
    if z <= below or whole == ascending.size - 1:
        return float(whole)
    return whole + (z - below) / (nth(ascending, sign, whole + 1) - below)


@part(CDF)
def _cdf(table: Floats, sign: float, z: float) -> float:
    """Never below 1/(n + 1) nor above n/(n + 1): a new record is rare, but not impossible."""
    return (place_of(table, sign, z) + 1) / (table.size + 1)


@part(QUANTILE)
def _quantile(table: Floats, sign: float, probability: float) -> float:
    return value_at(table, sign, probability * (table.size + 1) - 1)


@part(MEAN_BELOW)
def _mean_below(table: Floats, sign: float, probability: float, quantile: float) -> float:
    rank = probability * (table.size + 1)
    if not (rank >= 1 and table.size):
        return quantile
    whole = int(min(rank, table.size))
    last = nth(table, sign, whole - 1)
    area = (nth(table, sign, 0) - last) / 2
    for place in range(whole):
        area += nth(table, sign, place)
    return (area + (rank - whole) * (last + quantile) / 2) / rank


@kernel
def table_for_tails(
    returns: Floats, mean: float, volatility: float, probability: float, table: Floats
) -> None:
    """The standardised returns, sorted only as far as figures up to this probability read on either side."""
    for t in range(returns.size):
        table[t] = (returns[t] - mean) / volatility
    sort_ends(table, int(probability * (returns.size + 1)) + 1)


@kernel
def table_for_cdf(returns: Floats, mean: float, volatility: float, z: float, table: Floats) -> None:
    """Stands in for the sorted, standardised returns where only the rank of z and its neighbours matter."""
    count, below, above = 0, -math.inf, math.inf
    for t in range(returns.size):
        value = (returns[t] - mean) / volatility
        count += value <= z
        below = max(below, value if value <= z else -math.inf)
        above = min(above, math.inf if value <= z else value)
    fill(table[:count], below)
    fill(table[count:], above)


class EmpiricalDistribution(Distribution):
    """Its table is the values in ascending order."""

    cdf_part, quantile_part, mean_below_part = _cdf, _quantile, _mean_below
    is_smooth = False

    @property
    def ascending(self) -> Floats:
        return self.table if self.sign > 0 else -self.table[::-1]

    def flaw(self) -> str | None:
        if not self.quantile(0.05) < self.quantile(0.95):
            return "the tail is degenerate: nine in ten residuals are the same"
        return None


@dataclass(frozen=True)
class FilteredHistory(Normal):
    """The normal likelihood serves only to estimate the mean and the volatility."""

    name = "fhs"
    family = EmpiricalDistribution

    def freeze(self, standardized: Floats) -> bytes:
        return pack_sorted(standardized)

    def distribution(self, values: Values, frozen: bytes) -> Distribution:
        if not frozen:
            raise ValueError("the tail has no residuals")
        return EmpiricalDistribution(unpack_sorted(frozen))


@dataclass(frozen=True)
class PlainHistory(Normal):
    """The mean and the volatility are reported, but cancel out of VaR and ES."""

    name = "hs"
    family = EmpiricalDistribution
    follows_window = True

    def distribution(self, values: Values, frozen: bytes) -> Distribution:
        return EmpiricalDistribution()
