"""The standard normal: f(z) = exp(−z²/2) / √(2π)."""

import math
from dataclasses import dataclass
from typing import ClassVar

from tailwatch.models.kernels.compiler import Floats, kernel, part
from tailwatch.models.kernels.special import scipy_function
from tailwatch.models.kernels.vectors import dot
from tailwatch.models.parameters import Values
from tailwatch.models.tails.base import CDF, DENSITY, MEAN_BELOW, QUANTILE, Distribution, Tail

_LOG_PEAK = -0.5 * math.log(2 * math.pi)
_ndtri = scipy_function("ndtri", 1)


@kernel
def normal_loglik(z: Floats) -> float:
    return z.size * _LOG_PEAK - 0.5 * dot(z, z)


@part(DENSITY)
def _density(values: Floats, z: Floats, z_slopes: Floats, shape_slopes: Floats, work: Floats) -> float:
    for t in range(z.size):
        z_slopes[t] = -z[t]
    return normal_loglik(z)


@part(CDF)
def _cdf(table: Floats, sign: float, z: float) -> float:
    return 0.5 * math.erfc(-z / math.sqrt(2))


@part(QUANTILE)
def _quantile(table: Floats, sign: float, probability: float) -> float:
    return float(_ndtri(probability))


@part(MEAN_BELOW)
def _mean_below(table: Floats, sign: float, probability: float, quantile: float) -> float:
    return -math.exp(_LOG_PEAK - 0.5 * (quantile * quantile)) / probability


class NormalDistribution(Distribution):
    cdf_part, quantile_part, mean_below_part = _cdf, _quantile, _mean_below


@dataclass(frozen=True)
class Normal(Tail):
    name = "normal"
    density = _density
    family: ClassVar[type[Distribution]] = NormalDistribution
    arch_distribution = "Normal"

    def distribution(self, values: Values, frozen: bytes) -> Distribution:
        return NormalDistribution()
