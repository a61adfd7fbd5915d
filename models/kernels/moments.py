"""Summaries of a window of returns."""

import math

from numba import types

from tailwatch.models.kernels.compiler import COUNT, READ_ONLY, REAL, Floats, entry
from tailwatch.models.kernels.vectors import dot, total


@entry(types.UniTuple(REAL, 2)(READ_ONLY))
def mean_and_deviation(returns: Floats) -> tuple[float, float]:
    mean = total(returns) / returns.size
    deviations = returns.copy()
    for t in range(returns.size):
        deviations[t] -= mean
    return mean, math.sqrt(dot(deviations, deviations) / returns.size)


@entry(types.UniTuple(REAL, 2)(READ_ONLY, COUNT, COUNT))
def recent_volatility(returns: Floats, few: int, many: int) -> tuple[float, float]:
    """The root mean squares of the last `few` and the last `many` returns."""
    short, long = returns[-few:], returns[-many:]
    return math.sqrt(dot(short, short) / short.size), math.sqrt(dot(long, long) / long.size)


@entry(types.UniTuple(COUNT, 2)(READ_ONLY, REAL, REAL))
def count_outside(series: Floats, lowest: float, highest: float) -> tuple[int, int]:
    """How many lie below `lowest`, and how many above `highest`."""
    below = above = 0
    for t in range(series.size):
        below += series[t] < lowest
        above += series[t] > highest
    return below, above
