"""Describes a fit as a dictionary, which is its JSON, and prints that as tables."""

import datetime as dt
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from tailwatch.cli.console import show
from tailwatch.core.bars import sentence_on
from tailwatch.printout import Printout

if TYPE_CHECKING:
    from tailwatch.core.settings import MonitorConfig
    from tailwatch.models import Fit
    from tailwatch.models.capm import CapmFit


def describe_fit(
    result: "Fit | CapmFit", name: str, dates: Sequence[dt.date] | None, config: "MonitorConfig"
) -> dict[str, Any]:
    figures = ("observations", "params", "std_errors", "robust_std_errors", "pvalues", "loglik", "aic", "bic")
    return {
        "model": str(result.spec),
        "series": name,
        "from": dates[0] if dates else None,
        "to": dates[-1] if dates else None,
        **{name: getattr(result, name) for name in (*figures, "converged", "fitter", "refusal")},
        "forecast": None if result.refusal else _forecast(result, config),
    }


def _forecast(result: "Fit | CapmFit", config: "MonitorConfig") -> dict[str, Any]:
    forecasts = {slot: result.forecast(*slot) for slot in config.slots}
    levels = [config.figures(*slot, ahead.var, ahead.es) for slot, ahead in forecasts.items()]
    ahead = forecasts[config.slots[0]]
    return {"mean": ahead.mean, "volatility": ahead.volatility, "levels": levels}


def print_capm_fit(result: "CapmFit", described: dict[str, Any]) -> None:
    from tailwatch.display.printouts import add_loss_scores
    from tailwatch.models import add_estimates
    from tailwatch.models.capm import add_r_squared
    from tailwatch.reports import LossScores

    out, index = Printout(), described["index"]
    add_estimates(out, result.index, f"The index, {index['series']}: ")
    for finding in index["long_memory"].values():
        out.line(f"{finding.name}: {finding.sentence}")
    _add_fit(out, result, described, f"The stock, {described['series']}: ")
    add_r_squared(out, result)
    add_loss_scores(out, "In sample", [LossScores(**row) for row in described["in_sample_scores"]])
    show(out)


def print_fit(result: "Fit", described: dict[str, Any]) -> None:
    out = Printout()
    _add_fit(out, result, described)
    show(out)


def _add_fit(out: Printout, result: "Fit | CapmFit", described: dict[str, Any], lead: str = "") -> None:
    from tailwatch.models import add_estimates, add_next_session

    add_estimates(out, result, lead, sentence_on(described["ranges"]) if described.get("ranges") else None)
    if described["forecast"]:
        add_next_session(out, **described["forecast"])
