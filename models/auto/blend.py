"""The volatility of `auto`: σ = Σ w_k σ_k, over its members.

w_k ∝ exp(−L_k), where L_k adds up the member's quantile losses in the window, each in units of the members'
mean σ on its day, and the older ones discounted. The loss is linear in the return, so a wild day costs every
member nearly the same, and cannot decide the weights.
"""

import math
from dataclasses import dataclass

import numpy as np

from tailwatch.models.auto.members import MEMBERS, NAMES, STATE_SIZE, absorb, begin, sigma_of
from tailwatch.models.kernels.compiler import (
    NOTHING,
    READ_ONLY,
    REAL,
    VECTOR,
    Floats,
    Ints,
    entry,
    inlined,
    part,
)
from tailwatch.models.parameters import Parameter, Values
from tailwatch.models.volatility.base import ADVANCE, FILTER, Volatility

_PROBABILITY, _QUANTILE = 0.05, 1.6  # rarer losses are too few to tell the members apart
_DISCOUNT = 1 - 1 / 500
_DECIMALS = 4  # so that an event can give the weights in full


@inlined
def _blended(weights: Floats, state: Floats) -> float:
    sigma = 0.0
    for member in range(MEMBERS):
        sigma += weights[member] * sigma_of(state, member)
    return sigma


@part(ADVANCE)
def _advance(order: Ints, values: Floats, state: Floats, residual: float) -> float:
    absorb(state, residual)
    return _blended(values, state)


@part(FILTER)
def _filter(
    order: Ints,
    values: Floats,
    backcast: float,
    residuals: Floats,
    slopes: Floats,
    state: Floats,
    sigma: Floats,
    log_slopes: Floats,
    work: Floats,
) -> float:
    """Writes no slopes: the weights are not found by climbing the likelihood."""
    begin(state, residuals, backcast)
    for t in range(residuals.size):
        sigma[t] = _blended(values, state)
        absorb(state, residuals[t])
    return _blended(values, state)


@entry(NOTHING(READ_ONLY, REAL, VECTOR, VECTOR, VECTOR))
def _add_losses(residuals: Floats, backcast: float, state: Floats, sigmas: Floats, losses: Floats) -> None:
    begin(state, residuals, backcast)
    for residual in residuals:
        total = 0.0
        for member in range(MEMBERS):
            sigmas[member] = sigma_of(state, member)
            total += sigmas[member]
        unit = MEMBERS / total
        for member in range(MEMBERS):
            margin = residual + _QUANTILE * sigmas[member]
            loss = max(_PROBABILITY * margin, (_PROBABILITY - 1.0) * margin)
            losses[member] = _DISCOUNT * losses[member] + unit * loss
        absorb(state, residual)


@dataclass(frozen=True)
class Blend(Volatility):
    filter = _filter
    advance = _advance

    def __str__(self) -> str:
        return "blend"

    def state_size(self) -> int:
        return STATE_SIZE

    def parameters(self) -> list[Parameter]:
        return [Parameter(name, 0.0, 1.0) for name in NAMES]


def weigh(residuals: Floats, backcast: float) -> Values:
    """The members' weights, for residuals whose mean square is 1."""
    losses = np.zeros(MEMBERS)
    _add_losses()(residuals, backcast, np.empty(STATE_SIZE), np.empty(MEMBERS), losses)
    merits = [math.exp(-excess) for excess in (losses - losses.min()).tolist()]
    total = math.fsum(merits)
    return tuple(round(merit / total, _DECIMALS) for merit in merits)
