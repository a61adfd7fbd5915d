"""Hansen's (1994) skewed t, with zero mean and unit variance.

f(z) = b g((bz + a)/(1 ± λ)),  with 1 − λ to the left of the mode and 1 + λ to its right

g is the unit-variance t with η degrees of freedom and peak c, a = 4λc(η − 2)/(η − 1), and b² = 1 + 3λ² − a².
λ < 0 makes the lower tail the longer.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba.extending import register_jitable

from tailwatch.models.kernels.compiler import Floats, part
from tailwatch.models.parameters import Parameter, Values
from tailwatch.models.tails.base import DENSITY, Distribution
from tailwatch.models.tails.student import Student, StudentDistribution, log_density, log_peak, log_peak_slope

_MOST_SOUND_SKEW = 0.95


def _centring(eta: float, skew: float) -> tuple[float, float, float]:
    """a, b and a/λ."""
    per_skew = 4 * math.exp(log_peak(eta)) * (eta - 2) / (eta - 1)
    a = skew * per_skew
    return a, math.sqrt(1 + 3 * skew * skew - a * a), per_skew


register_jitable(_centring)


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


class SkewedDistribution(Distribution):
    def __init__(self, eta: float, skew: float) -> None:
        self._symmetric, self._skew = StudentDistribution(eta), skew
        self._a, self._b, _ = _centring(eta, skew)

    def quantile(self, probability: Any) -> Any:
        left, right = 1 - self._skew, 1 + self._skew
        stretch = np.where(probability < left / 2, left, -right)
        outer = np.where(probability < left / 2, probability / left, (1 - probability) / right)
        return (stretch * self._symmetric.quantile(outer) - self._a) / self._b

    def mean_below(self, probability: float) -> float:
        left, right, moment = 1 - self._skew, 1 + self._skew, self._symmetric.moment_below
        centred = self._b * float(self.quantile(probability)) + self._a
        below = left**2 * moment(min(centred, 0) / left) + right**2 * (
            moment(max(centred, 0) / right) - moment(0)
        )
        return (below / probability - self._a) / self._b

    def cdf(self, z: float) -> float:
        left, right, centred = 1 - self._skew, 1 + self._skew, self._b * z + self._a
        if centred < 0:
            return left * self._symmetric.cdf(centred / left)
        return 1 - right * self._symmetric.cdf(-centred / right)

    def mirrored(self) -> Distribution:
        return SkewedDistribution(self._symmetric.nu, -self._skew)

    def flaw(self) -> str | None:
        if abs(self._skew) > _MOST_SOUND_SKEW:
            return f"the tail is degenerate: a skew of {self._skew:.2f} leaves one side with no tail"
        return self._symmetric.flaw()


@dataclass(frozen=True)
class SkewedStudent(Student):
    name = "skewt"
    density = _density
    arch_distribution = "SkewStudent"

    def parameters(self) -> list[Parameter]:
        return [super().parameters()[0]._replace(name="eta"), Parameter("lambda", -0.999, 0.999)]

    def start(self) -> Values:
        return (*super().start(), 0.0)

    def distribution(self, values: Values, frozen: bytes) -> Distribution:
        return SkewedDistribution(1 / values[0], values[1])
