"""Writes a document as a page that needs no other file, and as a workbook."""

import datetime as dt
import math
from collections.abc import Callable, Iterable, Iterator
from itertools import repeat
from pathlib import Path
from typing import Any

import xlsxwriter
from xlsxwriter.exceptions import XlsxFileError

from tailwatch.errors import TailwatchError
from tailwatch.reports.output import drafting, write_page
from tailwatch.reports.periodic.document import Document, Kind, OwnUnit, ReportTable, Row
from tailwatch.reports.periodic.paper import (
    FIGURES,
    LISTED,
    filled_rows,
    laid_out,
    left_out,
    opening_page,
    written,
)

SHEET_ROWS = 1_000_000  # Excel's limit is a little higher

_FORMATS: dict[Kind, str] = {
    "date": "yyyy-mm-dd",
    "moment": 'yyyy-mm-dd hh:mm "UTC"',
    "headline": "#,##0.00",
    "count": "#,##0",
    "decimal": "#,##0.00",
    "money": "#,##0.00",
    "percent": "0.00%",
    "level": "0.0#%",
    "p": "0.000",
}
_WIDTHS: dict[Kind, int] = {"sentence": 60, "name": 20, "money": 16, "moment": 21}


def write_document(document: Document, folder: Path) -> list[Path]:
    page, workbook = (folder / f"{document.name}.{suffix}" for suffix in ("html", "xlsx"))
    write_page(
        *(page, "periodic.html", f"{document.kind} · {document.title}"),
        document=document,
        opening=opening_page(document),
        tables=[laid_out(table) for table in document.tables if table.shown and (table.rows or table.empty)],
        written=written,
        filled_rows=filled_rows,
        figures=FIGURES,
    )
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

        def styles_of(table: ReportTable) -> list[Any]:
            return [formats.get(column.kind, text) for column in table.columns]

        summary = workbook.add_worksheet("Summary")
        summary.set_column(0, 0, 28)
        summary.set_column(1, 9, 18)
        for number, (line, styles) in enumerate(_summary_lines(document, styles_of, bold)):
            _write_row(summary, number, line, styles)
        for table in document.tables:
            for part, start in enumerate(range(0, len(table.rows) or bool(table.empty), SHEET_ROWS), 1):
                sheet = workbook.add_worksheet(table.title + f" {part}" * (part > 1))
                _write_sheet(sheet, table, table.rows[start : start + SHEET_ROWS], styles_of(table), bold)


def _summary_lines(
    document: Document, styles_of: Callable[[ReportTable], list[Any]], bold: Any
) -> Iterator[tuple[Row, Iterable[Any]]]:
    """The first page, with more rows than paper has room for, and then the tables' notes."""
    sentences = [
        document.subtitle,
        *([document.sign_off.text] if document.sign_off else []),
        *document.notices,
    ]
    yield (document.title,), [bold]
    for line in (*((each,) for each in sentences), (), *(card[:3] for card in document.cards), ()):
        yield line, repeat(None)
    for table in document.opening:
        yield (table.title,), [bold]
        if table.rows:
            yield tuple(column.title for column in table.columns), repeat(bold)
            yield from ((row, styles_of(table)) for row in table.rows[:LISTED])
        yield (left_out(table, LISTED) if table.rows else table.empty,), [None]
        yield (), ()
    for line in ((t.title, t.note) for t in document.tables if t.rows and t.shown and t.note):
        yield line, repeat(None)
    yield (), ()
    yield (document.footer,), [None]


def _write_row(sheet: Any, number: int, row: Row, styles: Iterable[Any]) -> None:
    for place, (cell, style) in enumerate(zip(row, styles, strict=False)):
        _write_cell(sheet, number, place, cell, None if isinstance(cell, OwnUnit) else style)


def _write_sheet(sheet: Any, table: ReportTable, rows: list[Row], styles: list[Any], bold: Any) -> None:
    for place, column in enumerate(table.columns):
        sheet.set_column(place, place, max(_WIDTHS.get(column.kind, 11), len(column.title) + 4))
        sheet.write_string(0, place, column.title, bold)
    for number, row in enumerate(rows, 1):
        _write_row(sheet, number, row, styles)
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
    elif isinstance(cell, dt.datetime):
        sheet.write_datetime(row, column, cell.astimezone(dt.UTC).replace(tzinfo=None), style)
    elif cell is not None:
        sheet.write_datetime(row, column, cell, style)
