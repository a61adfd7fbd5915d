"""Black's (1976) formula, compiled. On a share, the forward price is S exp(rT), which gives Black–Scholes.

    value = w [F N(w d) − K N(w (d − s))],    d = ln(F / K) / s + s / 2,    s = σ √T

`w` is 1 for a call and −1 for a put. The value is as at expiry: the caller discounts it.
"""

import math

from tailwatch.backtest import Floats
from tailwatch.models.kernels import INTEGERS, MATRIX, NOTHING, REAL, VECTOR, Ints, entry, shared

LARGEST_DEVIATION = 10.0


@shared
def black(sign: float, forward: float, strike: float, deviation: float) -> float:
    if deviation <= 0 or forward <= 0:
        return max(sign * (forward - strike), 0.0)
    d = math.log(forward / strike) / deviation + deviation / 2
    scale = -sign / math.sqrt(2)
    return sign / 2 * (forward * math.erfc(scale * d) - strike * math.erfc(scale * (d - deviation)))


@entry(REAL(REAL, REAL, REAL, REAL), brief=True)
def implied_deviation(sign: float, forward: float, strike: float, value: float) -> float:
    """By bisection, which cannot fail. 0 for a value that is no more than the option would pay now."""
    if value <= black(sign, forward, strike, 0.0):
        return 0.0
    low, high = 0.0, LARGEST_DEVIATION
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if black(sign, forward, strike, middle) < value else (low, middle)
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
        price, vol = prices[price_rows[option]], vols[vol_rows[option]]
        for scenario in range(out.shape[1]):
            forward = lines[option, 0] + lines[option, 1] * price[scenario]
            deviation = deviations[option] * vol[scenario]
            out[option, scenario] = black(signs[option], forward, strikes[option], deviation)
