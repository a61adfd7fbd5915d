from typing import TYPE_CHECKING, Annotated

import typer

from tailwatch.cli.console import print_json, progress, show, warn
from tailwatch.cli.flags.common import DEFAULT_URL, Json, flag
from tailwatch.cli.flags.files import PositionsFile, load_positions, load_prices, with_holdings_options
from tailwatch.cli.flags.monitor import has_model_flags, with_model_options
from tailwatch.cli.flags.series import Curves, reading_series, with_curves
from tailwatch.cli.flags.serving import TokenFile, read_token
from tailwatch.core.stress import PERIODS
from tailwatch.errors import InputError
from tailwatch.files import ReadOptions
from tailwatch.portfolio.whatif import Question

if TYPE_CHECKING:
    from tailwatch.core.settings import MonitorConfig


@with_model_options
@with_holdings_options
def command(
    context: typer.Context,
    book: str,
    reading: ReadOptions,
    config: "MonitorConfig",
    trades: Annotated[
        list[str] | None, flag("--trade", "To buy; a negative quantity sells.", "TICKER=QUANTITY[:CCY]")
    ] = None,
    period: Annotated[str | None, typer.Option(metavar="NAME", help=f"One of {', '.join(PERIODS)}.")] = None,
    start: Annotated[str | None, flag("--from", "A period's first close.", "DATE")] = None,
    end: Annotated[str | None, flag("--to", "Its last close.", "DATE")] = None,
    shocks: Annotated[
        list[str] | None,
        flag("--shock", "Tickers or a TAG:VALUE, and a move such as -20%, +100bp or +15pt.", "TARGET=MOVE"),
    ] = None,
    propagate: Annotated[
        bool, flag("--propagate", "Move the other series as they are expected to, given the shocks.")
    ] = False,
    files: Annotated[
        list[str] | None, flag("--prices", "Closes of the period; with --positions, all history.", "FILE")
    ] = None,
    positions: PositionsFile = None,
    curve: Curves = None,
    url: Annotated[
        str, typer.Option(envvar="TAILWATCH_URL", help="The address of `serve`, `demo` or any worker.")
    ] = DEFAULT_URL,
    token_file: TokenFile = None,
    as_json: Json = False,
) -> None:
    """Show what a trade would do to a book's VaR and ES, or a shock or a past period to its positions.

    It asks a running server, unless --positions and --prices give it files to replay.
    """
    from tailwatch.display.printouts import what_if_printout
    from tailwatch.web import ask_of_files, ask_of_server

    question = Question.parse(book, trades or (), period, start, end, shocks or (), propagate)
    reading = reading_series(reading, config.absolute, curve if positions or question.period else ())
    files = [*(files or ()), *reading.curves]
    if positions and not files:
        raise InputError("--positions needs the history of its tickers. Give each file with --prices.")
    if files and not (positions or question.period):
        raise InputError("--prices needs a period to replay, or --positions.")
    held, prices = load_positions(positions, reading, config), load_prices(files, reading) if files else []
    if positions:
        with progress("Replaying", len(held) + len(prices)) as advance:
            answer = ask_of_files(question, with_curves(config, reading), held, prices, advance)
    else:
        if has_model_flags(context):
            warn("The server answers with its own model, levels and limits. Those set here need --positions.")
        answer = ask_of_server(question, prices, url, read_token(token_file))
    printout = what_if_printout(question, answer)
    if as_json:
        print_json(answer)
        warn(*printout.warnings)
    else:
        show(printout)
