"""Fits a report's tables to paper: a wide one is printed in parts, and the opening is cut to one page.

Sizes are points, by print.css. They suppose the narrower of A4 and Letter, the shorter of the two, and
DejaVu Sans, which is the widest font that a browser is likely to choose.
"""

import math
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from tailwatch.display import words
from tailwatch.reports.periodic.document import Column, Document, Kind, OwnUnit, ReportTable, Row

LISTED = 500
WIDTH, HEIGHT = 527, 712
_TABLE_FONT, _NOTICE_FONT, _BOLD = 7, 8.5, 1.15
_PADDING, _AFTER_A_FIGURE, _WRAPPED = 6, 5, 90
_LINE, _ROW_PADDING, _NOTICE_LINE, _NOTICE_PADDING = 10, 1, 11.5, 14
_ABOVE_TABLES, _AROUND_A_TABLE = 130, 24  # the report's title and the cards; a table's title and margin
_FEWEST_ROWS = 2
_TROUBLE = ("breach", "warning", "unchecked", "unusable", "red", "stale", "incomplete", "unreconciled")

FIGURES: dict[Kind, Callable[[Any], str]] = {
    "count": words.number,
    "decimal": lambda value: words.number(value, ",.2f"),
    "money": lambda value: words.number(value, ",.0f" if not value or abs(value) >= 100 else ".2f"),
    "headline": lambda value: words.short_money(value, "#.5g") if value else words.money(value),
    "percent": lambda value: words.loss(value, isinstance(value, OwnUnit)),
    "level": lambda value: words.level((value, "long")),
    "p": words.p_value,
}


class PaperColumn(NamedTuple):
    """`place` is its index in a row. It needs the `least` width, and with the `most` no cell wraps."""

    column: Column
    place: int
    wraps: bool
    least: float
    most: float


class PaperTable(NamedTuple):
    """Each of the `parts` fits the page's width. `cut` tells of the rows that are left out."""

    table: ReportTable
    rows: list[Row]
    columns: list[PaperColumn]
    parts: list[list[PaperColumn]]
    cut: str = ""


def filled_rows(rows: list[Row], part: list[PaperColumn]) -> list[Row]:
    """Those with something to say in a further part of a table, beside whose row they are."""
    places = [each.place for each in part if not _is_key(each)]
    return [row for row in rows if any(row[place] not in (None, "") for place in places)]


def _is_key(each: PaperColumn) -> bool:
    return each.column.is_key or each.column.kind == "name"


def written(column: Column, value: Any) -> str:
    if (kind := column.kind) in FIGURES:
        return "+" * (column.is_signed and (value or 0) > 0) + FIGURES[kind](value)
    return words.moment(value) if kind == "moment" else str(value) if value else words.MISSING


def laid_out(table: ReportTable, most_rows: int = LISTED) -> PaperTable:
    rows = table.rows[:most_rows]
    columns: list[PaperColumn] = []
    for place, column in enumerate(table.columns):
        if column.shown:
            is_after_a_figure = bool(columns) and columns[-1].column.kind in FIGURES
            padding = _PADDING + _AFTER_A_FIGURE * (is_after_a_figure and column.kind not in FIGURES)
            columns.append(_measured(column, place, [row[place] for row in rows], padding))
    return PaperTable(table, rows, columns, _parts(columns))


