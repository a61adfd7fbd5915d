"""Reads books' actual profit and loss: a table of `book,date,pnl`."""

import datetime as dt
import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

from tailwatch.core.inputs import ActualPnl, Position
from tailwatch.core.position_rules import actual_pnl_flaw
from tailwatch.errors import InputError
from tailwatch.files.holdings.columns import ColumnRoles, heading
from tailwatch.files.options import DEFAULTS, ReadOptions
from tailwatch.files.spelling import names
from tailwatch.files.spelling.cells import listed
from tailwatch.files.tables.loading import ParsedFile, read_table
from tailwatch.files.tables.table import Table

_PNL = r"(daily|day|net|total)?(pnl|pl|pandl|profit(and|or)?(loss)?|labarugi)"
_ACTUAL = re.compile(rf"(actual|dirty){_PNL}|{_PNL}actual|actual|apl")
_PLAIN = re.compile(_PNL)
_SCALED = r"\b(thousands?|millions?|000s?)\b"
_NOT_A_DAYS_AMOUNT = re.compile(
    rf"{_SCALED}|%|hypo|theor|clean|cum|\b([mqy]td|bps?|k|m[mn]?)\b", re.IGNORECASE
)
_HEAD = 60


class ActualPnlFile(NamedTuple):
    """`rows` are oldest first."""

    rows: list[ActualPnl]
    notes: list[str]


def read_actual_pnl(path: str | Path, options: ReadOptions = DEFAULTS) -> ActualPnlFile:
    return actual_pnl_in(read_table(path, options))


def actual_pnl_table(document: ParsedFile) -> Table | None:
    """The file's table, if it is of profit and loss. Holdings and prices may have such a column too."""
    heads = [row for grid in document.grids().values() for row in grid.rows[:_HEAD] if len(row) <= _HEAD]
    if any(map(_pnl_columns, [document.records.header] if document.records else heads)):
        with suppress(InputError):  # a statement of several tables
            table = document.table()
            columns, has_book = ColumnRoles(table.header), table.options.book is not None
            is_other = any(map(columns.has, ("ticker", "identifier", "quantity", "price")))
            if _pnl_columns(table.header) and (has_book or columns.has("book")):
                return None if is_other or table.find(*names.ANY_CLOSE) is not None else table
    return None


def actual_pnl_in(table: Table) -> ActualPnlFile:
    column, date_col, columns = _pnl_column(table), table.date_column(), ColumnRoles(table.header)
    if date_col is None:
        raise table.lacks("column of dates", "Actual profit and loss needs book,date,pnl.")
    if not (columns.has("book") or table.options.book):
        raise table.lacks("column of books", "Add one, or pass --book NAME, or ?book=NAME in a URL.")
    rows = list(
        zip(table.texts(columns.first("book")), table.dates(date_col), table.numbers(column), strict=True)
    )
    table.note_skipped([at for at, row in enumerate(rows) if None in row], "with no date or no amount")
    found: dict[tuple[dt.date, str], ActualPnl] = {}
    for at, (book, date, pnl) in enumerate(rows):
        if date is None or pnl is None:
            continue
        row = ActualPnl(book if columns.has("book") else table.options.book or "", date, pnl)
        if "%" in table.columns[column][at]:
            raise InputError(f"{table.where(at)} is a percentage. Give an amount in the book's currency.")
        if flaw := actual_pnl_flaw(row) if row.book else "It names no book. Fill that in on every row.":
            raise InputError(f"{table.where(at)}: {flaw}")
        if found.setdefault((date, row.book), row) != row:
            raise InputError(
                f"{table.where(at)} is a second amount for {row.book} on {date}. Give one total."
            )
    if not found:
        raise InputError(f"{table.name} has no row with a date and an amount.")
    if columns.has("currency") or heading(table.header[column]).unit:
        table.note("its amounts are not converted, and must be in each book's own currency.")
    return ActualPnlFile([found[key] for key in sorted(found)], table.notes)


def unknown_book_notes(rows: Iterable[ActualPnl], positions: Iterable[Position]) -> list[str]:
    paths = {position.book for position in positions}
    held = {name for path in paths for name in accumulate(path.split("/"), "{}/{}".format)}
    unknown = sorted({row.book for row in rows} - held)
    note = f"The actual profit and loss of {listed(unknown, 3)} is not used: no position names such a book."
    return [note] if unknown else []


def _pnl_columns(header: list[str]) -> list[int]:
    """Those that say that they are actual, or else those that do not say."""
    keys = [(names.exact_key(name), heading(name).key, heading(name).stem) for name in header]
    actual, plain = ([at for at, k in enumerate(keys) if any(map(p.fullmatch, k))] for p in (_ACTUAL, _PLAIN))
    return actual or plain


def _pnl_column(table: Table) -> int:
    found = _pnl_columns(table.header)
    amounts = [column for column in found if not _NOT_A_DAYS_AMOUNT.search(table.header[column])]
    if len(amounts) != 1:
        advice = "Name one column actual_pnl, with each day's own amount in whole units."
        raise table.lacks("column that is clearly the actual profit and loss", advice)
    if any(re.search(rf"\bin \W*{_SCALED}", title, re.IGNORECASE) for title in table.titles):
        raise InputError(f"{table.name} has its amounts in thousands or millions. Give them in whole units.")
    return amounts[0]
