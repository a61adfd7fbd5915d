"""Student's t with unit variance (Bollerslev, 1987).

f(z) = c (1 + z²/(ν − 2))^(−(ν + 1)/2),  c = Γ((ν + 1)/2) / (Γ(ν/2) √(π(ν − 2)))

The search is over 1/ν, in which the likelihood is close to a parabola.
"""

import math
from dataclasses import dataclass
from typing import Any

from numba.extending import register_jitable
from scipy import special
from scipy.special import cython_special

from tailwatch.models.kernels.compiler import Floats, kernel, part
from tailwatch.models.kernels.elementary import digamma, log
from tailwatch.models.kernels.vectors import total
from tailwatch.models.parameters import Parameter, Values
from tailwatch.models.tails.base import DENSITY, Distribution, Tail

_FEWEST_DEGREES = 2.05
_FEWEST_SOUND_DEGREES = 2.1


def log_peak(nu: float) -> float:
    """ln c."""
    return math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - 0.5 * math.log(math.pi * (nu - 2))


register_jitable(log_peak)


@kernel
def log_peak_slope(nu: float) -> float:
    return 0.5 * (digamma((nu + 1) / 2) - digamma(nu / 2) - 1 / (nu - 2))


@kernel
def log_density(nu: float, z: Floats, z_slopes: Floats, shape_slopes: Floats, logs: Floats) -> float:
    """Σ ln f(z), with the derivatives for z and for 1/ν."""
    shrink, peak_slope = 1.0 / (nu - 2), log_peak_slope(nu)
    for t in range(z.size):
        logs[t] = log(1.0 + z[t] * z[t] * shrink)
    for t in range(z.size):
        slope = z_slopes[t] = -(nu + 1) * z[t] / (nu - 2 + z[t] * z[t])
        shape_slopes[t] = -nu * nu * (peak_slope - 0.5 * (logs[t] + slope * z[t] * shrink))
    return z.size * log_peak(nu) - 0.5 * (nu + 1) * total(logs)


@part(DENSITY)
def _density(values: Floats, z: Floats, z_slopes: Floats, shape_slopes: Floats, work: Floats) -> float:
    return log_density(1.0 / values[0], z, z_slopes, shape_slopes[0], work[0])


class StudentDistribution(Distribution):
    def __init__(self, nu: float) -> None:
        self.nu = float(nu)
        self._unit = math.sqrt((nu - 2) / nu)

    def quantile(self, probability: Any) -> Any:
        inverse = cython_special.stdtrit if type(probability) is float else special.stdtrit
        return self._unit * inverse(self.nu, probability)

    def moment_below(self, z: float) -> float:
        """∫ x f(x) dx up to z."""
        nu = self.nu
        return -(nu - 2) / (nu - 1) * math.exp(log_peak(nu) - (nu - 1) / 2 * math.log1p(z * z / (nu - 2)))

    def mean_below(self, probability: float) -> float:
        return self.moment_below(self.quantile(probability)) / probability

    def cdf(self, z: float) -> float:
        return float(cython_special.stdtr(self.nu, float(z) / self._unit))

    def flaw(self) -> str | None:
        if self.nu < _FEWEST_SOUND_DEGREES:
            return f"the tail is degenerate: at {self.nu:.2f} degrees of freedom the variance barely exists"
        return None


@dataclass(frozen=True)
class Student(Tail):
    name = "t"
    density = _density
    arch_distribution = "StudentsT"

    def parameters(self) -> list[Parameter]:
        return [Parameter("nu", 1 / 500, 1 / _FEWEST_DEGREES)]

    def start(self) -> Values:
        return (1 / 6,)

    def convert(self, values: Values) -> Values:
        return (1 / values[0], *values[1:])

    def distribution(self, values: Values, frozen: bytes) -> Distribution:
        return StudentDistribution(1 / values[0])
