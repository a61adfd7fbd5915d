"""The metrics of quotes. Counts cover every ticker and book; a bounded set also has series of its own."""

import heapq
from collections import Counter
from collections.abc import Container, Iterable, Mapping, Sequence

import prometheus_client as prometheus

from tailwatch.core.intraday import BookIntraday, Intraday, Provisional
from tailwatch.streams.metrics.gauges import Gauges

STATUSES = ("live", "held", "suspect", "stale", "warming_up")


class QuoteMetrics:
    def __init__(self, registry: prometheus.CollectorRegistry) -> None:
        self._quotes = prometheus.Counter(
            "tailwatch_quotes", "Quotes, by what became of them.", ["outcome"], registry=registry
        )
        self._enabled = prometheus.Gauge(
            "tailwatch_quotes_enabled", "0 on a worker that cannot use the quotes' topics.", registry=registry
        )
        self._delay = prometheus.Gauge(
            "tailwatch_quote_delay_seconds", "How long the last quotes waited in Kafka.", registry=registry
        )
        self._quotes.labels("taken")
        self._enabled.set(1)

    def count(self, outcomes: Mapping[str, int]) -> None:
        for outcome, count in outcomes.items():
            self._quotes.labels(outcome).inc(count)

    def set_enabled(self, is_enabled: bool) -> None:
        self._enabled.set(is_enabled)
        self.set_delay(0)

    def set_delay(self, seconds: float) -> None:
        self._delay.set(seconds)


def add_tickers_so_far(
    gauges: Gauges, figures: Sequence[Intraday], listed: Container[str], most: int
) -> set[str]:
    """The listed tickers have series, and so do the `most` of the others that have used most of their VaR."""
    statuses = Counter[str](figure.status for figure in figures)
    for status in STATUSES:
        gauges.add("intraday_tickers", statuses[status], status)
    others = heapq.nlargest(most, (each for each in figures if each.ticker not in listed), key=_used)
    shown = [*(each for each in figures if each.ticker in listed), *others]
    for figure in shown:
        gauges.add("intraday_var_used_ratio", figure.used, figure.ticker)
        gauges.add("intraday_return", None if figure.absolute else figure.return_, figure.ticker)
        gauges.add("intraday_quote_timestamp_seconds", figure.time.timestamp(), figure.ticker)
    return {figure.ticker for figure in shown}


def add_books_so_far(gauges: Gauges, figures: Iterable[BookIntraday], listed: Container[str]) -> None:
    for figure in (each for each in figures if each.book in listed):
        gauges.add("book_intraday_var_used_ratio", figure.used, figure.book)
        gauges.add("book_intraday_pnl", figure.pnl, figure.book)
        gauges.add("book_intraday_live_ratio", figure.live, figure.book)
        gauges.add("book_intraday_quote_timestamp_seconds", figure.time.timestamp(), figure.book)


def _used(figure: Provisional) -> float:
    return figure.used or 0.0
