"""The tail of `auto`: the window's standardised residuals, pooled with a year of typical ones.

The typical ones are the quantiles of a unit-variance t with six degrees of freedom. They steady a short
window, and keep both tails from collapsing on a stock that has seldom moved. The outer tenth on each side
is a generalised Pareto tail, and the percentiles describe the rest.
"""

import math
import struct
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numba import types

from tailwatch.models.auto.pooled import CAUTION, COMMON_VAR
from tailwatch.models.kernels.compiler import READ_ONLY, Floats, allocating, exposed, kernel
from tailwatch.models.kernels.ordering import sorted_residuals
from tailwatch.models.kernels.vectors import copy, total
from tailwatch.models.parameters import Values
from tailwatch.models.tails.base import Distribution
from tailwatch.models.tails.empirical import LARGEST_STORED, STORED, value_at
from tailwatch.models.tails.extreme import SplicedDistribution
from tailwatch.models.tails.normal import Normal
from tailwatch.models.tails.student import StudentDistribution

_PRIOR_DAYS, _PRIOR_DEGREES = 250, 6
_TAIL_PERCENT = 10
_LOWEST_SHAPE, _HIGHEST_SHAPE = 0.0, 0.4  # losses have no upper limit, and their variance exists
_SCALE_STEPS = 5
COMMON_SHARE = 0.2
_FITS = struct.Struct("<4f")
_PERCENTILES = 101
SUMMARY_SIZE = 4 + _PERCENTILES


@cache
def prior() -> Any:
    return StudentDistribution(_PRIOR_DEGREES).quantile((np.arange(_PRIOR_DAYS) + 0.5) / _PRIOR_DAYS)


@kernel
def _fit_pareto(excesses: Floats, terms: Floats) -> tuple[float, float]:
    """ξ and β, for excesses with the largest first. `terms` is as long, and is overwritten.

    ξ is from probability-weighted moments (Hosking and Wallis, 1987), which vary less than maximum likelihood
    in so small a sample. β maximises the likelihood at that ξ, so one wild residual cannot set it.
    """
    count = excesses.size
    mean = total(excesses) / count
    if not mean > 0.0:
        return 0.0, 0.0
    for place in range(count):
        terms[place] = excesses[place] * (place + 0.35)
    weighted = total(terms) / (count * count)
    shape = min(max(2 - mean / (mean - 2 * weighted), _LOWEST_SHAPE), _HIGHEST_SHAPE)
    scale = mean * (1 - shape)
    for _ in range(_SCALE_STEPS):
        for place in range(count):
            terms[place] = excesses[place] / (scale + shape * excesses[place])
        scale *= (1 + shape) * total(terms) / count
    return shape, scale


@allocating
def summarise(standardized: Floats, typical: Floats, summary: Any) -> None:
    """Writes ξ and β of the lower tail, those of the upper, and the percentiles from 0 to 100."""
    room, percentiles = np.empty(standardized.size + typical.size), np.empty(_PERCENTILES)
    copy(room[: standardized.size], standardized)
    copy(room[standardized.size :], typical)
    pooled = sorted_residuals(room)
    for percent in range(_PERCENTILES):
        percentiles[percent] = value_at(pooled, 1.0, percent * 0.01 * (pooled.size + 1) - 1)
        summary[4 + percent] = min(max(percentiles[percent], -LARGEST_STORED), LARGEST_STORED)
    count = pooled.size * _TAIL_PERCENT // 100
    lower, upper, terms = room[:count], room[count : 2 * count], room[2 * count : 3 * count]
    for place in range(count):
        lower[place] = percentiles[_TAIL_PERCENT] - pooled[place]
        upper[place] = pooled[pooled.size - 1 - place] - percentiles[100 - _TAIL_PERCENT]
    summary[0], summary[1] = _fit_pareto(lower, terms)
    summary[2], summary[3] = _fit_pareto(upper, terms)


_summarise = exposed(summarise, types.void(READ_ONLY, READ_ONLY, types.float32[::1]))


def _nearer_common_var(summary: Any) -> Any:
    """Scales the lower Pareto tail, to move its 99% VaR part of the way to that of all tickers.

    A window holds only about ten such losses. The body and the upper tail differ more between tickers.
    """
    shape, scale, threshold = max(summary.item(0), 1e-9), summary.item(1), -summary.item(4 + _TAIL_PERCENT)
    if (excess := scale * math.expm1(shape * math.log(_TAIL_PERCENT)) / shape) > 0:
        summary = summary.copy()
        summary[1] *= 1 + COMMON_SHARE * (max(COMMON_VAR - threshold, 0.0) / excess - 1)
    return summary


@dataclass(frozen=True)
class PooledTail(Normal):
    """The normal likelihood is only reported: nothing is estimated by it."""

    has_common_var: bool = False

    name = "pooled"
    family = SplicedDistribution

    def freeze(self, standardized: Floats) -> bytes:
        summary = np.empty(SUMMARY_SIZE, STORED)
        _summarise()(standardized, prior(), summary)
        return self.stored(summary, standardized.size)

    def stored(self, summary: Any, days: int) -> bytes:
        """The frozen tail, from what `summarise` made of so many residuals."""
        return bytes((_nearer_common_var(summary) if self.has_common_var else summary).tobytes())

    def distribution(self, values: Values, frozen: bytes) -> Distribution:
        percentiles = np.frombuffer(frozen, STORED, offset=_FITS.size)
        if percentiles.size != _PERCENTILES:
            raise ValueError(f"the tail has {percentiles.size} percentiles")
        return SplicedDistribution(_FITS.unpack_from(frozen), _TAIL_PERCENT, 100, percentiles)


def widening(days: int, caution: float = CAUTION) -> float:
    """The error of a young volatility falls like 1/√n. The allowance for it ends at a year."""
    return 1 + caution * max(1 / math.sqrt(days) - 1 / math.sqrt(_PRIOR_DAYS), 0.0)


@dataclass(frozen=True)
class CautiousTail(PooledTail):
    """For a ticker's first year, when the tail is mostly the typical one."""

    def stored(self, summary: Any, days: int) -> bytes:
        factors = np.full(SUMMARY_SIZE, widening(days), STORED)
        factors[[0, 2]] = 1  # the two shapes
        return bytes((np.frombuffer(super().stored(summary, days), STORED) * factors).tobytes())
