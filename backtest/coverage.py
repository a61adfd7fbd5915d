"""Is the rate of violations right? The binomial test, and Kupiec's (1995) two likelihood ratios."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, kl_div, ndtr

from tailwatch.backtest.exact import CACHED_RESULTS, enumerated_p_value, log_choose, log_sequence_chance
from tailwatch.backtest.inputs import Floats, as_hits, tail_probability
from tailwatch.backtest.result import TestResult

NO_OBSERVATIONS = TestResult.not_defined("needs at least one day")
NO_VIOLATION = TestResult.not_defined("needs a violation")


def rate_ratio(violations: ArrayLike, days: ArrayLike, rate: ArrayLike) -> Floats:
    """Twice the log likelihood ratio of the observed rate, violations/days, against `rate`."""
    expected = np.multiply(days, rate)
    halves = kl_div(violations, expected) + kl_div(np.subtract(days, violations), days - expected)
    return np.asarray(2 * np.maximum(halves, 0.0))


def _binomial_chances(days: int, rate: float) -> Floats:
    counts = np.arange(days + 1)
    return np.exp(log_choose(days, counts) + log_sequence_chance(counts, days, rate))


def binomial(hits: ArrayLike, level: float) -> TestResult:
    """How many standard deviations the count of violations is above its expectation; normal, two-sided."""
    flags = as_hits(hits)
    return _binomial(int(np.count_nonzero(flags)), flags.size, tail_probability(level))


@lru_cache(CACHED_RESULTS)
def _binomial(violations: int, days: int, rate: float) -> TestResult:
    if not days:
        return NO_OBSERVATIONS
    scores = (np.arange(days + 1) - days * rate) / math.sqrt(days * rate * (1 - rate))
    score = float(scores[violations])
    exact = enumerated_p_value(abs(score), np.abs(scores), _binomial_chances(days, rate))
    return TestResult(score, 2 * float(ndtr(-abs(score))), exact)


def kupiec(hits: ArrayLike, level: float) -> TestResult:
    """The proportion of failures: the likelihood ratio of the observed rate against 1 − level; χ²(1)."""
    flags = as_hits(hits)
    return _kupiec(int(np.count_nonzero(flags)), flags.size, tail_probability(level))


@lru_cache(CACHED_RESULTS)
def _kupiec(violations: int, days: int, rate: float) -> TestResult:
    if not days:
        return NO_OBSERVATIONS
    return _ratio_test(rate_ratio(np.arange(days + 1), days, rate), _binomial_chances(days, rate), violations)


def time_until_first_failure(hits: ArrayLike, level: float) -> TestResult:
    """The same ratio on the days up to the first violation; χ²(1).

    The exact p-value is conditional on a violation within the sample, as the test is not defined otherwise.
    """
    flags, rate = as_hits(hits), tail_probability(level)
    if not np.count_nonzero(flags):
        return NO_VIOLATION
    return _first_failure(int(flags.argmax()), flags.size, rate)


@lru_cache(CACHED_RESULTS)
def _first_failure(first: int, days: int, rate: float) -> TestResult:
    chances = (1 - rate) ** np.arange(days, dtype=np.float64)
    return _ratio_test(rate_ratio(1, np.arange(1, days + 1), rate), chances / chances.sum(), first)


def _ratio_test(ratios: Floats, chances: Floats, outcome: int) -> TestResult:
    statistic = float(ratios[outcome])
    return TestResult(statistic, float(chdtrc(1, statistic)), enumerated_p_value(statistic, ratios, chances))
