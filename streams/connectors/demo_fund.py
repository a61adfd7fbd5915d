"""A made-up fund with each type of instrument. `arch` has no daily rates, so those are simulated."""

import datetime as dt
from functools import partial
from typing import Any

import numpy as np

from tailwatch.core.inputs import Position, Price
from tailwatch.files import grouped
from tailwatch.streams.connectors.bundled import BOOKS_START, bundled_series

_YIELDS = {"USD:2Y": 1.5, "USD:10Y": 2.6}
FUND_SETTINGS: dict[str, Any] = {"rates": ("EURUSD",), "curve_points": tuple(_YIELDS)}


def fund_positions() -> list[Position]:
    held = partial(Position, "fund", currency="USD", date=BOOKS_START)
    put = partial(held, type="option", underlying="SP500", right="put", vol_index="VIX")
    return grouped(
        [
            held("SP500", 3_000),
            held("NASDAQ", -10, type="future", multiplier=20),
            held("EUR", 2_000_000, currency="EUR", type="cash"),
            held("EURUSD", -1_000_000, type="fx_forward"),
            held("T 2.75 2028", 5_000_000, type="bond", coupon=2.75, maturity=dt.date(2028, 2, 15)),
            put("Jun 2018 put", 15, strike=2_500, expiry=dt.date(2018, 6, 15)),
            put("Mar 2019 put", 15, strike=2_700, expiry=dt.date(2019, 3, 15), date=dt.date(2018, 6, 15)),
        ]
    )


def fund_prices() -> list[Price]:
    """The real VIX, and on its dates a seeded random walk for each of the others."""
    vix = [price for price in bundled_series("VIX") if price.date.year <= 2018]
    days, random = [price.date for price in vix], np.random.default_rng(2018)
    rate, level, *slopes = np.cumsum(random.standard_t(6, (4, len(days))), axis=1)
    series = {"EURUSD": 1.2 * np.exp(0.004 * rate)}
    series |= {
        n: start + 0.03 * level + 0.01 * own for (n, start), own in zip(_YIELDS.items(), slopes, strict=True)
    }
    return vix + [
        Price(name, day, close)
        for name, values in series.items()
        for day, close in zip(days, values.round(4).tolist(), strict=True)
    ]
