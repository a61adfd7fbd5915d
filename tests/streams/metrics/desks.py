"""Small simulated desks, and a reader for their metrics."""

import datetime as dt

import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from tailwatch.core.inputs import Price
from tailwatch.core.settings.config import MonitorConfig
from tailwatch.monitor.monitor import Monitor

LAST_DAY = dt.date(2024, 6, 28)
CRASH = -0.05


def closes(ticker, days=320, last_return=0.001, last_day=LAST_DAY, seed=3):
    returns = 0.01 * np.random.default_rng(seed).standard_normal(days)
    returns[-1] = last_return
    dates = np.busday_offset(last_day, np.arange(1 - days, 1), roll="backward").astype(dt.date)
    values = 100 * np.exp(returns.cumsum())
    return [Price(ticker, date, float(close)) for date, close in zip(dates, values, strict=True)]


def watched(metrics, inputs, name="desk", **settings):
    """A monitor that has taken `inputs` under the eye of `metrics`, and its events."""
    monitor = Monitor(MonitorConfig(model="garch-normal", **settings), whole_desk=True)
    metrics.watch(name, monitor)
    events = monitor.step(inputs)
    metrics.record(len(inputs), events)
    return monitor, events


class Scrape:
    def __init__(self, metrics, names_books=True):
        self.text = metrics.scrape(names_books=names_books).decode()
        self.samples = [s for family in text_string_to_metric_families(self.text) for s in family.samples]

    def find(self, name, **labels):
        return [
            s for s in self.samples if s.name == f"tailwatch_{name}" and labels.items() <= s.labels.items()
        ]

    def value(self, name, **labels):
        (sample,) = self.find(name, **labels)
        return sample.value

    @property
    def tickers(self):
        return {sample.labels.get("ticker") for sample in self.samples} - {None, ""}
