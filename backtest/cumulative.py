"""Du and Escanciano's (2017) ES tests, on the cumulative violations H_t = (p − u_t)₊ / p.

u_t, the pit, is the forecast distribution function at the realised return. Under a right model H is
independent from day to day, with mean p/2.
"""

import math
from functools import lru_cache

import numpy as np
from numba import types
from numpy.typing import ArrayLike
from scipy.special import betaln, stdtr, stdtrit

from tailwatch.backtest.compiled import FIGURES, UNDEFINED, Figures, chi_square_tail, normal_tail
from tailwatch.backtest.exact import independent_violations, simulated_p_value
from tailwatch.backtest.forecasts import CheckedForecasts
from tailwatch.backtest.inputs import Days, Floats
from tailwatch.backtest.result import TestResult
from tailwatch.errors import InputError
from tailwatch.models.kernels import (
    COUNT,
    INTEGERS,
    READ_ONLY,
    REAL,
    VECTOR,
    allocating,
    exposed,
    fill,
    kernel,
    local_reals,
)

LAGS = 5
_PRODUCTS = LAGS + 1
FEWEST_DAYS = 20
FEWEST_VIOLATIONS = 2
TOO_FEW = TestResult.not_defined(f"needs {FEWEST_DAYS} days and {FEWEST_VIOLATIONS} violations")
STUDENT_TAIL = "each day's tail is the Student t that has its VaR and ES, as no pit was given"
FREEDOMS = 1 / np.linspace(0.001, 0.47, 100)


def du_escanciano(
    forecasts: CheckedForecasts, pit: ArrayLike | None, simulations: int
) -> tuple[TestResult, TestResult]:
    """The test of H's mean (normal, two-sided), and that of its first five autocorrelations (χ²(5))."""
    days, rate = forecasts.var.size, forecasts.rate
    tail = _implied_tail(forecasts) if pit is None else _given_tail(pit, days, rate)
    if isinstance(tail, str):
        return TestResult.not_defined(tail), TestResult.not_defined(tail)
    assumption = STUDENT_TAIL if pit is None else None
    (score, p_value), (portmanteau, portmanteau_p_value) = _figures()(*tail, days, rate)

    def draw(generator: np.random.Generator) -> tuple[Figures, Figures]:
        violated = independent_violations(generator, days, rate)
        return _figures()(violated, generator.random(violated.size), days, rate)

    def draw_portmanteau(generator: np.random.Generator) -> float | None:
        drawn = draw(generator)[1][0]
        return None if math.isnan(drawn) else drawn

    exact = simulated_p_value(abs(score), lambda generator: abs(draw(generator)[0][0]), simulations)
    unconditional = TestResult(score, p_value, exact, assumption=assumption)
    if math.isnan(portmanteau):
        return unconditional, TOO_FEW
    exact = simulated_p_value(portmanteau, draw_portmanteau, simulations)
    return unconditional, TestResult(portmanteau, portmanteau_p_value, exact, assumption=assumption)


def _given_tail(pit: ArrayLike, days: int, rate: float) -> tuple[Days, Floats] | str:
    """The days on which H is above zero and its values there, or why they are not known."""
    probabilities = np.asarray(pit, dtype=np.float64)
    if probabilities.shape != (days,):
        raise InputError(f"pit must have {days} values, but its shape is {probabilities.shape}.")
    known, violated, depths = _tail_of()(np.ascontiguousarray(probabilities), rate)
    return (violated, depths) if known else "needs a pit from 0 to 1 on every day"


@allocating
def tail_of(pit: Floats, rate: float) -> tuple[bool, Days, Floats]:
    """Whether every day has a pit; the days on which H is above zero; and its values there."""
    violated, found, known = np.empty(pit.size, np.int64), np.uint32(0), pit.size > 0
    for day in range(pit.size):
        known &= abs(pit[day] - 0.5) <= 0.5 + 1e-9
    for day in range(pit.size):  # without a branch, which every violation would mispredict
        violated[found] = day
        found = np.uint32(found + (pit[day] < rate))
    depths = np.empty(found)
    for place in range(found):
        depths[place] = 1 - pit[violated[place]] / rate
    return known, violated[:found], depths


_tail_of = exposed(tail_of, types.Tuple((types.boolean, INTEGERS, VECTOR))(READ_ONLY, REAL))


def _implied_tail(forecasts: CheckedForecasts) -> tuple[Days, Floats] | str:
    """As `_given_tail`, from VaR and ES alone. It is exact for a normal or t forecast with mean zero."""
    if forecasts.es_obstacle:
        return forecasts.es_obstacle
    gaps = forecasts.gaps
    if forecasts.rate >= 0.5 or not gaps.all():
        return "needs a pit, or else an ES above VaR and a level above 0.5"
    quantiles, tail_means = _student_figures(forecasts.rate)
    gap_shares = gaps / forecasts.es[forecasts.violated]
    nearest = np.abs(gap_shares[:, None] - (1 - quantiles / tail_means)).argmin(axis=1)
    losses = quantiles[nearest] + forecasts.beyond / gaps * (tail_means - quantiles)[nearest]
    return forecasts.violated, 1 - stdtr(FREEDOMS[nearest], -losses) / forecasts.rate


@lru_cache(64)
def _student_figures(rate: float) -> tuple[Floats, Floats]:
    """The VaR and ES of a Student t with each of FREEDOMS."""
    quantiles = -stdtrit(FREEDOMS, rate)
    log_kernel = (1 - FREEDOMS) / 2 * np.log1p(quantiles**2 / FREEDOMS) - betaln(FREEDOMS / 2, 0.5)
    return quantiles, np.exp(log_kernel) * np.sqrt(FREEDOMS) / ((FREEDOMS - 1) * rate)


@kernel
def du_escanciano_figures(violated: Days, depths: Floats, days: int, rate: float) -> tuple[Figures, Figures]:
    """Both tests, from the days on which H is not zero."""
    mean, total = rate / 2, 0.0
    products = local_reals(_PRODUCTS)  # Σ (H_t − mean)(H_{t-lag} − mean), less the terms in mean²
    fill(products, 0.0)
    for place in range(violated.size):
        day, depth = violated[place], depths[place]
        total += depth
        for lag in range(LAGS + 1):
            products[lag] -= mean * depth * ((day >= lag) + (day < days - lag))
        for earlier in range(place, -1, -1):
            if day - violated[earlier] > LAGS:
                break
            products[day - violated[earlier]] += depth * depths[earlier]
    score = (total - days * mean) / math.sqrt(days * rate * (1 / 3 - rate / 4))
    unconditional = score, 2 * normal_tail(abs(score))
    variance = products[0] / days + mean * mean
    if days < FEWEST_DAYS or violated.size < FEWEST_VIOLATIONS or variance <= 0:
        return unconditional, UNDEFINED
    portmanteau = 0.0
    for lag in range(1, LAGS + 1):
        portmanteau += days * ((products[lag] / (days - lag) + mean * mean) / variance) ** 2
    return unconditional, (portmanteau, chi_square_tail(LAGS, portmanteau))


_figures = exposed(du_escanciano_figures, types.UniTuple(FIGURES, 2)(INTEGERS, VECTOR, COUNT, REAL))
