"""Simulated quotes for a day of which only the daily bars are bundled."""

import datetime as dt

import numpy as np

from tailwatch.core.inputs import Price
from tailwatch.core.quotes import Quote
from tailwatch.streams.connectors.bundled import FALLING_DAY, bundled_series

_OPEN = dt.datetime.combine(FALLING_DAY, dt.time(9, 30), dt.timezone(dt.timedelta(hours=-4)))  # in New York
_STEP = dt.timedelta(minutes=5)
_TURNS = (0, 1, 76, 78)  # the steps at which the price is at its open, high, low and close
_NOISE = 0.03  # of the day's range, in a step


def falling_session() -> list[list[Quote]]:
    """Every five minutes, a quote of the S&P 500 and one of the NASDAQ. The two share their noise."""
    walk = np.cumsum(np.random.default_rng(2018).standard_normal(_TURNS[-1] + 1))
    noise = walk - np.interp(range(walk.size), _TURNS, walk[list(_TURNS)])
    bars = [bar for name in ("SP500", "NASDAQ") for bar in bundled_series(name) if bar.date == FALLING_DAY]
    return [
        [Quote(bar.ticker, _OPEN + step * _STEP, _price(bar, step, each), simulated=True) for bar in bars]
        for step, each in enumerate(noise.tolist())
    ]


def _price(bar: Price, step: int, noise: float) -> float:
    assert bar.open and bar.high and bar.low
    trend = float(np.interp(step, _TURNS, (bar.open, bar.high, bar.low, bar.close)))
    return round(min(max(trend + noise * _NOISE * (bar.high - bar.low), bar.low), bar.high), 2)
