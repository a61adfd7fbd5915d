"""The one shape in which every page, download, metric, table and report reads a figure."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence

import msgspec
from msgspec.structs import asdict, astuple, replace

from tailwatch.core.events import BookFigures, Change, Check, Coverage, LevelFigures, Side, Verdict
from tailwatch.core.records import LatestChecks
from tailwatch.core.scorecard import Count, zone_with_actual
from tailwatch.core.settings import MonitorConfig, Slot
from tailwatch.core.subject import Summary

_NOT_TESTED = Verdict(None, None)
_SHOWN_TESTS = ("kupiec", "conditional_coverage")


class RiskFigure(msgspec.Struct, frozen=True, gc=False):
    """A ticker's or a book's risk at one level and side, with its backtest. What is not known is None.

    The forecast's fields are copied by name from the event's `LevelFigures` or `BookFigures`, so a field
    that is added there needs one line here. A book's losses are money, and its side is long.
    """

    level: float
    side: Side = "long"
    var: float | None = None
    es: float | None = None
    var_money: float | None = None
    es_money: float | None = None
    horizon_var: float | None = None
    horizon_es: float | None = None
    stressed_es: float | None = None
    undiversified: float | None = None
    change: Change | None = None
    stressed_var: float | None = None
    stressed_from: dt.date | None = None
    stressed_to: dt.date | None = None
    benchmark_var: float | None = None
    horizon_check: Coverage | None = None
    actual_check: Coverage | None = None

    observations: int | None = None
    violations: int | None = None
    expected: float | None = None
    traffic_light: str | None = None
    """Never greener than `actual_check`."""
    hypothetical_light: str | None = None
    """The zone of the counts above alone."""

    checked_on: dt.date | None = None
    """The date of the two tests, which may be some sessions older than the counts."""
    kupiec: Verdict = _NOT_TESTED
    christoffersen: Verdict = _NOT_TESTED

    @property
    def slot(self) -> Slot:
        return self.level, self.side

    @property
    def var_change(self) -> float | None:
        return sum(astuple(self.change)) if self.change else None

    @property
    def benchmark_ratio(self) -> float | None:
        """VaR over the benchmark's."""
        if self.var is None or self.benchmark_var is None or self.benchmark_var <= 0:
            return None
        return self.var / self.benchmark_var

    def without_zones(self) -> "RiskFigure":
        horizon, actual = (
            c and replace(c, traffic_light=None) for c in (self.horizon_check, self.actual_check)
        )
        return replace(
            self, traffic_light=None, hypothetical_light=None, horizon_check=horizon, actual_check=actual
        )


def combine_figures(
    forecasts: Iterable[LevelFigures | BookFigures],
    counts: Iterable[Count],
    checks: Iterable[Check] = (),
    *,
    with_zone: bool,
) -> tuple[RiskFigure, ...]:
    """A figure for each level and side that has a forecast or a count."""
    fields = {slot_of(forecast): asdict(forecast) for forecast in forecasts}
    check_at = {(check.level, check.side): check for check in checks}
    for count in counts:
        slot = count.level, count.side
        own = fields.setdefault(slot, {"level": count.level, "side": count.side})
        own["observations"], own["violations"] = count.observations, count.violations
        own["expected"], own["hypothetical_light"] = count.expected, count.traffic_light
        own["traffic_light"] = zone_with_actual(count, own.get("actual_check"))
        if check := check_at.get(slot):
            own["checked_on"] = check.date
            own["kupiec"], own["christoffersen"] = map(check.tests.__getitem__, _SHOWN_TESTS)
    figures = [RiskFigure(**own) for own in fields.values()]
    return tuple(figures if with_zone else map(RiskFigure.without_zones, figures))


class TickerFigures(msgspec.Struct, frozen=True, gc=False):
    """A ticker's figures, made when they are asked for: a large desk shows few of those that it reads.

    `checks` stand in for the summary's, if it was made without them.
    """

    summary: Summary
    config: MonitorConfig
    with_zone: bool
    checks: LatestChecks | None = None

    def __iter__(self) -> Iterator[RiskFigure]:
        return iter(self._combined(self.summary.levels, self.summary.counts))

    def at(self, slot: Slot) -> RiskFigure:
        forecasts = [each for each in self.summary.levels if (each.level, each.side) == slot]
        counts = [each for each in self.summary.counts if each[:2] == slot]
        return self._combined(forecasts, counts)[0] if forecasts or counts else RiskFigure(*slot)

    def _combined(self, forecasts: Iterable[LevelFigures], counts: Sequence[Count]) -> tuple[RiskFigure, ...]:
        if self.config.position and not self.summary.absolute:
            forecasts = map(self._with_money, forecasts)
        slots = [count[:2] for count in counts]
        checks = self.checks.at(slots, _SHOWN_TESTS) if self.checks else self.summary.checks
        return combine_figures(forecasts, counts, checks, with_zone=self.with_zone)

    def _with_money(self, forecast: LevelFigures) -> LevelFigures:
        money = self.config.figures(forecast.level, forecast.side, forecast.var, forecast.es)
        return replace(forecast, var_money=money.var_money, es_money=money.es_money)


def slot_of(forecast: LevelFigures | BookFigures) -> Slot:
    return forecast.level, forecast.side if isinstance(forecast, LevelFigures) else "long"


def best_p_value(verdict: Verdict) -> float | None:
    """The exact p-value where the test has one."""
    return verdict.p_value if verdict.exact_p_value is None else verdict.exact_p_value
