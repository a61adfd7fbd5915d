"""A subject's bounded time series, in a buffer that moves its rows up when it is full."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailwatch.core.table.columns import (
    BYTES,
    COLUMNS,
    RETURNS,
    SERIES,
    SPAN,
    Bytes,
    Columns,
    SeriesSpan,
    array_type,
)
from tailwatch.core.table.memory import move_bytes
from tailwatch.core.table.table import SubjectTable
from tailwatch.models.kernels import COUNT, VECTOR, entry, inlined, kernel


@kernel
def _add_row(span: Any, buffer: Bytes, size: int, keep: int) -> int:
    if (span.end - span.base + 1) * size > buffer.size:
        if (span.end - span.first + 1) * size > buffer.size:
            raise IndexError("no room was reserved for a series")
        move_bytes(buffer, buffer[(span.first - span.base) * size :], (span.end - span.first) * size)
        span.base = span.first
    span.end += 1
    span.first = max(span.first, span.end - keep)
    place: int = span.end - 1 - span.base
    return place


@inlined
def add_row(table: Columns, row: int, series: int) -> int:
    """Adds a row to a series, and gives its place in the buffer. `SubjectTable.reserve` comes first."""
    buffer = table.buffers[series][row]
    return _add_row(table.spans[row, series], buffer, table.row_sizes[series], table.kept_rows[series])


@entry(COUNT(array_type(SPAN, 2), COUNT, COUNT, BYTES, COUNT, COUNT))
def _add_row_for_python(spans: Any, row: int, series: int, buffer: Bytes, size: int, keep: int) -> int:
    return _add_row(spans[row, series], buffer, size, keep)


@kernel
def copy_window(table: Columns, row: int, window: int, out: NDArray[np.float64]) -> int:
    """Fills the end of `out` with as many as fit of the returns that a model sees. Gives where they start."""
    span, start = table.spans[row, RETURNS], out.size
    oldest = max(span.first, span.end - window)
    returns = table.buffers[RETURNS][row].view(np.float64)[oldest - span.base : span.end - span.base]
    if table.cards[row].last_blank_row < max(oldest, span.end - out.size):
        count = min(returns.size, out.size)
        start -= count
        move_bytes(out[start:], returns[returns.size - count :], 8 * count)
    else:
        for place in range(returns.size - 1, -1, -1):
            if start > 0 and not np.isnan(returns[place]):
                start -= 1
                out[start] = returns[place]
    if table.cards[row].simple_returns:
        for place in range(start, out.size):
            out[place] = np.expm1(out[place])
    return start


@entry(COUNT(COLUMNS, COUNT, COUNT, VECTOR))
def _copy_window(table: Columns, row: int, window: int, out: NDArray[np.float64]) -> int:
    return copy_window(table, row, window, out)


def window_of(table: SubjectTable, row: int) -> NDArray[np.float64]:
    """The returns that a model sees, oldest first."""
    out = np.empty(table.config.window)
    return out[_copy_window()(table.columns, row, out.size, out) :]


class Series:
    """Python's view of one. Rows are numbered from the first ever added, and the newest are held."""

    __slots__ = ("_row", "_series", "_table")

    def __init__(self, table: SubjectTable, row: int, series: int) -> None:
        self._table, self._row, self._series = table, row, series

    @property
    def _span(self) -> SeriesSpan:
        span: SeriesSpan = self._table.spans[self._row * SERIES + self._series]
        return span

    @property
    def first(self) -> int:
        return int(self._span.first)

    @property
    def end(self) -> int:
        return int(self._span.end)

    def last(self, count: int | None = None) -> NDArray[Any]:
        """A view of the newest rows, good until the next change."""
        span = self._span
        first = span.first if count is None else max(span.first, span.end - count)
        return self._table.rows[self._series][self._row, first - span.base : span.end - span.base]

    def last_day(self) -> int:
        """Of rows that have a day. It is 0 if there is none."""
        return int(self[self.end - 1][0]) if self.end > self.first else 0

    def __getitem__(self, number: int) -> Any:
        return self._table.rows[self._series].item(self._row, self._place_of(number))

    def __setitem__(self, number: int, row: Any) -> None:
        self._table.rows[self._series][self._row, self._place_of(number)] = row
        self._span.unchanged = min(self._span.unchanged, number)

    def reserve_one(self) -> None:
        self._table.reserve(self._series, self.end - self.first + 1)

    def append(self, row: Any) -> None:
        self.reserve_one()
        table, series = self._table, self._series
        buffer, size = table.columns.buffers[series][self._row], table.row_types[series].itemsize
        keep = table.kept_rows[series]
        place = _add_row_for_python()(table.columns.spans, self._row, series, buffer, size, keep)
        table.rows[series][self._row, place] = row

    def truncate(self, end: int) -> None:
        """Drops the rows numbered `end` and later. If the row before is no longer held, it starts from 0."""
        span = self._span
        if end < span.first:
            span.first = span.base = end = 0
        span.end, span.unchanged = min(end, span.end), min(span.unchanged, end)

    def restart(self, rows: NDArray[Any], end: int) -> None:
        """Replaces everything with `rows`, numbered up to `end`."""
        rows = rows[-self._table.kept_rows[self._series] :]
        self._table.reserve(self._series, len(rows))
        self._table.rows[self._series][self._row, : len(rows)] = rows
        span = self._span
        span.first = span.base = end - len(rows)
        span.end, span.unchanged = end, -1

    def _place_of(self, number: int) -> int:
        span = self._span
        if not span.first <= number < span.end:
            raise IndexError(number)
        return int(number - span.base)
