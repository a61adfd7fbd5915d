"""Short ways to play quotes into an engine that has had some closes."""

import datetime as dt

import numpy as np

from tailwatch.core.quotes import Quote
from tailwatch.engine import Engine
from tests.portfolio.desks import settings


def next_weekday(date, count=1):
    return np.busday_offset(date, count).astype(dt.date)


def at(date, minute=0):
    """So many minutes after 09:00 UTC."""
    return dt.datetime.combine(date, dt.time(9), dt.UTC) + dt.timedelta(minutes=minute)


def quotes_after(close, *ratios, first=0, **fields):
    """In the next session, a minute apart, at these multiples of the close."""
    date = next_weekday(close.date)
    return [Quote(close.ticker, at(date, n), close.close * r, **fields) for n, r in enumerate(ratios, first)]


class Day:
    """`latest` has each name's last provisional figure, and `events` all the others since the closes."""

    def __init__(self, inputs, **changes):
        self.engine = Engine(settings(**changes), with_scores=True)
        self.history, self.events, self.latest, self.records = self.engine.step(inputs), [], {}, {}

    def quote(self, quotes, now=None):
        taken = self.engine.monitor.intraday.take(quotes, now)
        self.step([], now)
        return taken

    def step(self, inputs, now=None):
        engine = self.engine
        self.events += engine.step(inputs)
        figures = engine.intraday_figures(now)
        while engine.portfolio.intraday.simulate_next():
            pass
        self.latest |= {figure.name: figure for figure in [*figures, *engine.intraday_figures(now)]}
        self.events += engine.step([])

    def stored(self):
        merged = self.records | self.engine.take_writes()
        self.records = {key: data for key, data in merged.items() if data is not None}
        return self.records

    def restart(self):
        self.engine, self.latest = Engine(self.engine.monitor.config, self.stored(), with_scores=True), {}

    def breaches(self):
        return [event for event in self.events if getattr(event, "name", None) == "intraday_breach"]
