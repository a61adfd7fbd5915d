"""From one day to the next, for the daily update and for simulation."""

from tailwatch.models.kernels import layout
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
    exposed,
    kernel,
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
    own, past = values[: plan[layout.MEAN_END]], state[layout.PAST : layout.PAST + plan[layout.MEMORY]]
    order = plan[layout.MEAN_ORDER_START : plan[layout.VOLATILITY_ORDER_START]]
    mean = _expect(plan[layout.MEAN_EXPECT], (order, own, returns, scale, past))
    if plan[layout.VOLATILITY_START] > plan[layout.MEAN_END]:
        mean += values[plan[layout.MEAN_END]] * sigma
    state[layout.MEAN], state[layout.SIGMA] = mean * scale, sigma * scale


@kernel
def step(plan: Ints, values: Floats, scale: float, state: Floats, returns: Floats) -> None:
    """Moves the state past the last of the returns."""
    residual = (returns[-1] - state[layout.MEAN]) / scale
    for day in range(plan[layout.MEMORY]):
        state[layout.PAST + day] = state[layout.PAST + day + 1] if day + 1 < plan[layout.MEMORY] else residual
    own = values[plan[layout.VOLATILITY_START] : plan[layout.TAIL_START]]
    arguments = (
        plan[plan[layout.VOLATILITY_ORDER_START] :],
        own,
        state[layout.PAST + plan[layout.MEMORY] : plan[layout.STATE_SIZE]],
        residual,
    )
    look_ahead(plan, values, scale, state, returns, _advance(plan[layout.VOLATILITY_ADVANCE], arguments))


advance = exposed(step, NOTHING(INTEGERS, VECTOR, REAL, VECTOR, READ_ONLY), brief=True)


@entry(NOTHING(INTEGERS, VECTOR, REAL, VECTOR, VECTOR, COUNT, MATRIX))
def simulate(
    plan: Ints, values: Floats, scale: float, state: Floats, history: Floats, known: int, paths: Floats
) -> None:
    """Replaces each row of standardised shocks with returns. `history` has room after its `known` ones."""
    current = state.copy()
    for path in range(paths.shape[0]):
        copy(current, state)
        for day in range(paths.shape[1]):
            history[known + day] = paths[path, day] = (
                current[layout.MEAN] + current[layout.SIGMA] * paths[path, day]
            )
            step(plan, values, scale, current, history[: known + day + 1])
