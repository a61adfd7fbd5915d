"""The members of `auto`: twelve volatility filters, whose constants are set and never estimated.

h_t = (1 − α − β) l_t + α n_{t-1} + β h_{t-1},    l_t = l_{t-1} + (x_{t-1} − l_{t-1}) / 250

x is a return's size: its square, so that h = σ², or its absolute value over ¾, so that h = σ. The news n is x
itself, or 2x after a fall and nothing after a rise. l is the long run, as in Engle and Lee (1999).
"""

import math

from tailwatch.models.kernels.compiler import Floats, inlined, kernel
from tailwatch.models.kernels.vectors import local_reals
from tailwatch.models.volatility.base import SAMPLE

SPEEDS = {"slow": (0.04, 0.95), "medium": (0.10, 0.87), "fast": (0.20, 0.65)}  # α and β
NAMES = tuple(
    f"{speed}_{size}_{news}" for size in ("abs", "square") for news in ("all", "falls") for speed in SPEEDS
)
MEMBERS = len(NAMES)
STATE_SIZE = MEMBERS + 2  # each h, then the two long runs

_YEAR = 250
MEAN_ABSOLUTE = 0.75  # of a unit-variance t with six degrees of freedom
_CALMEST = 0.01  # of the window's volatility: years without a move must not end at zero
_ALPHAS, _BETAS = (tuple(pair[place] for pair in SPEEDS.values()) for place in range(2))
_SPEEDS = len(SPEEDS)
_FIRST_SQUARE = MEMBERS // 2


@kernel
def begin(state: Floats, residuals: Floats, backcast: float) -> None:
    """Starts every member at the first year's mean size, or at the variance `backcast`."""
    absolute, square = math.sqrt(abs(backcast)), backcast
    if backcast == SAMPLE:
        days = min(residuals.size, _YEAR)
        absolute = square = 0.0
        for t in range(days):
            absolute += abs(residuals[t])
            square += residuals[t] * residuals[t]
        absolute, square = absolute / (MEAN_ABSOLUTE * max(days, 1)), square / max(days, 1)
    state[MEMBERS], state[MEMBERS + 1] = max(absolute, _CALMEST), max(square, _CALMEST**2)
    for member in range(MEMBERS):
        state[member] = state[MEMBERS + member // _FIRST_SQUARE]


@inlined
def absorb(state: Floats, residual: float) -> None:
    falls = 2.0 if residual < 0.0 else 0.0
    for power in range(2):
        size = residual * residual if power else abs(residual) * (1 / MEAN_ABSOLUTE)
        long_run = state[MEMBERS + power]
        long_run = max(long_run + (size - long_run) * (1 / _YEAR), _CALMEST**2 if power else _CALMEST)
        state[MEMBERS + power] = long_run
        for speed in range(_SPEEDS):
            alpha, beta, member = _ALPHAS[speed], _BETAS[speed], power * _FIRST_SQUARE + speed
            anchor = (1.0 - alpha - beta) * long_run
            state[member] = anchor + alpha * size + beta * state[member]
            state[member + _SPEEDS] = anchor + alpha * size * falls + beta * state[member + _SPEEDS]


@inlined
def sigma_of(state: Floats, member: int) -> float:
    level: float = state[member]
    return level if member < _FIRST_SQUARE else math.sqrt(level)


@kernel
def run(state: Floats, residuals: Floats, sigmas: Floats) -> None:
    """Moves the state through the residuals, and writes each member's σ in a row of its own."""
    local = local_reals(STATE_SIZE)
    for place in range(STATE_SIZE):
        local[place] = state[place]
    for t in range(residuals.size):
        for member in range(MEMBERS):
            sigmas[member, t] = local[member]
        absorb(local, residuals[t])
    for place in range(STATE_SIZE):
        state[place] = local[place]
    for member in range(_FIRST_SQUARE, MEMBERS):
        for t in range(residuals.size):
            sigmas[member, t] = math.sqrt(sigmas[member, t])
