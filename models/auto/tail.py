"""The tail of `auto`: the window's standardised residuals, pooled with a year of typical ones.

The typical ones are the quantiles of a unit-variance t with six degrees of freedom. They steady a short
window, and keep both tails from collapsing on a stock that has seldom moved. The outer tenth on each side
is a generalised Pareto tail, and the percentiles describe the rest.
"""

import struct
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from tailwatch.models.kernels.compiler import Floats
from tailwatch.models.parameters import Values
from tailwatch.models.tails.base import Distribution
from tailwatch.models.tails.empirical import pack_sorted
from tailwatch.models.tails.extreme import SplicedDistribution
from tailwatch.models.tails.normal import Normal
from tailwatch.models.tails.student import StudentDistribution

_PRIOR_DAYS, _PRIOR_DEGREES = 250, 6
_PERCENTILES = np.linspace(0.0, 1.0, 101)
_TAIL_PERCENT = 10
_LOWEST_SHAPE, _HIGHEST_SHAPE = 0.0, 0.4  # losses have no upper limit, and their variance exists
_SCALE_STEPS = 5
_HEADER = struct.Struct("<4f")


@cache
def _prior() -> Any:
    return StudentDistribution(_PRIOR_DEGREES).quantile((np.arange(_PRIOR_DAYS) + 0.5) / _PRIOR_DAYS)


@dataclass(frozen=True)
class PooledTail(Normal):
    """The normal likelihood is only reported: nothing is estimated by it."""

    name = "pooled"
    family = SplicedDistribution

    def freeze(self, standardized: Floats) -> bytes:
        pooled = np.sort(np.concatenate([standardized, _prior()]))
        percentiles = np.interp(_PERCENTILES * (pooled.size + 1) - 1, np.arange(pooled.size), pooled)
        count = pooled.size * _TAIL_PERCENT // 100
        lower = _fit_pareto(percentiles[_TAIL_PERCENT] - pooled[:count])
        upper = _fit_pareto(pooled[: -count - 1 : -1] - percentiles[-1 - _TAIL_PERCENT])
        return _HEADER.pack(*lower, *upper) + pack_sorted(percentiles)

    def distribution(self, values: Values, frozen: bytes) -> Distribution:
        percentiles = np.frombuffer(frozen, "<f4", offset=_HEADER.size)
        if percentiles.size != _PERCENTILES.size:
            raise ValueError(f"the tail has {percentiles.size} percentiles")
        return SplicedDistribution(_HEADER.unpack_from(frozen), _TAIL_PERCENT, 100, percentiles)


def _fit_pareto(excesses: Floats) -> tuple[float, float]:
    """ξ and β, for excesses with the largest first.

    ξ is from probability-weighted moments (Hosking and Wallis, 1987), which vary less than maximum likelihood
    in so small a sample. β maximises the likelihood at that ξ, so one wild residual cannot set it.
    """
    count = excesses.size
    mean = float(excesses.sum()) / count
    if not mean > 0.0:
        return 0.0, 0.0
    weighted = float((excesses * (np.arange(count) + 0.35)).sum()) / count**2
    shape = min(max(2 - mean / (mean - 2 * weighted), _LOWEST_SHAPE), _HIGHEST_SHAPE)
    scale = mean * (1 - shape)
    for _ in range(_SCALE_STEPS):
        scale *= (1 + shape) * float((excesses / (scale + shape * excesses)).sum()) / count
    return shape, scale
