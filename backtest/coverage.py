"""Is the number of violations right? Kupiec's (1995) proportion of failures."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from tailwatch.backtest.inputs import as_hits, tail_probability
from tailwatch.backtest.result import TestResult


def deviance(count: int, expected: float) -> float:
    """One cell's share of a likelihood ratio between counts."""
    return 2 * count * math.log(count / expected) if count else 0.0


def kupiec(hits: ArrayLike, level: float) -> TestResult:
    """The likelihood ratio of the observed violation rate against 1 − level; χ²(1)."""
    days, rate = as_hits(hits), tail_probability(level)
    if not days.size:
        return TestResult.not_defined("no observations")
    n, violations = days.size, int(np.count_nonzero(days))
    statistic = max(0.0, deviance(violations, n * rate) + deviance(n - violations, n * (1 - rate)))
    return TestResult(statistic, float(chdtrc(1, statistic)))
