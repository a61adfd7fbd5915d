"""The gauges of what a book publishes beyond the next session's VaR and ES."""

from collections.abc import Iterable
from itertools import islice

from tailwatch.core.events import BookForecast
from tailwatch.core.settings import HORIZON_MEASURES
from tailwatch.queries import RiskFigure, breakdowns_at
from tailwatch.streams.metrics.gauges import Gauges, midnight

BREAKDOWNS = 4
GROUPS = 10


def add_fund_figures(gauges: Gauges, forecast: BookForecast, figures: Iterable[RiskFigure]) -> None:
    name = forecast.book
    gauges.add("book_method_info", 1, name, forecast.method, str(forecast.horizon), forecast.benchmark or "")
    for figure in figures:
        _add_level(gauges, figure, name, str(figure.level))
    for each in forecast.stress:
        gauges.add("book_stress_pnl", each.pnl, name, each.scenario)
        gauges.add("book_stress_missing", each.pnl is None, name, each.scenario)
    # Tags are the user's, so nothing else bounds how many there are.
    for by, subtotals in islice(breakdowns_at(forecast, forecast.levels[-1].level).items(), BREAKDOWNS):
        for subtotal in subtotals[:GROUPS]:
            gauges.add("book_group_var", subtotal["var"], name, by, subtotal["group"])
            gauges.add("book_group_es", subtotal["es"], name, by, subtotal["group"])


def _add_level(gauges: Gauges, figure: RiskFigure, *at: str) -> None:
    for measure in (*HORIZON_MEASURES, "benchmark_var"):
        gauges.add(f"book_{measure}", getattr(figure, measure), *at)
    gauges.add("book_stressed_from_timestamp_seconds", midnight(figure.stressed_from), *at)
    gauges.add("book_stressed_to_timestamp_seconds", midnight(figure.stressed_to), *at)
    for profit, check in (("horizon", figure.horizon_check), ("actual", figure.actual_check)):
        if check:
            gauges.add("book_coverage_observations", check.observations, *at, profit)
            gauges.add("book_coverage_violations", check.violations, *at, profit)
            gauges.add("book_coverage_expected_violations", check.expected, *at, profit)
            gauges.add("book_coverage_pvalue", check.p_value, *at, profit)
