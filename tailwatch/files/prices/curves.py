"""Reads a yield curve: par yields in percent, with a row for each date and a column for each tenor."""

import datetime as dt
import re
from collections.abc import Iterable
from itertools import pairwise
from operator import attrgetter
from statistics import median

from tailwatch.core.inputs import Price, currency_flaw
from tailwatch.errors import InputError
from tailwatch.files.prices.plausibility import by_ticker
from tailwatch.files.spelling.cells import listed
from tailwatch.files.spelling.tenors import tenor_in
from tailwatch.files.tables.table import Table

_FEWEST_MOVES = 10
# In percent. Yields near zero, as Japan's were, are told from decimals by how much they move.
_LARGEST_DECIMAL, _LARGEST_DECIMAL_MOVE = 0.25, 0.0015
_LARGEST_PERCENT, _LARGEST_PERCENT_MOVE = 100.0, 0.9
_BASIS_POINTS = re.compile(r"\bbps?\b|basis points", re.IGNORECASE)


def curve_currency(code: str) -> str:
    if flaw := currency_flaw(code):
        raise InputError(flaw)
    return code.upper()


def curve_in(table: Table, currency: str) -> list[Price]:
    """Each yield as a close of a series such as USD:10Y, in the table's order."""
    date_col = table.date_column()
    if date_col is None:
        raise table.lacks("column of dates", "A curve has a row for each date, and a column for each tenor.")
    columns, dates = _tenor_columns(table, date_col), table.dates(date_col)
    table.note_skipped([row for row, date in enumerate(dates) if date is None], "with no date")
    yields = [
        Price(f"{currency}:{tenor}", date, value)
        for tenor, column in columns.items()
        for date, value in zip(dates, _percents(table, column), strict=True)
        if date and value is not None
    ]
    if not yields:
        raise InputError(f"{table.name} has no yields. Check that the download or export finished.")
    _require_percent(table, columns.values(), yields)
    return yields


def newest_points(yields: Iterable[Price]) -> tuple[str, ...]:
    """The series that have a value on their curve's newest date. `yields` are oldest first."""
    last: dict[str, dt.date] = {price.ticker: price.date for price in yields}
    newest: dict[str, dt.date] = {}
    for name, date in last.items():
        newest[name[:3]] = max(date, newest.get(name[:3], date))
    return tuple(sorted(name for name, date in last.items() if date == newest[name[:3]]))


def _tenor_columns(table: Table, date_col: int) -> dict[str, int]:
    columns: dict[str, int] = {}
    unread = []
    for column, name in enumerate(table.header):
        tenor = tenor_in(name) or tenor_in(table.groups[column] if table.groups else "")
        if column == date_col or (len(table) and not table.sample(column)):
            continue
        if tenor is None:
            unread.append(table.label(column))
        elif table.columns[columns.setdefault(tenor, column)] != table.columns[column]:
            both = f"{table.label(columns[tenor])} and {table.label(column)}"
            raise InputError(f"{table.name}: {both} are both the yield at {tenor}. Remove one.")
    if not columns:
        raise table.lacks("column of yields", 'Name each by its tenor, such as "3 Mo", 10Y or DGS10.')
    if unread:
        table.note(f"left out {listed(unread)}: a yield's column is named by its tenor, such as 3M or 10Y.")
    return columns


def _percents(table: Table, column: int) -> list[float | None]:
    """The table reads 1.5% as 0.015."""
    cells = zip(table.numbers(column), table.columns[column], strict=True)
    return [round(100 * value, 10) if value and "%" in cell else value for value, cell in cells]


def _require_percent(table: Table, columns: Iterable[int], yields: list[Price]) -> None:
    labels = " ".join(table.header)
    if "%" in labels or any("%" in cell for column in columns for cell in table.sample(column)):
        return
    sizes = [abs(price.close) for price in yields]
    moves = [
        abs(later.close - earlier.close)
        for series in by_ticker(sorted(yields, key=attrgetter("date"))).values()
        for earlier, later in pairwise(series)
        if later.close != earlier.close and (later.date - earlier.date).days < 7
    ]
    move = median(moves) if len(moves) >= _FEWEST_MOVES else 0.0
    if _BASIS_POINTS.search(labels) or median(sizes) > _LARGEST_PERCENT or move > _LARGEST_PERCENT_MOVE:
        unit, fix = "basis points", "Divide them by 100"
    elif 0 < max(sizes) < _LARGEST_DECIMAL and move < _LARGEST_DECIMAL_MOVE:
        unit, fix = "decimals", "Multiply them by 100, or save a sheet's percentages as CSV"
    else:
        return
    raise InputError(
        f"{table.name}: these yields look like {unit} (the largest is {max(sizes):g}), and a curve is in "
        f"percent, as in 4.25. {fix}. If they are in percent, add % to a column's name."
    )


def file_and_currency(text: str) -> tuple[str, str]:
    currency, _, file = text.partition("=")
    if not file or file == "-":
        raise InputError(f'--curve takes a currency and a file, such as USD=yields.csv, not "{text}".')
    return file, curve_currency(currency)
