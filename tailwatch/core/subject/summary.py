"""What views see of a ticker or a CAPM link: its latest figures, status, counts and alerts."""

import datetime as dt
from itertools import repeat
from typing import Literal

import msgspec

from tailwatch.core.events import Alert, Check, LevelFigures
from tailwatch.core.records import DailyRecord, ModelFit, PendingForecast, PublishedState
from tailwatch.core.scorecard import Count, counts_of
from tailwatch.core.updates import Ruling
from tailwatch.core.usable import are_usable

Status = Literal["warming_up", "live", "fallback", "no_model", "stale", "retired", "unusable"]
MARKS: dict[Ruling | None, str] = {"held": "held", "error": "refused", "open": "suspect", "split": "split"}
"""What the views call a close with each ruling."""


class MarkedClose(msgspec.Struct, frozen=True, gc=False):
    """The latest close as it came, and one of the `MARKS`."""

    mark: str
    close: float | None
    return_: float | None = msgspec.field(name="return")


class Summary(msgspec.Struct, frozen=True, gc=False):
    """`date` is that of the latest close. `close`, `last_return` and `close_date` are the last good one's.

    `counts` follow the history as it stands, while `checks` may be some sessions old.
    """

    ticker: str
    status: Status
    date: dt.date
    close: float | None
    last_return: float | None
    returns: int
    model: str | None
    fit_version: int
    fit_date: dt.date | None
    params: dict[str, float]
    forecast: PendingForecast | None
    alarm: float
    checks: tuple[Check, ...]
    alerts: tuple[Alert, ...]
    counts: tuple[Count, ...]
    close_date: dt.date
    marked: MarkedClose | None
    absolute: bool = False

    @property
    def volatility(self) -> float | None:
        return self.forecast.scale if self.forecast else None

    @property
    def horizon(self) -> int:
        return self.forecast.horizon if self.forecast else 1

    @property
    def levels(self) -> tuple[LevelFigures, ...]:
        if (forecast := self.forecast) is None:
            return ()
        rows = zip(forecast.slots, forecast.figures, forecast.horizon_risks or repeat(()), strict=False)
        return tuple(
            LevelFigures(level, var, es, side, None, None, *horizon_risk)
            for (level, side), (var, es), horizon_risk in rows
        )


def summarise(
    ticker: str,
    daily: DailyRecord,
    fit: ModelFit,
    checks: tuple[Check, ...],
    counts: tuple[int, ...],
    published: PublishedState,
) -> Summary:
    good, absolute = published.totals.good_close, published.absolute
    is_usable = not daily.forecast or are_usable(daily.forecast.figures, absolute)
    status = status_of(fit, published.retired, is_usable, bool(published.stale_alert))
    close: float | None = daily.close if absolute else daily.close or None  # a CAPM link has none
    close_date, last_return, marked = daily.date, daily.last_return, None
    if good:
        marked = MarkedClose(MARKS[good.ruling], close, last_return) if good.ruling in MARKS else None
        close_date, last_return = good.date, good.last_return
        close = close if good.close is not None and good.date == daily.date else good.close
    return Summary(
        ticker,
        status,
        daily.date,
        close,
        last_return,
        daily.days - 1,
        fit.model,
        fit.version,
        fit.date,
        fit.params,
        None if status in ("retired", "unusable") else daily.forecast,
        daily.alarm,
        checks,
        (*published.alerts, published.stale_alert) if published.stale_alert else published.alerts,
        counts_of(published.slots, counts),
        close_date,
        marked,
        absolute,
    )


def status_of(fit: ModelFit, is_retired: bool, is_usable: bool, is_stale: bool) -> Status:
    if is_retired:
        return "retired"
    if not is_usable:
        return "unusable"
    if is_stale:
        return "stale"
    if not fit.settings:
        return "warming_up"
    if fit.model is None:
        return "no_model"
    return "fallback" if fit.fallback else "live"
