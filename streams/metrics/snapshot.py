"""Reads the monitors at each scrape, so that series survive a restart and move with their partition."""

import datetime as dt
import fnmatch
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterable, Sequence
from itertools import chain, groupby, islice, takewhile
from operator import attrgetter
from typing import NamedTuple, get_args

import numpy as np

from tailwatch.backtest import alarm
from tailwatch.core.events import Alert, Check
from tailwatch.core.subject import Status, Summary
from tailwatch.monitor import Monitor, TickerGroup
from tailwatch.portfolio import Portfolio
from tailwatch.queries import SEVERITY_RANK, ZONE_RANK, Staleness, headline_zone, ticker_row
from tailwatch.streams.metrics.books import add_books
from tailwatch.streams.metrics.gauges import LIGHTS, Gauges, add_check, add_figure, midnight
from tailwatch.streams.metrics.quotes import add_books_so_far, add_tickers_so_far

MAX_WATCHED = 1_000
"""A pattern as wide as `*` must not make a scrape too slow to finish."""

_rank_of = attrgetter("rank")


class _RankedGroup(NamedTuple):
    rank: tuple[int, bool, int]
    light: str
    source: Monitor | Portfolio
    group: TickerGroup


class _Census:
    """Counts and ranks the tickers, a group at a time."""

    def __init__(self) -> None:
        self.statuses: dict[str, int] = defaultdict(int)
        self.lights: dict[str, int] = defaultdict(int)
        self.alerts: list[Alert] = []
        self.active: list[_RankedGroup] = []

    def count(self, groups: Iterable[TickerGroup], source: Monitor | Portfolio, is_current: bool) -> None:
        for group in groups:
            status, alerts, counts, members, _ = group
            self.statuses[status] += len(members)
            if status == "retired":
                continue
            severity, not_only_stale = 0, False
            zone = headline_zone(status, alerts, counts)
            light = (is_current and zone) or "none"
            for alert in alerts:
                severity = max(severity, SEVERITY_RANK[alert.severity])
                # When a feed fails, every ticker is stale at once. That must not crowd out one with a loss.
                not_only_stale |= alert.name != "stale"
            if status == "unusable":
                severity = SEVERITY_RANK["critical"]
            # No alert ranks with an informative one, and no zone with green.
            rank = (severity or 1, not_only_stale, ZONE_RANK[zone] or 1)
            self.lights[light] += len(members)
            self.alerts += alerts
            self.active.append(_RankedGroup(rank, light, source, group))

    def worst(self, count: int, is_wanted: Callable[[str], object]) -> dict[str, _RankedGroup]:
        """So many of the wanted tickers, the worst first. Within a rank, that is the highest alarm."""
        found: dict[str, _RankedGroup] = {}
        for _, alike in groupby(sorted(self.active, key=_rank_of, reverse=True), _rank_of):
            if len(found) >= count:
                break
            groups = list(alike)
            names = list(chain.from_iterable(each.group.names for each in groups))
            alarms = np.concatenate([each.group.alarms for each in groups])
            owners = np.repeat(np.arange(len(groups)), [len(each.group.names) for each in groups])
            wanted = (
                place for place in np.argsort(-alarms, kind="stable").tolist() if is_wanted(names[place])
            )
            taken = list(islice(wanted, count - len(found)))
            # The name settles a tie, so that the list does not depend on the order in which tickers came.
            tied = list(takewhile(lambda place: alarms[place] == alarms[taken[-1]], wanted))  # noqa: B023
            ranked = sorted(((alarms[place], names[place], place) for place in taken + tied), reverse=True)
            found |= {name: groups[owners[place]] for _, name, place in ranked[: len(taken)]}
        return found


