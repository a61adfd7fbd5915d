"""Is ES large enough? Two one-sided tests on the size of the losses beyond VaR."""

import math

import numpy as np

from tailwatch.backtest.compiled import FIGURES, UNDEFINED, Figures, normal_tail, student_tail
from tailwatch.backtest.exact import independent_violations, simulated_p_value
from tailwatch.backtest.forecasts import VIOLATIONS, CheckedForecasts
from tailwatch.backtest.inputs import Days, Floats
from tailwatch.backtest.result import TestResult
from tailwatch.models.kernels import VECTOR, allocating, dot, exposed, kernel, local_reals

FEWEST_TO_RESAMPLE = 5
_BLOCK = 256  # days at a time, so that the divisions use vector instructions
TOO_FEW = TestResult.not_defined("needs 2 violations of different size")
EXPONENTIAL_TAIL = "losses beyond VaR are exponential, with the mean that ES implies"


def mcneil_frey(forecasts: CheckedForecasts, simulations: int) -> TestResult:
    """McNeil and Frey (2000): the t-statistic of (loss − ES)/ES on the days of violations.

    ES stands in for their volatility as the scale. The simulated p-value is their bootstrap.
    """
    if forecasts.es_obstacle:
        return TestResult.not_defined(forecasts.es_obstacle)
    residuals = _residuals()(*forecasts.violations[:4])
    statistic, p_value = _t_test()(residuals)
    if math.isnan(statistic):
        return TOO_FEW
    count, centred = residuals.size, residuals - residuals.mean()

    def draw(generator: np.random.Generator) -> float | None:
        drawn = _t_test()(centred[generator.integers(count, size=count)])[0]
        return None if math.isnan(drawn) else drawn

    exact = simulated_p_value(statistic, draw, simulations) if count >= FEWEST_TO_RESAMPLE else None
    return TestResult(statistic, p_value, exact)


@allocating
def es_residuals(violated: Days, beyond: Floats, var: Floats, es: Floats) -> Floats:
    residuals = np.empty(violated.size)
    for place in range(violated.size):
        day = violated[place]
        residuals[place] = (beyond[place] - (es[day] - var[day])) / es[day]
    return residuals


@kernel
def t_test(values: Floats) -> Figures:
    """The one-sided t-test of a mean of 0 against a higher one."""
    if values.size < 2:
        return UNDEFINED
    total = squares = 0.0
    for place in range(values.size):
        total += values[place]
    mean = total / values.size
    for place in range(values.size):
        squares += (values[place] - mean) * (values[place] - mean)
    variance = squares / (values.size - 1)
    if not variance > 1e-20 * (1 + mean * mean):
        return UNDEFINED
    statistic = mean / math.sqrt(variance / values.size)
    return statistic, student_tail(values.size - 1, statistic)


_residuals = exposed(es_residuals, VECTOR(*VIOLATIONS[:4]))
_t_test = exposed(t_test, FIGURES(VECTOR))


def acerbi_szekely(forecasts: CheckedForecasts, simulations: int) -> TestResult:
    """Acerbi and Szekely's (2014) Z₂ = 1 − Σ loss/ES over violations / (n p), negative if ES is too low.

    Its mean is 0 under any right model. Its spread depends a little on the shape of the tail, which VaR and
    ES do not give, so both p-values take the tail to be exponential.
    """
    if forecasts.es_obstacle:
        return TestResult.not_defined(forecasts.es_obstacle)
    days, rate = forecasts.var.size, forecasts.rate
    statistic, p_value = _z2_figures()(*forecasts.violations)
    var_share = forecasts.var / forecasts.es
    gap_share = 1 - var_share

    def draw(generator: np.random.Generator) -> float:
        drawn = independent_violations(generator, days, rate)
        return float((var_share[drawn] + gap_share[drawn] * generator.standard_exponential(drawn.size)).sum())

    exact = simulated_p_value((1 - statistic) * days * rate, draw, simulations)
    return TestResult(statistic, p_value, exact, assumption=EXPONENTIAL_TAIL)


@kernel
def z2_figures(violated: Days, beyond: Floats, var: Floats, es: Floats, rate: float) -> Figures:
    weight = squares = 0.0
    for place in range(violated.size):
        day = violated[place]
        weight += var[day] / es[day] + beyond[place] / es[day]
    room = local_reals(_BLOCK)
    for first in range(0, var.size, _BLOCK):
        some_var, some_es = var[first : first + _BLOCK], es[first:]
        gap_shares = room[: some_var.size]
        for day in range(some_var.size):
            gap_shares[day] = 1 - some_var[day] / some_es[day]
        squares += dot(gap_shares, gap_shares)
    expected = var.size * rate
    variance = expected * (1 - rate) + rate * squares
    return 1 - weight / expected, normal_tail((weight - expected) / math.sqrt(variance))


_z2_figures = exposed(z2_figures, FIGURES(*VIOLATIONS))
