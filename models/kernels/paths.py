"""Runs a volatility's own `advance` along many paths side by side, so that it uses vector instructions.

That needs loops of known length, so the kernel is compiled for each order of a model, when first used.
"""

from functools import lru_cache

import numpy as np

from tailwatch.models.kernels.compiler import MATRIX, READ_ONLY, REAL, Floats, Part, inlined
from tailwatch.models.kernels.vectors import local_reals
from tailwatch.models.volatility.base import Volatility

LANES = 200  # paths at a time: their states must stay in the processor's nearest cache
FOLLOW = REAL(READ_ONLY, READ_ONLY, REAL, MATRIX)


@lru_cache(maxsize=512)
def follower(volatility: Volatility) -> Part:
    """`follow(values, state, sigma, shocks)` turns standardised shocks into residuals, in place.

    `shocks` has a row for each day and `LANES` columns. Each path starts at `state`, whose next σ is `sigma`.
    """
    advance, order = inlined(volatility.advance.function), np.array(volatility.order(), np.int64)
    size, count = volatility.state_size(), len(volatility.parameters())
    room = size * LANES

    def follow(given: Floats, start: Floats, sigma: float, shocks: Floats) -> float:
        # All is copied to the stack, where the compiler can see that nothing overlaps.
        values, state = local_reals(count), local_reals(size)
        states, sigmas = local_reals(room), local_reals(LANES)
        for place in range(count):
            values[place] = given[place]
        for lane in range(LANES):
            sigmas[lane] = sigma
            for place in range(size):
                states[place * LANES + lane] = start[place]
        for day in range(shocks.shape[0]):
            residuals = shocks[day]
            for lane in range(LANES):
                residuals[lane] *= sigmas[lane]
            if day == shocks.shape[0] - 1:
                break
            for lane in range(LANES):
                for place in range(size):
                    state[place] = states[place * LANES + lane]
                sigmas[lane] = advance(order, values, state, residuals[lane])
                for place in range(size):
                    states[place * LANES + lane] = state[place]
        return 0.0

    return Part(follow, FOLLOW, allocates=False)