class DeskCollector:
    def __init__(self, watch_list: Sequence[str], worst: int, live: bool) -> None:
        self.joins: dict[int, Portfolio] = {}
        self._live = live
        self.monitors: dict[object, Monitor] = {}
        self.not_ready: Callable[[], str | None] = lambda: None
        self.topics: dict[str, tuple[int, Callable[[int], bool]]] = {}
        self._names = set(watch_list)
        patterns = [fnmatch.translate(entry) for entry in watch_list if set(entry) & set("*?[")]
        self._pattern = re.compile("|".join(patterns) or "(?!)")
        self._worst = worst

    def collect(self, names_books: bool = True) -> Gauges:
        gauges = Gauges()
        ready = not self.not_ready()
        monitors, joins = list(self.monitors.values()), dict(self.joins)
        now = dt.datetime.now(dt.UTC) if self._live else None
        gauges.add("ready", ready)
        gauges.add("partitions", len(monitors))
        for topic, (count, is_owned) in self.topics.items():
            gauges.add("topic_partitions", count, topic)
            for number in filter(is_owned, range(count)):
                gauges.add("partition_owned", 1, topic, str(number))

        # A monitor that is behind, or cut off, cannot tell which tickers are stale, so none is green.
        # Books and CAPM links depend on every monitor.
        current: dict[object, bool] = {monitor: ready and not monitor.lag_alert for monitor in monitors}
        are_current = ready and all(current.values())
        census = _Census()
        for monitor in monitors:
            census.count(monitor.groups(), monitor, current[monitor])
        links: dict[str, Summary] = {}
        if first := joins.get(0):
            # The portfolio stage does not itself look for stale CAPM links.
            linked = map(Staleness(first.config, now).applied_to, first.capm.summaries())
            links = {summary.ticker: summary for summary in linked}
            census.count(map(TickerGroup.of, links.values()), first, are_current)
        for status in get_args(Status):
            gauges.add("tickers", census.statuses[status], status)
        for light in LIGHTS:
            gauges.add("tickers_by_light", census.lights[light], light)

        listed = self._listed(census)
        gauges.add("tickers_unlisted", sum(census.lights.values()) - len(listed))
        for name, (_, light, source, _) in listed.items():
            gauges.add("traffic_light", LIGHTS[light], name)
            _add_ticker(
                gauges, source.summaries([name])[0] if isinstance(source, Monitor) else links[name], source
            )

        alerts = census.alerts
        alerts += [alert for monitor in monitors if (alert := monitor.lag_alert)]
        books = [book for stage in joins.values() for book in stage.books.summaries()]
        alerts += [alert for book in books for alert in book.alerts]
        named = add_books(gauges, books, now, self._is_watched, are_current=are_current, by_name=names_books)
        so_far = [figure for monitor in monitors for figure in monitor.intraday.current()]
        shown = add_tickers_so_far(gauges, so_far, listed, self._worst)
        add_books_so_far(
            gauges, (each for stage in joins.values() for each in stage.intraday.current()), named
        )
        stages: list[Monitor | Portfolio] = [*monitors, *joins.values()]
        alerts += [alert for stage in stages for alert in stage.intraday.breaches.alerts()]
        _add_alerts(gauges, alerts, listed.keys() | shown, named)
        return gauges

    def _is_watched(self, name: str) -> bool:
        return name in self._names or bool(self._pattern.match(name))

    def _listed(self, census: _Census) -> dict[str, _RankedGroup]:
        listed: dict[str, _RankedGroup] = {}
        if self._names:
            listed = census.worst(len(self._names), self._names.__contains__)
            listed |= census.worst(MAX_WATCHED, self._pattern.match)
        return listed | census.worst(self._worst, lambda name: name not in listed)


def _add_alerts(gauges: Gauges, alerts: list[Alert], listed: Container[str], books: set[str]) -> None:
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


def _add_ticker(gauges: Gauges, summary: Summary, monitor: Monitor | Portfolio) -> None:
    ticker, unit = summary.ticker, "absolute_" * summary.absolute
    gauges.add("ticker_info", 1, ticker, summary.status, summary.model or "")
    gauges.add("last_close_timestamp_seconds", midnight(summary.date), ticker)
    gauges.add("last_fit_timestamp_seconds", midnight(summary.fit_date), ticker)
    gauges.add(f"{unit}return", summary.last_return, ticker)
    if summary.marked:
        gauges.add(f"{unit}marked_return", summary.marked.return_, ticker, summary.marked.mark)
    gauges.add(f"{unit}volatility", summary.volatility, ticker)
    if summary.model:
        threshold = alarm.threshold(monitor.config.false_alarm_budget)
        gauges.add("model_alarm_ratio", summary.alarm / threshold, ticker)
    for name, value in summary.params.items():
        gauges.add("parameter", value, ticker, name)
    for figure in ticker_row(summary, monitor.config).levels:
        add_figure(gauges, "", figure, ticker, str(figure.level), figure.side, unit=unit)
    score = monitor.last_score(summary) if isinstance(monitor, Monitor) else None
    for (level, side), var, violated in score.levels if score else ():
        gauges.add(f"{unit}scored_var", var, ticker, str(level), side)
        gauges.add("violated", violated, ticker, str(level), side)
    for check in summary.checks:
        _add_check(gauges, check, ticker, str(check.level), check.side)


def _add_check(gauges: Gauges, check: Check, *slot: str) -> None:
    add_check(gauges, "", check, *slot)
    for name, verdict in check.tests.items():
        if name == "kupiec":
            gauges.add("kupiec_pvalue", verdict.p_value, *slot)
        elif name in ("independence", "conditional_coverage"):
            gauges.add("christoffersen_pvalue", verdict.p_value, *slot, name)
