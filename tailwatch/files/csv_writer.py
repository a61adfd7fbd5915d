"""Writes every CSV that tailwatch produces, so that no text in it runs as a spreadsheet formula.

Cells are spelt as `csv.writer` spells them, but by a JSON encoder: a row of JSON is a row of CSV once its
brackets, quotes and nulls are deleted. Python takes a microsecond to print a float, and a replay prints
twenty for each close. The encoder finds the same digits in a tenth of that, and in a quarter of the time
that pyarrow's CSV writer takes.
"""

import datetime as dt
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from types import NoneType
from typing import Any

import msgspec

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")
_NEEDS_QUOTES = re.compile(r'[,"\r\n]').search  # a spreadsheet starts a row at a lone "\r" too
_BLOCK_ROWS = 10_000
_encode_lines = msgspec.json.Encoder().encode_lines
# Text hides these characters from the deletion, as bytes that UTF-8 never uses.
_SYNTAX, _STAND_INS = b'[]"nul', bytes(range(0xF8, 0xFE))
_HIDE, _REVEAL = bytes.maketrans(_SYNTAX, _STAND_INS), bytes.maketrans(_STAND_INS, _SYNTAX)


def csv_text(text: str) -> str:
    """The text with an apostrophe first if it could run as a formula. `plain_text` undoes that."""
    return f"'{text}" if text.lstrip("'").startswith(_FORMULA_STARTS) else text


def plain_text(cell: str) -> str:
    """Undoes `csv_text`, and also ="0050", with which other exports keep a code's leading zeros."""
    if cell.startswith('="') and cell.endswith('"') and cell.count('"') == 2:
        return cell[2:-1]
    return cell[1:] if cell.startswith("'") and cell.lstrip("'").startswith(_FORMULA_STARTS) else cell


def csv_table(columns: Sequence[str], rows: Iterable[Sequence[Any]], line_end: str = "\n") -> Iterator[str]:
    """The heading, and then the rows in blocks."""
    yield csv_rows([columns], line_end)
    rows = iter(rows)
    while block := list(islice(rows, _BLOCK_ROWS)):
        yield csv_rows(block, line_end)


def csv_rows(rows: Sequence[Sequence[Any]], line_end: str = "\n") -> str:
    """The rows must be equally long."""
    cells = zip(*map(csv_cells, zip(*rows, strict=True)), strict=True)
    return csv_lines(list(cells), line_end).decode(errors="surrogatepass")


def csv_lines(rows: Sequence[Sequence[Any]], line_end: str = "\n") -> bytes:
    """Rows of `csv_cells`, in UTF-8."""
    lines = _encode_lines(rows)
    return (lines if line_end == "\n" else lines.replace(b"]\n", line_end.encode())).translate(
        _REVEAL, _SYNTAX
    )


def csv_cells(column: Sequence[Any]) -> Sequence[Any]:
    """A column for `csv_lines`. A truth value is 0 or 1, a dict is JSON, and a tuple is spaced out."""
    kinds = set(map(type, column)) - {NoneType}
    if kinds in (set(), {int}, {dt.date}):
        return column
    if kinds == {float}:
        return _floats(column)
    if kinds in ({str}, {bool}):  # equal cells are spelt alike, so each is spelt once
        return list(map({cell: _spelt(cell) for cell in set(column)}.__getitem__, column))
    return list(map(_spelt, column))


def _floats(column: Sequence[float | None]) -> list[Any]:
    """JSON writes exponents in its own way, and has no NaN or infinity: those cells are spelt here."""
    import numpy as np  # here, so that the command line starts without it

    sizes = np.abs(np.fromiter(column, float, len(column)))
    is_odd, is_blank = (sizes < 1e-4) | (sizes >= 1e16), np.isnan(sizes)
    if is_blank.any() and is_blank.sum() > column.count(None):
        is_odd |= is_blank
    cells: list[Any] = list(column)
    for place in np.flatnonzero(is_odd).tolist():
        cells[place] = _spelt(cells[place])
    return cells


def _spelt(cell: Any) -> msgspec.Raw:
    return msgspec.Raw(_cell(cell).encode(errors="surrogatepass").translate(_HIDE))


def _cell(cell: Any) -> str:
    if cell is None:
        return ""
    if isinstance(cell, str | tuple):
        text = csv_text(cell if isinstance(cell, str) else " ".join(map(str, cell)))
    else:
        text = json.dumps(cell) if isinstance(cell, dict) else str(int(cell) if type(cell) is bool else cell)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES(text) else text
