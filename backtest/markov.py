"""Does a violation make another more likely the next day? Christoffersen (1998).

Both statistics depend on a sequence only through its `Pattern`. The sequences with each pattern can be
counted, by the theory of runs, which gives exact p-values without simulation.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numba import types
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from tailwatch.backtest.coverage import rate_ratio
from tailwatch.backtest.exact import (
    CACHED_RESULTS,
    cached_by_length,
    enumerated_p_value,
    log_choose,
    log_factorials,
    log_sequence_chance,
)
from tailwatch.backtest.inputs import Days, Floats, as_hits, tail_probability
from tailwatch.backtest.result import TestResult
from tailwatch.models.kernels import COUNT, INTEGERS, REAL, VECTOR, entry, exposed, kernel

# Beyond this many expected pairs of adjacent violations the enumeration is large, and χ² is accurate.
MOST_ENUMERATED_PAIRS = 400
NEGLIGIBLE = 1e-18
ANY_RATE = -1.0  # in place of the rate, for the test that needs none

Pattern = tuple[int, int, int, int]
"""Counts of violations: in all, on the day after another, on the first day and on the last day."""
PATTERN: Any = types.UniTuple(COUNT, 4)
_SPAN: Any = types.UniTuple(COUNT, 2)


@kernel
def pattern_of(violated: Days, days: int) -> Pattern:
    if violated.size == 0:
        return 0, 0, 0, 0
    repeats = 0
    for place in range(1, violated.size):
        repeats += violated[place] == violated[place - 1] + 1
    return violated.size, repeats, int(violated[0] == 0), int(violated[-1] == days - 1)


_pattern_of = exposed(pattern_of, PATTERN(INTEGERS, COUNT))


def _pattern(hits: ArrayLike) -> tuple[int, Pattern]:
    flags = as_hits(hits)
    return flags.size, _pattern_of()(flags.nonzero()[0], flags.size)


@kernel
def _markov_ratio(days: int, pattern: Pattern) -> float:
    """The rates after a violation and after a quiet day, each against the rate after any day."""
    violations, repeats, first, last = pattern
    before, after = violations - last, violations - first
    pooled = after / (days - 1)
    return rate_ratio(repeats, before, pooled) + rate_ratio(after - repeats, days - 1 - before, pooled)


@kernel
def _ratio(days: int, pattern: Pattern, rate: float) -> float:
    """The likelihood ratio of conditional coverage or, with ANY_RATE, of independence."""
    coverage = 0.0 if rate == ANY_RATE else rate_ratio(pattern[0], days, rate)
    return coverage + _markov_ratio(days, pattern)


_statistic = exposed(_ratio, REAL(COUNT, PATTERN, REAL))


@kernel
def _log_splits(factorials: Floats, days: int, runs: int) -> float:
    """The log of the number of ways to cut so many days into so many runs."""
    if 1 <= runs <= days:
        return log_choose(factorials, days - 1, runs - 1)
    return 0.0 if days == 0 and runs == 0 else -math.inf


@entry(types.UniTuple(VECTOR, 2)(COUNT, _SPAN, _SPAN, REAL))
def _distribution(
    days: int, violation_span: tuple[int, int], repeat_span: tuple[int, int], rate: float
) -> tuple[Floats, Floats]:
    """The ratio and the probability of each pattern whose counts lie in these spans, given as for `range`.

    With ANY_RATE the probability is among the sequences that have as many violations.
    """
    room = 4 * (violation_span[1] - violation_span[0]) * (repeat_span[1] - repeat_span[0])
    ratios, chances, found = np.empty(room), np.empty(room), 0
    factorials = log_factorials(days)
    for violations in range(violation_span[0], violation_span[1]):
        if rate == ANY_RATE:
            log_each, least = -log_choose(factorials, days, violations), -math.inf
        else:
            log_each, least = log_sequence_chance(violations, days, rate), math.log(NEGLIGIBLE)
        for repeats in range(repeat_span[0], repeat_span[1]):
            runs = violations - repeats
            for ends in range(4):
                first, last = ends // 2, ends % 2
                log_count = _log_splits(factorials, violations, runs)
                log_count += _log_splits(factorials, days - violations, runs + 1 - first - last)
                if log_count + log_each > least:
                    ratios[found] = _ratio(days, (violations, repeats, first, last), rate)
                    chances[found] = math.exp(log_count + log_each)
                    found += 1
    return ratios[:found], chances[:found]


def _plausible_counts(mean: float, most: int) -> tuple[int, int]:
    """The counts outside this range have a probability of less than 10⁻¹² together."""
    reach = 9 * math.sqrt(mean) + 15
    return max(0, int(mean - reach)), min(most, int(mean + reach)) + 1


def independence(hits: ArrayLike) -> TestResult:
    """The likelihood ratio of a first-order Markov chain against independent days; χ²(1).

    The exact p-value ranks it among all orderings of the same violations, so it needs no level.
    """
    return independence_of(*_pattern(hits))


@lru_cache(CACHED_RESULTS)
def independence_of(days: int, pattern: Pattern) -> TestResult:
    violations, _, _, last = pattern
    if not 0 < violations - last < days - 1:
        return TestResult.not_defined("needs a day after a violation and a day after none")
    statistic = _statistic()(days, pattern, ANY_RATE)
    orderings = _distribution()(days, (violations, violations + 1), (0, violations), ANY_RATE)
    exact = enumerated_p_value(statistic, *orderings)
    return TestResult(statistic, float(chdtrc(1, statistic)), exact)


def conditional_coverage(hits: ArrayLike, level: float) -> TestResult:
    """Kupiec's statistic plus that of independence, which counts as 0 where it is not defined; χ²(2)."""
    return conditional_coverage_of(*_pattern(hits), tail_probability(level))


@lru_cache(CACHED_RESULTS)
def conditional_coverage_of(days: int, pattern: Pattern, rate: float) -> TestResult:
    if days < 2:
        return TestResult.not_defined("needs at least 2 days")
    statistic, exact = _statistic()(days, pattern, rate), None
    if days * rate**2 <= MOST_ENUMERATED_PAIRS:
        exact = enumerated_p_value(statistic, *_joint_distribution(days, rate))
    return TestResult(statistic, float(chdtrc(2, statistic)), exact)


@cached_by_length
def _joint_distribution(days: int, rate: float) -> tuple[Floats, Floats]:
    """The values that conditional coverage takes under a right model, and their probabilities."""
    violations, repeats = _plausible_counts(days * rate, days), _plausible_counts(days * rate**2, days)
    ratios, chances = _distribution()(days, violations, repeats, rate)
    return ratios.copy(), chances.copy()  # a cache should not hold their spare room
