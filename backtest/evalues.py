"""E-values (Wang, Wang and Ziegel, "E-backtesting"), which may be looked at every day.

Each day a share λ of the wealth M is bet against the model: M_t = M_{t-1}(1 − λ + λ e_t), with
λ = Σ(e − 1)/Σ(e − 1)² over earlier days, clipped to [0, ½]. A right model ever reaches M ≥ k with probability
at most 1/k. So the statistic is the highest M so far, and the p-value its reciprocal.
"""

import math

import numpy as np

from tailwatch.backtest.coverage import NO_OBSERVATIONS
from tailwatch.backtest.forecasts import Forecasts
from tailwatch.backtest.inputs import Days, Floats
from tailwatch.backtest.result import TestResult
from tailwatch.models.kernels.compiler import COUNT, INTEGERS, REAL, VECTOR, entry

CEILING = 1e100  # lowering an e-value keeps it valid, and keeps the figures finite


def var_e_value(forecasts: Forecasts) -> TestResult:
    """e = 1{loss > VaR} / p."""
    if not forecasts.var.size:
        return NO_OBSERVATIONS
    return _result(forecasts, np.full(forecasts.violated.size, 1 / forecasts.rate))


def es_e_value(forecasts: Forecasts) -> TestResult:
    """e = (loss − VaR)₊ / (p (ES − VaR))."""
    if forecasts.es_obstacle:
        return TestResult.not_defined(forecasts.es_obstacle)
    gaps = forecasts.gaps
    if np.count_nonzero(gaps) < gaps.size:
        return TestResult.not_defined("needs an ES above VaR on the days of violations")
    return _result(forecasts, forecasts.beyond / (forecasts.rate * gaps))


def _result(forecasts: Forecasts, payoffs: Floats) -> TestResult:
    wealth = _highest_wealth()(forecasts.violated, payoffs, forecasts.var.size)
    return TestResult(wealth, 1 / wealth)


@entry(REAL(INTEGERS, VECTOR, COUNT))
def _highest_wealth(violated: Days, payoffs: Floats, days: int) -> float:
    """`payoffs` is e on the days of violations; it is 0 on the others."""
    log_wealth = highest = gains = squares = 0.0
    place = 0
    for day in range(days):
        gain = -1.0
        if place < violated.size and violated[place] == day:
            gain += min(payoffs[place], CEILING)
            place += 1
        if gains > 0:
            log_wealth += math.log1p(min(gains / squares, 0.5) * gain)
            highest = max(highest, log_wealth)
        gains += gain
        squares += gain * gain
    return CEILING if highest > math.log(CEILING) else math.exp(highest)
