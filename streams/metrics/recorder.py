"""Counts what a process has published since it started."""

import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest

from tailwatch.core.bars import CAUSES, USED
from tailwatch.core.defaults import WORST_TICKERS
from tailwatch.core.events import Action, Alert, BookViolation, Event, Forecast, Refit, Reject, Violation
from tailwatch.monitor import Monitor
from tailwatch.portfolio import Portfolio
from tailwatch.streams.metrics.notifications import NotificationMetrics
from tailwatch.streams.metrics.quotes import QuoteMetrics
from tailwatch.streams.metrics.snapshot import DeskCollector

LATENCY_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 1800)
BRIEF_SECONDS = 60
"""An alert that resolves this soon after it fires may fall between two scrapes."""


class Metrics:
    """Tickers that match `watch_list` have their own series, and so do the `worst` of the rest.

    A desk that is not `live` shows history, so no book goes stale.
    """

    def __init__(
        self, watch_list: Sequence[str] = (), worst: int = WORST_TICKERS, *, live: bool = True
    ) -> None:
        registry = CollectorRegistry()
        self._snapshot = DeskCollector(watch_list, worst, live)
        self._just_fired: OrderedDict[str, float] = OrderedDict()
        self._just_fired_lock = threading.Lock()

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(f"tailwatch_{name}", text, labels, registry=registry)

        def gauge(name: str, text: str, *labels: str) -> Gauge:
            return Gauge(f"tailwatch_{name}", text, labels, registry=registry)

        self._prices = counter("prices", "Input events taken, rejected and repeated ones too.")
        self._forecasts = counter("forecasts", "Forecasts published.")
        self._violations = counter("violations", "Losses beyond VaR, as first published.", "level", "side")
        self._book_violations = counter("book_violations", "Books' violations, as first published.", "level")
        self._refits = counter("refits", "Attempts to fit a model.", "outcome")
        self._range_uses = counter(
            "range_uses", "Days in refitted windows: with a usable range, or why the close stood in.", "use"
        )
        self._rejects = counter("rejects", "Inputs that could not be used.", "cause")
        self._alerts = counter("alerts", "Alerts fired.", "alert", "severity")
        self._actions = counter("actions", "Corrections, commands and rulings on suspect closes.", "action")
        self._lag = gauge("consumer_lag", "Records waiting in Kafka.", "partition")
        # Rules read these times, since `increase` cannot see what a counter held at its first scrape.
        self._last_reject = gauge(
            "last_reject_timestamp_seconds", "When an input was last rejected.", "cause"
        )
        self._last_brief_alert = gauge(
            "last_brief_alert_timestamp_seconds",
            f"When an alert last resolved within {BRIEF_SECONDS} seconds of firing.",
            "alert",
            "severity",
        )
        self._latency = Histogram(
            "tailwatch_latency_seconds",
            "From the arrival of a batch's oldest price to the publication of its forecasts.",
            buckets=LATENCY_BUCKETS,
            registry=registry,
        )
        for outcome in ("accepted", "refused"):
            self._refits.labels(outcome)
        for use in (USED, *CAUSES.values()):
            self._range_uses.labels(use)
        self._rejects.labels("malformed")
        self.notifications = NotificationMetrics(registry)
        self.quotes = QuoteMetrics(registry)
        ProcessCollector(namespace="tailwatch", registry=registry)
        self._registry = registry

    def scrape(self, encode: Callable[[Any], bytes] = generate_latest, *, names_books: bool = True) -> bytes:
        """Without `names_books` it only counts books and their alerts, so it shows no position."""
        return self._snapshot.collect(names_books).text() + encode(self._registry)

    def watch(self, name: object, monitor: Monitor) -> None:
        self._snapshot.monitors[name] = monitor
        for level, side in monitor.config.slots:
            self._violations.labels(level, side)

    def watch_joins(self, stage: Portfolio | None, number: int = 0) -> None:
        """None means that this partition of the portfolio has moved to another worker."""
        if stage is None:
            self._snapshot.joins.pop(number, None)
            return
        self._snapshot.joins[number] = stage
        for level in stage.config.levels:
            self._book_violations.labels(level)

    def forget(self, name: object) -> None:
        self._snapshot.monitors.pop(name, None)

    def watch_readiness(self, not_ready: Callable[[], str | None]) -> None:
        self._snapshot.not_ready = not_ready

    def watch_topic(self, topic: str, partitions: int, is_owned: Callable[[int], bool]) -> None:
        self._snapshot.topics[topic] = partitions, is_owned

    def record(self, prices: int, events: Iterable[Event]) -> None:
        forecasts = 0
        for event in events:
            if isinstance(event, Forecast):
                forecasts += 1
            elif isinstance(event, Violation) and not event.revision:
                self._violations.labels(event.level, event.side).inc()
            elif isinstance(event, BookViolation) and not event.revision:
                self._book_violations.labels(event.level).inc()
            elif isinstance(event, Refit):
                self._refits.labels("accepted" if event.accepted else "refused").inc()
                for use, days in (event.ranges or {}).items():
                    self._range_uses.labels(use).inc(days)
            elif isinstance(event, Reject):
                self._rejects.labels(event.cause).inc()
                self._last_reject.labels(event.cause).set_to_current_time()
            elif isinstance(event, Alert):
                self._record_alert(event)
            elif isinstance(event, Action):
                self._actions.labels(event.action).inc()
        self._forecasts.inc(forecasts)
        self._prices.inc(prices)

    def _record_alert(self, alert: Alert) -> None:
        now = time.monotonic()
        with self._just_fired_lock:
            while now - next(iter(self._just_fired.values()), now) > BRIEF_SECONDS:
                self._just_fired.popitem(last=False)
            just_fired = self._just_fired.pop(alert.key, None) is not None
            if alert.state == "firing":
                self._just_fired[alert.key] = now
                self._alerts.labels(alert.name, alert.severity).inc()
            elif just_fired and not alert.backfill:
                self._last_brief_alert.labels(alert.name, alert.severity).set_to_current_time()

    def set_lag(self, partition: int | str, records: int | None) -> None:
        """None means that the partition has moved to another worker."""
        self._lag.labels(partition).set(records or 0)
        if records is None:
            self._lag.remove(partition)

    def observe_latency(self, seconds: float) -> None:
        self._latency.observe(seconds)
