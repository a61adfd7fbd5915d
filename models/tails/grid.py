"""A distribution's quantiles at many evenly spaced probabilities, from a few exact ones.

A smooth quantile function is close to a polynomial in the log-odds. A stretch on which the Chebyshev series
does not die away, as around the skewed t's mode, is halved until it does or is short enough to do exactly.
"""

import math
from functools import lru_cache

import numpy as np

from tailwatch.models.kernels.compiler import COUNT, FLAG, READ_ONLY, REAL, VECTOR, Floats, entry
from tailwatch.models.kernels.elementary import fused
from tailwatch.models.kernels.vectors import local_reals
from tailwatch.models.tails.base import Distribution, call_quantile

_DEGREE = 24
_TERMS = _DEGREE + 1
_TOLERANCE = 1e-13  # of the last terms, relative to the largest quantile of the stretch
_COSINES = np.cos(np.pi * np.arange(2 * _DEGREE) / _DEGREE)


def even_quantiles(distribution: Distribution, count: int) -> Floats:
    """The quantiles at (i + ½) / count."""
    probabilities, log_odds = _grid(count)
    if not distribution.is_smooth:
        exact: Floats = distribution.quantile(probabilities)
        return exact
    quantiles = np.empty(count)
    arguments = distribution.quantile_part.address, distribution.table, distribution.sign
    edge = count // 50
    stretches = [(0, edge), (edge, count // 2), (count // 2, count - edge), (count - edge, count)]
    while stretches:
        start, end = stretches.pop()
        if end - start <= 2 * _TERMS:
            quantiles[start:end] = distribution.quantile(probabilities[start:end])
        elif not _interpolate()(*arguments, log_odds[start:end], quantiles[start:end]):
            stretches += [(start, (start + end) // 2), ((start + end) // 2, end)]
    return quantiles


@lru_cache(maxsize=2)
def _grid(count: int) -> tuple[Floats, Floats]:
    probabilities = (np.arange(count) + 0.5) / count
    return probabilities, np.log(probabilities / (1 - probabilities))


@entry(FLAG(COUNT, READ_ONLY, REAL, READ_ONLY, VECTOR))
def _interpolate(quantile: int, table: Floats, sign: float, log_odds: Floats, quantiles: Floats) -> bool:
    """Writes the quantiles, or says that a polynomial cannot follow them."""
    centre, reach = (log_odds[-1] + log_odds[0]) / 2, (log_odds[-1] - log_odds[0]) / 2
    series, largest = local_reals(_TERMS), 0.0
    for term in range(_TERMS):
        series[term] = 0.0
    for node in range(_TERMS):
        value = call_quantile(quantile, (table, sign, 1 / (1 + math.exp(-centre - reach * _COSINES[node]))))
        largest = max(largest, abs(value))
        value *= (2 if 0 < node < _DEGREE else 1) / _DEGREE
        for term in range(_TERMS):
            series[term] += value * _COSINES[node * term % (2 * _DEGREE)]
    series[0], series[_DEGREE] = series[0] / 2, series[_DEGREE] / 2
    if not abs(series[_DEGREE - 2]) + abs(series[_DEGREE - 1]) + abs(series[_DEGREE]) < _TOLERANCE * largest:
        return False
    for place in range(quantiles.size):  # Clenshaw's recurrence
        x, last, before = (log_odds[place] - centre) * (1 / reach), 0.0, 0.0
        for term in range(_DEGREE):
            last, before = fused(2 * x, last, series[_DEGREE - term] - before), last
        quantiles[place] = fused(x, last, series[0] - before)
    return True
