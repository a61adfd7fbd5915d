"""A ticker at a glance, for metrics, tables and the page."""

import datetime as dt
from itertools import repeat
from typing import Literal

import msgspec

from tailwatch.streams.events import Alert, Check, LevelFigures
from tailwatch.streams.monitor.state import Checks, Daily, Fitted, Standby, Standing

Status = Literal["warming_up", "live", "fallback", "no_model", "stale", "retired"]
_SEVERITY_RANK = {"info": 0, "warning": 1, "critical": 2}
_ZONE_RANK: dict[str | None, int] = {"yellow": 1, "red": 2}
_rank = _ZONE_RANK.get


class Summary(msgspec.Struct, frozen=True, gc=False):
    ticker: str
    status: Status
    date: dt.date
    close: float
    last_return: float | None
    returns: int
    model: str | None
    fit_version: int
    fit_date: dt.date | None
    params: dict[str, float]
    forecast: Standby | None
    alarm: float
    checks: tuple[Check, ...]
    alerts: tuple[Alert, ...]

    @property
    def volatility(self) -> float | None:
        return self.forecast.volatility if self.forecast else None

    @property
    def horizon(self) -> int:
        return self.forecast.horizon if self.forecast else 1

    @property
    def levels(self) -> tuple[LevelFigures, ...]:
        if (forecast := self.forecast) is None:
            return ()
        rows = zip(forecast.slots, forecast.figures, forecast.longer or repeat(()), strict=False)
        return tuple(
            LevelFigures(level, var, es, side, None, None, *longer)
            for (level, side), (var, es), longer in rows
        )

    @property
    def traffic_light(self) -> str | None:
        """The zone at the highest level. Stale, stuck or warming-up figures have none, so are never green."""
        if self.status not in ("live", "fallback"):
            return None
        for alert in self.alerts:
            if alert.name == "unchanged_price":
                return None
        top, zone = 0.0, None
        for check in self.checks:
            if check.level > top or (check.level == top and _rank(check.traffic_light, 0) > _rank(zone, 0)):
                top, zone = check.level, check.traffic_light
        return zone

    def trouble_in(self, zone: str | None) -> tuple[int, int, float, str]:
        """Sorts tickers from the calmest to the one that most needs a person. `zone` is its light."""
        severity = max([_SEVERITY_RANK[alert.severity] for alert in self.alerts]) if self.alerts else 0
        return severity, _rank(zone, 0), self.alarm, self.ticker


def summarise(ticker: str, daily: Daily, fitted: Fitted, checks: Checks, standing: Standing) -> Summary:
    return Summary(
        ticker,
        _status(fitted, standing),
        daily.date,
        daily.close,
        daily.last_return,
        daily.closes - 1,
        fitted.model,
        fitted.version,
        fitted.date,
        fitted.params,
        None if standing.retired else daily.forecast,
        daily.alarm,
        checks.latest,
        (*standing.alerts, standing.stale) if standing.stale else standing.alerts,
    )


def _status(fitted: Fitted, standing: Standing) -> Status:
    if standing.retired:
        return "retired"
    if standing.stale:
        return "stale"
    if not fitted.settings:
        return "warming_up"
    if fitted.model is None:
        return "no_model"
    return "fallback" if fitted.fallback else "live"
