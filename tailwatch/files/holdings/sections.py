"""Finds the tables of holdings in a file, among its titles, footers and other tables."""

import functools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Literal

from tailwatch.core.holding_words import kind_named
from tailwatch.errors import InputError
from tailwatch.files.holdings.columns import ColumnRoles, heading
from tailwatch.files.holdings.tagged import untagged
from tailwatch.files.holdings.trades import evidence_of_trades, is_trade_column
from tailwatch.files.spelling.cells import is_missing, listed, quoted
from tailwatch.files.spelling.dates import dates_in
from tailwatch.files.spelling.numbers import is_number
from tailwatch.files.tables.layout import Grid, Row, filled_rows, has_values, table_under
from tailwatch.files.tables.loading import ParsedFile
from tailwatch.files.tables.table import Table, skipped

MAX_TABLES = 2_000
MAX_HOLDING_COLUMNS = 500
LONGEST_TITLE = 200
"""A longer line is small print."""
_NUMBER = re.compile(r"\s*[-+]?[$€£]?\d[\d.,]*\s*")
_SYMBOL = re.compile(r"[A-Z\d^][A-Z\d.=^/-]{0,15}")
_NOT_HELD = re.compile(
    r"\b(transactions?|trades|activity|orders|dividends|closed positions|reali[sz]ed|sold|top (ten|\d+)"
    r"|watch ?list)\b",
    re.IGNORECASE,
)
_TRADES = (
    "so these look like trades. A row must be what is held, not a trade: export the positions instead. If "
    'they are positions, drop that column, or call their dates "as of".'
)
Content = Literal["securities", "uncounted", "cash", "other"]
"""`uncounted` is a table of securities that has values and no quantities."""


@dataclass
class Section:
    """One table. Its `titles` are the lines since the table before it."""

    table: Table
    columns: ColumnRoles
    content: Content = "securities"
    sheet: str = ""
    headings: dict[int, str] = field(default_factory=dict)
    """By a row's line, the text that stands alone just above it."""


@dataclass
class Sections:
    held: list[Section] = field(default_factory=list)
    margins: list[str] = field(default_factory=list)
    """All the text around the tables."""
    notes: list[str] = field(default_factory=list)


@dataclass
class _Block:
    content: Content
    header: Row
    titles: list[str]
    rows: list[Row] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    headings: dict[int, str] = field(default_factory=dict)

    @functools.cached_property
    def columns(self) -> ColumnRoles:
        return ColumnRoles(self.header)


def sections_in(document: ParsedFile) -> Sections:
    """Refuses a file whose only tables of securities are trades."""
    found = Sections(notes=[f"{document.name}: {note}" for note in document.notes])
    grids = document.grids(document.options.positions_sheet)
    for sheet, grid in grids.items():
        name = f"{document.name}, sheet {sheet}" if len(grids) > 1 else document.name
        grid, unused = untagged(grid, name)
        if unused:
            found.notes.append(f"{name}: skipped the sections {listed(unused, 5)}.")
        for block in _blocks(grid, name, found):
            body = replace(grid, rows=block.rows, lines=block.lines)
            table = table_under(block.header, body, name, document.options)
            table.titles = block.titles
            found.held.append(Section(table, ColumnRoles(table.header), block.content, sheet, block.headings))
    if all(section.content == "uncounted" for section in found.held):
        table = document.table()
        found = Sections([Section(table, ColumnRoles(table.header))], table.titles)
    _leave_out_trades(found)
    marks = {section.table.own_mark for section in found.held if len(found.held) > 1} - {None}
    for section in found.held:
        section.table.mark_nearby = next(iter(marks)) if len(marks) == 1 else None
    return found


def content_under(row: Row, titles: list[str]) -> Content | None:
    """What the table holds, if this row is its header."""
    if not 1 < len(row) <= MAX_HOLDING_COLUMNS or any(map(_NUMBER.fullmatch, row)):
        return None
    if sum(bool(heading(cell).roles) or is_trade_column(heading(cell).key) for cell in row) < 2 or has_values(
        row
    ):
        return None
    columns = ColumnRoles(row)
    if (columns.label is not None and columns.has("quantity")) or (
        columns.has("bought") and columns.has("sold")
    ):
        return "securities"
    if columns.has("date") and columns.named(("amount",)) and columns.named(("balance",)):
        return "other"  # a ledger
    titled = any(len(title) < 40 and kind_named(title) == "cash" for title in titles[-1:])
    if titled and columns.has("balance", "value", "vague_quantity", "quantity"):
        return "cash"
    has_symbols = set(columns.all("ticker", "identifier")) - set(columns.all("description"))
    if has_symbols and columns.has("value") and not any(map(is_trade_column, columns.keys)):
        return "uncounted"
    return "cash" if columns.has("currency") and columns.has("balance") else "other"


