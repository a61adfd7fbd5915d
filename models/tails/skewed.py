"""Hansen's (1994) skewed t, with zero mean and unit variance.

f(z) = b g((bz + a)/(1 ± λ)),  with 1 − λ to the left of the mode and 1 + λ to its right

g is the unit-variance t with η degrees of freedom and peak c, a = 4λc(η − 2)/(η − 1), and b² = 1 + 3λ² − a².
λ < 0 makes the lower tail the longer.
"""

import math
from dataclasses import dataclass

from tailwatch.models.kernels.compiler import Floats, inlined, part, shared
from tailwatch.models.parameters import Parameter, Values
from tailwatch.models.tails.base import CDF, DENSITY, MEAN_BELOW, QUANTILE, Distribution
from tailwatch.models.tails.student import (
    Student,
    StudentDistribution,
    log_density,
    log_peak,
    log_peak_slope,
    moment_below,
    student_cdf,
    student_quantile,
)

_MOST_SOUND_SKEW = 0.95


@shared
def _centring(eta: float, skew: float) -> tuple[float, float, float]:
    """a, b and a/λ."""
    per_skew = 4 * math.exp(log_peak(eta)) * (eta - 2) / (eta - 1)
    a = skew * per_skew
    return a, math.sqrt(1 + 3 * skew * skew - a * a), per_skew


@part(DENSITY)
def _density(values: Floats, z: Floats, z_slopes: Floats, shape_slopes: Floats, work: Floats) -> float:
    eta, skew = 1.0 / values[0], values[1]
    a, b, a_by_skew = _centring(eta, skew)
    a_by_shape = -eta * eta * a * (log_peak_slope(eta) + 1 / (eta - 2) - 1 / (eta - 1))
    b_by_shape, b_by_skew = -a * a_by_shape / b, (3 * skew - a * a_by_skew) / b
    left, right = 1.0 / (1.0 - skew), 1.0 / (1.0 + skew)
    folded, by_shape, by_skew = work[0], shape_slopes[0], shape_slopes[1]
    for t in range(z.size):
        centred = b * z[t] + a
        folded[t] = centred * (left if centred < 0.0 else right)
    symmetric = log_density(eta, folded, z_slopes, by_shape, work[1])
    for t in range(z.size):
        slope = z_slopes[t] * (left if folded[t] < 0.0 else right)
        by_shape[t] += b_by_shape / b + slope * (b_by_shape * z[t] + a_by_shape)
        by_skew[t] = b_by_skew / b + slope * (b_by_skew * z[t] + a_by_skew - abs(folded[t]))
        z_slopes[t] = slope * b
    return symmetric + z.size * math.log(b)


@inlined
def _read(table: Floats, sign: float) -> tuple[float, float, float, float, float]:
    """η, 1 − λ, 1 + λ, a and b. The mirror image has the opposite λ and a."""
    return table[0], 1 - sign * table[1], 1 + sign * table[1], sign * table[2], table[3]


@part(CDF)
def _cdf(table: Floats, sign: float, z: float) -> float:
    eta, left, right, a, b = _read(table, sign)
    centred = b * z + a
    if centred < 0:
        return left * student_cdf(eta, centred / left)
    return 1 - right * student_cdf(eta, -centred / right)


@part(QUANTILE)
def _quantile(table: Floats, sign: float, probability: float) -> float:
    eta, left, right, a, b = _read(table, sign)
    if probability < left / 2:
        return (left * student_quantile(eta, probability / left) - a) / b
    return (-right * student_quantile(eta, (1 - probability) / right) - a) / b


@part(MEAN_BELOW)
def _mean_below(table: Floats, sign: float, probability: float, quantile: float) -> float:
    eta, left, right, a, b = _read(table, sign)
    centred = b * quantile + a
    below = left * left * moment_below(eta, min(centred, 0.0) / left)
    if centred > 0.0:
        below += right * right * (moment_below(eta, centred / right) - moment_below(eta, 0.0))
    return (below / probability - a) / b


class SkewedDistribution(Distribution):
    cdf_part, quantile_part, mean_below_part = _cdf, _quantile, _mean_below

    def __init__(self, eta: float, skew: float) -> None:
        super().__init__((eta, skew, *_centring(eta, skew)[:2]))

    def flaw(self) -> str | None:
        if abs(skew := self.sign * self.table[1]) > _MOST_SOUND_SKEW:
            return f"the tail is degenerate: a skew of {skew:.2f} leaves one side with no tail"
        return StudentDistribution(self.table[0]).flaw()


@dataclass(frozen=True)
class SkewedStudent(Student):
    name = "skewt"
    density = _density
    family = SkewedDistribution
    arch_distribution = "SkewStudent"

    def parameters(self) -> list[Parameter]:
        return [super().parameters()[0]._replace(name="eta"), Parameter("lambda", -0.999, 0.999)]

    def start(self) -> Values:
        return (*super().start(), 0.0)

    def distribution(self, values: Values, frozen: bytes) -> Distribution:
        return SkewedDistribution(1 / values[0], values[1])
