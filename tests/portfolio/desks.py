"""Short ways to run books through both stages."""

import datetime as dt
from operator import attrgetter

import numpy as np

from tailwatch.core.events import BookAction, BookForecast
from tailwatch.core.inputs import Position, Tick
from tailwatch.core.settings.config import MonitorConfig
from tailwatch.engine import Engine
from tailwatch.files.holdings.reading import grouped
from tests.monitor.markets import only, simulated

MODEL = "gjr-fhs"
PLAIN = {"model": "zero-constant-fhs", "refit_every": 1}
"""Its scenarios are the past moves themselves."""


def market(*tickers, closes=330):
    return by_date(*(simulated(closes, seed, ticker) for seed, ticker in enumerate(tickers, 1)))


def by_date(*series):
    return sorted((price for prices in series for price in prices), key=attrgetter("date"))


def book(name="desk", **quantities):
    return grouped(Position(name, ticker, quantity) for ticker, quantity in quantities.items())


def settings(**changes):
    return MonitorConfig(**{"model": MODEL, "levels": (0.95, 0.99), "check_every": 50, **changes})


def run(inputs, finish=True, **changes):
    pipeline = Engine(settings(**changes), with_scores=True)
    return pipeline.step(inputs) + (pipeline.finish() if finish else [])


def figures(events, name="desk"):
    """The last word on each date."""
    return {forecast.as_of: forecast for forecast in only(BookForecast, events) if forecast.book == name}


def last_figure(events, name="desk"):
    found = figures(events, name)
    return found[max(found)]


def actions(events, action):
    return [each for each in only(BookAction, events) if each.action == action]


def plain_var(profits, level=0.99):
    return -np.quantile(profits, 1 - level, method="weibull")


def moves_of(prices, absolute=False):
    closes = np.array([price.close for price in prices])
    return np.diff(closes) if absolute else closes[1:] / closes[:-1] - 1


def top_var(events, name="desk"):
    return {date: forecast.levels[-1].var for date, forecast in figures(events, name).items()}


def ticks(date, hours):
    """A quiet quarter of an hour, that long after the date's end."""
    now = dt.datetime.combine(date, dt.time(), dt.UTC) + dt.timedelta(1, hours=hours)
    return [Tick(now - dt.timedelta(minutes=15), 0.0), Tick(now, 0.0)]
