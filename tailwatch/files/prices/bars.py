"""Reads the open, high, low and volume that go with a column of closes.

They are optional, so a cell that is no number counts as missing, and never stops the file.
"""

import math
from collections.abc import Sequence
from contextlib import suppress

from tailwatch.files.prices.corporate_actions import is_adjusted
from tailwatch.files.spelling import names
from tailwatch.files.spelling.numbers import parse_number, unambiguous_mark
from tailwatch.files.tables.table import Table

Numbers = Sequence[float | None]
_SAMPLED = 100
_CLOSES = (*names.CLOSE, "c")
_ADJUSTED_BAR = tuple(
    (f"adj{part}", f"adjusted{part}", f"{part}adj") for part in ("open", "high", "low", "volume")
)


def bars_beside(table: Table, close: int, closes: Numbers) -> list[Numbers] | None:
    """The opens, highs, lows and volumes, on the scale of the closes. None without a high and a low."""
    name = table.header[close]
    if names.is_placeholder(name):
        return _unnamed_bars(table, close, closes)
    if names.key(name) not in (*names.ADJUSTED, *_CLOSES):  # a range beside an open would look ahead
        return None
    if not is_adjusted(name):
        return _named_bars(table, close, names.BAR)
    if adjusted := _named_bars(table, close, _ADJUSTED_BAR):
        return adjusted
    bars, traded = _named_bars(table, close, names.BAR), _find(table, close, _CLOSES)
    if bars is None or traded is None:
        return bars
    pairs = zip(closes, _numbers(table, traded, close), strict=True)
    factors = [ours / theirs if ours and theirs else None for ours, theirs in pairs]
    for place in range(3):
        cells = zip(bars[place], factors, strict=True)
        bars[place] = [None if cell is None or factor is None else cell * factor for cell, factor in cells]
    return bars


def _named_bars(table: Table, close: int, spellings: Sequence[Sequence[str]]) -> list[Numbers] | None:
    columns = [_find(table, close, each) for each in spellings]
    return None if None in columns[1:3] else [_numbers(table, column, close) for column in columns]


def _unnamed_bars(table: Table, close: int, closes: Numbers) -> list[Numbers] | None:
    """The three columns before the close, if they behave as its open, high and low."""
    if (
        close < 3
        or table.options.column
        or not all(map(names.is_placeholder, table.header[close - 3 : close]))
    ):
        return None
    opens, highs, lows = (_numbers(table, column, close) for column in range(close - 3, close))
    rows = zip(opens, highs, lows, closes, strict=True)
    inside = sum(
        1 for a, high, low, b in rows if a and b and high and low and low <= min(a, b) <= max(a, b) <= high
    )
    return [opens, highs, lows, _numbers(table, None, close)] if inside >= 0.9 * len(table) else None


def _find(table: Table, close: int, wanted: Sequence[str]) -> int | None:
    """Among the columns of the close's ticker."""
    if not any(table.groups):
        return table.find(*wanted)
    own = {
        names.key(table.header[c]): c for c, group in enumerate(table.groups) if group == table.groups[close]
    }
    return next((own[name] for name in wanted if name in own), None)


def _numbers(table: Table, column: int | None, close: int) -> Numbers:
    if column is None:
        return [None] * len(table)
    cells = table.columns[column]
    mark = table.options.decimal or unambiguous_mark(cells[:_SAMPLED]) or table.decimal_mark(close)
    if mark == ".":
        with suppress(ValueError):
            if math.isfinite(sum(plain := list(map(float, cells)))):
                return plain
    values = (parse_number(cell, mark) if cell else None for cell in cells)
    return [value if value is not None and math.isfinite(value) else None for value in values]
