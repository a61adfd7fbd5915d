"""The CPU time of a scrape as a desk grows, and its ratio to writing out the same samples alone."""

import datetime as dt
import time
from types import SimpleNamespace

import msgspec
from prometheus_client import generate_latest

from tailwatch.streams.connectors.bundled import bundled_prices
from tailwatch.streams.metrics import Metrics
from tailwatch.streams.monitor import Monitor, MonitorConfig


def desk_of(size, monitor):
    """Stands in for a monitor of `size` tickers, each a copy of the real one's."""
    (real,) = monitor.summaries()
    copies = [msgspec.structs.replace(real, ticker=f"T{n}", alarm=n * 7919 % 1000 / 200) for n in range(size)]
    return SimpleNamespace(
        config=monitor.config,
        lag_alert=None,
        summaries=copies.copy,
        last_score=lambda _: monitor.last_score(real),
    )


def seconds(registry):
    def once():
        start = time.process_time()
        generate_latest(registry)
        return time.process_time() - start

    return min(once() for _ in range(5))


if __name__ == "__main__":
    monitor = Monitor(MonitorConfig())
    monitor.step([p for p in bundled_prices() if p.ticker == "SP500" and p.date >= dt.date(2016, 1, 1)])
    for size in (200, 10_000, 100_000):
        metrics = Metrics()
        metrics.watch("desk", desk_of(size, monitor))
        families = list(metrics.registry.collect())
        whole, writing = seconds(metrics.registry), seconds(SimpleNamespace(collect=families.copy))
        series = sum(len(family.samples) for family in families)
        print(
            f"{size:>7,} tickers: {series:,} series, {whole:.2f} s, {whole / writing:.1f}× the writing alone"
        )
