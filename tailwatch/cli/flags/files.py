"""The flags that say how to read files of prices and positions, and which sample of returns to take."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tailwatch.cli.console import warn
from tailwatch.cli.flags.common import Command, flag, flag_group, optional_date, setting
from tailwatch.core.inputs import ActualPnl, Position, Price
from tailwatch.errors import InputError
from tailwatch.files import (
    FileSample,
    ReadOptions,
    currency_notes,
    decimal_mark,
    read_actual_pnl,
    read_positions,
    read_prices,
    read_sample,
    with_mapping_read,
)

if TYPE_CHECKING:
    from tailwatch.core.settings import MonitorConfig


_flag = partial(flag, panel="Reading files")


def _read_options(
    ticker: Annotated[
        str | None, _flag("--ticker", "Names a file's prices, or picks one ticker.", "T")
    ] = None,
    column: Annotated[str | None, _flag("--column", "The column to read: a name, or 1, 2...", "C")] = None,
    date_column: Annotated[str | None, _flag("--date-column", "The column of dates.", "C")] = None,
    table_date: Annotated[
        str | None, _flag("--date", "The day of a table with no dates.", "YYYY-MM-DD")
    ] = None,
    day_first: Annotated[bool, _flag("--day-first", "03/04/2024 is 3 April.")] = False,
    month_first: Annotated[bool, _flag("--month-first", "03/04/2024 is 4 March.")] = False,
    decimal: Annotated[str | None, _flag("--decimal", "The decimal mark: point or comma.", "MARK")] = None,
    sheet: Annotated[str | None, _flag("--sheet", "A workbook's sheet: a name, or 1, 2...", "S")] = None,
    encoding: Annotated[str | None, _flag("--encoding", "The text encoding, such as cp1251.", "E")] = None,
    keep_dates: Annotated[bool, _flag("--keep-dates", "The market trades Sunday to Thursday.")] = False,
) -> ReadOptions:
    if day_first and month_first:
        raise InputError("Pass --day-first or --month-first, not both.")
    return ReadOptions(
        date=optional_date(table_date, "--date"),
        ticker=ticker,
        column=column,
        date_column=date_column,
        day_first=day_first if day_first or month_first else None,
        decimal=decimal_mark(decimal),
        sheet=sheet,
        encoding=encoding,
        keep_dates=keep_dates,
    )


def _holdings_options(
    reading: ReadOptions,
    book_name: Annotated[
        str | None,
        _flag("--book", "The book of holdings that name none.", "NAME", show_default="the file's name"),
    ] = None,
    snapshot: Annotated[
        bool | None,
        _flag(
            "--snapshot/--no-snapshot", "Close what the holdings leave out.", show_default="for statements"
        ),
    ] = None,
    mapping: Annotated[
        Path | None,
        setting("--mapping", "Tickers for ISINs, CUSIPs and symbols.", "FILE", panel="Reading files"),
    ] = None,
    positions_sheet: Annotated[
        str | None, _flag("--positions-sheet", "The sheet of the holdings.", "S")
    ] = None,
) -> ReadOptions:
    given = replace(
        reading, book=book_name, snapshot=snapshot, mapping=mapping, positions_sheet=positions_sheet
    )
    return with_mapping_read(given) if mapping else given


with_read_options = flag_group("reading", _read_options)


def with_holdings_options(command: Command) -> Command:
    """As `with_read_options`, for a command that reads holdings too."""
    return with_read_options(flag_group("reading", _holdings_options)(command))


def load_prices(paths: Iterable[str | Path], reading: ReadOptions) -> list[Price]:
    """The files' prices, oldest first. What was skipped or assumed is printed as warnings."""
    found = read_prices(paths, reading)
    warn(*found.notes)
    return found.prices


def load_history(ticker: str, file: str, reading: ReadOptions) -> list[Price]:
    """One close for each date: a later row corrects an earlier one. --ticker is the file's name for it."""
    wanted = reading.ticker or ticker
    found = read_prices([file], replace(reading, ticker=wanted))
    if (named := found.prices[0].ticker) != wanted:
        raise InputError(f"{file} has the closes of {named}. If they are {ticker}'s, pass --ticker {named}.")
    warn(*found.notes)
    return list({price.date: price for price in found.prices}.values())


TimeZone = Annotated[
    str | None, _flag("--time-zone", "That of quotes' times which state none, such as Asia/Jakarta.", "ZONE")
]
PositionsFile = Annotated[
    Path | None,
    flag(
        "--positions",
        "A broker's or a custodian's statement, or a table of book,ticker,quantity.",
        "FILE",
        panel="Books",
    ),
]


def load_positions(
    file: Path | None, of_prices: ReadOptions, config: "MonitorConfig | None" = None
) -> list[Position]:
    if file is None:
        return []
    found = read_positions(file, of_prices.for_positions())
    warn(*found.notes)
    warn(*currency_notes(str(file), found.positions, bool(config and config.base_currencies)))
    return found.positions


ActualPnlPath = Annotated[
    Path | None,
    flag(
        "--actual-pnl",
        "What books really made, to backtest: a table of book,date,pnl.",
        "FILE",
        panel="Books",
    ),
]


def load_actual_pnl(file: Path | None, of_prices: ReadOptions) -> list[ActualPnl]:
    if file is None:
        return []
    found = read_actual_pnl(file, of_prices.for_positions())
    warn(*found.notes)
    return found.rows


SampleFile = Annotated[str, typer.Argument(metavar="FILE", help="Prices, or returns; - is standard input.")]
From = Annotated[str | None, flag("--from", "The first row to use.", "DATE")]
To = Annotated[str | None, flag("--to", "The last row to use.", "DATE")]
AsReturns = Annotated[bool, flag("--returns", "Read the column as returns, in its own unit.")]
SimpleReturns = Annotated[bool, flag("--simple-returns", "Use simple returns, not log returns.")]
PositionValue = Annotated[float | None, flag("--position", "A position's value, for VaR in money.", "AMOUNT")]


def load_sample(
    file: str, reading: ReadOptions, start: str | None, end: str | None, as_returns: bool, simple: bool
) -> FileSample:
    kind = None if as_returns else "simple" if simple else "log"
    return read_sample(file, reading, optional_date(start, "--from"), optional_date(end, "--to"), kind, warn)
