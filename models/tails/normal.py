"""The standard normal: f(z) = exp(−z²/2) / √(2π)."""

import math
from dataclasses import dataclass
from typing import Any

from scipy import special

from tailwatch.models.kernels.compiler import Floats, part
from tailwatch.models.kernels.vectors import dot
from tailwatch.models.parameters import Values
from tailwatch.models.tails.base import DENSITY, Distribution, Tail

_LOG_PEAK = -0.5 * math.log(2 * math.pi)


@part(DENSITY)
def _density(values: Floats, z: Floats, z_slopes: Floats, shape_slopes: Floats, work: Floats) -> float:
    for t in range(z.size):
        z_slopes[t] = -z[t]
    return z.size * _LOG_PEAK - 0.5 * dot(z, z)


class NormalDistribution(Distribution):
    def quantile(self, probability: Any) -> Any:
        return special.ndtri(probability)

    def mean_below(self, probability: float) -> float:
        return -math.exp(_LOG_PEAK - 0.5 * self.quantile(probability) ** 2) / probability

    def cdf(self, z: float) -> float:
        return 0.5 * math.erfc(-z / math.sqrt(2))


@dataclass(frozen=True)
class Normal(Tail):
    name = "normal"
    density = _density
    arch_distribution = "Normal"

    def distribution(self, values: Values, frozen: bytes) -> Distribution:
        return NormalDistribution()
