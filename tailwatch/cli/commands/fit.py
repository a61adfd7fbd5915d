import math
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tailwatch.cli.console import announce_compiling, print_table
from tailwatch.cli.model_options import parse_levels
from tailwatch.cli.options import Json
from tailwatch.cli.reading import with_read_options
from tailwatch.cli.samples import AsReturns, From, Sample, SimpleReturns, To, load_sample
from tailwatch.errors import InputError, TailwatchError
from tailwatch.streams import defaults
from tailwatch.streams.connectors.files import ReadOptions

if TYPE_CHECKING:
    from tailwatch.models import Fit


@with_read_options
def command(
    file: Annotated[str, typer.Argument(metavar="FILE", help="Prices, or returns; - is standard input.")],
    reading: ReadOptions,
    model: Annotated[
        str,
        typer.Option("--model", envvar="TAILWATCH_MODEL", help="[MEAN-]VOLATILITY-TAIL, such as aparch-t."),
    ] = defaults.MODEL,
    as_returns: AsReturns = False,
    simple_returns: SimpleReturns = False,
    first: From = None,
    last: To = None,
    level: Annotated[list[str] | None, typer.Option("--level", help="A confidence; repeat for more.")] = None,
    side: Annotated[
        str, typer.Option("--side", metavar="long|short|both", help="The position at risk.")
    ] = "long",
    position: Annotated[
        float | None,
        typer.Option("--position", metavar="AMOUNT", help="A position's value, for VaR in money."),
    ] = None,
    start: Annotated[
        str,
        typer.Option("--start", metavar="sample|backcast", help="How the recursion starts; arch backcasts."),
    ] = "sample",
    as_json: Json = False,
) -> None:
    """Fit one model to one series, and forecast the next session."""
    import msgspec

    from tailwatch.models import fit
    from tailwatch.streams.monitor import MonitorConfig

    if position is not None and as_returns:
        raise InputError("--position needs prices: with --returns, the unit of a return is not known.")
    levels = parse_levels(level) or defaults.LEVELS
    settings: dict[str, Any] = {"side": side.lower(), "position": position, "simple_returns": simple_returns}
    config = MonitorConfig(model=model, levels=levels, **settings)
    sample = load_sample(file, reading, first, last, as_returns, simple_returns)
    announce_compiling()
    result = fit(sample.returns, config.model, start=start)  # type: ignore[arg-type]  # fit checks it
    described = _describe(result, sample)
    if not result.refusal:
        prediction = result.model.predict(result.state, sample.returns)
        figures = [
            config.figures(level, side, *prediction.var_es(level, side)) for level, side in config.slots
        ]
        described["forecast"] = {
            "mean": prediction.mean,
            "volatility": prediction.volatility,
            "levels": figures,
        }
    if as_json:
        print(msgspec.json.format(msgspec.json.encode(described)).decode())
    else:
        _print(described)
    if result.refusal:
        raise TailwatchError(
            f"The fit is refused, so it gives no forecast. {result.refusal} Try another --model."
        )


def _describe(result: "Fit", sample: Sample) -> dict[str, Any]:
    figures = ("observations", "params", "std_errors", "robust_std_errors", "loglik", "aic", "bic")
    return {
        "model": str(result.spec),
        "series": sample.name,
        "from": sample.dates[0] if sample.dates else None,
        "to": sample.dates[-1] if sample.dates else None,
        **{name: getattr(result, name) for name in (*figures, "converged", "fitter", "refusal")},
        "forecast": None,
    }


def _print(fit: dict[str, Any]) -> None:
    span = f", {fit['from']} to {fit['to']}" if fit["from"] else ""
    print(f"{fit['model']} on {fit['observations']:,} returns{span}\n")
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
