from functools import partial
from pathlib import Path
from typing import Annotated

from tailwatch.cli.console import announce_compiling, print_json, progress, warn
from tailwatch.cli.flags.common import Json, flag, make_folder, optional_date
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
from tailwatch.cli.one_off import one_off
from tailwatch.core import defaults
from tailwatch.core.settings import parse_levels
from tailwatch.files import ReadOptions

_backtest_flag = partial(flag, panel="The backtest")


@with_read_options
@one_off()
def command(
    file: SampleFile,
    reading: ReadOptions,
    out: Annotated[
        Path | None,
        flag(
            "--out", "The folder for the report and its tables.", "DIR", show_default="here; none with --json"
        ),
    ] = None,
    model: Annotated[
        list[str] | None,
        flag("--model", "A candidate, such as gjr-t; repeat for more.", show_default="a grid"),
    ] = None,
    as_returns: AsReturns = False,
    simple_returns: SimpleReturns = False,
    first: From = None,
    last: To = None,
    test_from: Annotated[
        str | None,
        _backtest_flag(
            "--test-from", "The first day to test on.", metavar="DATE", show_default="the last third"
        ),
    ] = None,
    fit_all: Annotated[
        bool, _backtest_flag("--fit-all", "Describe and rank on every return, the test sample too.")
    ] = False,
    level: Annotated[
        list[str] | None,
        _backtest_flag(
            "--level", "A confidence; repeat for more.", show_default=", ".join(map(str, defaults.LEVELS))
        ),
    ] = None,
    side: Annotated[
        str, _backtest_flag("--side", "The position at risk.", metavar="long|short|both")
    ] = "long",
    window: Annotated[int, _backtest_flag("--window", "Returns in each refit.")] = defaults.WINDOW,
    refit_every: Annotated[
        int, _backtest_flag("--refit-every", "Sessions between refits.")
    ] = defaults.REFIT_EVERY,
    position: PositionValue = None,
    as_json: Json = False,
) -> None:
    """Describe a series, rank candidate models, backtest them out of sample, and recommend one."""
    from tailwatch.core.settings import MonitorConfig
    from tailwatch.models import parse_spec
    from tailwatch.study import Plan, run_study, study_printout, write_study

    models = tuple(str(parse_spec(text)) for text in model or ())
    config = MonitorConfig(
        levels=parse_levels(level) or defaults.LEVELS,
        side=side.lower(),  # type: ignore[arg-type]  # the config checks it
        window=window,
        refit_every=refit_every,
        simple_returns=simple_returns,
        position=position,
    )
    sample = load_sample(file, reading, first, last, as_returns, simple_returns)
    plan = Plan(
        name=sample.name,
        returns=sample.returns,
        dates=sample.dates,
        ranges=sample.ranges,
        own_unit=as_returns,
        models=models,
        test_from=optional_date(test_from, "--test-from"),
        fit_all=fit_all,
        config=config,
    )
    if out:
        make_folder(out, "--out")
    announce_compiling()
    with progress("Fitting and backtesting", None) as advance:
        study = run_study(plan, lambda: advance(1))
    warn(*study.warnings)
    if as_json:
        print_json(study)
    else:
        print(study_printout(study).body)
    if out or not as_json:
        path = write_study(study, out or Path(), Path(file).stem if as_returns else sample.name)
        warn(f"The report is in {path}. Its tables are beside it, as CSV.")
