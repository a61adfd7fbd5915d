"""A ticker and a book as the page and the API show them, built from the engine's summaries."""

import datetime as dt
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import msgspec
from numpy.typing import NDArray

from tailwatch.core.events import Side
from tailwatch.core.records import UNSETTLED, LatestChecks, SuspectClose
from tailwatch.core.scorecard import DayScore
from tailwatch.core.settings import WARM_UP, MonitorConfig, Slot
from tailwatch.core.subject import MarkedClose, PastRefit, Status, StoredSubject, Summary
from tailwatch.models import PRIOR
from tailwatch.portfolio import BookStatus, BookSummary, LimitUse, unchecked_limits
from tailwatch.queries.alerts import ShownAlert, book_alerts, ticker_alerts
from tailwatch.queries.book_parts import positions_at
from tailwatch.queries.figures import RiskFigure, TickerFigures, combine_figures
from tailwatch.queries.history import ScoreHistory
from tailwatch.queries.status import (
    CONDITIONS,
    SEVERITY_RANK,
    ZONE_RANK,
    Condition,
    book_zone,
    condition_of,
    has_zone,
    headline_zone,
)

VIOLATED = "violated"
"""A filter beside the conditions: the latest close broke the VaR."""


class LatestViolation(msgspec.Struct, frozen=True, gc=False):
    """A book's `outcome` is its profit, and a ticker's its return. `var` was forecast the day before."""

    level: float
    side: Side
    outcome: float
    var: float

    @property
    def multiple(self) -> float:
        """The loss over the VaR."""
        return abs(self.outcome) / self.var if self.var > 0 else math.inf


def _violations_in(score: DayScore | None, status: str) -> tuple[LatestViolation, ...]:
    """Those of a close that is out of date are no longer today's."""
    if score is None or status in ("stale", "retired", "closed"):
        return ()
    return tuple(LatestViolation(*slot, score.outcome, var) for slot, var, hit in score.levels if hit)


def _worst_multiple(violations: Iterable[LatestViolation], config: MonitorConfig) -> float | None:
    """At the highest level, which is the one that decides a condition."""
    return max((each.multiple for each in violations if each.level == config.levels[-1]), default=None)


class ListRow(msgspec.Struct, frozen=True, kw_only=True, gc=False):
    """What tickers and books have in common. Sorting by `rank` puts the worst first."""

    status: Status | BookStatus
    condition: Condition
    zone: str | None
    levels: tuple[RiskFigure, ...] | TickerFigures
    alerts: tuple[ShownAlert, ...]
    rank: tuple[Any, ...]
    violations: tuple[LatestViolation, ...] = ()

    def at(self, slot: Slot) -> RiskFigure:
        if isinstance(self.levels, TickerFigures):
            return self.levels.at(slot)
        for figure in self.levels:
            if (figure.level, figure.side) == slot:
                return figure
        return RiskFigure(*slot)

    def violation_at(self, slot: Slot) -> LatestViolation | None:
        return next((each for each in self.violations if (each.level, each.side) == slot), None)

    def is_in(self, condition: str, slot: Slot | None = None) -> bool:
        """A stale ticker with a critical alert is in both "stale" and "critical"."""
        if condition == VIOLATED:
            return slot is not None and self.violation_at(slot) is not None
        return condition in (self.condition, self.status)


class TickerRow(ListRow, frozen=True, kw_only=True):
    """A view keeps one for every ticker of a large desk."""

    ticker: str
    date: dt.date
    close: float | None
    last_return: float | None
    close_date: dt.date
    marked_close: MarkedClose | None
    returns: int
    model: str | None
    volatility: float | None
    absolute: bool
    warm_up: int = WARM_UP
    is_book: ClassVar[bool] = False

    @property
    def name(self) -> str:
        return self.ticker

    @property
    def is_cautious(self) -> bool:
        return self.model == PRIOR


def ticker_row(
    summary: Summary, config: MonitorConfig, score: DayScore | None = None, checks: LatestChecks | None = None
) -> TickerRow:
    """`score` is the latest day's, if that was a violation. Give `checks` with a summary that has none."""
    status, alerts, counts = summary.status, summary.alerts, summary.counts
    zone, severities = headline_zone(status, alerts, counts), [alert.severity for alert in alerts]
    violations = _violations_in(score, status)
    multiple = _worst_multiple(violations, config) if violations else None
    condition = condition_of(status, zone, severities if multiple is None else [*severities, "warning"])
    severity = max(map(SEVERITY_RANK.__getitem__, severities), default=0)
    top = max(counts, key=lambda count: (count.level, count.violations), default=None)
    excess = top.violations - top.expected if top else 0.0
    trouble = CONDITIONS.index(condition), -severity, -ZONE_RANK[zone], -excess
    return TickerRow(
        ticker=summary.ticker,
        condition=condition,
        status=status,
        zone=zone,
        date=summary.date,
        close=summary.close,
        last_return=summary.last_return,
        close_date=summary.close_date,
        marked_close=summary.marked,
        returns=summary.returns,
        model=summary.model,
        volatility=summary.volatility,
        absolute=summary.absolute,
        warm_up=config.warm_up,
        levels=TickerFigures(summary, config, has_zone(status, alerts), checks),
        alerts=ticker_alerts(alerts, summary.date, counts, summary.alarm) if alerts else (),
        rank=(multiple is None, -(multiple or 0), *trouble, -summary.alarm, summary.ticker),
        violations=violations,
    )


