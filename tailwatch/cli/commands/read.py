import io
import sys
from typing import Annotated

import typer

from tailwatch.cli.console import warn
from tailwatch.cli.flags.common import flag
from tailwatch.cli.flags.files import load_prices, with_read_options
from tailwatch.cli.flags.series import AbsolutePatterns, Curves, files_and_curves, reading_series
from tailwatch.files import ReadOptions, back_adjusted, csv_table, listed


@with_read_options
def command(
    reading: ReadOptions,
    files: Annotated[
        list[str] | None, typer.Argument(metavar="FILE...", help="Price files; - is standard input.")
    ] = None,
    adjusted: Annotated[
        bool, flag("--adjusted", "Adjust earlier closes for the declared splits and dividends.")
    ] = False,
    absolute: AbsolutePatterns = None,
    curve: Curves = None,
) -> None:
    """Print the prices in files as ticker,date,close CSV, oldest first."""
    reading = reading_series(reading, absolute, curve)
    prices = sorted(
        load_prices(files_and_curves(files, reading), reading), key=lambda price: (price.date, price.ticker)
    )
    if adjusted:
        prices = back_adjusted(prices)
    elif any(price.split or price.dividend for price in prices):
        splits = listed((f"{p.ticker} splits {p.split:g}:1 on {p.date}" for p in prices if p.split), 3)
        warn(
            f"declared splits and dividends are not printed{f' ({splits})' if splits else ''}. "
            "Give other commands the file itself, and they are no loss; or pass --adjusted."
        )
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    rows = ((p.ticker, p.date, int(p.close) if p.close.is_integer() else p.close) for p in prices)
    sys.stdout.writelines(csv_table(["ticker", "date", "close"], rows))
