"""Finite-sample p-values: the chance, under a right model, of a statistic as large as the one seen."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, xlog1py, xlogy

from tailwatch.backtest.inputs import Days, Floats

SEED = 1996
CACHED_RESULTS = 1 << 15


def _allowing_for_ties(observed: float) -> float:
    """Counts give tied statistics, which rounding must not tell apart."""
    return observed - 1e-9 * max(1.0, abs(observed))


def enumerated_p_value(observed: float, statistics: Floats, chances: Floats) -> float:
    return min(1.0, float(chances[statistics >= _allowing_for_ties(observed)].sum()))


def simulated_p_value(
    observed: float, draw: Callable[[np.random.Generator], float | None], simulations: int
) -> float | None:
    """Ranks `observed` among draws of the statistic, leaving out those where it is not defined (None)."""
    if simulations <= 0:
        return None
    generator = np.random.default_rng(SEED)
    draws = np.array([value for _ in range(simulations) if (value := draw(generator)) is not None])
    if not draws.size:
        return None
    return (1 + int(np.count_nonzero(draws >= _allowing_for_ties(observed)))) / (1 + draws.size)


def scattered_days(generator: np.random.Generator, days: int, count: int) -> Days:
    """`count` different days, all equally likely, in order."""
    return np.sort(generator.choice(days, count, replace=False, shuffle=False))


def independent_violations(generator: np.random.Generator, days: int, rate: float) -> Days:
    """The days on which a right model is violated."""
    return scattered_days(generator, days, int(generator.binomial(days, rate)))


def log_choose(total: ArrayLike, chosen: ArrayLike) -> Floats:
    rest = np.subtract(total, chosen)
    return np.asarray(gammaln(np.add(total, 1)) - gammaln(np.add(chosen, 1)) - gammaln(rest + 1))


def log_sequence_chance(violations: ArrayLike, days: int, rate: float) -> Floats:
    """The log probability of any one sequence with this many violations."""
    return np.asarray(xlogy(violations, rate) + xlog1py(np.subtract(days, violations), -rate))
