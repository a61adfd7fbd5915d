"""GARCH-X (Engle, 2002), with the day's range as the realised measure.

σ²_t = ω + α x²_{t-1} + γ 1[ε_{t-1} < 0] ε²_{t-1} + β σ²_{t-1}

x² is the squared range on the scale of ε², and ε² itself on a day without one. On closes alone this is GJR.
"""

import math
from dataclasses import dataclass

from tailwatch.models.kernels.compiler import Floats, Ints, inlined, part
from tailwatch.models.parameters import Constraint, Parameter, Values, positive
from tailwatch.models.volatility.base import ADVANCE, FILTER, FilterArrays, RangeVolatility, VolatilityInputs
from tailwatch.models.volatility.ranges import RANGE_ROW, RANGE_STATE, WAITING, forget_ranges, take_range
from tailwatch.models.volatility.recursion import first_variance
from tailwatch.models.working import WorkingStep, shown, variance_steps

_VARIANCE, _MEASURE, _OWN_STATE = range(3)


@inlined
def _step(values: Floats, state: Floats, residual: float) -> float:
    state[_MEASURE] = take_range(state, residual, math.sqrt(state[_VARIANCE]), True)
    fall = min(residual, 0.0)
    news = values[1] * state[_MEASURE] + values[2] * fall * fall
    state[_VARIANCE] = values[0] + news + values[3] * state[_VARIANCE]
    return math.sqrt(state[_VARIANCE])


@part(ADVANCE)
def _advance(order: Ints, values: Floats, state: Floats, residual: float) -> float:
    return _step(values, state, residual)


@part(FILTER)
def _filter(order: Ints, values: Floats, state: Floats, backcast: float, arrays: FilterArrays) -> float:
    forget_ranges(state)
    state[_MEASURE] = first_variance(arrays.residuals, backcast)
    state[_VARIANCE] = values[0] + (values[1] + 0.5 * values[2] + values[3]) * state[_MEASURE]
    sigma = math.sqrt(state[_VARIANCE])
    for t in range(arrays.residuals.size):
        arrays.sigma[t], state[WAITING] = sigma, arrays.work[RANGE_ROW, t]
        sigma = _step(values, state, arrays.residuals[t])
    return sigma


@dataclass(frozen=True)
class GarchX(RangeVolatility):
    name = "garchx"
    filter = _filter
    advance = _advance

    def state_size(self) -> int:
        return _OWN_STATE + RANGE_STATE

    def parameters(self) -> list[Parameter]:
        weights = Parameter("alpha", 0.0, 1.0), Parameter("gamma", 0.0, 2.0), Parameter("beta", 0.0, 1.0)
        return [positive("omega"), *weights]

    def constraints(self) -> list[Constraint]:
        return [Constraint({"alpha": -1.0, "gamma": -0.5, "beta": -1.0}, -1.0)]

    def starts(self) -> list[Values]:
        return [(0.03, 0.15, 0.06, 0.79), (0.005, 0.02, 0.01, 0.97), (0.2, 0.4, 0.1, 0.35)]

    def explain(self, inputs: VolatilityInputs) -> list[WorkingStep]:
        omega, alpha, gamma, beta = (inputs.params[name] for name in ("omega", "alpha", "gamma", "beta"))
        measure = inputs.state.item(_MEASURE) * inputs.scale**2
        fall, sigma = min(inputs.residuals[-1], 0.0), inputs.sigmas[-1]
        return variance_steps(
            [
                ("omega", shown(omega), omega),
                ("alpha x[t]²", f"{shown(alpha)} × {shown(measure)}", alpha * measure),
                ("gamma min(ε[t], 0)²", f"{shown(gamma)} × {shown(fall)}^2", gamma * fall**2),
                ("beta σ[t]²", f"{shown(beta)} × {shown(sigma)}^2", beta * sigma**2),
            ]
        )
