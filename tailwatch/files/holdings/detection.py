"""Decides whether a table lists holdings or trades, and not prices."""

import re
from itertools import pairwise

from tailwatch.errors import InputError
from tailwatch.files.holdings import column_names as known
from tailwatch.files.holdings.columns import COST, ColumnRoles, quantity_column
from tailwatch.files.holdings.sections import MAX_HOLDING_COLUMNS, content_under
from tailwatch.files.holdings.trades import evidence_of_trades, trade_wording
from tailwatch.files.spelling import names
from tailwatch.files.spelling.cells import is_missing
from tailwatch.files.spelling.numbers import is_number
from tailwatch.files.tables.loading import ParsedFile
from tailwatch.files.tables.table import Table

_HOLDING_COLUMN = re.compile(rf"{COST.pattern}|unreali[sz]ed|gainloss|ofaccount|ofportfolio|盈亏|評価損益")
_MARKET_COLUMN = re.compile(
    r"(open|high|low)(price)?|vol|volume|turnover.*|vwap|nooftrades|trades|series|deliv.*|bid|ask|nav|permno"
    r"|ret|shrout|marketcap|mktcap|adjclose|adjustedclose"
)
_SHARES_IN_ISSUE = 1e7
_FIRST_ROWS = 500
"""How far into a file its first table of holdings is looked for."""


def price_table(document: ParsedFile) -> Table | None:
    """The file's table, unless the file is holdings or trades."""
    for grid in document.grids().values():
        head = grid.rows[:_FIRST_ROWS]
        for at, row in enumerate(head):
            if row[:2] == ["Statement", "Header"]:
                return None
            if content_under(row, []) == "securities" and _is_certain(columns := ColumnRoles(row)):
                label = columns.label or 0
                if not _are_closes([below[label] for below in head[at + 1 :] if len(below) > label]):
                    return None
    table = document.table()
    if not holds_positions(table):
        return table
    columns = ColumnRoles(table.header)
    is_stated = document.options.book or _is_certain(columns) or evidence_of_trades(table, columns)
    if columns.has("price") and columns.has("date") and not is_stated:
        raise InputError(
            f"{table.name} could be prices or holdings. Positions need a book column or --book; if its "
            "quantity is the day's volume, name that column volume."
        )
    return None


def holds_positions(table: Table) -> bool:
    """Whether the rows are holdings or trades, and so not prices, whatever prices stand beside them."""
    if any(table.groups) or len(table.header) > MAX_HOLDING_COLUMNS:
        return False
    columns = ColumnRoles(table.header)
    if columns.label is not None and _are_closes(table.sample(columns.label)):
        return False
    if _is_certain(columns):
        return True
    quantity, ticker = quantity_column(table, columns), columns.label
    if quantity is None or columns.keys[quantity] in known.FACE or _has_market_data(columns):
        return False
    if ticker is None and not columns.has("price"):
        return False  # a column for each ticker, one of which is called QTY or UNITS
    if trade_wording(table, columns):
        return True
    return not _is_volume_or_shares_in_issue(table, columns, quantity)


def _is_certain(columns: ColumnRoles) -> bool:
    """Whether the columns' names alone show holdings."""
    book, is_named = columns.first("book"), columns.label is not None
    # A table of a fund's own prices also has columns called fund and units.
    booked = book is not None and (
        not columns.keys[book].startswith("fund") or (is_named and "nav" not in columns.keys)
    )
    owned = is_named and columns.matches(_HOLDING_COLUMN)
    if not columns.has("quantity"):
        return is_named and (owned or (booked and columns.named(known.VALUE)))
    if booked or owned or columns.named(known.HELD) or columns.has("side"):
        return True
    is_valued = (
        columns.named(known.VALUE)
        or columns.has("weight")
        or (columns.has("value") and not columns.has("date"))
    )
    return is_valued and not _has_market_data(columns) and (is_named or columns.has("price"))


def _are_closes(cells: list[str]) -> bool:
    """In a table with a column for each ticker, SYM, COST and PAR are tickers too."""
    filled = [cell for cell in cells if not is_missing(cell)]
    return (
        bool(filled) and all(map(is_number, filled)) and not all(cell.strip().isdecimal() for cell in filled)
    )


def _has_market_data(columns: ColumnRoles) -> bool:
    return any(map(_MARKET_COLUMN.fullmatch, columns.keys))


def _is_volume_or_shares_in_issue(table: Table, columns: ColumnRoles, quantity: int) -> bool:
    """Whether the quantity changes every session, as volume does, or is too large for a holding."""
    date_col = table.date_column()
    if date_col is None or not columns.has("price") or not table.holds_numbers(quantity):
        return date_col is not None and not table.sample(quantity)
    tickers = table.texts(columns.label)
    rows = zip(tickers, table.dates(date_col), table.numbers(quantity), strict=True)
    counts = sorted((name, day, count) for name, day, count in rows if day and count is not None)
    least = min((count for _, _, count in counts), default=-1)
    if least >= _SHARES_IN_ISSUE and names.key(table.header[quantity]) == "shares":
        return True
    closing = table.find("close", "close price", "closing price") is not None
    steps = [(a, b) for a, b in pairwise(counts) if a[0] == b[0]]
    sessions = sum(
        (a[2] != b[2] or not a[2]) and a[1] != b[1] and (closing or (b[1] - a[1]).days <= 4) for a, b in steps
    )
    return least >= 0 and len(steps) >= (1 if closing else 4) and sessions >= 0.8 * len(steps)
