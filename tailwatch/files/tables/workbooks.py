"""Reads Excel and OpenDocument workbooks, and chooses the sheet that holds the data."""

import json
import subprocess
import sys
from pathlib import Path

from tailwatch.errors import InputError
from tailwatch.files.options import MAX_CELLS
from tailwatch.files.spelling import names
from tailwatch.files.spelling.cells import StoredNumber, listed, quoted
from tailwatch.files.tables.layout import Grid, cell_kind

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_PROGRAM = Path(__file__).with_name("workbook_process.py")
_MOST_SECONDS = 120


def chosen_sheets(sheets: dict[str, Grid], name: str, sheet: str | None) -> dict[str, Grid]:
    """The sheet that the user names, or else all of them. Text has none to choose from."""
    if sheet is not None and "" not in sheets:
        for number, (title, grid) in enumerate(sheets.items(), 1):
            if title == sheet or (
                sheet not in sheets and sheet.casefold() in (title.casefold(), str(number))
            ):
                return {title: grid}
        raise InputError(f"{name} has no sheet {quoted(sheet)}. Pass --sheet with one of {listed(sheets)}.")
    return sheets


def likeliest_sheet(sheets: dict[str, Grid], name: str) -> Grid:
    if len(sheets) == 1:
        return next(iter(sheets.values()))
    ranks = {title: _rank(grid) for title, grid in sheets.items()}
    top = max(ranks.values(), default=0)
    best = [title for title, rank in ranks.items() if rank == top]
    if len(best) > 1 and top > 0:
        raise InputError(f"{name} has a table on several sheets: {listed(best)}. Pass --sheet with one.")
    return sheets[best[0]] if best else Grid([], [])


def _rank(grid: Grid) -> int:
    """How much a sheet looks like data rather than notes."""
    head = [row[:60] for row in grid.rows[:200]]
    kinds = [set(map(cell_kind, row)) for row in head]
    numeric = sum("number" in row for row in kinds)
    dated = sum({"date", "number"} <= row for row in kinds)
    headed = any(sum(map(names.is_known, row)) > 1 for row in head)
    return 3 if dated > 1 or (numeric and headed) else min(numeric, 2)


def workbook_sheets(data: bytes, name: str) -> dict[str, Grid]:
    command = [sys.executable, "-P", str(_PROGRAM), str(MAX_CELLS)]
    try:
        done = subprocess.run(command, input=data, capture_output=True, timeout=_MOST_SECONDS, check=True)
    except subprocess.SubprocessError:
        raise InputError(
            f"{name} is damaged, has a password, or spans over {MAX_CELLS:,} cells. Save the table as CSV."
        ) from None
    sheets = json.loads(done.stdout, parse_float=_number, parse_int=_number, parse_constant=_number)
    return {
        title: Grid(
            [[cell if isinstance(cell, str) else str(cell).upper() for cell in row] for row in rows],
            range(int(first), int(first) + len(rows)),
            unit="row",
        )
        for title, first, rows in sheets
    }


def _number(text: str) -> StoredNumber:
    return StoredNumber(text.removesuffix(".0"))  # so that the ticker 7203 is not 7203.0