class BookRow(ListRow, frozen=True, kw_only=True):
    """`pending_limit` is the fullest limit once pending trades count."""

    book: str
    summary: BookSummary
    fullest_limit: LimitUse | None
    pending_limit: LimitUse | None
    is_book: ClassVar[bool] = True

    @property
    def name(self) -> str:
        return self.book

    @property
    def date(self) -> dt.date:
        """Of its latest figure."""
        return self.summary.figure.as_of if self.summary.figure else dt.date.min

    @classmethod
    def of(cls, summary: BookSummary, now: dt.datetime | None, score: DayScore | None = None) -> "BookRow":
        status, alerts, counts = summary.status(now), summary.alerts, summary.counts
        forecast, zone = summary.usable_figure, book_zone(summary, status)
        limit = _fullest(summary.limits)
        pending = _fullest(use for risk in summary.pending_risks for use in risk.limits)
        signs = {alert.severity for alert in alerts} | {
            use.state for use in (*summary.limits, pending) if use
        }
        violations = _violations_in(score, status)
        multiple = _worst_multiple(violations, summary.config)
        if multiple is not None or (forecast and (forecast.missing or forecast.proxied)):
            signs.add("warning")
        condition, forecasts = condition_of(status, zone, signs), forecast.levels if forecast else ()
        return cls(
            book=summary.book,
            summary=summary,
            status=status,
            condition=condition,
            zone=zone,
            levels=combine_figures(forecasts, counts, summary.checks, with_zone=has_zone(status, alerts)),
            alerts=book_alerts(alerts, forecast, summary.config.limits, counts, summary.alarm),
            fullest_limit=limit,
            pending_limit=pending,
            rank=(multiple is None, CONDITIONS.index(condition), -limit.use if limit else 0.0, summary.book),
            violations=violations,
        )

    def positions(self, level: float) -> list[dict[str, Any]]:
        return positions_at(self.summary.usable_figure, level)

    @property
    def unchecked_limits(self) -> list[str]:
        return unchecked_limits(self.summary.usable_figure, self.summary.config.limits)


def _fullest(limits: Iterable[LimitUse]) -> LimitUse | None:
    return max(limits, key=lambda limit: (limit.state != "ok", limit.use), default=None)


@dataclass(frozen=True)
class BookDetail:
    """`scores` are the days that count in the check window, in money."""

    row: BookRow
    slots: tuple[Slot, ...]
    scores: NDArray[Any]

    def history(self, level: float) -> ScoreHistory:
        return replace(ScoreHistory.of(self.scores, self.slots, (level, "long")), in_money=True)


@dataclass(frozen=True)
class TickerDetail:
    """`scores` are the days of the check window that count. `refits` are newest first."""

    row: TickerRow
    summary: Summary
    slots: tuple[Slot, ...]
    currency: str | None
    renamed_to: str | None
    scores: NDArray[Any]
    refits: list[PastRefit]
    suspects: tuple[SuspectClose, ...]
    closes: NDArray[Any]
    ranges: dict[str, int]

    @classmethod
    def of(cls, summary: Summary, stored: StoredSubject) -> "TickerDetail":
        row = ticker_row(summary, stored.config, stored.violation())
        histories = stored.valid_scores(), stored.refits(), stored.suspects(), stored.closes()
        return cls(
            row, summary, stored.slots, stored.currency, stored.renamed_to, *histories, stored.ranges()
        )

    @property
    def suspect(self) -> frozenset[dt.date]:
        """The dates of the closes that are not yet settled."""
        return frozenset(each.date for each in self.suspects if each.ruling in UNSETTLED)

    def closes_around(self, date: dt.date) -> list[tuple[dt.date, float]]:
        """Empty for a date before the latest closes, which are all that `closes` holds."""
        after = int(self.closes["day"].searchsorted(date.toordinal(), "right"))
        rows = self.closes[max(after - 3, 0) : after + 2 if after else 0]
        return [(dt.date.fromordinal(day), close) for day, close in rows[["day", "close"]].tolist()]

    def history(self, slot: Slot) -> ScoreHistory:
        return replace(
            ScoreHistory.of(self.scores, self.slots, slot), suspect=self.suspect, absolute=self.row.absolute
        )
