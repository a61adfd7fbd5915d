"""A study's tables, for CSV files and DataFrames, and the files that a study leaves."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tailwatch.backtest import CheckedForecasts
from tailwatch.files import csv_table
from tailwatch.models import sign_of
from tailwatch.study.report import render_study
from tailwatch.study.result import Study

Rows = Iterator[tuple[Any, ...]]
_TESTS = ("kupiec", "independence", "conditional_coverage")


def tables_of(study: Study) -> dict[str, tuple[list[str], list[tuple[Any, ...]]]]:
    """Each table's columns and rows, by its name."""
    trial = "status pinball diebold_mariano_p_value set_p_value"
    scores = "violations expected traffic_light lopez qps pinball fz0"
    p_values = " ".join(f"{test}_p_value" for test in _TESTS)
    day = "date" if study.plots.daily.dates else "day"
    tables = {
        "candidates": (f"model rank recommended loglik aic bic {trial} refusal", _candidates(study, trial)),
        "parameters": ("model parameter estimate std_error robust_std_error", _parameters(study)),
        "diagnostics": ("of test statistic p_value rejected sentence", _diagnostics(study)),
        "backtests": (f"model sample level side {scores} {p_values}", _backtests(study, scores)),
        "forecasts": (f"{day} level side var es volatility return violation", _forecasts(study)),
        "next_session": ("model in_use level side var es var_money es_money mean volatility", _next(study)),
    }
    return {name: (columns.split(), list(rows)) for name, (columns, rows) in tables.items()}


def write_study(study: Study, folder: Path, series: str) -> Path:
    """Writes the report and each table, in files that are named after `series`. Gives the report's path."""
    stem = "-".join(["study", *re.findall(r"[^\W_]+", series[:50])])
    for name, table in tables_of(study).items():
        path = folder / f"{stem}-{name.replace('_', '-')}.csv"
        path.write_text("".join(csv_table(*table)), encoding="utf-8", errors="replace", newline="")
    report = folder / f"{stem}.html"
    report.write_text(render_study(study), encoding="utf-8", errors="replace")
    return report


def _candidates(study: Study, of_trial: str) -> Rows:
    for each in study.candidates:
        fitted = each.model, each.rank, each.model == study.recommended, each.loglik, each.aic, each.bic
        yield *fitted, *(getattr(each.trial, name, None) for name in of_trial.split()), each.refusal


def _parameters(study: Study) -> Rows:
    """Only finalists have standard errors."""
    for each in study.candidates:
        errors = (each.trial.std_errors, each.trial.robust_std_errors) if each.trial else ({}, {})
        for name, value in each.params.items():
            yield each.model, name, value, *(kind.get(name) for kind in errors)


def _diagnostics(study: Study) -> Rows:
    """Of the returns, and of each finalist's residuals."""
    tested = {"returns": study.diagnostics} | {each.model: t.residual_tests for each, t in study.finalists}
    for subject, findings in tested.items():
        for name, found in findings.items():
            yield subject, name, found.statistic, found.p_value, found.rejected, found.sentence


def _backtests(study: Study, scores: str) -> Rows:
    for each, trial in study.finalists:
        for sample, scored in (("fit", trial.in_sample), ("test", trial.out_of_sample)):
            for at in scored.levels:
                figures = (getattr(at, name) for name in scores.split())
                p_values = (at.tests[name].best_p_value for name in _TESTS)
                yield each.model, sample, at.level, at.side, *figures, *p_values


def _forecasts(study: Study) -> Rows:
    """The recommended model's, for each day of the test sample."""
    daily, count = study.plots.daily, study.test_sample.observations
    days: Any = (daily.dates or range(1, len(daily.returns) + 1))[-count:]
    returns, volatility = daily.returns[-count:], daily.volatility[-count:]
    for risk in daily.risk:
        hits = CheckedForecasts.of(sign_of(risk.side) * np.array(returns), risk.var, None, risk.level).hits
        for day, *figures in zip(days, risk.var, risk.es, volatility, returns, map(int, hits), strict=True):
            yield day, risk.level, risk.side, *figures


def _next(study: Study) -> Rows:
    """`in_use` is the finalist, or EWMA where its refit was refused."""
    for each, trial in study.finalists:
        ahead = trial.next_session
        for f in ahead.levels:
            losses = f.var, f.es, f.var_money, f.es_money
            yield each.model, ahead.model, f.level, f.side, *losses, ahead.mean, ahead.volatility
