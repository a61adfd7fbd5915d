"""What a user can say about a file when its content is ambiguous, and the limits on its size."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from tailwatch.core.events import Side
from tailwatch.core.inputs import TICKER_RULE, is_ticker
from tailwatch.errors import InputError

MAX_BYTES = 256 * 2**20
MAX_ROWS = 10_000_000
MAX_COLUMNS = 100_000
MAX_CELLS = 40_000_000
Percent = Literal["var", "returns"]


def check_bytes(name: str, size: int, limit: int) -> None:
    """Call this and `check_shape` before taking the memory."""
    if size > limit:
        raise InputError(f"{name} is over the limit of {limit / 2**20:g} MiB unpacked. Split it into parts.")


def check_shape(name: str, rows: int = 0, columns: int = 0, cells: int = 0) -> None:
    sizes = {"rows": rows, "columns": columns, "cells": max(cells, rows * columns)}
    for (what, size), limit in zip(sizes.items(), (MAX_ROWS, MAX_COLUMNS, MAX_CELLS), strict=True):
        if size > limit:
            raise InputError(f"{name} is over the limit of {limit:,} {what}. Split it into parts.")


def decimal_mark(text: str | None) -> str | None:
    """Turns the words point and comma into their marks. `ReadOptions` checks the result."""
    return {"point": ".", "comma": ","}.get(text or "", text)


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each field left at None is worked out from the content."""

    ticker: str | None = None
    """Names the prices of a file that names none, or picks one ticker from a file of several."""
    column: str | None = None
    date_column: str | None = None
    date: dt.date | None = None
    """The day of a one-day table, or of holdings, with no date column."""
    day_first: bool | None = None
    decimal: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    absolute: tuple[str, ...] = ()
    """Patterns of the series that are modelled in differences, so that any value is a level."""
    curves: Mapping[str, str] = field(default_factory=dict, hash=False)
    """The files that are yield curves, each with its currency."""
    keep_dates: bool = False
    """Dates from Sunday to Thursday are the market's own, and not a day early."""
    max_bytes: int = MAX_BYTES
    """The largest unpacked size. A server sets it lower."""
    book: str | None = None
    """Names the book of holdings that name none."""
    snapshot: bool | None = None
    """Each date's rows are all that the book holds. A broker's statement is taken for such."""
    mapping: Mapping[str, str] | str | Path | None = field(default=None, hash=False, repr=False)
    """The ticker for each ISIN, CUSIP or other identifier, or a file of them."""
    positions_sheet: str | None = None
    """The sheet of the holdings, where `sheet` is that of the prices."""

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f'"{self.decimal}" is not a decimal mark. Pass --decimal point or comma.')
        if self.ticker is not None and not is_ticker(self.ticker):
            raise InputError(f"A ticker is {TICKER_RULE}.")

    def for_another_file(self, ticker: str | None = None, column: str | None = None) -> "ReadOptions":
        """Options for a second file, which keep only how dates, numbers and text are written."""
        shared = {name: getattr(self, name) for name in ("day_first", "decimal", "encoding", "keep_dates")}
        return ReadOptions(ticker=ticker, column=column, **shared)

    def for_positions(self) -> "ReadOptions":
        """Options for the holdings that come beside a file of prices."""
        own = {
            name: getattr(self, name) for name in ("date", "book", "snapshot", "mapping", "positions_sheet")
        }
        return replace(self.for_another_file(), **own)


DEFAULTS = ReadOptions()


@dataclass(frozen=True, kw_only=True)
class VarFileOptions:
    """What the user says about a file of VaR and ES forecasts."""

    levels: tuple[float, ...]
    var_columns: tuple[str, ...]
    es_columns: tuple[str, ...]
    side: Side | None
    negative_var: bool
    percent: Percent | None
    as_is: bool


def confidence_level(number: float | None, source: str) -> float:
    """A level as a decimal. 99 can only mean 0.99, but 0.01 or 5 may be a slip, so they are refused."""
    level = round(number / 100 if number and number > 1 else number or 0, 9)
    if 0.5 < level < 1:
        return level
    example = f"{1 - level:g}" if 0 < level <= 0.1 else "0.99"
    raise InputError(f"{source} is not a confidence level above 0.5 and below 1. Write it as {example}, say.")
