"""A spec made ready to run: its kernels' addresses, its parameters and their feasible region."""

import math
import struct
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from tailwatch.errors import InputError
from tailwatch.models.kernels.compiler import Floats
from tailwatch.models.kernels.layout import MEAN_ORDER_START, PAST, SCORES
from tailwatch.models.parameters import ROUNDING, Constraint, Parameter, Values
from tailwatch.models.spec import Spec
from tailwatch.models.volatility.base import WORK_ROWS
from tailwatch.models.volatility.numerical import filter_with_slopes


class CompiledSpec:
    """`values` are the parameters as the kernels take them: for `returns / scale`, and with 1/ν for ν."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        mean, volatility, tail = spec.mean, spec.volatility, spec.tail
        parameters = mean.parameters()
        self.mean_end = len(parameters)
        parameters += [Parameter("kappa", -5.0, 5.0)] * spec.in_mean
        self.volatility_start = len(parameters)
        parameters += volatility.parameters()
        self.tail_start = len(parameters)
        parameters += tail.parameters()
        self.moving = self.tail_start if spec.in_mean else self.mean_end  # how many move the residuals
        self.names = [parameter.name for parameter in parameters]
        self.packing = struct.Struct(f"<{len(parameters)}d")  # of the values, in a stored model
        self.state_size = PAST + mean.memory() + volatility.state_size()

        outer_filter = filter_with_slopes if volatility.numerical_slopes else volatility.filter
        family = tail.family
        parts = [mean.filter, mean.expect, outer_filter, volatility.advance, tail.density]
        parts += [family.cdf_part, family.quantile_part, family.mean_below_part]
        sizes = [self.mean_end, self.volatility_start, self.tail_start, len(parameters)]
        sizes += [mean.memory(), self.state_size, tail.follows_window]
        orders = [MEAN_ORDER_START + len(mean.order()), *mean.order(), *volatility.order()]
        if volatility.numerical_slopes:
            orders.append(volatility.filter.address)
        self.plan = np.array([*(part.address for part in parts), *sizes, *orders], np.int64)
        self.bounds, self.normals = _region(parameters, mean.constraints() + volatility.constraints())

        self.mean_starts = [(*start, *(0.0,) * spec.in_mean) for start in mean.starts()]
        self.volatility_starts = volatility.starts()

    def new_sheet(self, days: int) -> Floats:
        work = WORK_ROWS + self.spec.volatility.uses_ranges
        return np.empty((SCORES + len(self.names) + self.tail_start + self.moving + work, days))

    def has_one_peak(self, values: Values) -> bool:
        """Whether the likelihood has one peak here. A mean that needs several starts has many."""
        own = values[self.volatility_start : self.tail_start]
        return len(self.mean_starts) == 1 and self.spec.volatility.has_one_peak(own)

    def volatility_flaw(self, values: Values) -> str | None:
        return self.spec.volatility.flaw(values[self.volatility_start : self.tail_start])

    def rescale(self, values: Values, factor: float) -> Values:
        """The same model for returns that are multiplied by `factor`."""
        first, last = self.volatility_start, self.tail_start
        mean = (values[0] * factor, *values[1:first]) if self.mean_end else values[:first]
        return (*mean, *self.spec.volatility.rescale(values[first:last], factor), *values[last:])

    def to_params(self, values: Values, scale: float) -> dict[str, float]:
        return dict(zip(self.names, self._convert(self.rescale(values, scale)), strict=True))

    def from_params(self, params: Mapping[str, float], scale: float) -> Values:
        if set(params) != set(self.names):
            raise InputError(
                f"{self.spec} takes exactly these parameters: {', '.join(self.names) or 'none'}."
            )
        try:
            return self.rescale(self._convert(tuple(float(params[name]) for name in self.names)), 1 / scale)
        except (TypeError, ValueError, ArithmeticError):
            raise InputError(f"The parameters of {self.spec} must be numbers within its bounds.") from None

    def violation(self, values: Values) -> str | None:
        """The parameters that lie outside the feasible region by more than rounding, if any do."""
        for normal, floor in zip(self.normals.tolist(), self.bounds[2].tolist(), strict=False):
            terms = {name: w * value for name, w, value in zip(self.names, normal, values, strict=True) if w}
            if not sum(terms.values()) >= floor - ROUNDING:
                return " + ".join(terms)
        return None

    def _convert(self, values: Values) -> Values:
        return values[: self.tail_start] + self.spec.tail.convert(values[self.tail_start :])


@lru_cache(maxsize=512)
def compile_spec(spec: Spec) -> CompiledSpec:
    return CompiledSpec(spec)


def _region(parameters: list[Parameter], joint: list[Constraint]) -> tuple[Floats, Floats]:
    """The `bounds` and `normals` that the optimiser takes."""
    constraints = [Constraint({name: 1.0}, lower) for name, lower, _ in parameters if lower > -math.inf]
    constraints += [Constraint({name: -1.0}, -upper) for name, _, upper in parameters if upper < math.inf]
    constraints += joint
    bounds = np.zeros((3, max(len(parameters), len(constraints))))
    bounds[0, : len(parameters)] = [parameter.lower for parameter in parameters]
    bounds[1, : len(parameters)] = [parameter.upper for parameter in parameters]
    bounds[2, : len(constraints)] = [constraint.floor for constraint in constraints]
    normals = [[weights.get(parameter.name, 0.0) for parameter in parameters] for weights, _ in constraints]
    return bounds, np.array(normals, np.float64).reshape(len(constraints), len(parameters))
