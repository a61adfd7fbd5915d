"""The rules that judge a ticker or a book: whether it is stale, its status, Basel zone and condition."""

import datetime as dt
from collections.abc import Collection, Iterable
from typing import Literal, get_args

from msgspec.structs import replace

from tailwatch.core.calendars import missing_since
from tailwatch.core.events import Alert, BookForecast, Forecast, Refit
from tailwatch.core.scorecard import ZONE_RANK, Count, zone_with_actual
from tailwatch.core.settings import MonitorConfig
from tailwatch.core.subject import Status, Summary
from tailwatch.core.usable import is_usable
from tailwatch.portfolio import BookStatus, BookSummary

Condition = Literal["critical", "warning", "stale", "warming_up", "ok", "retired"]
CONDITIONS: tuple[Condition, ...] = get_args(Condition)
"""From the worst to the best."""
SEVERITY_RANK = {"info": 1, "warning": 2, "critical": 3}


class Staleness:
    """Finds the tickers whose next close is overdue at `now`. With no `now`, none is.

    Readers judge this too, because the monitor does so only at a tick, and not while it lags or is stuck.
    """

    def __init__(self, config: MonitorConfig, now: dt.datetime | None) -> None:
        self.now = now
        self._config = config
        self._overdue: dict[tuple[str | None, dt.date], bool] = {}

    def has_gone_stale(self, ticker: str, status: str, last_close: dt.date) -> bool:
        """True if the status should be "stale", and is not yet."""
        if self.now is None or status in ("stale", "retired", "unusable"):
            return False
        calendar = self._config.calendar_for(ticker)
        key = (calendar.name if calendar else None, last_close)
        if key not in self._overdue:
            self._overdue[key] = missing_since(last_close, calendar, self.now) is not None
        return self._overdue[key]

    def applied_to(self, summary: Summary) -> Summary:
        is_stale = self.has_gone_stale(summary.ticker, summary.status, summary.date)
        return replace(summary, status="stale") if is_stale else summary


def status_from_events(
    forecast: Forecast | BookForecast,
    refit: Refit | None,
    firing: Iterable[Alert],
    config: MonitorConfig,
    date: dt.date,
) -> Status | BookStatus:
    """The status that the page would show when the desk's latest close was of `date`."""
    # Markets close at different hours, so judge at the start of that date, when its closes are not yet due.
    now = dt.datetime.combine(max(date, forecast.as_of), dt.time(), dt.UTC)
    if isinstance(forecast, BookForecast):
        return BookSummary(forecast.book, forecast, (), (), 0.0, config).status(now)
    if not is_usable(forecast):
        return "unusable"
    is_overdue = Staleness(config, now).has_gone_stale(forecast.ticker, "live", forecast.as_of)
    if is_overdue or any(alert.name == "stale" for alert in firing):
        return "stale"
    on_ewma = refit and not refit.accepted and refit.model != forecast.model and "ewma" in forecast.model
    return "fallback" if on_ewma else "live"


def has_zone(status: str, firing: Iterable[Alert]) -> bool:
    """Only current, complete figures on a price that moves have a Basel zone, so no others look green."""
    for alert in firing:
        if alert.name == "unchanged_price":
            return False
    return status in ("live", "fallback")


def headline_zone(status: str, firing: Iterable[Alert], counts: Iterable[Count]) -> str | None:
    """The Basel zone at the highest level, on the worse side."""
    top, zone = 0.0, None
    for count in counts if has_zone(status, firing) else ():
        if count.level > top or (count.level == top and ZONE_RANK[count.traffic_light] > ZONE_RANK[zone]):
            top, zone = count.level, count.traffic_light
    return zone


def book_zone(summary: BookSummary, status: str) -> str | None:
    """The Basel zone at the highest level."""
    actual = {each.level: each.actual_check for each in summary.figure.levels} if summary.figure else {}
    counts = (c._replace(traffic_light=zone_with_actual(c, actual.get(c.level))) for c in summary.counts)
    return headline_zone(status, summary.alerts, counts)


def condition_of(status: str, zone: str | None, signs: Collection[str]) -> Condition:
    """`signs` holds the severities of the alerts that fire, and the states of a book's limits."""
    if status in ("retired", "closed"):
        return "retired"
    if "critical" in signs or "breach" in signs or zone == "red" or status in ("no_model", "unusable"):
        return "critical"
    if status == "stale":
        return "stale"
    if "warning" in signs or zone == "yellow" or status == "fallback":
        return "warning"
    return "ok" if zone == "green" else "warming_up"
