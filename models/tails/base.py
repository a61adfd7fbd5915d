"""What a tail provides: a density to fit by, and the distribution of z = ε/σ to forecast with.

The kernel `density(values, z, z_slopes, shape_slopes, work)` returns Σ ln f(z). It writes each day's
derivative of ln f with respect to z, and to each of its own parameters.

A distribution is a flat `table` of numbers and three kernels that read it. Each describes sign × z, where
`sign` is 1 or −1, so the upper tail is the lower tail of the mirror image:

    cdf(table, sign, z)
    quantile(table, sign, probability)
    mean_below(table, sign, probability, quantile)    the mean of the outcomes below that quantile
"""

from abc import ABC, abstractmethod
from copy import copy
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numba import types

from tailwatch.errors import InputError
from tailwatch.models.kernels.compiler import (
    COUNT,
    MATRIX,
    NOTHING,
    READ_ONLY,
    REAL,
    VECTOR,
    Floats,
    Part,
    caller,
    entry,
    exposed,
    kernel,
)
from tailwatch.models.parameters import Parameter, Values, refuse_settings
from tailwatch.models.working import WorkingStep, shown

DENSITY = REAL(VECTOR, VECTOR, VECTOR, MATRIX, MATRIX)
CDF = QUANTILE = REAL(READ_ONLY, REAL, REAL)
MEAN_BELOW = REAL(READ_ONLY, REAL, REAL, REAL)
GATE_LEVEL = 0.99  # of the VaR by which a forecast is judged plausible

call_cdf = call_quantile = caller(CDF)
_call_mean_below = caller(MEAN_BELOW)


def sign_of(side: str) -> float:
    if side not in ("long", "short"):
        raise InputError(f"A side is long or short, not {side!r}.")
    return 1.0 if side == "long" else -1.0


@kernel
def standard_figures(
    quantile: int, mean_below: int, table: Floats, sign: float, probability: float
) -> tuple[float, float]:
    """The standardised VaR and ES, from the addresses of a distribution's kernels."""
    z = call_quantile(quantile, (table, sign, probability))
    return -z, max(-z, -_call_mean_below(mean_below, (table, sign, probability, z)))


_standard_figures = exposed(
    standard_figures, types.UniTuple(REAL, 2)(COUNT, COUNT, READ_ONLY, REAL, REAL), brief=True
)


@kernel
def narrower_var(quantile: int, table: Floats) -> float:
    """The standardised VaR at `GATE_LEVEL`, on the side that has the smaller one."""
    long: float = -call_quantile(quantile, (table, 1.0, 1.0 - GATE_LEVEL))
    short: float = -call_quantile(quantile, (table, -1.0, 1.0 - GATE_LEVEL))
    return min(long, short)


_narrower_var = exposed(narrower_var, REAL(COUNT, READ_ONLY), brief=True)


@entry(NOTHING(COUNT, READ_ONLY, REAL, VECTOR))
def _apply(address: int, table: Floats, sign: float, points: Floats) -> None:
    """Replaces each point with its cdf or its quantile."""
    for place in range(points.size):
        points[place] = call_cdf(address, (table, sign, points[place]))


class Distribution:
    cdf_part: ClassVar[Part]
    quantile_part: ClassVar[Part]
    mean_below_part: ClassVar[Part]
    is_smooth: ClassVar[bool] = True  # whether polynomials can follow long stretches of its quantiles
    sign = 1.0

    def __init__(self, table: Any = ()) -> None:
        self.table: Floats = np.ascontiguousarray(table, np.float64)

    def quantile(self, probability: Any) -> Any:
        """Takes a number or an array."""
        return self._at(self.quantile_part, probability)

    def cdf(self, z: float) -> float:
        return float(self._at(self.cdf_part, z))

    def var_es(self, probability: float) -> tuple[float, float]:
        """The loss that is passed with this probability, up to a half, and the mean loss beyond it."""
        addresses = self.quantile_part.address, self.mean_below_part.address
        return _standard_figures()(*addresses, self.table, self.sign, probability)

    def narrower_var(self) -> float:
        return _narrower_var()(self.quantile_part.address, self.table)

    def mean_below(self, probability: float) -> float:
        """The mean of the lowest `probability` of outcomes, up to a half."""
        return -self.var_es(probability)[1]

    def mirrored(self) -> Self:
        """The distribution of −z."""
        mirror = copy(self)
        mirror.sign = -self.sign
        return mirror

    def facing(self, side: str) -> Self:
        """The distribution whose lower tail holds this side's losses."""
        return self if sign_of(side) > 0 else self.mirrored()

    def explain(self, probability: float) -> tuple[WorkingStep, WorkingStep]:
        """The steps to q, the loss that is passed with this probability, and to e, the mean loss beyond q."""
        q, e = self.var_es(probability)
        return (
            WorkingStep("q", f"the standardised loss passed with probability {probability:g}", shown(q), q),
            WorkingStep("e", "the mean standardised loss beyond q", shown(e), e),
        )

    def flaw(self) -> str | None:
        """Why it is too degenerate to forecast with."""
        return None

    def _at(self, function: Part, points: Any) -> Any:
        results = np.array(points, np.float64, order="C")
        _apply()(function.address, self.table, self.sign, results.ravel())
        return results if results.ndim else results.item()


@dataclass(frozen=True)
class Tail(ABC):
    name: ClassVar[str]
    density: ClassVar[Part]
    family: ClassVar[type[Distribution]]  # the class that `distribution` returns
    arch_distribution: ClassVar[str]
    follows_window: ClassVar[bool] = False  # whether the table is each day's window, standardised and sorted

    @classmethod
    def parse(cls, name: str, settings: str | None) -> "Tail":
        refuse_settings(name, settings)
        return cls()

    def __str__(self) -> str:
        return self.name

    def parameters(self) -> list[Parameter]:
        return []

    def fewest_returns(self) -> int:
        return 0

    def start(self) -> Values:
        return ()

    def convert(self, values: Values) -> Values:
        """From the values that are searched to those that are reported, and back: it is its own inverse."""
        return values

    def freeze(self, standardized: Floats) -> bytes:
        """What the distribution needs to remember of a fit's standardised residuals."""
        return b""

    @abstractmethod
    def distribution(self, values: Values, frozen: bytes) -> Distribution:
        """Raises ValueError for a table that its kernels could not read within bounds."""
