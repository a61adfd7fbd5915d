"""Does a violation make another more likely the next day? Christoffersen (1998).

Both statistics depend on a sequence only through its `Pattern`. The sequences with each pattern can be
counted, by the theory of runs, which gives exact p-values without simulation.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from tailwatch.backtest.coverage import rate_ratio
from tailwatch.backtest.exact import CACHED_RESULTS, enumerated_p_value, log_choose, log_sequence_chance
from tailwatch.backtest.inputs import Days, Floats, as_hits, tail_probability
from tailwatch.backtest.result import TestResult

LONGEST_CACHED_SAMPLE = 1000
# Beyond this many expected pairs of adjacent violations the enumeration is large, and χ² is accurate.
MOST_ENUMERATED_PAIRS = 400


class Pattern(NamedTuple):
    """Counts of violations: in all, on the day after another, on the first day and on the last day.

    The fields are numbers for one sequence, or arrays for many.
    """

    violations: Any
    repeats: Any
    first: Any
    last: Any


def _pattern(hits: ArrayLike) -> tuple[int, Pattern]:
    flags = as_hits(hits)
    if not flags.size:
        return 0, Pattern(0, 0, 0, 0)
    repeats = int(np.count_nonzero(flags[:-1] & flags[1:]))
    return flags.size, Pattern(int(np.count_nonzero(flags)), repeats, int(flags[0]), int(flags[-1]))


def _markov_ratio(days: int, pattern: Pattern) -> Floats:
    """The rates after a violation and after a quiet day, each against the rate after any day."""
    before, after = pattern.violations - pattern.last, pattern.violations - pattern.first
    pooled = after / (days - 1)
    following_quiet_days = rate_ratio(after - pattern.repeats, days - 1 - before, pooled)
    return rate_ratio(pattern.repeats, before, pooled) + following_quiet_days


def _joint_ratio(days: int, pattern: Pattern, rate: float) -> Floats:
    return rate_ratio(pattern.violations, days, rate) + _markov_ratio(days, pattern)


def _possible_patterns(days: int, violations: Days, repeats: Days) -> tuple[Pattern, Floats]:
    """Every pattern with these counts that can occur, and the log of its number of sequences."""
    grid = Pattern(*(axis.ravel() for axis in np.meshgrid(violations, repeats, (0, 1), (0, 1))))
    runs = grid.violations - grid.repeats
    quiet_runs = runs + 1 - grid.first - grid.last
    log_count = _log_splits(grid.violations, runs) + _log_splits(days - grid.violations, quiet_runs)
    possible = np.isfinite(log_count)
    return Pattern(*(field[possible] for field in grid)), log_count[possible]


def _log_splits(days: Days, runs: Days) -> Floats:
    """The log of the number of ways to cut so many days into so many runs."""
    ways = np.where((days == 0) & (runs == 0), 0.0, -np.inf)
    some = (runs >= 1) & (runs <= days)
    ways[some] = log_choose(days[some] - 1, runs[some] - 1)
    return ways


def _plausible_counts(mean: float, most: int) -> Days:
    """The counts outside this range have a probability of less than 10⁻¹² together."""
    reach = 9 * math.sqrt(mean) + 15
    return np.arange(max(0, int(mean - reach)), min(most, int(mean + reach)) + 1)


def independence(hits: ArrayLike) -> TestResult:
    """The likelihood ratio of a first-order Markov chain against independent days; χ²(1).

    The exact p-value ranks it among all orderings of the same violations, so it needs no level.
    """
    return _independence(*_pattern(hits))


@lru_cache(CACHED_RESULTS)
def _independence(days: int, pattern: Pattern) -> TestResult:
    if not 0 < pattern.violations - pattern.last < days - 1:
        return TestResult.not_defined("needs a day after a violation and a day after none")
    statistic = float(_markov_ratio(days, pattern))
    orderings, log_count = _possible_patterns(
        days, np.array([pattern.violations]), np.arange(pattern.violations)
    )
    chances = np.exp(log_count - log_choose(days, pattern.violations))
    exact = enumerated_p_value(statistic, _markov_ratio(days, orderings), chances)
    return TestResult(statistic, float(chdtrc(1, statistic)), exact)


def conditional_coverage(hits: ArrayLike, level: float) -> TestResult:
    """Kupiec's statistic plus that of independence, which counts as 0 where it is not defined; χ²(2)."""
    return _conditional_coverage(*_pattern(hits), tail_probability(level))


@lru_cache(CACHED_RESULTS)
def _conditional_coverage(days: int, pattern: Pattern, rate: float) -> TestResult:
    if days < 2:
        return TestResult.not_defined("needs at least 2 days")
    statistic, exact = float(_joint_ratio(days, pattern, rate)), None
    if days * rate**2 <= MOST_ENUMERATED_PAIRS:
        distribution = _cached_joint_distribution if days <= LONGEST_CACHED_SAMPLE else _joint_distribution
        exact = enumerated_p_value(statistic, *distribution(days, rate))
    return TestResult(statistic, float(chdtrc(2, statistic)), exact)


def _joint_distribution(days: int, rate: float) -> tuple[Floats, Floats]:
    """The values that conditional coverage takes under a right model, and their probabilities."""
    violations, repeats = _plausible_counts(days * rate, days), _plausible_counts(days * rate**2, days)
    patterns, log_count = _possible_patterns(days, violations, repeats)
    chances = np.exp(log_count + log_sequence_chance(patterns.violations, days, rate))
    kept = chances > 1e-18
    return _joint_ratio(days, Pattern(*(field[kept] for field in patterns)), rate), chances[kept]


_cached_joint_distribution = lru_cache(1024)(_joint_distribution)
