"""From one day to the next, for the daily update and for simulation."""

from tailwatch.models.kernels.compiler import (
    COUNT,
    INTEGERS,
    MATRIX,
    NOTHING,
    READ_ONLY,
    REAL,
    VECTOR,
    Floats,
    Ints,
    caller,
    entry,
    kernel,
)
from tailwatch.models.kernels.layout import (
    MEAN,
    MEAN_END,
    MEAN_EXPECT,
    MEAN_ORDER_START,
    MEMORY,
    PAST,
    SIGMA,
    TAIL_START,
    VOLATILITY_ADVANCE,
    VOLATILITY_ORDER_START,
    VOLATILITY_START,
)
from tailwatch.models.kernels.vectors import copy
from tailwatch.models.mean.base import EXPECT
from tailwatch.models.volatility.base import ADVANCE

_expect = caller(EXPECT)
_advance = caller(ADVANCE)


@kernel
def look_ahead(
    plan: Ints, values: Floats, scale: float, state: Floats, returns: Floats, sigma: float
) -> None:
    """Writes the next return's mean and σ into the state."""
    own, past = values[: plan[MEAN_END]], state[PAST : PAST + plan[MEMORY]]
    order = plan[MEAN_ORDER_START : plan[VOLATILITY_ORDER_START]]
    mean = _expect(plan[MEAN_EXPECT], (order, own, returns, scale, past))
    if plan[VOLATILITY_START] > plan[MEAN_END]:
        mean += values[plan[MEAN_END]] * sigma
    state[MEAN], state[SIGMA] = mean * scale, sigma * scale


@kernel
def _step(plan: Ints, values: Floats, scale: float, state: Floats, returns: Floats) -> None:
    residual = (returns[-1] - state[MEAN]) / scale
    for day in range(plan[MEMORY]):
        state[PAST + day] = state[PAST + day + 1] if day + 1 < plan[MEMORY] else residual
    own = values[plan[VOLATILITY_START] : plan[TAIL_START]]
    arguments = (plan[plan[VOLATILITY_ORDER_START] :], own, state[PAST + plan[MEMORY] :], residual)
    look_ahead(plan, values, scale, state, returns, _advance(plan[VOLATILITY_ADVANCE], arguments))


@entry(NOTHING(INTEGERS, VECTOR, REAL, VECTOR, READ_ONLY))
def advance(plan: Ints, values: Floats, scale: float, state: Floats, returns: Floats) -> None:
    """Moves the state past the last of the returns."""
    _step(plan, values, scale, state, returns)


@entry(NOTHING(INTEGERS, VECTOR, REAL, VECTOR, VECTOR, COUNT, MATRIX))
def simulate(
    plan: Ints, values: Floats, scale: float, state: Floats, history: Floats, known: int, paths: Floats
) -> None:
    """Replaces each row of standardised shocks with returns. `history` has room after its `known` ones."""
    current = state.copy()
    for path in range(paths.shape[0]):
        copy(current, state)
        for day in range(paths.shape[1]):
            history[known + day] = paths[path, day] = current[MEAN] + current[SIGMA] * paths[path, day]
            _step(plan, values, scale, current, history[: known + day + 1])
