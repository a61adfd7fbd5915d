"""Student's t with unit variance (Bollerslev, 1987).

f(z) = c (1 + z²/(ν − 2))^(−(ν + 1)/2),  c = Γ((ν + 1)/2) / (Γ(ν/2) √(π(ν − 2)))

The search is over 1/ν, in which the likelihood is close to a parabola.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

from tailwatch.models.kernels.compiler import Floats, kernel, part, shared
from tailwatch.models.kernels.elementary import digamma, log
from tailwatch.models.kernels.special import scipy_function
from tailwatch.models.kernels.vectors import total
from tailwatch.models.parameters import Parameter, Values
from tailwatch.models.tails.base import CDF, DENSITY, MEAN_BELOW, QUANTILE, Distribution, Tail

_FEWEST_DEGREES = 2.05
_FEWEST_SOUND_DEGREES = 2.1
_stdtr, _stdtrit = scipy_function("stdtr", 2), scipy_function("stdtrit", 2)


@shared
def log_peak(nu: float) -> float:
    """ln c."""
    return math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - 0.5 * math.log(math.pi * (nu - 2))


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


@kernel
def student_cdf(nu: float, z: float) -> float:
    return float(_stdtr(nu, z / math.sqrt((nu - 2) / nu)))


@kernel
def student_quantile(nu: float, probability: float) -> float:
    return math.sqrt((nu - 2) / nu) * float(_stdtrit(nu, probability))


@kernel
def moment_below(nu: float, z: float) -> float:
    """∫ x f(x) dx up to z."""
    return -(nu - 2) / (nu - 1) * math.exp(log_peak(nu) - (nu - 1) / 2 * math.log1p(z * z / (nu - 2)))


@part(CDF)
def _cdf(table: Floats, sign: float, z: float) -> float:
    return student_cdf(table[0], z)


@part(QUANTILE)
def _quantile(table: Floats, sign: float, probability: float) -> float:
    return student_quantile(table[0], probability)


@part(MEAN_BELOW)
def _mean_below(table: Floats, sign: float, probability: float, quantile: float) -> float:
    return moment_below(table[0], quantile) / probability


class StudentDistribution(Distribution):
    cdf_part, quantile_part, mean_below_part = _cdf, _quantile, _mean_below

    def __init__(self, nu: float) -> None:
        if nu <= 2:
            raise ValueError("a t with unit variance has more than 2 degrees of freedom")
        super().__init__((nu,))
        self.nu = float(nu)

    def flaw(self) -> str | None:
        if self.nu < _FEWEST_SOUND_DEGREES:
            return f"the tail is degenerate: at {self.nu:.2f} degrees of freedom the variance barely exists"
        return None


@dataclass(frozen=True)
class Student(Tail):
    name = "t"
    density = _density
    family: ClassVar[type[Distribution]] = StudentDistribution
    arch_distribution = "StudentsT"

    def parameters(self) -> list[Parameter]:
        return [Parameter("nu", 1 / 500, 1 / _FEWEST_DEGREES)]

    def start(self) -> Values:
        return (1 / 6,)

    def convert(self, values: Values) -> Values:
        return (1 / values[0], *values[1:])

    def distribution(self, values: Values, frozen: bytes) -> Distribution:
        return StudentDistribution(1 / values[0])
