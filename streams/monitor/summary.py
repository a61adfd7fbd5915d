"""A ticker at a glance, for metrics, tables and the page."""

import datetime as dt
from typing import Literal

import msgspec

from tailwatch.streams.events import Alert, Check, LevelFigures
from tailwatch.streams.monitor.state import Checks, Daily, Fitted, Standing

Status = Literal["warming_up", "live", "fallback", "no_model", "stale", "retired"]
_SEVERITY_RANK = {"info": 0, "warning": 1, "critical": 2}
_ZONE_RANK: dict[str | None, int] = {"yellow": 1, "red": 2}


class Summary(msgspec.Struct, frozen=True, kw_only=True):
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
    volatility: float | None
    levels: tuple[LevelFigures, ...]
    alarm: float
    checks: tuple[Check, ...]
    alerts: tuple[Alert, ...]
    horizon: int = 1

    @property
    def traffic_light(self) -> str | None:
        """The zone at the highest level. Stale, stuck or warming-up figures have none, so are never green."""
        if self.status not in ("live", "fallback") or not self.checks:
            return None
        if any(alert.name == "unchanged_price" for alert in self.alerts):
            return None
        top = max(check.level for check in self.checks)
        zones = [check.traffic_light for check in self.checks if check.level == top]
        return max(zones, key=lambda zone: _ZONE_RANK.get(zone, 0))

    @property
    def trouble(self) -> tuple[int, int, float, str]:
        """Sorts tickers from the calmest to the one that most needs a person."""
        severity = max((_SEVERITY_RANK[alert.severity] for alert in self.alerts), default=0)
        return severity, _ZONE_RANK.get(self.traffic_light, 0), self.alarm, self.ticker


def summarise(ticker: str, daily: Daily, fitted: Fitted, checks: Checks, standing: Standing) -> Summary:
    forecast = None if standing.retired else daily.forecast
    figures = zip(forecast.slots, forecast.figures, strict=True) if forecast else ()
    longer = dict(zip(forecast.slots, forecast.longer, strict=False)) if forecast else {}
    return Summary(
        ticker=ticker,
        status=_status(fitted, standing),
        date=daily.date,
        close=daily.close,
        last_return=daily.last_return,
        returns=daily.closes - 1,
        model=fitted.model,
        fit_version=fitted.version,
        fit_date=fitted.date,
        params=fitted.params,
        volatility=forecast.volatility if forecast else None,
        levels=tuple(
            LevelFigures(level, var, es, side, None, None, *longer.get((level, side), ()))
            for (level, side), (var, es) in figures
        ),
        alarm=daily.alarm,
        checks=checks.latest,
        alerts=(*standing.alerts, standing.stale) if standing.stale else standing.alerts,
        horizon=forecast.horizon if forecast else 1,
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
