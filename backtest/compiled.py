"""What the compiled tests share: the form of a result, and the tails of their limiting distributions.

A test's arithmetic is one kernel. `battery` calls it from compiled code, and the test's own function
through `exposed`.
"""

import math
from typing import Any

from numba import types

from tailwatch.models.kernels import REAL, kernel

Figures = tuple[float, float]
"""A statistic and its p-value."""
FIGURES: Any = types.UniTuple(REAL, 2)
UNDEFINED = (math.nan, math.nan)


@kernel
def normal_tail(score: float) -> float:
    return math.erfc(score / math.sqrt(2)) / 2


@kernel
def chi_square_tail(freedom: int, statistic: float) -> float:
    """The χ² survival function. With whole degrees of freedom it is a short sum of positive terms."""
    half, odd = statistic / 2, freedom % 2
    tail = math.erfc(math.sqrt(half)) if odd else 0.0
    term = math.exp(-half) * (2 * math.sqrt(half / math.pi) if odd else 1.0)
    for step in range(odd + 2, freedom + 1, 2):
        tail += term
        term *= statistic / step
    return min(tail, 1.0)


@kernel
def student_tail(freedom: int, statistic: float) -> float:
    """P(T > t). P(|T| < t) is the first terms of a series in cos θ that sums to 1, where tan θ = t/√ν.

    A small tail would be lost in subtracting them from 1, so there the rest of the series is summed.
    """
    size, odd = abs(statistic), freedom % 2
    cosine_squared = freedom / (freedom + size * size)
    term, outside = size / math.sqrt(freedom + size * size), 1.0
    if odd:
        term *= 2 / math.pi * math.sqrt(cosine_squared)
        outside = 2 / math.pi * math.atan2(math.sqrt(freedom), size)
    power = odd
    while power < freedom:
        outside -= term
        term *= cosine_squared * (power + 1) / (power + 2)
        power += 2
    if outside < 0.01:
        outside = 0.0
        while term > max(1e-17 * outside, 1e-307):
            outside += term
            term *= cosine_squared * (power + 1) / (power + 2)
            power += 2
    return outside / 2 if statistic > 0 else 1 - outside / 2
