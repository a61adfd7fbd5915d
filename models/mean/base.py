"""What a mean provides. It has two kernels, which work on `returns / scale`:

`filter(order, values, returns, scale, residuals, slopes)` adds the residuals of the last `residuals.size`
returns to `residuals`, and their derivatives to `slopes`, which has a row for each parameter that moves
them (this mean's first) or none. Both arrive holding the in-mean term.

`expect(order, values, returns, scale, past)` gives the mean of the next return. `past` holds the latest
residuals, oldest first.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

from tailwatch.models.kernels.compiler import INTEGERS, MATRIX, READ_ONLY, REAL, VECTOR, Part
from tailwatch.models.parameters import Constraint, Parameter, Values

FILTER = REAL(INTEGERS, VECTOR, READ_ONLY, REAL, VECTOR, MATRIX)
EXPECT = REAL(INTEGERS, VECTOR, READ_ONLY, REAL, VECTOR)


@dataclass(frozen=True)
class Mean(ABC):
    """If it has parameters, the first is `mu`, and no other depends on the unit of the returns."""

    filter: ClassVar[Part]
    expect: ClassVar[Part]
    is_linear: ClassVar[bool] = False  # in past returns and residuals, which makes horizons much faster

    @abstractmethod
    def __str__(self) -> str: ...

    @abstractmethod
    def parameters(self) -> list[Parameter]: ...

    @abstractmethod
    def starts(self) -> list[Values]:
        """Where the search may begin, the likeliest first. The sample mean replaces `mu`."""

    @abstractmethod
    def arch_arguments(self) -> dict[str, Any] | None:
        """What makes `arch.univariate.ARX` this mean, or None if nothing does."""

    def constraints(self) -> list[Constraint]:
        return []

    def order(self) -> list[int]:
        return []

    def memory(self) -> int:
        """How many past residuals the state holds."""
        return 0

    def held_back(self) -> int:
        """How many returns `arch` sets aside as lags."""
        return 0

    def fewest_returns(self) -> int:
        return 0

    def penalty(self, values: Values) -> float:
        """By how much log-likelihood a maximum here must beat one elsewhere."""
        return 0.0

    def flaw(self, values: Values) -> str | None:
        return None
