"""Finds the table in a grid: its header, and the titles, labels and footers around its rows."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress, zip_longest

from tailwatch.errors import InputError
from tailwatch.files.csv_writer import plain_text
from tailwatch.files.options import ReadOptions, check_shape
from tailwatch.files.spelling import names
from tailwatch.files.spelling.cells import is_missing, quoted
from tailwatch.files.spelling.dates import is_date
from tailwatch.files.spelling.numbers import is_number
from tailwatch.files.tables.table import Table, skipped

_HEAD_ROWS = 120
_HEAD_COLUMNS = 60
_MOST_LABEL_ROWS = 3
_TICKER_LABELS = ("ticker", "tickers", "symbol", "symbols")
# Case matters: SUM and MEAN may be tickers.
_SUMMARY = re.compile(r"TOTAL|(?:[Gg]rand |[Ss]ub)?[Tt]otals?\b.*|Sum|Jumlah\b.*|Average|Mean|Rata-rata")
Row = list[str]


@dataclass
class Grid:
    """A file's rows of text, before its header and data are told apart."""

    rows: list[list[str]]
    lines: Sequence[int]
    unit: str = "line"
    """The word before a row's number in a message."""
    separator: str | None = None
    ends_abruptly: bool = False
    """The text has no final line end, so its last row may have been cut."""


def cell_kind(cell: str) -> str:
    return "" if is_missing(cell) else "date" if is_date(cell) else "number" if is_number(cell) else "text"


def has_values(row: Sequence[str]) -> bool:
    return any(cell_kind(cell) in ("date", "number") for cell in row)


def filled_rows(grid: Grid) -> tuple[list[Row], Sequence[int]]:
    """The rows that are not blank, and their lines."""
    rows, lines = grid.rows, grid.lines
    if blank := {at for at, row in enumerate(rows) if not ((row and row[0].strip()) or "".join(row).strip())}:
        filled = [at not in blank for at in range(len(rows))]
        rows, lines = list(compress(rows, filled)), list(compress(lines, filled))
    return rows, lines


def table_under(header: Row, body: Grid, name: str, options: ReadOptions) -> Table:
    """The table of a header that has been found already. No row is left out."""
    header, rows = [plain_text(cell.strip()) for cell in header], body.rows
    check_shape(name, len(rows), len(header))
    if rows and _has_row_names(header, rows[:20]):
        header = ["", *header]
    uneven = [at for at, row in enumerate(rows) if len(row) != len(header)]
    table = Table(name, header, _columns(rows, len(header), uneven), body.lines, options, body.unit)
    table.separator = body.separator
    _drop_rows(table, rows, uneven, set())
    return table


def table_in(grid: Grid, name: str, options: ReadOptions) -> Table:
    rows, lines = filled_rows(grid)
    if not rows:
        raise InputError(f"{name} is empty. Check that the download or export finished.")
    widths = set(map(len, rows))
    check_shape(name, len(rows), max(widths))

    at = _header_row([row[:_HEAD_COLUMNS] for row in rows[:_HEAD_ROWS]])
    start = _first_row_with_values(rows) if at is None else at + 1
    if at is not None and start < len(rows) and _closes_repeat(rows[at]) and not has_values(rows[start]):
        start += 1  # this row gives each column's ticker
    while at is not None and start < min(len(rows), at + 1 + _MOST_LABEL_ROWS) and _is_label(rows[start]):
        start += 1
    header, groups, used = ([], [], set[int]()) if at is None else _header(rows[:start], at)
    notes = []
    if unused := [lines[row] for row in range(start) if row not in used]:
        notes.append(skipped(unused, "of titles or labels", grid.unit))
    titles = [" ".join(row).strip() for row in rows[: start if at is None else at]]
    rows, lines = rows[start:], lines[start:]
    if grid.ends_abruptly and len(rows) > 1 and len(rows[-1]) < min(map(len, rows[-50:-1])):
        notes.append(skipped(lines[-1:], "that is shorter than the rest", grid.unit))
        rows, lines = rows[:-1], lines[:-1]

    width = len(header) or Counter(map(len, rows)).most_common(1)[0][0]
    if rows and _has_row_names(header, rows[:20]):
        header, groups, width = ["", *header], groups and ["", *groups], width + 1
    uneven = [] if widths == {width} else [at for at, row in enumerate(rows) if len(row) != width]
    table = Table(name, header or [""] * width, _columns(rows, width, uneven), lines, options, grid.unit)
    table.separator, table.groups, table.titles = grid.separator, groups, titles
    for note in notes:
        table.note(note)
    _drop_rows(table, rows, uneven, _stray_rows(table, rows))
    return table


