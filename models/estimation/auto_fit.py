"""The whole fit of `auto` in one kernel. Its weights follow from a formula, so nothing is searched."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import types

from tailwatch.models.auto.adjusted import adjust
from tailwatch.models.auto.blend import blend, next_sigma, weigh
from tailwatch.models.auto.members import MEMBERS, STATE_SIZE, begin, run
from tailwatch.models.auto.tail import SUMMARY_SIZE, PooledTail, prior, summarise
from tailwatch.models.auto.with_ranges import OWN_SIZE, begin_averages, mix, mixed
from tailwatch.models.estimation.problem import Point, Problem
from tailwatch.models.kernels.compiler import (
    INTEGERS,
    MATRIX,
    NOTHING,
    READ_ONLY,
    VECTOR,
    Floats,
    Ints,
    entry,
    kernel,
)
from tailwatch.models.kernels.layout import PAST, RESIDUALS, SCORES, SIGMAS, STANDARDIZED
from tailwatch.models.kernels.stepping import look_ahead
from tailwatch.models.kernels.vectors import total_log
from tailwatch.models.tails.empirical import STORED
from tailwatch.models.tails.normal import normal_loglik


def fit_auto(problems: Sequence[Problem]) -> list[Point]:
    """Fits them all in one call, so that threads seldom wait for the GIL. They must have the same spec.

    They share a sheet, which keeps the residuals and volatilities of the last one only, and no derivatives.
    """
    compiled, count = problems[0].compiled, len(problems)
    returns = np.frombuffer(b"".join([problem.returns.data for problem in problems]))  # keeps the GIL
    tail, ranges = compiled.spec.tail, returns[:0]
    assert isinstance(tail, PooledTail)
    if compiled.spec.volatility.uses_ranges:
        ranges = np.frombuffer(b"".join([problem.scaled_ranges().data for problem in problems]))
    settings = np.array([(problem.days, problem.scale, problem.backcast) for problem in problems])
    sheet = np.empty((SCORES + MEMBERS, max([problem.days for problem in problems])))
    weights, states = np.empty((count, MEMBERS)), np.empty((count, compiled.state_size))
    logliks, summaries = np.empty(count), np.empty((count, SUMMARY_SIZE), STORED)
    _fit_each()(compiled.plan, returns, ranges, settings, prior(), sheet, weights, states, summaries, logliks)
    return [
        Point(tuple(values), loglik, True, 1, sheet, state.copy(), tail.stored(summary, problem.days))
        for problem, values, loglik, state, summary in zip(
            problems, weights.tolist(), logliks.tolist(), states, summaries, strict=True
        )
    ]


_SUMMARIES: Any = types.float32[:, ::1]


@entry(NOTHING(INTEGERS, READ_ONLY, READ_ONLY, MATRIX, READ_ONLY, MATRIX, MATRIX, MATRIX, _SUMMARIES, VECTOR))
def _fit_each(
    plan: Ints,
    returns: Floats,
    ranges: Floats,
    settings: Floats,
    typical: Floats,
    sheet: Floats,
    weights: Floats,
    states: Floats,
    summaries: Any,
    logliks: Floats,
) -> None:
    for row in range(logliks.size):
        days, scale, backcast = int(settings[row, 0]), settings[row, 1], settings[row, 2]
        logliks[row] = _fit(
            plan, returns[:days], ranges[:days], scale, backcast, weights[row], sheet, states[row]
        )
        summarise(sheet[STANDARDIZED, :days], typical, summaries[row])
        returns, ranges = returns[days:], ranges[days:]


@kernel
def _fit(
    plan: Ints,
    returns: Floats,
    ranges: Floats,
    scale: float,
    backcast: float,
    weights: Floats,
    sheet: Floats,
    state: Floats,
) -> float:
    days = returns.size
    residuals, sigma, z = sheet[RESIDUALS, :days], sheet[SIGMAS, :days], sheet[STANDARDIZED, :days]
    spare, sigmas, members = sheet[SCORES - 1, :days], sheet[SCORES:], state[PAST:]
    for t in range(days):
        residuals[t] = returns[t] * (1.0 / scale)
    begin(members, residuals, backcast)
    first_level = members[MEMBERS]
    run(members, residuals, sigmas)
    weigh(residuals, sigmas, z, spare, weights)
    blend(weights, sigmas, sigma)
    upcoming = next_sigma(weights, members)
    averages = members[STATE_SIZE:]
    if averages.size > OWN_SIZE:
        upcoming = adjust(averages, first_level, residuals, ranges, sigma, upcoming)
    elif averages.size:  # the first edition
        begin_averages(averages, first_level)
        mix(averages, residuals, ranges, sigma)
        upcoming = mixed(averages, upcoming)
    look_ahead(plan, weights, scale, state, returns, upcoming)
    for t in range(days):
        z[t] = residuals[t] * (1.0 / sigma[t])
    return normal_loglik(z) - total_log(sigma, spare) - days * math.log(scale)