def opening_page(document: Document) -> list[PaperTable]:
    """Every table gets a few rows, and then each in turn as many more as the page has room for."""
    notices = [*document.notices, *([document.sign_off.text] if document.sign_off else [])]
    lines = (_lines(text, _NOTICE_FONT, WIDTH - 50) for text in notices)
    room = HEIGHT - _ABOVE_TABLES - sum(_NOTICE_PADDING + count * _NOTICE_LINE for count in lines)
    tables = [table for table in document.opening if table.rows or table.empty]
    counts = [min(1, len(table.rows)) for table in tables]
    heights = [_height(laid_out(table, count)) for table, count in zip(tables, counts, strict=True)]
    for most in (_FEWEST_ROWS, HEIGHT // _LINE):
        for n, table in enumerate(tables):
            while counts[n] < min(most, len(table.rows)):
                height = _height(laid_out(table, counts[n] + 1))
                if sum(heights) - heights[n] + height > room:
                    break
                counts[n], heights[n] = counts[n] + 1, height
    return [
        laid_out(table, count)._replace(cut=left_out(table, count))
        for table, count in zip(tables, counts, strict=True)
    ]


def left_out(table: ReportTable, listed: int) -> str:
    if not (rest := table.rows[listed:]):
        return ""
    pills = [place for place, column in enumerate(table.columns) if column.kind == "pill"]
    counts = Counter(row[place] for row in rest for place in pills)
    trouble = ", ".join(f"{counts[state]:,} {state}" for state in _TROUBLE if counts[state])
    return f"And {len(rest):,} more{f' ({trouble})' if trouble else ''}, in the tables that follow."


def _measured(column: Column, place: int, cells: Sequence[Any], padding: float) -> PaperColumn:
    widest = max((_width(written(column, cell), _font(column)) for cell in cells), default=0)
    widest += _PADDING * (column.kind == "pill")
    heading = max(_width(word, _TABLE_FONT * _BOLD) for word in column.title.split())
    wraps = column.kind in ("name", "text", "sentence") and widest > _WRAPPED
    least = max(heading, _WRAPPED if wraps else widest) + padding
    most = max(least, widest + padding, _width(column.title, _TABLE_FONT * _BOLD) + padding)
    return PaperColumn(column, place, wraps, least, most)


def _parts(columns: list[PaperColumn]) -> list[list[PaperColumn]]:
    """As few as will do, and of like widths. Each repeats the columns that say whose row it is."""
    if sum(each.least for each in columns) <= WIDTH:
        return [columns]
    keys = list(filter(_is_key, columns))
    others, room = [each for each in columns if each not in keys], WIDTH - sum(each.least for each in keys)
    total = sum(each.least for each in others)
    share = total / math.ceil(total / room)
    groups: list[list[PaperColumn]] = [[]]
    for each in others:
        used = sum(other.least for other in groups[-1])
        groups += [[]] * (bool(used) and (used >= share or used + each.least > room))
        groups[-1].append(each)
    return [sorted([*keys, *group], key=lambda each: each.place) for group in groups]


def _height(table: PaperTable) -> float:
    """A browser shares a table's spare width among the columns, by how much more each could use."""
    if not table.rows:
        return _AROUND_A_TABLE + _LINE
    height = _AROUND_A_TABLE + _LINE * (len(table.rows) < len(table.table.rows))
    for part in table.parts:
        spare, wanted = WIDTH - sum(c.least for c in part), sum(c.most - c.least for c in part)
        granted = min(1, spare / wanted) if wanted else 1
        widths = [(c, c.least + (c.most - c.least) * granted - _PADDING) for c in part]
        lines = [max(_lines(c.column.title, _TABLE_FONT * _BOLD, width) for c, width in widths)]
        for row in table.rows:
            cells = ((written(c.column, row[c.place]), _font(c.column), width) for c, width in widths)
            lines.append(max(_lines(*cell) for cell in cells))
        height += sum(_ROW_PADDING + _LINE * count for count in lines)
    return height + _AROUND_A_TABLE * (len(table.parts) - 1)


def _lines(text: str, size: float, width: float) -> int:
    """A line ends at a space, or within a word that is longer than a line."""
    lines, used, space = 1, 0.0, _width(" ", size)
    for word in text.split():
        length = _width(word, size) - 0.01
        if used and used + length > width:
            lines, used = lines + 1, 0
        more, rest = divmod(used + length, width)
        lines, used = lines + int(more), rest + space
    return lines


def _font(column: Column) -> float:
    return _TABLE_FONT * (_BOLD if column.kind in ("name", "pill") else 1)


def _width(text: str, size: float) -> float:
    return size * sum(map(_em, text))


def _em(char: str) -> float:
    if char in " ,./:;'|()-fijlrtI":
        return 0.32 if char in " ,." else 0.42
    if char in "mwMW%@" or unicodedata.east_asian_width(char) in "WF":
        return 1.0
    return 0.64 if char.isdigit() or (char.islower() and char.isascii()) else 0.84 if char == "−" else 0.78
