"""E-values (Wang, Wang and Ziegel, "E-backtesting"), which may be looked at every day.

Each day a share λ of the wealth M is bet against the model: M_t = M_{t-1}(1 − λ + λ e_t), with
λ = Σ(e − 1)/Σ(e − 1)² over earlier days, clipped to [0, ½]. A right model ever reaches M ≥ k with probability
at most 1/k. So the statistic is the highest M so far, and the p-value its reciprocal.
"""

import math

import numpy as np

from tailwatch.backtest.compiled import FIGURES, UNDEFINED, Figures
from tailwatch.backtest.coverage import NO_OBSERVATIONS
from tailwatch.backtest.forecasts import VIOLATIONS, CheckedForecasts
from tailwatch.backtest.inputs import Days, Floats
from tailwatch.backtest.result import TestResult
from tailwatch.models.kernels import INTEGERS, REAL, allocating, exposed, fill, inlined, kernel, local_reals

CEILING = 1e100  # lowering an e-value keeps it valid, and keeps the figures finite
_LANES = 8  # days at a time, so that the divisions use vector instructions
NO_GAP = TestResult.not_defined("needs an ES above VaR on the days of violations")


def var_e_value(forecasts: CheckedForecasts) -> TestResult:
    """e = 1{loss > VaR} / p."""
    if not forecasts.var.size:
        return NO_OBSERVATIONS
    return TestResult(*_var_figures()(forecasts.violated, forecasts.rate))


def es_e_value(forecasts: CheckedForecasts) -> TestResult:
    """e = (loss − VaR)₊ / (p (ES − VaR))."""
    if forecasts.es_obstacle:
        return TestResult.not_defined(forecasts.es_obstacle)
    wealth, p_value = _es_figures()(*forecasts.violations)
    return NO_GAP if math.isnan(wealth) else TestResult(wealth, p_value)


@allocating
def var_e_figures(violated: Days, rate: float) -> Figures:
    payoffs = np.empty(violated.size)
    for place in range(violated.size):
        payoffs[place] = 1 / rate
    return _highest_wealth(violated, payoffs)


@allocating
def es_e_figures(violated: Days, beyond: Floats, var: Floats, es: Floats, rate: float) -> Figures:
    payoffs = np.empty(violated.size)
    for place in range(violated.size):
        gap = es[violated[place]] - var[violated[place]]
        if gap == 0:
            return UNDEFINED
        payoffs[place] = beyond[place] / (rate * gap)
    return _highest_wealth(violated, payoffs)


_var_figures = exposed(var_e_figures, FIGURES(INTEGERS, REAL))
_es_figures = exposed(es_e_figures, FIGURES(*VIOLATIONS))


@kernel
def _highest_wealth(violated: Days, payoffs: Floats) -> Figures:
    """`payoffs` is e on the days of violations; it is 0 on the others, where wealth cannot rise."""
    wealth = highest = 1.0
    gains = squares = 0.0
    for place in range(violated.size):
        quiet = violated[place] - (violated[place - 1] + 1 if place else 0)
        if gains > 0:
            wealth *= _left_after(math.ceil(min(gains, quiet)), gains, squares)
        gains, squares = gains - quiet, squares + quiet
        gain = min(payoffs[place], CEILING) - 1.0
        if gains > 0:
            wealth *= 1 + min(gains / squares, 0.5) * gain
            highest = max(highest, wealth)
            if highest > CEILING:
                return CEILING, 1 / CEILING
        gains += gain
        squares += gain * gain
    return highest, 1 / highest


@inlined
def _left_after(days: int, gains: float, squares: float) -> float:
    """The share of the wealth that is left after losing so many bets in a row."""
    kept, left = local_reals(_LANES), 1.0
    fill(kept, 1.0)
    for first in range(0, days, _LANES):
        for lane in range(_LANES):
            day = first + lane
            kept[lane] *= 1 - min((gains - day) / (squares + day), 0.5) if day < days else 1.0
    for lane in range(_LANES):
        left *= kept[lane]
    return left
