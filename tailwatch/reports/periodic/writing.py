"""Writes a document as a page that needs no other file, and as a workbook."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import xlsxwriter
from xlsxwriter.exceptions import XlsxFileError

from tailwatch.display import words
from tailwatch.errors import TailwatchError
from tailwatch.reports.output import drafting, write_page
from tailwatch.reports.periodic.document import Document, Kind, OwnUnit, ReportTable, Row

LISTED = 500
SHEET_ROWS = 1_000_000  # Excel's limit is a little higher

_WRITTEN: dict[Kind, Callable[[Any], str]] = {
    "count": words.number,
    "decimal": lambda value: words.number(value, ",.2f"),
    "money": lambda value: words.number(value, ",.0f" if not value or abs(value) >= 100 else ".2f"),
    "percent": lambda value: words.loss(value, isinstance(value, OwnUnit)),
    "level": lambda value: words.level((value, "long")),
    "p": words.p_value,
}
_FORMATS: dict[Kind, str] = {
    "date": "yyyy-mm-dd",
    "count": "#,##0",
    "decimal": "#,##0.00",
    "money": "#,##0.00",
    "percent": "0.00%",
    "level": "0.0#%",
    "p": "0.000",
}
_WIDTHS: dict[Kind, int] = {"sentence": 60, "name": 20, "money": 16}


def write_document(document: Document, folder: Path) -> list[Path]:
    page, workbook = (folder / f"{document.name}.{suffix}" for suffix in ("html", "xlsx"))
    write_page(page, "periodic.html", document=document, written=_WRITTEN, listed=LISTED)
    try:
        with drafting(workbook) as draft:
            _write_workbook(document, draft)
    except XlsxFileError as error:
        raise TailwatchError(f"Cannot write {workbook}: {error}.") from None
    return [page, workbook]


def _write_workbook(document: Document, path: Path) -> None:
    with xlsxwriter.Workbook(path, {"constant_memory": True, "use_zip64": True}) as workbook:
        formats = {kind: workbook.add_format({"num_format": form}) for kind, form in _FORMATS.items()}
        text, bold = workbook.add_format({"num_format": "@"}), workbook.add_format({"bold": True})
        summary = workbook.add_worksheet("Summary")
        summary.set_column(0, 0, 24)
        lines: list[Row] = [(document.title,), (document.subtitle,), *((n,) for n in document.notices), ()]
        lines += [card[:3] for card in document.cards]
        lines += [(), *((t.title, t.note) for t in document.tables if t.rows and t.shown and t.note)]
        for number, line in enumerate([*lines, (), (document.footer,)]):
            for place, cell in enumerate(line):
                _write_cell(summary, number, place, cell, None if number else bold)
        for table in document.tables:
            for part, start in enumerate(range(0, len(table.rows) or bool(table.empty), SHEET_ROWS), 1):
                sheet = workbook.add_worksheet(table.title + f" {part}" * (part > 1))
                styles = [formats.get(column.kind, text) for column in table.columns]
                _write_sheet(sheet, table, table.rows[start : start + SHEET_ROWS], styles, bold)


def _write_sheet(sheet: Any, table: ReportTable, rows: list[Row], styles: list[Any], bold: Any) -> None:
    for place, column in enumerate(table.columns):
        sheet.set_column(place, place, max(_WIDTHS.get(column.kind, 11), len(column.title) + 4))
        sheet.write_string(0, place, column.title, bold)
    for number, row in enumerate(rows, 1):
        for place, (cell, style) in enumerate(zip(row, styles, strict=True)):
            _write_cell(sheet, number, place, cell, None if isinstance(cell, OwnUnit) else style)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(rows), len(table.columns) - 1)


def _write_cell(sheet: Any, row: int, column: int, cell: Any, style: Any) -> None:
    """Avoids xlsxwriter's `write`, which would take text for a formula or a link."""
    if isinstance(cell, str):
        # Even `write_string` takes <r>…</r> for its own markup.
        is_markup = cell.startswith("<r>") and cell.endswith("</r>")
        sheet.write_string(row, column, f"{cell} " if is_markup else cell, style)
    elif isinstance(cell, int | float):
        if math.isfinite(cell):
            sheet.write_number(row, column, cell, style)
    elif cell is not None:
        sheet.write_datetime(row, column, cell, style)
