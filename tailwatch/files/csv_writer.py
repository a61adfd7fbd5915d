"""Writes every CSV that tailwatch produces, so that no text in it runs as a spreadsheet formula.

Cells are spelt as `csv.writer` spells them, but a column at a time. Python takes a microsecond to print a
float, and a replay prints twenty for each close; a JSON encoder finds the same digits in a tenth of that,
and in a quarter of the time that pyarrow's CSV writer takes.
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
_encode = msgspec.json.Encoder().encode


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
    columns = map(csv_cells, zip(*rows, strict=True))
    return line_end.join([*map(",".join, zip(*columns, strict=True)), ""])


def csv_cells(cells: Sequence[Any]) -> list[str]:
    """The text of a column. A truth value is 0 or 1, a dict is JSON, and a tuple is spaced out."""
    kinds = set(map(type, cells)) - {NoneType}
    if not kinds:
        return [""] * len(cells)
    if kinds == {float}:
        return _floats(cells)
    if kinds == {dt.date}:
        return _encode(cells)[1:-1].translate(None, b'"null').decode().split(",")
    if len(kinds) == 1 and kinds <= {str, int, bool}:  # equal cells are spelt alike, so each is spelt once
        return list(map({cell: _cell(cell) for cell in set(cells)}.__getitem__, cells))
    return list(map(_cell, cells))


def _floats(cells: Sequence[float | None]) -> list[str]:
    """JSON writes exponents in its own way, and has no NaN or infinity: those cells are spelt again."""
    import numpy as np  # here, so that the command line starts without it

    texts = _encode(cells)[1:-1].translate(None, b"nul").decode().split(",")
    sizes = np.abs(np.fromiter(cells, float, len(cells)))
    is_odd, is_blank = (sizes < 1e-4) | (sizes >= 1e16), np.isnan(sizes)
    if is_blank.any() and is_blank.sum() > cells.count(None):
        is_odd |= is_blank
    for place in np.flatnonzero(is_odd).tolist():
        texts[place] = "" if cells[place] is None else repr(cells[place])
    return texts


def _cell(cell: Any) -> str:
    if cell is None:
        return ""
    if isinstance(cell, str | tuple):
        text = csv_text(cell if isinstance(cell, str) else " ".join(map(str, cell)))
    else:
        text = json.dumps(cell) if isinstance(cell, dict) else str(int(cell) if type(cell) is bool else cell)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES(text) else text
