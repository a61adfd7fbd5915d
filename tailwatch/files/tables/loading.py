"""Reads a file, decompresses it within the size limit, and picks a parser by its content, not its name."""

import bz2
import gc
import gzip
import io
import lzma
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from tailwatch.errors import InputError
from tailwatch.files.options import DEFAULTS, ReadOptions, check_bytes
from tailwatch.files.spelling.cells import listed
from tailwatch.files.tables import workbooks
from tailwatch.files.tables.delimited import decode, text_grid
from tailwatch.files.tables.frames import PARQUET_SIGNATURE, parquet_table
from tailwatch.files.tables.json_rows import is_json, json_table
from tailwatch.files.tables.layout import Grid, has_values, table_in
from tailwatch.files.tables.table import Table

STANDARD_INPUT, POSTED = UNNAMED = ("stdin", "the body")
"""What messages call a file that has no name."""
_MOST_LAYERS = 3
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


@dataclass
class ParsedFile:
    """A parsed file, before a table is picked out of it."""

    name: str
    options: ReadOptions
    sheets: dict[str, Grid] = field(default_factory=dict)
    """A workbook's sheets, or a text's one grid."""
    records: Table | None = None
    """Parquet, JSON and data frames name their columns, so they are a table as they stand."""
    notes: list[str] = field(default_factory=list)

    def grids(self, sheet: str | None = None) -> dict[str, Grid]:
        sheets = (
            workbooks.chosen_sheets(self.sheets, self.name, sheet or self.options.sheet)
            if self.sheets
            else {}
        )
        return {title: _split_single_column(g, self.name, self.options) for title, g in sheets.items()}

    def table(self) -> Table:
        """The one table, without its titles and footers."""
        table = self.records
        if table is None:
            sheets = workbooks.chosen_sheets(self.sheets, self.name, self.options.sheet)
            grid = workbooks.likeliest_sheet(sheets, self.name)
            table = table_in(_split_single_column(grid, self.name, self.options), self.name, self.options)
        for note in self.notes:
            table.note(note)
        return table


def read_table(path: str | Path, options: ReadOptions = DEFAULTS) -> Table:
    """The table in a file of any supported format, without its titles and footers. `-` is standard input."""
    return read_document(path, options).table()


def table_from_bytes(data: bytes, name: str, options: ReadOptions) -> Table:
    return document_from_bytes(data, name, options).table()


def read_document(path: str | Path, options: ReadOptions) -> ParsedFile:
    return document_from_bytes(*_file_bytes(path, options.max_bytes), options)


def document_from_bytes(data: bytes, name: str, options: ReadOptions) -> ParsedFile:
    data, document = _unpack(data, name, options.max_bytes), ParsedFile(name, options)
    if data.startswith(PARQUET_SIGNATURE):
        document.records = parquet_table(data, name, options)
        return document
    if data.startswith(workbooks.SIGNATURES):
        document.sheets = workbooks.workbook_sheets(data, name)
        return document
    text, guessed = decode(data, name, options.encoding)
    if text[:1000].lstrip().lower().startswith(("<!doctype", "<html", "<?xml", "<table", "<head", "<meta")):
        raise InputError(f"{name} is a web page or XML, not a table of prices. Download or save it as CSV.")
    if is_json(text):
        document.records = json_table(text, name, options)
    else:
        document.sheets = {"": text_grid(text, name, options.decimal)}
    if guessed:
        encoding = "Windows-1252" if guessed == "cp1252" else guessed
        document.notes.append(
            f"it is not UTF-8, so it was read as {encoding}. If names look wrong, pass --encoding."
        )
    return document


@contextmanager
def no_garbage_collection() -> Iterator[None]:
    """Reading makes a list for each row, and the collections that this triggers would double the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _split_single_column(grid: Grid, name: str, options: ReadOptions) -> Grid:
    """CSV that a spreadsheet opened with the wrong separator has each whole line in one cell."""
    if any(len(row) > 1 for row in grid.rows):
        return grid
    cells = ["".join(row) for row in grid.rows]
    if has_values(cells[:200]):
        return grid
    return text_grid("\n".join(cells) + "\n", name, options.decimal)


def _file_bytes(path: str | Path, limit: int) -> tuple[bytes, str]:
    """The bytes of a file or, for `-`, of standard input; and the name to use in messages."""
    if str(path) == "-":
        return _bounded(sys.stdin.buffer, STANDARD_INPUT, limit), STANDARD_INPUT
    try:
        with Path(path).open("rb") as file:
            return _bounded(file, str(path), limit), str(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give the path of a file that you can read.") from None


def _unpack(data: bytes, name: str, limit: int) -> bytes:
    """Decompresses the data. A workbook, which is also a zip archive, only has its size checked."""
    check_bytes(name, len(data), limit)
    for _ in range(_MOST_LAYERS + 1):
        try:
            stream = _packed_stream(data, name, limit)
            if stream is None:
                return data
            with stream:
                data = _bounded(stream, name, limit)
        except InputError:
            raise
        except _DAMAGE:
            raise InputError(
                f"{name} is cut short, damaged or encrypted. Download or save it again."
            ) from None
    raise InputError(f"{name} is compressed more than {_MOST_LAYERS} times over. Unpack it first.")


def _packed_stream(data: bytes, name: str, limit: int) -> IO[bytes] | io.BufferedIOBase | None:
    source = io.BytesIO(data)
    if data.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=source)
    if data.startswith(b"BZh") and data[4:10] == b"1AY&SY":
        return bz2.BZ2File(source)
    if data.startswith(b"\xfd7zXZ\0"):
        return lzma.LZMAFile(source)
    if not data.startswith(b"PK\x03\x04"):
        return None
    archive = zipfile.ZipFile(source)
    check_bytes(name, sum(member.file_size for member in archive.infolist()), limit)
    if _WORKBOOK_PARTS.intersection(archive.namelist()):
        return None
    members = [n for n in archive.namelist() if not n.endswith("/") and not n.startswith(("__MACOSX/", "."))]
    if len(members) != 1:
        raise InputError(f"{name} holds {len(members)} files ({listed(members, 3)}). Unpack it first.")
    return archive.open(members[0])


def _bounded(stream: IO[bytes] | io.BufferedIOBase, name: str, limit: int) -> bytes:
    data = io.BytesIO()
    while chunk := stream.read(2**20):
        data.write(chunk)
        check_bytes(name, data.tell(), limit)
    return data.getvalue()
