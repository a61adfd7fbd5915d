"""Is ES large enough? Two one-sided tests on the size of the losses beyond VaR."""

import math

import numpy as np
from scipy.special import ndtr, stdtr

from tailwatch.backtest.exact import independent_violations, simulated_p_value
from tailwatch.backtest.forecasts import Forecasts
from tailwatch.backtest.inputs import Floats
from tailwatch.backtest.result import TestResult

FEWEST_TO_RESAMPLE = 5
TOO_FEW = TestResult.not_defined("needs 2 violations of different size")
EXPONENTIAL_TAIL = "losses beyond VaR are exponential, with the mean that ES implies"


def _t_statistic(values: Floats) -> float | None:
    mean = float(values.sum()) / values.size
    centred = values - mean
    variance = float((centred * centred).sum()) / (values.size - 1)
    return mean / math.sqrt(variance / values.size) if variance > 1e-20 * (1 + mean * mean) else None


def mcneil_frey(forecasts: Forecasts, simulations: int) -> TestResult:
    """McNeil and Frey (2000): the t-statistic of (loss − ES)/ES on the days of violations.

    ES stands in for their volatility as the scale. The simulated p-value is their bootstrap.
    """
    if forecasts.es_obstacle:
        return TestResult.not_defined(forecasts.es_obstacle)
    count = forecasts.violated.size
    if count < 2:
        return TOO_FEW
    residuals = (forecasts.beyond - forecasts.gaps) / forecasts.es[forecasts.violated]
    statistic = _t_statistic(residuals)
    if statistic is None:
        return TOO_FEW
    exact = None
    if simulations and count >= FEWEST_TO_RESAMPLE:
        centred = residuals - residuals.mean()
        exact = simulated_p_value(
            statistic,
            lambda generator: _t_statistic(centred[generator.integers(count, size=count)]),
            simulations,
        )
    return TestResult(statistic, float(stdtr(count - 1, -statistic)), exact)


def acerbi_szekely(forecasts: Forecasts, simulations: int) -> TestResult:
    """Acerbi and Szekely's (2014) Z₂ = 1 − Σ loss/ES over violations / (n p), negative if ES is too low.

    Its mean is 0 under any right model. Its spread depends a little on the shape of the tail, which VaR and
    ES do not give, so both p-values take the tail to be exponential.
    """
    if forecasts.es_obstacle:
        return TestResult.not_defined(forecasts.es_obstacle)
    days, rate, violated = forecasts.var.size, forecasts.rate, forecasts.violated
    expected = days * rate
    var_share = forecasts.var / forecasts.es
    gap_share = 1 - var_share
    weight = float((var_share[violated] + forecasts.beyond / forecasts.es[violated]).sum())
    variance = expected * (1 - rate) + rate * float((gap_share * gap_share).sum())

    def draw(generator: np.random.Generator) -> float:
        drawn = independent_violations(generator, days, rate)
        return float((var_share[drawn] + gap_share[drawn] * generator.standard_exponential(drawn.size)).sum())

    p_value = float(ndtr((expected - weight) / math.sqrt(variance)))
    exact = simulated_p_value(weight, draw, simulations)
    return TestResult(1 - weight / expected, p_value, exact, assumption=EXPONENTIAL_TAIL)