def _columns(rows: list[Row], width: int, uneven: list[int]) -> list[Sequence[str]]:
    """`uneven` lists the rows that have more or fewer cells than `width`."""
    rows, cells = rows.copy() if uneven else rows, list[str]()
    for at in uneven:
        rows[at] = (rows[at] + [""] * width)[:width]
    for row in rows:
        cells += row
    return [cells[column::width] for column in range(width)]


def _first_row_with_values(rows: list[Row]) -> int:
    return next((at for at, row in enumerate(rows[:_HEAD_ROWS]) if has_values(row)), 0)


def _count_known_names(row: Row) -> int:
    return sum(map(names.is_known, row))


def _header_row(head: list[Row]) -> int | None:
    """Of the rows above the first row of data, the one that best names the columns."""
    kinds = [[cell_kind(cell) for cell in row] for row in head]
    usual = [_usual_kind(column) for column in zip_longest(*kinds, fillvalue="")]
    paired = [set(zip(usual, row, strict=False)) for row in kinds]
    dated = "date" in usual

    def is_data(pairs: set[tuple[str, str]]) -> bool:
        if dated:
            return ("date", "date") in pairs and ("number" not in usual or ("number", "number") in pairs)
        return ("number", "number") in pairs and not pairs & {("number", "text"), ("number", "date")}

    first = next((at for at, pairs in enumerate(paired) if is_data(pairs)), len(head))
    width = sum(map(bool, usual))
    scores = {
        at: (_count_known_names(head[at]), named, at)
        for at in range(first)
        if ("date", "date") not in paired[at] and 2 * (named := sum(map(bool, kinds[at]))) >= width
    }
    best = max(scores, key=scores.__getitem__, default=None)
    if best is None or scores[best][0] < 2:
        # Details above the header, such as "Rows,250", can pass for data.
        plain = (
            at
            for at in range(min(len(head), 30))
            if _count_known_names(head[at]) >= 2 and not has_values(head[at])
        )
        later = next(plain, None)
        if later is not None and (best is None or head[later] != head[best]):
            best = later
    if best is None:
        return None
    # A row of pandas' column levels can outscore the names, and a repeat of the header ties with it.
    return head.index(head[best])


def _usual_kind(column: Sequence[str]) -> str:
    counts = Counter(filter(None, column))
    if counts["date"] == 1 and counts["number"]:  # a date that heads a column of prices
        return "number"
    return next((k for k in ("date", "number", "text") if counts[k] and 4 * counts[k] >= counts.total()), "")


def _is_label(row: Row) -> bool:
    """A row under the header that belongs to it: units, a rule, tickers, or the name of the index."""
    cells = row[:_HEAD_COLUMNS]
    if names.key(row[0]) in _TICKER_LABELS:
        return not any(map(is_date, cells))
    if len(row) == 1 or has_values(cells):
        return False
    return is_missing(row[0]) or names.key(row[0]) in names.DATE or not row[0].strip()[0].isalnum()


def _header(top: list[Row], at: int) -> tuple[list[str], list[str], set[int]]:
    """The columns' names, their tickers if another row gives them, and the rows that were used."""
    header = [plain_text(cell.strip()) for cell in top[at]]
    used = {at}
    for below in range(at + 1, len(top)):
        named = [(column, cell.strip()) for column, cell in enumerate(top[below]) if cell.strip()]
        if len(named) == 1 and names.key(named[0][1]) in names.DATE and named[0][0] < len(header):
            header[named[0][0]] = named[0][1]
            used.add(below)
    closes, repeated = _closes_in(header), _closes_repeat(header)
    for near in [*range(at + 1, len(top)), *range(at - 1, max(at - 3, -1), -1)]:
        labels = [plain_text(cell.strip()) for cell in top[near]]
        declared = names.key(labels[0]) in _TICKER_LABELS
        if near not in used and closes and (declared or (repeated and len(set(labels) - {""}) > 1)):
            return (
                header,
                _fill_merged_cells(["", *labels[1:]] if declared else labels, len(header)),
                used | {near},
            )
    return header, [], used


