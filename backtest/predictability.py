"""Can violations be predicted? Engle and Manganelli's (2004) dynamic quantile test.

hit_t − p is regressed on a constant, the last four hits and VaR_t. DQ is the explained sum of squares over
p(1 − p).
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from tailwatch.backtest.compiled import FIGURES, UNDEFINED, Figures, chi_square_tail
from tailwatch.backtest.exact import independent_violations, simulated_p_value
from tailwatch.backtest.inputs import Days, Floats, as_hits, as_series, paired, tail_probability
from tailwatch.backtest.result import TestResult
from tailwatch.models.kernels import INTEGERS, READ_ONLY, REAL, allocating, dot, exposed, total

LAGS = 4
FEWEST_DAYS = 20
TOO_SHORT = TestResult.not_defined(f"needs at least {FEWEST_DAYS} days")
# The columns of the cross-product matrix. Column 0 is today's hit, and columns 1 to LAGS the earlier ones.
VAR = LAGS + 1
CONSTANT = LAGS + 2


def dynamic_quantile(hits: ArrayLike, var: ArrayLike, level: float, *, simulations: int = 0) -> TestResult:
    """χ², with a degree of freedom for each regressor that is not redundant: six as a rule.

    The simulated p-value draws independent violations and keeps the VaR series as it is.
    """
    hits, var = paired({"hits": hits, "var": var}, oldest_first=True)
    flags, rate = as_hits(hits), tail_probability(level)
    forecasts = np.ascontiguousarray(as_series("var", var, flags.size))
    statistic, p_value = _figures()(flags.nonzero()[0], forecasts, rate)
    if flags.size < FEWEST_DAYS:
        return TOO_SHORT

    def draw(generator: np.random.Generator) -> float:
        return _figures()(independent_violations(generator, flags.size, rate), forecasts, rate)[0]

    return TestResult(statistic, p_value, simulated_p_value(statistic, draw, simulations))


@allocating
def dynamic_quantile_figures(violated: Days, var: Floats, rate: float) -> Figures:
    if var.size < FEWEST_DAYS:
        return UNDEFINED
    statistic, freedom = _explained(violated, _standardised(var), rate)
    return statistic, chi_square_tail(freedom, statistic)


_figures = exposed(dynamic_quantile_figures, FIGURES(INTEGERS, READ_ONLY, REAL))


@allocating
def _standardised(var: Floats) -> Floats:
    """VaR with mean 0 and sum of squares 1 over the regression's days, or zeros if it is constant."""
    standardised = np.empty(var.size)
    used = standardised[LAGS:]
    for day in range(var.size):
        standardised[day] = var[day] - var[LAGS]
    mean = var[LAGS] + total(used) / used.size
    for day in range(var.size):
        standardised[day] = var[day] - mean
    squares = dot(used, used)
    scale = 1 / math.sqrt(squares) if squares > 1e-20 * mean * mean * var.size else 0.0
    for day in range(var.size):
        standardised[day] *= scale
    return standardised


@allocating
def _explained(violated: Days, var: Floats, rate: float) -> tuple[float, int]:
    """DQ and its degrees of freedom. Only days near a violation add to the cross-products."""
    days = var.size
    products = np.zeros((CONSTANT + 1, CONSTANT + 1))
    products[CONSTANT, CONSTANT] = days - LAGS
    products[VAR, VAR] = 1.0
    varies = False
    for day in range(LAGS, days):
        if var[day] != 0:
            varies = True
            break
    for place in range(violated.size):
        for lag in range(LAGS + 1):
            day = violated[place] + lag
            if LAGS <= day < days:
                products[CONSTANT, lag] += 1
                products[VAR, lag] += var[day]
                for earlier in range(place, -1, -1):
                    if day - violated[earlier] > LAGS:
                        break
                    products[day - violated[earlier], lag] += 1

    # Eliminates the regressors in turn from the lower triangle. After the constant, hit − p acts as hit does.
    explained, freedom = 0.0, 0
    for pivot in range(CONSTANT, 0, -1):
        size = products[pivot, pivot]
        if size < 1e-7 or (pivot == VAR and not varies):
            continue
        along = products[pivot, 0] - (size * rate if pivot == CONSTANT else 0.0)
        explained += along * along / size
        freedom += 1
        for row in range(pivot):
            share = products[pivot, row] / size
            for column in range(CONSTANT):  # a fixed length is quicker, and the upper triangle is never read
                products[row, column] -= share * products[pivot, column]
    return explained / (rate * (1 - rate)), freedom
