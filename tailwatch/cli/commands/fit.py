from typing import TYPE_CHECKING, Annotated, Any

from tailwatch.cli.console import announce_compiling, print_json, warn
from tailwatch.cli.flags.common import Json, flag, setting
from tailwatch.cli.flags.files import (
    AsReturns,
    From,
    PositionValue,
    SampleFile,
    SimpleReturns,
    To,
    load_sample,
    with_read_options,
)
from tailwatch.cli.flags.index import IndexOptions, with_index_options
from tailwatch.cli.flags.series import AbsolutePatterns, reading_series
from tailwatch.cli.printing.fit import describe_fit, print_capm_fit, print_fit
from tailwatch.core import defaults
from tailwatch.core.bars import count_uses
from tailwatch.core.settings import parse_levels
from tailwatch.errors import InputError, TailwatchError
from tailwatch.files import ReadOptions

if TYPE_CHECKING:
    from tailwatch.models.capm import CapmFit


@with_index_options
@with_read_options
def command(
    file: SampleFile,
    reading: ReadOptions,
    index: IndexOptions | None,
    model: Annotated[str, setting("--model", "auto, or [MEAN-]VOLATILITY-TAIL.")] = defaults.MODEL,
    as_returns: AsReturns = False,
    simple_returns: SimpleReturns = False,
    absolute: AbsolutePatterns = None,
    first: From = None,
    last: To = None,
    level: Annotated[list[str] | None, flag("--level", "A confidence; repeat for more.")] = None,
    side: Annotated[str, flag("--side", "The position at risk.", "long|short|both")] = "long",
    position: PositionValue = None,
    start: Annotated[
        str, flag("--start", "How the recursion starts; arch backcasts.", "sample|backcast")
    ] = "sample",
    as_json: Json = False,
) -> None:
    """Fit one model to one series, and forecast the next session."""
    from tailwatch.core.settings import MonitorConfig
    from tailwatch.models import Fit, checked_sample, fit

    if position is not None and as_returns:
        raise InputError("--position needs prices: with --returns, the unit of a return is not known.")
    levels = parse_levels(level) or defaults.LEVELS
    settings: dict[str, Any] = {"side": side.lower(), "position": position, "simple_returns": simple_returns}
    config = MonitorConfig(model=model, levels=levels, **settings)
    sample = load_sample(file, reading_series(reading, absolute), first, last, as_returns, simple_returns)
    if sample.kind == "difference":
        if index or position is not None:
            raise InputError(f"{sample.name} is absolute, and --index and --position need relative returns.")
        warn(f"{sample.name} is modelled in differences, so its figures are in its own unit.")
    announce_compiling()
    result: Fit | CapmFit
    if index:
        from tailwatch.cli import capm

        with index.reading(reading) as options:
            market = load_sample(index.file, options, first, last, as_returns, simple_returns)
        result = capm.fit_against(sample, market, index.config(reading), start)
        described = describe_fit(result, sample.name, result.dates, config) | {
            "warnings": result.notes,
            "as_of": result.as_of,
            "r_squared": result.r_squared,
            "risk_free_per_session": result.risk_free,
            "in_sample_scores": capm.in_sample_scores(sample.name, result, config),
            "index": describe_fit(result.index, market.name, result.index_dates, config)
            | {"long_memory": capm.long_memory(result)},
        }
    else:
        checked = checked_sample(sample.returns, sample.dates, kind=sample.kind)
        warn(*checked.warnings)
        result = fit(checked, config.model, start=start, ranges=sample.ranges)  # type: ignore[arg-type]  # fit checks it
        described = describe_fit(result, sample.name, sample.dates, config) | {"warnings": checked.warnings}
        if sample.ranges is not None and result.days_with_range:
            described["ranges"] = count_uses(sample.ranges)
    if as_json:
        print_json(described)
    elif isinstance(result, Fit):
        print_fit(result, described)
    else:
        print_capm_fit(result, described)
    if result.refusal:
        advice = "Try another --index or --index-model." if index else "Try another --model."
        raise TailwatchError(f"The fit is refused, so it gives no forecast. {result.refusal} {advice}")