def _closes_in(header: Row) -> list[str]:
    return [key for key in map(names.key, header) if key in names.ANY_CLOSE]


def _closes_repeat(header: Row) -> bool:
    closes = _closes_in(header)
    return len(set(closes)) < len(closes)


def _fill_merged_cells(labels: list[str], width: int) -> list[str]:
    """A merged cell holds its text only in its first column."""
    spread = [*labels, *[""] * width][:width]
    for column in range(1, width):
        spread[column] = spread[column] or spread[column - 1]
    return spread


def _has_row_names(header: list[str], rows: list[Row]) -> bool:
    """R writes row names, which are dates or row numbers, with no cell for them in the header."""
    if not header or len(rows[0]) != len(header) + 1 or not rows[0][-1].strip():
        return False
    if len(rows) > 1 and all(row[0] == str(number) for number, row in enumerate(rows, 1)):
        return True
    # Otherwise the first name may be an unknown word for "date", and the extra cell half of 1,200.
    first = header[0]
    names_a_series = names.is_known(first) or names.is_placeholder(first) or first.isupper() or "." in first
    return is_date(rows[0][0]) and (names_a_series or len(header) == 1) and names.key(first) not in names.DATE


def _stray_rows(table: Table, rows: list[Row]) -> set[int]:
    """Footers, totals and repeats of the header. A row that may hold a price is never among them."""
    column = table.date_column()
    stray = set()
    if column is not None and table.holds_dates(column, numbers_too=True):
        cells = table.columns[column]
        undated = {cell for cell in set(cells) if not is_date(cell, numbers_too=True)}
        suspects = [at for at, cell in enumerate(cells) if cell in undated] if undated else []
        footer = len(rows)
        while footer and cells[footer - 1] in undated:
            footer -= 1
        for at in suspects:
            wordy = at >= footer and not is_missing(cells[at]) and not any(map(str.isdigit, cells[at]))
            if wordy or _is_summary(rows[at]) or not has_values(rows[at]) or _repeats_header(table, rows[at]):
                stray.add(at)
                _refuse_another_header(table, rows[at], at)
        return stray
    for at in reversed(range(len(rows))):
        text = [cell.strip() for cell in rows[at] if cell.strip()]
        remark = (
            len(text) == 1 and cell_kind(text[0]) == "text" and (" " in text[0] or not text[0][0].isalnum())
        )
        if not (remark or _is_summary(rows[at])):
            break
        stray.add(at)
    return stray


def _is_summary(row: Row) -> bool:
    return any(_SUMMARY.fullmatch(cell.strip().rstrip(":")) for cell in row)


def _repeats_header(table: Table, row: Row) -> bool:
    return [names.key(cell) for cell in row if cell.strip()] == [names.key(n) for n in table.header if n]


def _refuse_another_header(table: Table, row: Row, at: int) -> None:
    same = all(
        names.key(cell) == names.key(name) for cell, name in zip(row[1:], table.header[1:], strict=False)
    )
    if not same and any(names.key(cell) in names.DATE for cell in row) and sum(map(bool, row)) > 1:
        raise InputError(f"{table.where(at)} starts another table, with other columns. Save each by itself.")


def _drop_rows(table: Table, rows: list[Row], uneven: list[int], stray: set[int]) -> None:
    """Leaves out the stray rows, and refuses a row whose cells cannot be matched with the columns."""
    width = len(table.header)
    for at in (at for at in uneven if at not in stray):
        extra = "".join(rows[at][width:]).strip()
        if extra or (table.separator == " " and len(rows[at]) < width):
            raise InputError(
                f"{table.where(at)}: {quoted((table.separator or ',').join(rows[at]))} has {len(rows[at])} "
                f"cells, but the table has {width} columns. Quote a value that holds the separator."
            )
    table.skip(sorted(stray), "of totals, notes or repeated headers")
