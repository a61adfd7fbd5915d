"""A fixed-coupon bond's payments on a yield curve, compiled. Amounts are for a face value of 1."""

import calendar
import datetime as dt
import math
from functools import lru_cache

import numpy as np

from tailwatch.backtest import Floats
from tailwatch.models.kernels import COUNT, INTEGERS, REAL, VECTOR, Ints, entry, exposed, kernel
from tailwatch.portfolio.market.curve import DAYS_IN_A_YEAR

_EPOCH = dt.date(1970, 1, 1).toordinal()


@lru_cache(50_000)
def coupon_days(maturity: dt.date, frequency: int, year: int) -> Ints:
    """Ordinals, counted back from maturity to before that year. A month's last day stays the last day."""
    months = np.arange(12 * maturity.year + maturity.month - 1, 12 * (year - 1) - 1, -(12 // frequency))[::-1]
    firsts = (months - 12 * 1970).astype("M8[M]")
    start, end = (each.astype("M8[D]").astype(np.int64) for each in (firsts, firsts + 1))
    is_last = maturity.day == calendar.monthrange(maturity.year, maturity.month)[1]
    days: Ints = np.minimum(start + (31 if is_last else maturity.day), end) - 1 + _EPOCH
    return days


@kernel
def _value(
    days: Ints, coupon: float, times: Floats, logs: Floats, today: int, on: int, spread: float, shares: Floats
) -> float:
    """What the payments after `today` are worth `on` that day or a later one; one made by then counts whole.

    `times` and `logs` are the curve's. Each payment's worth is added to `shares`, at the two nearest times.
    """
    total, below = 0.0, 0
    for payment in range(days.size):
        if days[payment] > today:
            years = max(days[payment] - on, 0) / DAYS_IN_A_YEAR
            while below < times.size - 2 and times[below + 1] < years:
                below += 1
            part = (years - times[below]) / (times[below + 1] - times[below])
            log = logs[below] + part * (logs[below + 1] - logs[below]) - spread * years
            worth = (coupon + (payment == days.size - 1)) * math.exp(log)
            shares[below] += worth * (1 - part)
            shares[below + 1] += worth * part
            total += worth
    return total


_BOND = (INTEGERS, REAL, VECTOR, VECTOR, COUNT)
value_of_payments = exposed(_value, REAL(*_BOND, COUNT, REAL, VECTOR), brief=True)


@entry(REAL(*_BOND, REAL), brief=True)
def spread_at_price(
    days: Ints, coupon: float, times: Floats, logs: Floats, today: int, price: float
) -> float:
    """`price` includes accrued interest. Newton's method on its logarithm, which is convex in the spread."""
    spread = 0.0
    for _ in range(50):
        shares, duration = np.zeros(times.size), 0.0
        value = _value(days, coupon, times, logs, today, today, spread, shares)
        for place in range(times.size):
            duration += shares[place] * times[place] / value
        step = math.log(value / price) / duration
        spread += step
        if abs(step) < 1e-12:
            break
    return spread
