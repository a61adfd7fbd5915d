import io
import sys
from collections.abc import Iterator
from typing import Annotated

import typer

from tailwatch.cli.console import warn
from tailwatch.cli.flags.common import flag
from tailwatch.cli.flags.files import with_holdings_options
from tailwatch.cli.flags.series import AbsolutePatterns, Curves, files_and_curves, reading_series
from tailwatch.core.inputs import Position, Price
from tailwatch.errors import InputError
from tailwatch.files import ReadOptions, back_adjusted, csv_table, listed, read_positions_and_prices

_FIELDS = [
    name for name in Position.__struct_fields__ if name not in ("group", "group_size", "initial", "tags")
]


@with_holdings_options
def command(
    reading: ReadOptions,
    files: Annotated[
        list[str] | None, typer.Argument(metavar="FILE...", help="Prices, or holdings; - is standard input.")
    ] = None,
    adjusted: Annotated[
        bool, flag("--adjusted", "Adjust earlier closes for the declared splits and dividends.")
    ] = False,
    absolute: AbsolutePatterns = None,
    curve: Curves = None,
) -> None:
    """Print files as CSV, as they are understood: prices as ticker,date,close, oldest first, or holdings."""
    reading = reading_series(reading, absolute, curve)
    found = read_positions_and_prices(files_and_curves(files, reading), reading)
    if found.positions and found.prices:
        raise InputError("Some of these files are prices, and some are holdings. Read each kind by itself.")
    if found.actual_pnl and (found.positions or found.prices):
        raise InputError("Only some of these files are actual profit and loss. Read each kind by itself.")
    warn(*found.notes)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    if found.actual_pnl:
        rows = ((each.book, each.date, _short(each.pnl)) for each in found.actual_pnl)
        sys.stdout.writelines(csv_table(["book", "date", "pnl"], rows))
        return
    sys.stdout.writelines(_holdings(found.positions) if found.positions else _closes(found.prices, adjusted))


def _holdings(positions: list[Position]) -> Iterator[str]:
    """Only the columns that some row fills, and then the tags."""
    fields = [
        name
        for name in _FIELDS
        if name in _FIELDS[:5] or any(getattr(p, name) is not None for p in positions)
    ]
    tags = list(dict.fromkeys(name for position in positions for name in position.tags))
    rows = ([*(_short(getattr(p, name)) for name in fields), *map(p.tags.get, tags)] for p in positions)
    return csv_table([*fields, *tags], rows)


def _short(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _closes(prices: list[Price], adjusted: bool) -> Iterator[str]:
    prices = sorted(prices, key=lambda price: (price.date, price.ticker))
    if adjusted:
        prices = back_adjusted(prices)
    elif any(price.split or price.dividend for price in prices):
        splits = listed((f"{p.ticker} splits {p.split:g}:1 on {p.date}" for p in prices if p.split), 3)
        warn(
            f"declared splits and dividends are not printed{f' ({splits})' if splits else ''}. "
            "Give other commands the file itself, and they are no loss; or pass --adjusted."
        )
    rows = ((p.ticker, p.date, int(p.close) if p.close.is_integer() else p.close) for p in prices)
    return csv_table(["ticker", "date", "close"], rows)
