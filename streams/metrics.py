"""Prometheus metrics. Totals cover every ticker; a bounded set of tickers also has series of its own."""

import datetime as dt
import heapq
from collections import Counter as Tally
from collections.abc import Iterable, Iterator, Sequence
from fnmatch import fnmatchcase
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from tailwatch.streams.defaults import WORST_TICKERS
from tailwatch.streams.events import Action, Alert, Check, Event, Forecast, Refit, Reject, Violation
from tailwatch.streams.monitor import Monitor, Summary
from tailwatch.streams.monitor.summary import Status

LATENCY_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)
CHRISTOFFERSEN_TESTS = ("independence", "conditional_coverage")


class Metrics:
    """Tickers that match `watch_list` always have their own series, and so do the `worst` of the rest."""

    def __init__(self, watch_list: Sequence[str] = (), worst: int = WORST_TICKERS) -> None:
        self.registry = registry = CollectorRegistry()
        self._monitors: dict[object, Monitor] = {}

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(f"tailwatch_{name}", text, labels, registry=registry)

        self._prices = counter("prices", "Input events taken, rejected and repeated ones too.")
        self._forecasts = counter("forecasts", "Forecasts published.")
        self._violations = counter("violations", "Losses beyond VaR, as first published.", "level", "side")
        self._refits = counter("refits", "Attempts to fit a model.", "outcome")
        self._rejects = counter("rejects", "Inputs that could not be used.", "cause")
        self._alerts = counter("alerts", "Alerts fired.", "alert", "severity")
        self._actions = counter("actions", "Corrections, commands and rulings on suspect closes.", "action")
        self._lag = Gauge("tailwatch_consumer_lag", "Records waiting.", ["partition"], registry=registry)
        self._latency = Histogram(
            "tailwatch_latency_seconds",
            "From a price's arrival to its forecast's publication.",
            buckets=LATENCY_BUCKETS,
            registry=registry,
        )
        for outcome in ("accepted", "refused"):
            self._refits.labels(outcome)
        self._rejects.labels("malformed")
        ProcessCollector(namespace="tailwatch", registry=registry)
        registry.register(_Tickers(self, watch_list, worst))

    def watch(self, name: object, monitor: Monitor) -> None:
        self._monitors[name] = monitor
        for level, side in monitor.config.slots:
            self._violations.labels(level, side)

    def forget(self, name: object) -> None:
        self._monitors.pop(name, None)

    def summaries(self) -> list[Summary]:
        return [summary for monitor in list(self._monitors.values()) for summary in monitor.summaries()]

    def record(self, prices: int, events: Iterable[Event]) -> None:
        self._prices.inc(prices)
        forecasts = 0
        for event in events:
            if isinstance(event, Forecast):
                forecasts += 1
            elif isinstance(event, Violation) and not event.revision:
                self._violations.labels(event.level, event.side).inc()
            elif isinstance(event, Refit):
                self._refits.labels("accepted" if event.accepted else "refused").inc()
            elif isinstance(event, Reject):
                self._rejects.labels(event.cause).inc()
            elif isinstance(event, Alert) and event.state == "firing":
                self._alerts.labels(event.name, event.severity).inc()
            elif isinstance(event, Action):
                self._actions.labels(event.action).inc()
        self._forecasts.inc(forecasts)

    def set_lag(self, partition: int, records: int | None) -> None:
        self._lag.labels(partition).set(records or 0)
        if records is None:
            self._lag.remove(partition)

    def observe_latency(self, seconds: float) -> None:
        self._latency.observe(seconds)


class _Tickers(Collector):
    """Reads the monitors at each scrape, so a series is there after a restart and goes with its partition."""

    def __init__(self, metrics: Metrics, watch_list: Sequence[str], worst: int) -> None:
        self._metrics, self._watch_list, self._worst = metrics, watch_list, worst

    def collect(self) -> Iterator[Metric]:
        summaries = self._metrics.summaries()
        statuses = Tally(summary.status for summary in summaries)
        tickers = _gauge("tickers", "Tickers by status.", "status")
        for status in get_args(Status):
            tickers.add_metric([status], statuses[status])
        yield tickers
        shown = self._shown([summary for summary in summaries if summary.status != "retired"])
        yield from _forecast_series(shown)
        yield from _check_series([check for summary in shown for check in summary.checks])

    def _shown(self, summaries: list[Summary]) -> list[Summary]:
        watched = {s.ticker: s for s in summaries if any(fnmatchcase(s.ticker, p) for p in self._watch_list)}
        rest = (summary for summary in summaries if summary.ticker not in watched)
        return [*watched.values(), *heapq.nlargest(self._worst, rest, key=lambda summary: summary.trouble)]


def _gauge(name: str, text: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"tailwatch_{name}", text, labels=labels)


def _forecast_series(summaries: list[Summary]) -> Iterator[Metric]:
    var = _gauge("var", "The next session's VaR, as a decimal loss.", "ticker", "level", "side")
    es = _gauge("es", "The next session's ES, as a decimal loss.", "ticker", "level", "side")
    volatility = _gauge("volatility", "The next session's volatility, as a decimal.", "ticker")
    last_close = _gauge("last_close_timestamp_seconds", "The latest close's date, at midnight UTC.", "ticker")
    for summary in summaries:
        midnight = dt.datetime.combine(summary.date, dt.time(), dt.UTC)
        last_close.add_metric([summary.ticker], midnight.timestamp())
        if summary.volatility is not None:
            volatility.add_metric([summary.ticker], summary.volatility)
        for figures in summary.levels:
            labels = [summary.ticker, str(figures.level), figures.side]
            var.add_metric(labels, figures.var)
            es.add_metric(labels, figures.es)
    yield from (var, es, volatility, last_close)


def _check_series(checks: list[Check]) -> Iterator[Metric]:
    names = ("ticker", "level", "side")
    kupiec = _gauge("kupiec_pvalue", "Kupiec's test of the violation rate.", *names)
    christoffersen = _gauge("christoffersen_pvalue", "Christoffersen's two tests.", *names, "test")
    for check in checks:
        labels = [check.ticker, str(check.level), check.side]
        for name, verdict in check.tests.items():
            if verdict.p_value is None:
                continue
            if name == "kupiec":
                kupiec.add_metric(labels, verdict.p_value)
            elif name in CHRISTOFFERSEN_TESTS:
                christoffersen.add_metric([*labels, name], verdict.p_value)
    yield from (kupiec, christoffersen)
