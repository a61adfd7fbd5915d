"""A table of subjects: makes its columns, and grows them as rows are added and histories lengthen."""

import math
import mmap
from functools import cache
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from tailwatch.core.records import (
    CHALLENGERS_ROW,
    DAY_ROW,
    MIN_SCORES,
    PRICE_ROW,
    REFIT_ROW,
    REMEMBERED_REFITS,
    ROLLBACK_ROWS,
    score_row,
)
from tailwatch.core.settings import MonitorConfig, Slot
from tailwatch.core.table.columns import BLOCKS, CARD, SERIES, SPAN, CardNumbers, Columns, SeriesSpan
from tailwatch.models.capm import PAIR

T = TypeVar("T")

_WIDE_ROW_BYTES = 16_384
_BY_ROW = Columns._fields[: Columns._fields.index("buffers")]


class SubjectTable:
    """`cards` and `spans` give Python the same memory as the kernels have in `columns`.

    Every row is as wide as the widest needs. Growing replaces the arrays, so keep no view across a change.
    """

    def __init__(self, config: MonitorConfig, slots: tuple[Slot, ...], capacity: int = 1) -> None:
        self.config, self.slots, self.size = config, slots, 0
        self.row_types = row_types(len(slots))
        returns, scores = config.window + ROLLBACK_ROWS, max(config.check_window, MIN_SCORES) + ROLLBACK_ROWS
        self.kept_rows = (returns, scores, REMEMBERED_REFITS, ROLLBACK_ROWS, returns, scores, returns)
        capacity = max(capacity, 1)
        self._use(
            Columns(
                cards=np.zeros(capacity, CARD),
                figures=np.zeros((capacity, len(slots), 2)),
                counts=np.zeros((capacity, len(slots), 2), np.uint16),
                left_out=np.zeros((capacity, 0), np.int32),
                states=np.zeros((capacity, 0)),
                models=np.zeros((capacity, 0)),
                spans=np.zeros((capacity, SERIES), SPAN),
                block_starts=np.zeros((capacity, BLOCKS, SERIES), np.int32),
                buffers=(np.zeros((capacity, 0), np.uint8),) * SERIES,
                row_sizes=np.array([row.itemsize for row in self.row_types], np.int64),
                kept_rows=np.array(self.kept_rows, np.int64),
            )
        )

    def add_row(self) -> int:
        if self.size == len(self.cards):
            columns, rows = self.columns, self.size + self.size // 2 + 1
            longer = {name: self._resized(getattr(columns, name), rows) for name in _BY_ROW}
            buffers = tuple(self._resized(buffer, rows) for buffer in columns.buffers)
            self._use(columns._replace(**longer, buffers=buffers))
        self.size += 1
        return self.size - 1

    def drop_last_row(self) -> None:
        self.size -= 1
        self.columns.cards[self.size] = self.columns.spans[self.size] = 0

    def widened(self, name: str, width: int) -> Any:
        """The column of this name, with room for at least so many numbers in a row."""
        column: Any = getattr(self.columns, name)
        if width > column.shape[1]:
            column = self._resized(column, len(column), width + column.shape[1] // 8)
            self._use(self.columns._replace(**{name: column}))
        return column

    def reserve(self, series: int, rows: int) -> None:
        """Makes room to hold so many rows of a series, or as many as are ever kept."""
        # With some rows to spare, a full buffer is seldom moved up.
        most, width = self.kept_rows[series] * 17 // 16 + 4, self.rows[series].shape[1]
        if width < most and width <= rows:
            buffers, size = list(self.columns.buffers), self.row_types[series].itemsize
            buffers[series] = self._resized(buffers[series], len(self.cards), min(2 * rows + 1, most) * size)
            self._use(self.columns._replace(buffers=tuple(buffers)))

    def _resized(self, array: NDArray[Any], rows: int, width: int | None = None) -> NDArray[Any]:
        larger = _zeros((rows, *(array.shape[1:] if width is None else (width,))), array.dtype)
        larger[(slice(self.size), *map(slice, array.shape[1:]))] = array[: self.size]
        return larger

    def _use(self, columns: Columns) -> None:
        self.columns = columns
        self.cards = (CardNumbers * len(columns.cards)).from_buffer(columns.cards.data)
        self.spans = (SeriesSpan * columns.spans.size).from_buffer(columns.spans.data)
        self.rows = [buffer.view(row) for buffer, row in zip(columns.buffers, self.row_types, strict=True)]


def _zeros(shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    """The system gives memory to a page when it is first touched, so spare rows cost nothing.

    numpy asks for huge pages, which are faster, but would make a short history pay for all of a wide row.
    """
    row_bytes = math.prod(shape[1:]) * dtype.itemsize
    if row_bytes <= _WIDE_ROW_BYTES:
        return np.zeros(shape, dtype)
    return np.frombuffer(mmap.mmap(-1, shape[0] * row_bytes, access=mmap.ACCESS_COPY), dtype).reshape(shape)


@cache
def row_types(slots: int) -> tuple[np.dtype[Any], ...]:
    """That of each series."""
    return np.dtype("<f8"), score_row(slots), REFIT_ROW, PRICE_ROW, DAY_ROW, CHALLENGERS_ROW, PAIR


class InTable(Protocol):
    table: Any
    row: int


class CardField(Generic[T]):
    """An attribute that lives in its owner's row of the table, under the same name."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, owner: InTable, _: type) -> T:
        value: T = getattr(owner.table.cards[owner.row], self._name)
        return value

    def __set__(self, owner: InTable, value: T) -> None:
        setattr(owner.table.cards[owner.row], self._name, value)