def _blocks(grid: Grid, name: str, found: Sections) -> Iterator[_Block]:
    rows, lines = filled_rows(grid)
    blocks: list[_Block] = []
    loose: list[str] = []
    unused: list[int] = []
    for at, (row, line) in enumerate(zip(rows, lines, strict=True)):
        block = blocks[-1] if blocks and blocks[-1].content != "other" else None
        is_apart = bool(loose) or line > lines[at - 1] + 1
        if block and row == block.header and not loose:  # a new page
            continue
        content = content_under(row, loose)
        if block and content in (None, "other"):
            below = rows[min(at + 1, len(rows) - 1)]
            content = "other" if (content or is_apart) and _starts_another(row, below, block) else None
        if content:
            blocks.append(_Block(content, row, loose))
            loose = []
            unused += [line] if content == "other" else []
        elif block is None or _is_remark(row, block, is_apart):
            text = " ".join(cell.strip() for cell in row if cell.strip())
            loose.append(text)
            found.margins.append(text)
            unused.append(line)
        elif grid.ends_abruptly and at == len(rows) - 1 and _is_cut(row, block):
            raise InputError(f"{name}, {grid.unit} {line} is cut short. Check that the export finished.")
        else:
            block.headings |= {line: loose[-1]} if loose else {}
            block.rows.append(row)
            block.lines.append(line)
            loose = []
        if len(blocks) > MAX_TABLES:
            raise InputError(f"{name} is over the limit of {MAX_TABLES:,} tables. Split it into parts.")
    if unused and any(block.content != "other" for block in blocks):
        found.notes.append(f"{name}: {skipped(unused, 'of titles, notes or other tables', grid.unit)}")
    return (block for block in blocks if block.content != "other")


def _starts_another(row: Row, below: Row, block: _Block) -> bool:
    """Whether a row is the header of a table of something else, and not a holding that lacks its quantity."""
    if any(map(_NUMBER.fullmatch, row)) or sum(not is_missing(cell) for cell in row) < 2 or has_values(row):
        return False
    if _count_filled(below) > _count_filled(row) + 1:  # a heading, with more holdings under it
        return False
    quantity, known = block.columns.first("quantity"), sum(bool(heading(cell).roles) for cell in row)
    fits = quantity is not None and len(row) == len(block.header) and is_missing(row[quantity])
    return known > (2 if fits else 0)


def _count_filled(row: Row) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _is_remark(row: Row, block: _Block, is_apart: bool) -> bool:
    filled = list(filter(None, map(str.strip, row)))
    if 2 < len(filled) == len(block.header) and filled[0][0].isalnum():
        return False
    if not any(char.isalnum() for cell in filled for char in cell):  # a rule
        return True
    if len(filled) == 1:
        is_ticker = (
            _SYMBOL.fullmatch(filled[0]) and not kind_named(filled[0]) and len(row) == len(block.header)
        )
        return not (is_ticker and row[block.columns.label or 0].strip())
    if (
        len(filled) == 2
        and " " in filled[0]
        and dates_in(" ".join(filled))
        and not any(map(is_number, filled))
    ):
        return True
    is_short = 2 * len(row) < len(block.header) or (len(filled) == 2 and filled[0].endswith(":"))
    return is_short and (is_apart or filled[0].endswith(":")) and kind_named(filled[0]) != "cash"


def _is_cut(row: Row, block: _Block) -> bool:
    quantity = block.columns.first("quantity") or 0
    is_shorter = bool(block.rows) and len(row) < min(map(len, block.rows[-50:]))
    return is_shorter and len(row) <= quantity + 1


def _leave_out_trades(found: Sections) -> None:
    securities = [section for section in found.held if section.content == "securities"]
    causes = {id(s): cause for s in securities if (cause := evidence_of_trades(s.table, s.columns))}
    if securities and len(causes) == len(securities):
        raise InputError(f"{next(iter(causes.values()))}, {_TRADES}")
    for section in found.held[1:]:
        if (title := "".join(section.table.titles[-1:])) and len(title) < 60 and _NOT_HELD.search(title):
            causes.setdefault(id(section), f"{section.table.name}: a table is headed {quoted(title)}")
    found.notes += [f"{cause}, so that table was skipped: it lists no holdings." for cause in causes.values()]
    found.held = [section for section in found.held if id(section) not in causes and len(section.table)]
