"""Finite-sample p-values: the chance, under a right model, of a statistic as large as the one seen."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.special import gammaln

from tailwatch.backtest.inputs import Days, Floats
from tailwatch.models.kernels import REAL, VECTOR, allocating, entry, inlined, shared

SEED = 1996
CACHED_RESULTS = 1 << 15
LONGEST_CACHED_SAMPLE = 1000
Enumeration = Callable[[int, float], tuple[Floats, Floats]]
_LOG_FACTORIALS = gammaln(np.arange(1.0, 1025.0))


@shared
def _allowing_for_ties(observed: float) -> float:
    """Counts give tied statistics, which rounding must not tell apart."""
    return observed - 1e-9 * max(1.0, abs(observed))


@entry(REAL(REAL, VECTOR, VECTOR), brief=True)
def _chance_of_at_least(observed: float, statistics: Floats, chances: Floats) -> float:
    least, chance = _allowing_for_ties(observed), 0.0
    for outcome in range(statistics.size):
        chance += chances[outcome] if statistics[outcome] >= least else 0.0
    return min(1.0, chance)


def enumerated_p_value(observed: float, statistics: Floats, chances: Floats) -> float:
    return _chance_of_at_least()(observed, statistics, chances)


def cached_by_length(enumerate_outcomes: Enumeration) -> Enumeration:
    """Keeps the statistics and chances for each number of days and rate, unless they take much memory."""
    cached = lru_cache(1024)(enumerate_outcomes)
    return lambda days, rate: (cached if days <= LONGEST_CACHED_SAMPLE else enumerate_outcomes)(days, rate)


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


@allocating
def log_factorials(most: int) -> Floats:
    table = np.empty(most + 1)
    for number in range(most + 1):
        table[number] = (
            _LOG_FACTORIALS[number] if number < _LOG_FACTORIALS.size else math.lgamma(number + 1.0)
        )
    return table


@inlined
def log_choose(factorials: Floats, total: int, chosen: int) -> float:
    """`factorials` is from `log_factorials`."""
    ways: float = factorials[total] - factorials[chosen] - factorials[total - chosen]
    return ways


@inlined
def log_sequence_chance(violations: int, days: int, rate: float) -> float:
    """The log probability of any one sequence with this many violations."""
    quiet = (days - violations) * math.log1p(-rate) if violations < days else 0.0
    return violations * math.log(rate) + quiet
