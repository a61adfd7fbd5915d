"""A mean that never moves: r_t = μ + ε_t, where μ is estimated or is zero."""

from dataclasses import dataclass
from typing import Any

from tailwatch.models.kernels.compiler import Floats, Ints, part
from tailwatch.models.mean.base import EXPECT, FILTER, Mean
from tailwatch.models.parameters import Parameter, Values, refuse_settings


@part(FILTER)
def _filter(
    order: Ints, values: Floats, returns: Floats, scale: float, residuals: Floats, slopes: Floats
) -> float:
    mu = values[0] if values.size else 0.0
    shrink = 1.0 / scale
    for t in range(residuals.size):
        residuals[t] += returns[t] * shrink - mu
    if values.size and slopes.shape[0]:
        for t in range(residuals.size):
            slopes[0, t] -= 1.0
    return 0.0


@part(EXPECT)
def _expect(order: Ints, values: Floats, returns: Floats, scale: float, past: Floats) -> float:
    return values[0] if values.size else 0.0


@dataclass(frozen=True)
class ConstantMean(Mean):
    estimated: bool = True

    filter = _filter
    expect = _expect
    is_linear = True

    @classmethod
    def parse(cls, name: str, settings: str | None) -> Mean:
        refuse_settings(name, settings)
        return cls(estimated=name == "constant")

    def __str__(self) -> str:
        return "constant" if self.estimated else "zero"

    def parameters(self) -> list[Parameter]:
        return [Parameter("mu")] * self.estimated

    def starts(self) -> list[Values]:
        return [(0.0,) * self.estimated]

    def arch_arguments(self) -> dict[str, Any]:
        return {"constant": self.estimated}
