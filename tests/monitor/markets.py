"""Simulated prices, and short ways to run them through the monitor."""

import datetime as dt
import math
from functools import cache

import msgspec
import numpy as np

from tailwatch.core.events import Alert, Forecast
from tailwatch.core.inputs import Price
from tailwatch.core.settings.config import MonitorConfig
from tailwatch.files import ReadOptions, read_prices
from tailwatch.monitor.monitor import Monitor


def garch_returns(count, seed):
    """About 1% a day, with Student-t shocks."""
    shocks = np.random.default_rng(seed).standard_t(8, count) * math.sqrt(6 / 8)
    returns, variance = np.empty(count), 1e-4
    for day, shock in enumerate(shocks):
        returns[day] = math.sqrt(variance) * shock
        variance = 3e-6 + 0.08 * returns[day] ** 2 + 0.89 * variance
    return returns


def prices_of(returns, ticker="AAA", start="2015-01-05"):
    days = np.busday_offset(start, np.arange(len(returns) + 1)).astype(dt.date)
    closes = 100 * np.exp(np.concatenate([[0], np.cumsum(returns)]))
    return [Price(ticker, day, close) for day, close in zip(days, closes.tolist(), strict=True)]


def simulated(closes=400, seed=1, ticker="AAA"):
    return prices_of(garch_returns(closes - 1, seed), ticker)


def with_bars(prices, seed=1):
    """Each close with an open, a high, a low and a volume."""
    beyond = np.exp(np.random.default_rng(seed).exponential(0.003, (len(prices), 2))).tolist()
    opens = [price.close for price in (prices[0], *prices[:-1])]
    return [
        changed(p, open=first, high=max(first, p.close) * up, low=min(first, p.close) / down, volume=1e6)
        for p, first, (up, down) in zip(prices, opens, beyond, strict=True)
    ]


def scaled(prices, factor, start=0, stop=None):
    """The closes from `start` to `stop` multiplied by `factor`."""
    stop = len(prices) if stop is None else stop
    return [changed(p, close=p.close * factor) if start <= n < stop else p for n, p in enumerate(prices)]


def changed(price, **fields):
    return msgspec.structs.replace(price, **fields)


@cache
def panel(path):
    """Each ticker's prices."""
    series = {}
    for price in read_prices([path], ReadOptions()).prices:
        series.setdefault(price.ticker, []).append(price)
    return series


def run(inputs, **settings):
    return Monitor(MonitorConfig(**{"model": "gjr-t", **settings}), whole_desk=True).step(inputs)


def only(kind, events):
    return [event for event in events if isinstance(event, kind)]


def alerts(events, name, state="firing"):
    return [alert for alert in only(Alert, events) if (alert.name, alert.state) == (name, state)]


def figures(events):
    """The last word on each date's highest VaR."""
    return {forecast.as_of: forecast.levels[-1].var for forecast in only(Forecast, events)}


def levels_of(moves, start=0.0, ticker="AAA"):
    """A series that is modelled in differences."""
    closes = start + np.concatenate([[0], np.cumsum(moves)])
    days = prices_of(np.zeros(len(moves)), ticker)
    return [changed(price, close=close) for price, close in zip(days, closes.tolist(), strict=True)]
