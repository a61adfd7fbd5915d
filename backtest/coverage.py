"""Is the rate of violations right? The binomial test, and Kupiec's (1995) two likelihood ratios."""

import math
from functools import lru_cache

import numpy as np
from numba import types
from numpy.typing import ArrayLike
from scipy.special import chdtrc, ndtr

from tailwatch.backtest.exact import (
    CACHED_RESULTS,
    cached_by_length,
    enumerated_p_value,
    log_choose,
    log_factorials,
    log_sequence_chance,
)
from tailwatch.backtest.inputs import Floats, as_hits, tail_probability
from tailwatch.backtest.result import TestResult
from tailwatch.models.kernels import COUNT, REAL, VECTOR, entry, kernel

NO_OBSERVATIONS = TestResult.not_defined("needs at least one day")
NO_VIOLATION = TestResult.not_defined("needs a violation")


@kernel
def rate_ratio(violations: int, days: int, rate: float) -> float:
    """Twice the log likelihood ratio of the observed rate, violations/days, against `rate`."""
    expected = days * rate
    halves = _divergence(float(violations), expected) + _divergence(float(days - violations), days - expected)
    return 2 * max(halves, 0.0)


@kernel
def _divergence(seen: float, expected: float) -> float:
    return seen * math.log(seen / expected) - seen + expected if seen > 0 else expected


@entry(types.UniTuple(VECTOR, 2)(COUNT, REAL))
def _enumerate_outcomes(days: int, rate: float) -> tuple[Floats, Floats]:
    """For each count of violations from 0, its ratio and its probability."""
    ratios, chances, factorials = np.empty(days + 1), np.empty(days + 1), log_factorials(days)
    for count in range(days + 1):
        ratios[count] = rate_ratio(count, days, rate)
        chances[count] = math.exp(
            log_choose(factorials, days, count) + log_sequence_chance(count, days, rate)
        )
    return ratios, chances


@entry(types.UniTuple(VECTOR, 2)(COUNT, REAL))
def _enumerate_waits(days: int, rate: float) -> tuple[Floats, Floats]:
    """For a first violation on each day, its ratio, and its probability given that there is a violation."""
    ratios, chances = np.empty(days), np.empty(days)
    chance = rate / -math.expm1(days * math.log1p(-rate))
    for day in range(days):
        ratios[day], chances[day] = rate_ratio(1, day + 1, rate), chance
        chance *= 1 - rate
    return ratios, chances


_outcomes = cached_by_length(lambda days, rate: _enumerate_outcomes()(days, rate))
_waits = cached_by_length(lambda days, rate: _enumerate_waits()(days, rate))


def binomial(hits: ArrayLike, level: float) -> TestResult:
    """How many standard deviations the count of violations is above its expectation; normal, two-sided."""
    flags = as_hits(hits)
    return binomial_of(int(np.count_nonzero(flags)), flags.size, tail_probability(level))


@lru_cache(CACHED_RESULTS)
def binomial_of(violations: int, days: int, rate: float) -> TestResult:
    if not days:
        return NO_OBSERVATIONS
    scores = (np.arange(days + 1) - days * rate) / math.sqrt(days * rate * (1 - rate))
    score = float(scores[violations])
    exact = enumerated_p_value(abs(score), np.abs(scores), _outcomes(days, rate)[1])
    return TestResult(score, 2 * float(ndtr(-abs(score))), exact)


def kupiec(hits: ArrayLike, level: float) -> TestResult:
    """The proportion of failures: the likelihood ratio of the observed rate against 1 − level; χ²(1)."""
    flags = as_hits(hits)
    return kupiec_of(int(np.count_nonzero(flags)), flags.size, tail_probability(level))


@lru_cache(CACHED_RESULTS)
def kupiec_of(violations: int, days: int, rate: float) -> TestResult:
    if not days:
        return NO_OBSERVATIONS
    return _ratio_test(*_outcomes(days, rate), violations)


def time_until_first_failure(hits: ArrayLike, level: float) -> TestResult:
    """The same ratio on the days up to the first violation; χ²(1).

    The exact p-value is conditional on a violation within the sample, as the test is not defined otherwise.
    """
    flags, rate = as_hits(hits), tail_probability(level)
    return first_failure_of(int(flags.argmax()) if flags.any() else flags.size, flags.size, rate)


@lru_cache(CACHED_RESULTS)
def first_failure_of(first: int, days: int, rate: float) -> TestResult:
    """`first` is the number of days before the first violation."""
    if first == days:
        return NO_VIOLATION
    return _ratio_test(*_waits(days, rate), first)


def _ratio_test(ratios: Floats, chances: Floats, outcome: int) -> TestResult:
    statistic = float(ratios[outcome])
    return TestResult(statistic, float(chdtrc(1, statistic)), enumerated_p_value(statistic, ratios, chances))
