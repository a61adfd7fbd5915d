"""Writes backtests and comparisons of models as JSON and as text."""

from dataclasses import asdict
from typing import Any

from tailwatch.audit import BacktestResult, ModelComparison
from tailwatch.backtest import BaselYear, add_ranking, add_report, rejected_tests, verdict_on, zone_of
from tailwatch.printout import Printout, p_value_text

SCHEMA = 1
MOST_IN_FULL = 3
LOSSES = {"pinball": "Pinball", "fz0": "FZ0"}


def backtest_json(results: list[BacktestResult], comparisons: list[ModelComparison]) -> dict[str, Any]:
    """A lone series' figures also stand at the top level."""
    series = [_series_json(outcome) for outcome in results]
    compared = [
        {"ticker": found.first.ticker, "level": found.first.level, "side": found.first.side}
        | {"observations": found.observations}
        | {loss: [asdict(model) for model in ranking] for loss, ranking in found.rankings.items()}
        for found in comparisons
    ]
    return {
        "schema": SCHEMA,
        **(series[0] if len(series) == 1 else {}),
        "series": series,
        "comparisons": compared,
    }


def _series_json(outcome: BacktestResult) -> dict[str, Any]:
    series, report, light = outcome.series, outcome.report, outcome.report.traffic_light
    return {
        "file": series.file,
        "ticker": series.ticker,
        "model": series.model,
        "level": series.level,
        "side": series.side,
        "from": series.dates[0].isoformat() if series.dates else None,
        "to": series.dates[-1].isoformat() if series.dates else None,
        "observations": report.observations,
        "violations": report.violations,
        "unscored": len(series.unscored),
        "expected": report.expected,
        "traffic_light": light and light.zone,
        "cumulative": light and light.cumulative,
        "last_250_days": outcome.basel and _year_json(outcome.basel),
        "tests": {name: asdict(result) for name, result in report.tests.items()},
        "rejected": rejected_tests(report),
        "verdict": verdict_on(report),
        "losses": {name: float(daily.mean()) for name, daily in outcome.losses.items()},
    }


def _year_json(year: BaselYear) -> dict[str, Any]:
    counts = {"violations": year.violations, "unscored": year.unscored, "exceptions": year.exceptions}
    return counts | asdict(year.light)


def backtest_text(results: list[BacktestResult], comparisons: list[ModelComparison]) -> str:
    out = Printout()
    if len(results) > MOST_IN_FULL:
        _add_overview(out, results)
    else:
        for outcome in results:
            series = outcome.series
            out.title(series.title + (f", {series.dates[0]} to {series.dates[-1]}" if series.dates else ""))
            add_report(out, outcome.report, outcome.basel, len(series.unscored))
    for comparison in comparisons:
        _add_comparison(out, comparison)
    return out.body


def _add_overview(out: Printout, results: list[BacktestResult]) -> None:
    one_file, rows = len({outcome.series.file for outcome in results}) == 1, []
    for outcome in results:
        series, report = outcome.series, outcome.report
        title = series.title.removeprefix(f"{series.file}, ") if one_file else series.title
        counts = (f"{report.observations:,}", f"{report.violations:,}", f"{report.expected:,.1f}")
        p_values = (
            p_value_text(report.tests[n].best_p_value, "") for n in ("kupiec", "conditional_coverage")
        )
        zone = zone_of(report, outcome.basel, len(series.unscored))
        rows.append((title, *counts, zone, *p_values, str(len(rejected_tests(report)))))
    headings = ("Series", "Days", "Violations", "Expected", "Light", "Kupiec p", "Cond. cov. p")
    out.table((*headings, "Tests that reject"), rows, remarks=True)
    out.paragraph(
        "For every test of a series, choose it with --ticker, --level or --var-column, or pass --json."
    )


def _add_comparison(out: Printout, comparison: ModelComparison) -> None:
    first = comparison.first
    subject = " ".join(filter(None, (first.ticker, "short" if first.side == "short" else None, "models")))
    out.title(
        f"Comparison of {subject} at {100 * first.level:g}%, on {comparison.observations:,} shared days"
    )
    for loss, ranking in comparison.rankings.items():
        out.gap()
        add_ranking(out, f"{LOSSES[loss]} loss", ranking)
