"""HAR (Corsi, 2009), with the day's range as the realised measure.

σ²_t = ω + day × x²_{t-1} + week × (the mean of the last 5 x²) + month × (the mean of the last 22)

x² is the squared range on the scale of ε², and ε² itself on a day without one. On closes alone this is HARCH.
The weights maximise the likelihood of the returns, so that any mean and tail go with them.
"""

import math
from dataclasses import dataclass

from tailwatch.models.kernels.compiler import Floats, Ints, inlined, part
from tailwatch.models.parameters import Constraint, Parameter, Values, positive
from tailwatch.models.volatility.base import ADVANCE, FILTER, FilterArrays, RangeVolatility, VolatilityInputs
from tailwatch.models.volatility.ranges import RANGE_ROW, RANGE_STATE, WAITING, forget_ranges, take_range
from tailwatch.models.volatility.recursion import first_variance
from tailwatch.models.working import WorkingStep, shown, variance_steps

_WEEK, _MONTH = 5, 22
_SPANS = {"day": 1, "week": _WEEK, "month": _MONTH}
_SIGMA = _MONTH  # in the state, it follows the month's x², newest first


@inlined
def _set_sigma(values: Floats, state: Floats) -> float:
    week = earlier = 0.0
    for lag in range(_WEEK):
        week += state[lag]
    for lag in range(_WEEK, _MONTH):
        earlier += state[lag]
    means = values[2] * week * (1 / _WEEK) + values[3] * (week + earlier) * (1 / _MONTH)
    state[_SIGMA] = math.sqrt(values[0] + values[1] * state[0] + means)
    return float(state[_SIGMA])


@inlined
def _step(values: Floats, state: Floats, residual: float) -> float:
    for lag in range(_MONTH - 1, 0, -1):
        state[lag] = state[lag - 1]
    state[0] = take_range(state, residual, state[_SIGMA], True)
    return _set_sigma(values, state)


@part(ADVANCE)
def _advance(order: Ints, values: Floats, state: Floats, residual: float) -> float:
    return _step(values, state, residual)


@part(FILTER)
def _filter(order: Ints, values: Floats, state: Floats, backcast: float, arrays: FilterArrays) -> float:
    forget_ranges(state)
    variance = first_variance(arrays.residuals, backcast)
    for lag in range(_MONTH):
        state[lag] = variance
    sigma = _set_sigma(values, state)
    for t in range(arrays.residuals.size):
        arrays.sigma[t], state[WAITING] = sigma, arrays.work[RANGE_ROW, t]
        sigma = _step(values, state, arrays.residuals[t])
    return sigma


@dataclass(frozen=True)
class Har(RangeVolatility):
    name = "har"
    filter = _filter
    advance = _advance

    def state_size(self) -> int:
        return _MONTH + 1 + RANGE_STATE

    def parameters(self) -> list[Parameter]:
        return [positive("omega"), *(Parameter(name, 0.0, 1.0) for name in _SPANS)]

    def constraints(self) -> list[Constraint]:
        return [Constraint(dict.fromkeys(_SPANS, -1.0), -1.0)]

    def starts(self) -> list[Values]:
        return [(0.15, 0.1, 0.3, 0.45), (0.6, 0.2, 0.1, 0.1)]

    def explain(self, inputs: VolatilityInputs) -> list[WorkingStep]:
        terms = [("omega", shown(inputs.params["omega"]), inputs.params["omega"])]
        for name, days in _SPANS.items():
            weight, mean = inputs.params[name], math.fsum(inputs.state[:days]) / days * inputs.scale**2
            terms.append((f"{name} × mean x² of {days}", f"{shown(weight)} × {shown(mean)}", weight * mean))
        return variance_steps(terms)
