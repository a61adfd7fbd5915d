"""Backtests anyone's VaR figures from a file, and compares models that forecast the same returns."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from tailwatch.backtest import (
    BASEL_DAYS,
    SUSPECT_FACTOR,
    BaselYear,
    CheckedForecasts,
    Days,
    Floats,
    Mismatch,
    Ranking,
    Report,
    basel_year,
    find_mismatch,
    rank_models,
    run_checks,
    scores,
    timing_fault,
)
from tailwatch.errors import InputError
from tailwatch.files import VarFileOptions, VarSeries

REMEDIES = {
    "negative": "Pass --negative-var if VaR and ES are written as returns",
    "mixed_signs": "Write every VaR as a positive loss",
    "var_in_percent": "Pass --percent var",
    "returns_in_percent": "Pass --percent returns",
    "units": "Put them in one unit, or choose other columns with --column and --var-column",
    "es": "Write ES as VaR is written",
}


@dataclass(frozen=True)
class BacktestResult:
    """`basel` is None under 250 days. `losses` has each daily loss by name."""

    series: VarSeries
    report: Report
    basel: BaselYear | None
    losses: dict[str, Floats]


@dataclass(frozen=True)
class ModelComparison:
    first: VarSeries
    observations: int
    rankings: Mapping[str, list[Ranking]]


def check_var_series(series: VarSeries, options: VarFileOptions) -> Iterator[str]:
    """Refuses figures in the wrong sign or unit, and yields warnings about smaller oddities."""
    title, var = series.title, series.var
    hits = CheckedForecasts.of(series.returns, var, None, series.level).hits
    disputed = 0 if series.flagged is None else int(np.count_nonzero(series.flagged == ~hits))
    # A file from `replay` is in known units, if its violation column still agrees with its figures.
    unedited = series.from_replay and series.flagged is not None and not disputed and hits.any()
    mismatch = find_mismatch(series.returns, var, series.es, series.level)
    if mismatch and not (options.as_is or unedited):
        remedy = _remedy(mismatch, options)
        raise InputError(f"{title} was not scored: {mismatch.message}. {remedy}; --as-is scores it anyway.")
    if disputed:
        yield f"{title}: the violation column is not used, and differs from the figures on {disputed:,} days."
    if (fault := timing_fault(series.returns, var)) and not unedited:
        yield f"{title}: {fault}."
    if series.unscored:
        yield (
            f"{title}: days without a VaR or an outcome ({len(series.unscored):,}) are left out of the "
            "tests, and are exceptions in Basel's count of 250 days. Remove any that is not a trading day."
        )
    if unprotected := int(np.count_nonzero(var <= 0)):
        yield f"{title}: VaR is zero or negative on {unprotected:,} of {var.size:,} days."
    elif (jumps := np.abs(np.diff(np.log(var))) > np.log(2 * SUSPECT_FACTOR)).any() and not unedited:
        day = int(jumps.argmax()) + 1
        when = series.dates[day] if series.dates else f"day {day + 1}"
        yield f"{title}: VaR goes from {var[day - 1]:.3g} to {var[day]:.3g} on {when}; check its unit."


def _remedy(mismatch: Mismatch, options: VarFileOptions) -> str:
    if mismatch.cause == "negative" and options.negative_var:
        return "Leave out --negative-var"
    if mismatch.cause.endswith("percent") and options.percent:
        return f"Leave out --percent {options.percent}"
    return REMEDIES[mismatch.cause]


def backtest_series(series: VarSeries, simulations: int) -> BacktestResult:
    figures = (series.returns, series.var, series.es, series.level)
    report = run_checks(*figures, series.pit, simulations=simulations, as_is=True)
    forecasts = CheckedForecasts.of(*figures)
    year = basel_year(series.days, forecasts.hits, series.unscored, series.level)
    losses = {"pinball": scores.pinball_loss(series.returns, series.var, series.level, as_is=True)}
    if not forecasts.es_obstacle:
        losses["fz0"] = scores.fz0_loss(series.returns, series.var, forecasts.es, series.level, as_is=True)
    return BacktestResult(series, report, year if year.days == BASEL_DAYS else None, losses)


def compare_models(results: list[BacktestResult]) -> tuple[list[ModelComparison], list[str]]:
    """A comparison for each ticker, level and side that has rival models, and why any was not made."""
    one_ticker = len({result.series.ticker for result in results} - {None}) <= 1
    groups: defaultdict[object, list[BacktestResult]] = defaultdict(list)
    for result in results:
        series = result.series
        groups[one_ticker or series.ticker, series.level, series.side].append(result)
    made = [_compare(rivals) for rivals in groups.values() if len(rivals) > 1]
    return [m for m in made if isinstance(m, ModelComparison)], [m for m in made if isinstance(m, str)]


def _compare(rivals: list[BacktestResult]) -> ModelComparison | str:
    members = [result.series for result in rivals]
    first, places = members[0], _shared_days(members)
    if not places[0].size:
        return f"{first.title} and its rivals were not compared: they have no dates in common."
    returns = first.returns[places[0]]
    for series, days in zip(members, places, strict=True):
        if np.abs(series.returns[days] - returns).sum() > 0.01 * np.abs(returns).sum():  # more than rounding
            return f"{first.title} and {series.title} were not compared: their returns differ."
    one_file = len({series.file for series in members}) == 1
    labels = [", ".join(filter(None, (None if one_file else s.file, s.model))) or s.file for s in members]
    rankings = {
        loss: rank_models(
            {
                label: rival.losses[loss][days]
                for label, rival, days in zip(labels, rivals, places, strict=True)
            }
        )
        for loss in rivals[0].losses
        if all(loss in rival.losses for rival in rivals)
    }
    return ModelComparison(first, returns.size, rankings)


def _shared_days(members: list[VarSeries]) -> list[Days]:
    """Each series' positions of the days that all share. Without dates, lengths must be equal."""
    dated = [series.dates for series in members if series.dates is not None]
    if len(dated) < len(members):
        lengths = {series.returns.size for series in members}
        return [np.arange(lengths.pop() if len(lengths) == 1 else 0)] * len(members)
    shared = set(dated[0]).intersection(*dated)
    return [np.flatnonzero([day in shared for day in dates]) for dates in dated]
