"""Describes a fit as a dictionary, which is its JSON, and prints that as tables."""

import datetime as dt
import math
from typing import TYPE_CHECKING, Any

from tailwatch.cli.console import print_table, printable
from tailwatch.core.bars import sentence_on

if TYPE_CHECKING:
    from tailwatch.core.settings import MonitorConfig
    from tailwatch.models import Fit
    from tailwatch.models.capm import CapmFit


def describe_fit(
    result: "Fit | CapmFit", name: str, dates: list[dt.date] | None, config: "MonitorConfig"
) -> dict[str, Any]:
    figures = ("observations", "params", "std_errors", "robust_std_errors", "loglik", "aic", "bic")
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


def print_capm_fit(fit: dict[str, Any]) -> None:
    from tailwatch.cli.capm import print_scores
    from tailwatch.reports import LossScores

    index = fit["index"]
    print(f"The index, {printable(index['series'])}: ", end="")
    print_fit(index | {"forecast": None})
    for finding in index["long_memory"].values():
        print(f"{finding.name}: {finding.sentence}")
    print(f"\nThe stock, {printable(fit['series'])}: ", end="")
    print_fit(fit)
    print(f"\nR² {fit['r_squared']:.4f}   risk-free rate {_figure(fit['risk_free_per_session'])} a session")
    print_scores("In sample", [LossScores(**row) for row in fit["in_sample_scores"]])


def print_fit(fit: dict[str, Any]) -> None:
    span = f", {fit['from']} to {fit['to']}" if fit["from"] else ""
    print(f"{fit['model']} on {fit['observations']:,} returns{span}\n")
    if ranges := fit.get("ranges"):
        print(f"{sentence_on(ranges)}\n")
    columns = (fit["params"], fit["std_errors"], fit["robust_std_errors"])
    rows = ([name, *(_figure(column.get(name, math.nan)) for column in columns)] for name in fit["params"])
    print_table(["parameter", "estimate", "std error", "robust"], rows)
    print(f"\nlog-likelihood {fit['loglik']:.4f}   AIC {fit['aic']:.3f}   BIC {fit['bic']:.3f}")
    if forecast := fit["forecast"]:
        print(
            f"\nNext session: mean {_figure(forecast['mean'])}, volatility {_figure(forecast['volatility'])}"
        )
        in_money = forecast["levels"][0].var_money is not None
        print_table(
            ["level", "side", "VaR", "ES", *["VaR in money", "ES in money"] * in_money],
            (
                [f"{f.level * 100:g}%", f.side, _figure(f.var), _figure(f.es)]
                + ([f"{f.var_money:,.2f}", f"{f.es_money:,.2f}"] if in_money else [])
                for f in forecast["levels"]
            ),
            text_columns=2,
        )


def _figure(value: float) -> str:
    return f"{value:.6g}" if math.isfinite(value) else "-"
