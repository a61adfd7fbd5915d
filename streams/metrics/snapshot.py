"""Reads the monitors at each scrape, so a series is there after a restart and goes with its partition."""

import datetime as dt
import fnmatch
import heapq
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import get_args

from msgspec.structs import replace
from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from tailwatch.backtest import alarm
from tailwatch.streams.events import Alert, Check
from tailwatch.streams.metrics.books import add_books
from tailwatch.streams.metrics.gauges import LIGHTS, Gauges, add_check, midnight
from tailwatch.streams.monitor import Monitor, MonitorConfig, Summary
from tailwatch.streams.monitor.clock import missing_since
from tailwatch.streams.monitor.summary import Status
from tailwatch.streams.second_stage import SecondStage

MAX_WATCHED = 1_000
"""A pattern as wide as `*` must not make a scrape too slow to finish."""

_Held = tuple[Summary, Monitor | SecondStage]


class Snapshot(Collector):
    def __init__(self, watch_list: Sequence[str], worst: int, live: bool) -> None:
        self.joins: SecondStage | None = None
        self._live = live
        self.monitors: dict[object, Monitor] = {}
        self.not_ready: Callable[[], str | None] = lambda: None
        self._names = set(watch_list)
        patterns = [fnmatch.translate(entry) for entry in watch_list if set(entry) & set("*?[")]
        self._pattern = re.compile("|".join(patterns) or "(?!)")
        self._worst = worst

    def collect(self, names_books: bool = True) -> Iterable[Metric]:
        gauges = Gauges()
        ready = not self.not_ready()
        monitors, joins = list(self.monitors.values()), self.joins
        now = dt.datetime.now(dt.UTC) if self._live else None
        gauges.add("ready", ready)
        gauges.add("partitions", len(monitors))

        held: list[_Held] = [(summary, monitor) for monitor in monitors for summary in monitor.summaries()]
        if joins:
            held += [(_judged(summary, joins.config, now), joins) for summary in joins.capm.summaries()]
        statuses = Counter(summary.status for summary, _ in held)
        for status in get_args(Status):
            gauges.add("tickers", statuses[status], status)
        active = [pair for pair in held if pair[0].status != "retired"]

        # A monitor that is behind, or cut off, cannot tell which tickers are stale, so none is green.
        # The joins draw on every monitor.
        current: dict[object, bool] = {monitor: ready and not monitor.lag_alert for monitor in monitors}
        current[joins] = ready and all(current.values())
        lights = {s.ticker: (current[source] and s.traffic_light) or "none" for s, source in active}
        tally = Counter(lights.values())
        for light in LIGHTS:
            gauges.add("tickers_by_light", tally[light], light)

        listed = self._listed(active)
        gauges.add("tickers_unlisted", len(active) - len(listed))
        for summary, monitor in listed.values():
            gauges.add("traffic_light", LIGHTS[lights[summary.ticker]], summary.ticker)
            _add_ticker(gauges, summary, monitor)

        alerts = [alert for summary, _ in active for alert in summary.alerts]
        alerts += [alert for monitor in monitors if (alert := monitor.lag_alert)]
        books = joins.books.summaries() if joins else []
        alerts += [alert for book in books for alert in book.alerts]
        named = add_books(
            gauges, books, now, self._is_watched, are_current=current[joins], by_name=names_books
        )
        _add_alerts(gauges, alerts, listed, named)
        return list(gauges)

    def _is_watched(self, name: str) -> bool:
        return name in self._names or bool(self._pattern.match(name))

    def _listed(self, active: list[_Held]) -> dict[str, _Held]:
        named = [pair for pair in active if pair[0].ticker in self._names]
        matched = (pair for pair in active if self._pattern.match(pair[0].ticker))
        listed = {pair[0].ticker: pair for pair in (*named, *_worst_of(matched, MAX_WATCHED))}
        rest = _worst_of((pair for pair in active if pair[0].ticker not in listed), self._worst)
        return listed | {pair[0].ticker: pair for pair in rest}


def _judged(summary: Summary, config: MonitorConfig, now: dt.datetime | None) -> Summary:
    """The joins do not look for stale tickers themselves."""
    overdue = now and missing_since(summary.date, config.calendar_for(summary.ticker), now)
    return replace(summary, status="stale") if overdue else summary


def _worst_of(held: Iterable[_Held], count: int) -> list[_Held]:
    def rank(pair: _Held) -> tuple[object, ...]:
        # When a feed fails, every ticker is stale at once. That must not crowd out the one with a loss.
        trouble, alerts = pair[0].trouble, pair[0].alerts
        return trouble[0], bool(alerts) and any(alert.name != "stale" for alert in alerts), trouble

    return heapq.nlargest(count, held, key=rank)


def _add_alerts(gauges: Gauges, alerts: list[Alert], listed: dict[str, _Held], books: set[str]) -> None:
    gauges.add("alerts_firing", len(alerts))
    unlisted: Counter[tuple[str, str]] = Counter()
    for alert in alerts:
        if alert.book in books if alert.book else alert.ticker is None or alert.ticker in listed:
            labels = (alert.name, alert.severity, str(alert.since), alert.message)
            gauges.add("alert_info", 1, alert.ticker or "", alert.book or "", *labels)
        else:
            unlisted[alert.name, alert.severity] += 1
    for kind, count in unlisted.items():
        gauges.add("alerts_unlisted", count, *kind)


def _add_ticker(gauges: Gauges, summary: Summary, monitor: Monitor | SecondStage) -> None:
    ticker = summary.ticker
    gauges.add("ticker_info", 1, ticker, summary.status, summary.model or "")
    gauges.add("last_close_timestamp_seconds", midnight(summary.date), ticker)
    gauges.add("last_fit_timestamp_seconds", midnight(summary.fit_date), ticker)
    gauges.add("return", summary.last_return, ticker)
    gauges.add("volatility", summary.volatility, ticker)
    if summary.model:
        threshold = alarm.threshold(monitor.config.false_alarm_budget)
        gauges.add("model_alarm_ratio", summary.alarm / threshold, ticker)
    for name, value in summary.params.items():
        gauges.add("parameter", value, ticker, name)
    for figures in summary.levels:
        gauges.add("var", figures.var, ticker, str(figures.level), figures.side)
        gauges.add("es", figures.es, ticker, str(figures.level), figures.side)
    for (level, side), var, violated in monitor.last_score(summary) if isinstance(monitor, Monitor) else ():
        gauges.add("scored_var", var, ticker, str(level), side)
        gauges.add("violated", violated, ticker, str(level), side)
    for check in summary.checks:
        _add_check(gauges, check, ticker, str(check.level), check.side)


def _add_check(gauges: Gauges, check: Check, *slot: str) -> None:
    add_check(gauges, "check", check, *slot)
    for name, verdict in check.tests.items():
        if name == "kupiec":
            gauges.add("kupiec_pvalue", verdict.p_value, *slot)
        elif name in ("independence", "conditional_coverage"):
            gauges.add("christoffersen_pvalue", verdict.p_value, *slot, name)
