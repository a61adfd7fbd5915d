"""Prometheus metrics. Totals cover every ticker; a bounded set of tickers also has series of its own."""

from tailwatch.streams.metrics.gauges import LIGHTS
from tailwatch.streams.metrics.notifications import NotificationMetrics
from tailwatch.streams.metrics.recorder import Metrics
