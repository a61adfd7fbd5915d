from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tailwatch.cli.console import progress, warn
from tailwatch.cli.flags.common import make_folder
from tailwatch.cli.flags.files import (
    ActualPnlPath,
    PositionsFile,
    TimeZone,
    load_actual_pnl,
    load_positions,
    with_holdings_options,
)
from tailwatch.cli.flags.index import IndexOptions, with_index_options
from tailwatch.cli.flags.monitor import with_model_options
from tailwatch.cli.flags.series import Curves, with_curves
from tailwatch.cli.one_off import one_off
from tailwatch.cli.reading_ahead import with_prices
from tailwatch.core.inputs import Input, Price
from tailwatch.errors import InputError
from tailwatch.files import ReadOptions, read_quotes, unknown_book_notes

if TYPE_CHECKING:
    from tailwatch.core.settings import MonitorConfig


@one_off()  # outermost, as building the settings imports the models
@with_holdings_options
@with_prices
@with_index_options
@with_model_options
def command(
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder for the results.")],
    reading: ReadOptions,
    get_prices: Callable[[], list[Price]],
    config: "MonitorConfig",
    index: IndexOptions | None,
    files: Annotated[
        list[str] | None, typer.Argument(metavar="FILE...", help="Price files; - is standard input.")
    ] = None,
    positions: PositionsFile = None,
    actual_pnl: ActualPnlPath = None,
    curve: Curves = None,
    quotes: Annotated[
        list[str] | None,
        typer.Option("--quotes", metavar="FILE", help="Intraday bars or quotes, for intraday.csv."),
    ] = None,
    time_zone: TimeZone = None,
) -> None:
    """Run history through the monitor, and write its forecasts, violations, checks, alerts and a report."""
    from tailwatch.api import QuoteReplay, shares_of, whole, write_replay
    from tailwatch.cli.printing.replay import print_results
    from tailwatch.engine import with_rates_among
    from tailwatch.queries import unmatched_patterns
    from tailwatch.reports import write_replay_report

    if positions and index:
        raise InputError("--positions and --index need a run each.")
    if quotes and index:
        raise InputError("--quotes and --index need a run each.")
    if actual_pnl and not positions:
        raise InputError("--actual-pnl is backtested against a book's VaR, so it needs --positions.")
    config = with_curves(config, reading)
    held, prices = load_positions(positions, reading, config), get_prices()
    actual = load_actual_pnl(actual_pnl, reading)
    warn(*unknown_book_notes(actual, held))
    config = with_rates_among(config, prices) if held else config
    played = None
    recorded: tuple[MonitorConfig, Sequence[Input]]
    if index:
        from tailwatch.cli import capm

        run = capm.prepare_replay(prices, index, reading, config)
        shares, tickers, recorded = [whole(run.batches())], run.stocks, (run.config, run.inputs)
    else:
        recorded = config, [*held, *actual, *prices]
        tickers = {price.ticker for price in prices}
        if quotes:
            found = read_quotes(quotes, reading.for_another_file(reading.ticker), time_zone, tickers)
            warn(*found.notes)
            played = QuoteReplay(recorded[1], found.quotes, config)
            recorded = config, played.inputs
        shares = [whole(played.batches())] if played else shares_of(recorded[1], config)
    warn(*unmatched_patterns(config, {*tickers, run.index} if index else tickers))
    make_folder(out, "--out")
    history = write_replay(
        out, shares, config, recorded, bool(held), progress("Replaying", len(recorded[1])), bool(played)
    )
    write_replay_report(out / "report.html", history, tickers)
    print_results(history, tickers, held)
    if index:
        capm.report_replay(out, history)
    if played:
        print(f"\n{played.summary()}")
        warn(*played.notes())
    for name, written in (("books.csv", held), ("scores.csv", index), ("intraday.csv", played)):
        if not written and (out / name).exists():
            warn(f"{out / name} is from an earlier run, not from this one.")
    warn(f"The results are in {out}.")
