"""Does a violation make another more likely the next day? Christoffersen (1998)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from tailwatch.backtest.coverage import deviance, kupiec
from tailwatch.backtest.inputs import as_hits
from tailwatch.backtest.result import TestResult


def independence(hits: ArrayLike) -> TestResult:
    """The likelihood ratio of a first-order Markov chain against independent days; χ²(1)."""
    days = as_hits(hits)
    pairs = days.size - 1
    before, after = int(np.count_nonzero(days[:-1])), int(np.count_nonzero(days[1:]))
    if not 0 < before < pairs:
        return TestResult.not_defined("needs a day after a violation and a day after none")
    both = int(np.count_nonzero(days[:-1] & days[1:]))
    statistic = max(
        0.0,
        deviance(both, before * after / pairs)
        + deviance(before - both, before * (pairs - after) / pairs)
        + deviance(after - both, (pairs - before) * after / pairs)
        + deviance(pairs - before - after + both, (pairs - before) * (pairs - after) / pairs),
    )
    return TestResult(statistic, float(chdtrc(1, statistic)))


def conditional_coverage(hits: ArrayLike, level: float) -> TestResult:
    """Kupiec's statistic plus that of independence; χ²(2)."""
    days = as_hits(hits)
    coverage = kupiec(days, level).statistic
    if coverage is None or days.size < 2:
        return TestResult.not_defined("needs at least 2 observations")
    statistic = coverage + (independence(days).statistic or 0.0)
    return TestResult(statistic, float(chdtrc(2, statistic)))
