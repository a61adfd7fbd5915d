"""Simulated par yields, and the curve that QuantLib makes of them."""

import numpy as np
import QuantLib as ql

from tailwatch.core.inputs import Price
from tests.monitor.markets import simulated

TENORS = {"3M": 0.25, "6M": 0.5, "1Y": 1, "2Y": 2, "5Y": 5, "10Y": 10, "30Y": 30}
POINTS = tuple(f"USD:{tenor}" for tenor in TENORS)
DATES = [price.date for price in simulated(270)]
_random = np.random.default_rng(7)
LEVELS = np.array([2.0, 2.2, 2.5, 2.9, 3.4, 3.9, 4.3]) + np.cumsum(
    _random.normal(0, 0.05, (len(DATES), 1)) + _random.normal(0, 0.015, (len(DATES), len(TENORS))), axis=0
)
YIELDS = [
    Price(name, date, level)
    for date, levels in zip(DATES, LEVELS.tolist(), strict=True)
    for name, level in zip(POINTS, levels, strict=True)
]


def ql_date(date):
    return ql.Date(date.day, date.month, date.year)


def ql_bond(start, maturity, coupon, frequency=2):
    schedule = ql.MakeSchedule(start, maturity, ql.Period(12 // frequency, ql.Months), backwards=True)
    return ql.FixedRateBond(
        0, 100, schedule, [coupon / 100], ql.ActualActual(ql.ActualActual.ISMA), ql.Unadjusted
    )


def ql_curve(date, levels):
    """Bootstrapped from a bill, and from a bond at par for each half year."""
    today = ql.Settings.instance().evaluationDate = ql_date(date)
    days = ql.Actual36525()
    bill = ql.DepositRateHelper(
        levels[0] / 100, ql.Period(3, ql.Months), 0, ql.NullCalendar(), ql.Unadjusted, False, days
    )
    bonds = (
        ql_bond(
            today, today + ql.Period(6 * half, ql.Months), np.interp(half / 2, list(TENORS.values()), levels)
        )
        for half in range(1, 61)
    )
    helpers = [bill, *(ql.BondHelper(ql.makeQuoteHandle(100), bond) for bond in bonds)]
    return ql.PiecewiseLogLinearDiscount(today, helpers, days)
