"""Black's (1976) formula, compiled. On a share, the forward price is S exp(rT), which gives Black–Scholes.

    value = w [F N(w d) − K N(w (d − s))],    d = ln(F / K) / s + s / 2,    s = σ √T

`w` is 1 for a call and −1 for a put. The value is as at expiry: the caller discounts it.
"""

import math

from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import erfcx

from tailwatch.backtest import Floats
from tailwatch.models.kernels import (
    INTEGERS,
    MATRIX,
    NOTHING,
    REAL,
    VECTOR,
    Ints,
    entry,
    exp,
    exposed,
    fused,
    inlined,
    log,
)

LARGEST_DEVIATION = 10.0
_TINY, _DEGREE = 1e-100, 20
# N(−x) exp(x² / 2) for x ≥ 0, to 1e-13, as a polynomial in (x − 4) / (x + 4). A loop that calls erfc cannot
# use vector instructions, and takes several times as long.
_TAIL_CURVE = Chebyshev.interpolate(lambda t: erfcx(4 * (1 + t) / (1 - t) / math.sqrt(2)) / 2, _DEGREE)
_TAIL = _TAIL_CURVE.convert(kind=Polynomial).coef[::-1].copy()


@inlined
def _normal_cdf(x: float) -> float:
    t, tail = (abs(x) - 4) / (abs(x) + 4), 0.0
    for power in range(_DEGREE + 1):
        tail = fused(tail, t, _TAIL[power])
    tail *= exp(-x * x / 2)
    return tail if x < 0 else 1 - tail


@inlined
def _black(sign: float, forward: float, strike: float, deviation: float) -> float:
    """With no deviation, or a forward below zero, it comes to the exercise value."""
    deviation = max(deviation, _TINY)
    d = log(max(forward / strike, _TINY)) / deviation + deviation / 2
    return sign * (forward * _normal_cdf(sign * d) - strike * _normal_cdf(sign * (d - deviation)))


black = exposed(_black, REAL(REAL, REAL, REAL, REAL), brief=True)


@entry(REAL(REAL, REAL, REAL, REAL), brief=True)
def implied_deviation(sign: float, forward: float, strike: float, value: float) -> float:
    """By bisection, which cannot fail. 0 for a value that is no more than the option would pay now."""
    if value <= _black(sign, forward, strike, 0.0):
        return 0.0
    low, high = 0.0, LARGEST_DEVIATION
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if _black(sign, forward, strike, middle) < value else (low, middle)
    return (low + high) / 2


@entry(NOTHING(VECTOR, MATRIX, MATRIX, INTEGERS, MATRIX, INTEGERS, VECTOR, VECTOR, MATRIX))
def black_values(
    signs: Floats,
    lines: Floats,
    prices: Floats,
    price_rows: Ints,
    vols: Floats,
    vol_rows: Ints,
    strikes: Floats,
    deviations: Floats,
    out: Floats,
) -> None:
    """Fills `out` with each option's value in each scenario.

    Its forward is `lines[0] + lines[1] ×` a row of `prices`, and a row of `vols` scales its deviation.
    """
    for option in range(out.shape[0]):
        price, vol, values = prices[price_rows[option]], vols[vol_rows[option]], out[option]
        sign, strike, deviation = signs[option], strikes[option], deviations[option]
        start, slope = lines[option]
        for scenario in range(values.size):
            values[scenario] = _black(
                sign, start + slope * price[scenario], strike, deviation * vol[scenario]
            )
