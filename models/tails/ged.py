"""The generalised error distribution with unit variance (Nelson, 1991).

f(z) = ν exp(−|z/s|^ν) / (2s Γ(1/ν)),  s² = Γ(1/ν) / Γ(3/ν)

ν = 2 is the normal and ν = 1 the Laplace. Below 1 the peak is a cusp, which unchanged prices would favour.
"""

import math
from dataclasses import dataclass

from tailwatch.models.kernels.compiler import Floats, part, shared
from tailwatch.models.kernels.elementary import digamma, exp, log
from tailwatch.models.kernels.special import scipy_function
from tailwatch.models.kernels.vectors import total
from tailwatch.models.parameters import Parameter, Values
from tailwatch.models.tails.base import CDF, DENSITY, MEAN_BELOW, QUANTILE, Distribution, Tail

_gammaincc, _gammainccinv = scipy_function("gammaincc", 2), scipy_function("gammainccinv", 2)


@shared
def _log_width(shape: float) -> float:
    """ln s, where the shape is 1/ν."""
    return 0.5 * (math.lgamma(shape) - math.lgamma(3 * shape))


@part(DENSITY)
def _density(values: Floats, z: Floats, z_slopes: Floats, shape_slopes: Floats, work: Floats) -> float:
    shape, nu = values[0], 1.0 / values[0]
    log_width, width_slope = _log_width(shape), 0.5 * (digamma(shape) - 3 * digamma(3 * shape))
    peak_slope = -nu - width_slope - digamma(shape)
    powers, exponents, by_shape = work[0], work[1], shape_slopes[0]
    for t in range(z.size):
        exponents[t] = nu * (log(abs(z[t]) + 1e-300) - log_width)
        powers[t] = exp(exponents[t])
    for t in range(z.size):
        z_slopes[t] = -nu * powers[t] / (z[t] if z[t] != 0.0 else math.inf)
        by_shape[t] = peak_slope + nu * powers[t] * (exponents[t] + width_slope)
    return z.size * (math.log(nu / 2) - log_width - math.lgamma(shape)) - total(powers)


@part(CDF)
def _cdf(table: Floats, sign: float, z: float) -> float:
    shape, width = table[0], table[1]
    outer: float = 0.5 * _gammaincc(shape, abs(z / width) ** (1 / shape))
    return outer if z < 0 else 1 - outer


@part(QUANTILE)
def _quantile(table: Floats, sign: float, probability: float) -> float:
    shape, width = table[0], table[1]
    power = _gammainccinv(shape, 2 * min(probability, 1 - probability))
    return math.copysign(width * power**shape, probability - 0.5)


@part(MEAN_BELOW)
def _mean_below(table: Floats, sign: float, probability: float, quantile: float) -> float:
    shape, width = table[0], table[1]
    mean_size = width * math.exp(math.lgamma(2 * shape) - math.lgamma(shape))
    beyond = _gammaincc(2 * shape, abs(quantile / width) ** (1 / shape))
    return float(-0.5 * mean_size * beyond / probability)


class GedDistribution(Distribution):
    """|z/s|^ν has a gamma distribution."""

    cdf_part, quantile_part, mean_below_part = _cdf, _quantile, _mean_below

    def __init__(self, shape: float) -> None:
        super().__init__((shape, math.exp(_log_width(shape))))

    def flaw(self) -> str | None:
        if (shape := self.table[0]) < 1 / 20:
            return f"the tail is degenerate: at a shape of {1 / shape:.0f} it ends in a cliff"
        return None


@dataclass(frozen=True)
class Ged(Tail):
    name = "ged"
    density = _density
    family = GedDistribution
    arch_distribution = "GeneralizedError"

    def parameters(self) -> list[Parameter]:
        return [Parameter("nu", 1 / 500, 1 / 1.01)]

    def start(self) -> Values:
        return (1 / 1.4,)

    def convert(self, values: Values) -> Values:
        return (1 / values[0],)

    def distribution(self, values: Values, frozen: bytes) -> Distribution:
        return GedDistribution(values[0])
