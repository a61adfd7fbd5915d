"""What a volatility model provides: a subclass of `Volatility`, and two kernels that return the next day's σ.

`advance(order, values, state, residual)` moves `state` on by one day.

`filter(order, values, state, backcast, arrays)` starts `state` from the variance `backcast` or, where that is
`SAMPLE`, from the residuals' own means. It then runs through `arrays.residuals` and writes `arrays.sigma`.
It may also write `arrays.log_slopes`, which makes fits faster; see `numerical_slopes`.

The subclass gives the parameters, their bounds, starting values and change of unit. Its `explain` method
repeats the day's arithmetic in plain Python, which `tailwatch explain` prints and checks.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numba import types

from tailwatch.errors import InputError
from tailwatch.models.kernels.compiler import INTEGERS, MATRIX, REAL, VECTOR, Floats, Part
from tailwatch.models.parameters import Constraint, Parameter, Values
from tailwatch.models.working import WorkingStep


class FilterArrays(NamedTuple):
    """What a filter reads and writes, with a column for each day. A slope is a derivative by a parameter."""

    residuals: Floats
    slopes: Floats  # of the residuals: a row for each of the first parameters, which move them
    sigma: Floats
    log_slopes: Floats  # of ln σ: arrives zeroed, with a row for each parameter up to the volatility's last
    work: Floats  # `WORK_ROWS` of scratch space


class VolatilityInputs(NamedTuple):
    """What `Volatility.explain` starts from. The series run from the start of the fitted window to today."""

    params: dict[str, float]
    residuals: Sequence[float]
    sigmas: Sequence[float]
    state: Floats  # the volatility's own; only this is in units of `scale`, not in those of the returns
    scale: float


class PathStart(NamedTuple):
    """What simulated paths follow. Each day's residuals are then multiplied by its factor."""

    volatility: "Volatility"
    state: Floats
    sigma: float
    factors: Floats


_ARRAYS = types.NamedTuple((VECTOR, MATRIX, VECTOR, MATRIX, MATRIX), FilterArrays)
FILTER = REAL(INTEGERS, VECTOR, VECTOR, REAL, _ARRAYS)
ADVANCE = REAL(INTEGERS, VECTOR, VECTOR, REAL)
SAMPLE = -1.0
MAX_ORDER = 5
WORK_ROWS = 2 * MAX_ORDER + 3


@dataclass(frozen=True)
class Volatility(ABC):
    filter: ClassVar[Part]
    advance: ClassVar[Part]
    numerical_slopes: ClassVar[bool] = True  # False if `filter` writes `log_slopes` itself
    is_baseline: ClassVar[bool] = False  # a baseline is left out of `study`'s grid
    backcast_power: ClassVar[float] = 2.0  # `arch`'s backcast averages |ε| to this power
    forgets: ClassVar[bool] = True  # whether old days fade from the state
    has_kink: ClassVar[bool] = False  # whether it depends on |ε|, which has no derivative at 0
    uses_ranges: ClassVar[bool] = False  # see `ranges.py`

    @property
    def stored_edition(self) -> int:
        """What a stored fit that uses ranges is marked with."""
        return True

    @abstractmethod
    def __str__(self) -> str: ...

    @abstractmethod
    def state_size(self) -> int: ...

    @abstractmethod
    def explain(self, inputs: VolatilityInputs) -> list[WorkingStep]:
        """The arithmetic that gives the next day's σ, which is the last step. It calls no compiled code."""

    def path_start(self, state: Floats, sigma: float, days: int) -> PathStart:
        return PathStart(self, state, sigma, np.ones(days))

    def order(self) -> list[int]:
        """The settings that the kernels need, as whole numbers."""
        return []

    def parameters(self) -> list[Parameter]:
        return []

    def constraints(self) -> list[Constraint]:
        return []

    def flaw(self, values: Values) -> str | None:
        """Why these values cannot be trusted to forecast. Only `fix` and old stored fits can have such."""
        return None

    def starts(self) -> list[Values]:
        """Where the search may begin on returns of unit variance, the likeliest first."""
        return [()]

    def distinct_starts(self) -> int:
        """How many of the first starts differ in kind. The rest are tried only if these end apart."""
        return len(self.starts())

    def is_typical(self, values: Values) -> bool:
        """Whether a maximum is of the kind that seldom has a better one elsewhere."""
        return True

    def has_one_peak(self, values: Values) -> bool:
        """Whether the likelihood has one peak here, so that restarts can stop early."""
        return True

    def rescale(self, values: Values, factor: float) -> Values:
        """The same model for returns that are multiplied by `factor`."""
        return values

    def arch_process(self) -> tuple[str, dict[str, Any]] | None:
        """The class in `arch.univariate` that is this model, and its arguments."""
        return None


@dataclass(frozen=True)
class RangeVolatility(Volatility):
    """One that uses the day's range, takes no settings, and whose first parameter is a variance."""

    name: ClassVar[str]
    uses_ranges = True

    @classmethod
    def parse(cls, name: str, settings: str | None) -> Volatility:
        if settings is not None:
            raise InputError(f"{name} takes no settings")
        return cls()

    def __str__(self) -> str:
        return self.name

    def rescale(self, values: Values, factor: float) -> Values:
        return (values[0] * factor**2, *values[1:])
