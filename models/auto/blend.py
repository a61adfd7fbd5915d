"""The volatility of `auto`: σ = Σ w_k σ_k, over its members.

w_k ∝ exp(−L_k), where L_k adds up the member's quantile losses in the window, each in units of the members'
mean σ on its day, and the older ones discounted. The loss is linear in the return, so a wild day costs every
member nearly the same, and cannot decide the weights.
"""

import math
from dataclasses import dataclass

import numpy as np

from tailwatch.models.auto.members import MEMBERS, NAMES, STATE_SIZE, absorb, begin, run, sigma_of
from tailwatch.models.kernels.compiler import (
    Floats,
    Ints,
    inlined,
    kernel,
    part,
)
from tailwatch.models.kernels.vectors import add_scaled, dot, fill, total
from tailwatch.models.parameters import Parameter
from tailwatch.models.volatility.base import ADVANCE, FILTER, FilterArrays, Volatility, VolatilityInputs
from tailwatch.models.working import WorkingStep, shown, sum_step

EDITION = 2
"""Of the engine's methods. The first had no adjustment, no common VaR and no allowance in the alarm.

It is kept to explain the figures that it made, and for stored fits until their next refit.
"""

_PROBABILITY, _QUANTILE = 0.05, 1.6  # rarer losses are too few to tell the members apart
_DISCOUNT = 1 - 1 / 500
_STEPS = 10_000  # four decimals, so that an event can give the weights in full


@inlined
def next_sigma(weights: Floats, state: Floats) -> float:
    sigma = 0.0
    for member in range(MEMBERS):
        sigma += weights[member] * sigma_of(state, member)
    return sigma


@kernel
def blend(weights: Floats, sigmas: Floats, sigma: Floats) -> None:
    """Writes each day's σ, from the members' in a row each."""
    fill(sigma, 0.0)
    for member in range(MEMBERS):
        add_scaled(sigma, sigmas[member], weights[member])


@part(ADVANCE)
def _advance(order: Ints, values: Floats, state: Floats, residual: float) -> float:
    absorb(state, residual)
    return next_sigma(values, state)


@part(FILTER)
def _filter(order: Ints, values: Floats, state: Floats, backcast: float, arrays: FilterArrays) -> float:
    residuals, _, sigma, _, work = arrays
    begin(state, residuals, backcast)
    run(state, residuals, work)
    blend(values, work, sigma)
    return next_sigma(values, state)


@kernel
def weigh(residuals: Floats, sigmas: Floats, units: Floats, daily: Floats, weights: Floats) -> None:
    """Writes the members' weights. `units` and `daily` are scratch rows."""
    fill(weights, 1.0 / MEMBERS)
    blend(weights, sigmas, units)
    discount = 1.0
    for t in range(residuals.size - 1, -1, -1):
        units[t] = discount / units[t]
        discount *= _DISCOUNT
    least = math.inf
    for member in range(MEMBERS):
        for t in range(residuals.size):
            margin = residuals[t] + _QUANTILE * sigmas[member, t]
            daily[t] = (_PROBABILITY - 1.0 if margin < 0.0 else _PROBABILITY) * margin
        weights[member] = dot(units, daily)
        least = min(least, weights[member])
    for member in range(MEMBERS):
        weights[member] = math.exp(least - weights[member])
    per_merit = _STEPS / total(weights)
    for member in range(MEMBERS):
        weights[member] = np.rint(weights[member] * per_merit) / _STEPS


@dataclass(frozen=True)
class Blend(Volatility):
    name: str  # that of the whole model
    edition: int = EDITION

    filter = _filter
    advance = _advance
    numerical_slopes = False  # it needs no slopes, as the weights follow from a formula

    def __str__(self) -> str:
        return "blend"

    @property
    def stored_edition(self) -> int:
        return self.edition

    def state_size(self) -> int:
        return STATE_SIZE

    def parameters(self) -> list[Parameter]:
        return [Parameter(name, 0.0, 1.0) for name in NAMES]

    def explain(self, inputs: VolatilityInputs) -> list[WorkingStep]:
        in_python = sigma_of.py_func  # type: ignore[attr-defined]  # only kernels can call the compiled one
        sigmas = [float(in_python(inputs.state, member)) * inputs.scale for member in range(MEMBERS)]
        pairs = zip(inputs.params.values(), sigmas, strict=True)
        step = sum_step("σ", [("", f"{shown(w)} × {shown(sigma)}", w * sigma) for w, sigma in pairs])
        formula = "Σ weight × the member's σ, in the parameters' order"
        return [WorkingStep("σ", formula, step.arithmetic, step.value)]
