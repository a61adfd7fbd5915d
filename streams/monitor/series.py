"""A bounded history that is stored in small pages, so that a new row rewrites only the last page."""

import math
import struct
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

PAGE_BYTES = 376  # with Redis's string header, this fills one 384-byte allocation

_unpack_day = struct.Struct("<i").unpack_from
_LARGEST_SINGLE = float(np.finfo(np.float32).max)


class Series:
    """Rows numbered from the first ever added. At least the newest `keep` are held, from `first` to `end`."""

    __slots__ = (
        "_bytes",
        "_pack",
        "_page_rows",
        "_room",
        "_rows",
        "_size",
        "_stored",
        "_unchanged",
        "end",
        "first",
        "keep",
    )

    def __init__(self, dtype: DTypeLike, keep: int, pages: Mapping[int, bytes] | None = None) -> None:
        pages = pages or {}
        self.keep = keep
        self._hold(b"".join([pages[n] for n in sorted(pages)]), np.dtype(dtype))
        self.first = min(pages, default=0) * self._page_rows
        self.end = self.first + len(self._rows)
        if pages and (self.end - 1) // self._page_rows != max(pages):
            raise ValueError("a page of a history is missing")
        self._stored = self._pages()
        self._unchanged = self.end  # rows before this one are as they were stored

    def last(self, count: int | None = None) -> NDArray[Any]:
        """A view of the newest rows, good until the next change."""
        held = self.end - self.first
        return self._rows[0 if count is None or count > held else held - count : held]

    def last_day(self) -> int:
        """Of rows that start with their day. It is 0 if there is none."""
        held = self.end - self.first
        day: int = _unpack_day(self._bytes, (held - 1) * self._size)[0] if held else 0
        return day

    def __getitem__(self, number: int) -> Any:
        if not self.first <= number < self.end:
            raise IndexError(number)
        return self._rows.item(number - self.first)

    def __setitem__(self, number: int, row: Any) -> None:
        if not self.first <= number < self.end:
            raise IndexError(number)
        self._rows[number - self.first] = row
        self._unchanged = min(self._unchanged, number)

    def append(self, *row: Any) -> None:
        """Each number of a field that has several is given on its own."""
        held = self.end - self.first
        if held >= self._room:
            held = self._make_room(held)
        try:
            self._pack(self._bytes, held * self._size, *row)
        except OverflowError:  # of a single-precision field
            bounded = (math.inf * field if abs(field) > _LARGEST_SINGLE else field for field in row)
            self._pack(self._bytes, held * self._size, *bounded)
        self.end += 1

    def truncate(self, end: int) -> None:
        """Drops the rows numbered `end` and later."""
        if end < self.first:
            self.first = end = 0
        self.end = end
        self._unchanged = min(self._unchanged, end - 1)

    def restart(self, rows: NDArray[Any], end: int) -> None:
        """Replaces everything with `rows`, of any type, numbered up to `end`."""
        # A page is whole or is the last, so the oldest rows may need blank ones before them.
        blanks = (end - len(rows)) % page_rows(rows.itemsize)
        self._hold(bytes(blanks * rows.itemsize) + rows.tobytes(), rows.dtype)
        self.first, self.end, self._unchanged = end - len(self._rows), end, -1

    def write_pages(self, series: str, owner: str, writes: dict[str, bytes | None]) -> None:
        """Adds the pages changed since the last call, as `SERIES.PAGE:OWNER`. None is one that is gone."""
        if self._unchanged == self.end:
            return
        stored, pages, rows = self._stored, self._pages(), self._page_rows
        if pages != stored:
            for page in stored:
                if page not in pages:
                    writes[f"{series}.{page}:{owner}"] = None
            self._stored = pages
        size, last = self._size, (self.end - self.first) * self._size
        for page in range(max(self._unchanged, self.first) // rows, pages.stop):
            start = (page * rows - self.first) * size
            writes[f"{series}.{page}:{owner}"] = bytes(self._bytes[start : min(start + rows * size, last)])
        self._unchanged = self.end

    def _pages(self) -> range:
        rows = self._page_rows
        return range(self.first // rows, -(-self.end // rows))

    def _hold(self, data: bytes | bytearray, dtype: np.dtype[Any]) -> None:
        self._bytes = bytearray(data)
        self._rows: NDArray[Any] = np.frombuffer(self._bytes, dtype)
        self._size, self._pack = dtype.itemsize, _packer(dtype)
        self._page_rows = page_rows(self._size)
        self._room = min(len(self._rows), self.keep + self._page_rows)

    def _make_room(self, held: int) -> int:
        """Gives how many rows are then held."""
        page, size = self._page_rows, self._size
        if held < self.keep + page:
            room = min(2 * held + 8, self.keep + page)
            self._hold(self._bytes + bytes((room - held) * size), self._rows.dtype)
            return held
        self._bytes[: (held - page) * size] = self._bytes[page * size : held * size]
        self.first += page
        return held - page


class Numbers(Series):
    """A series whose rows are single numbers, which are added in half the time."""

    __slots__ = ()

    def append(self, number: float) -> None:
        held = self.end - self.first
        if held >= self._room:
            held = self._make_room(held)
        self._pack(self._bytes, held * self._size, number)
        self.end += 1


def page_rows(row_bytes: int) -> int:
    return PAGE_BYTES // row_bytes or 1


@cache
def _packer(dtype: np.dtype[Any]) -> Callable[..., None]:
    """numpy takes ten times as long to write a row."""
    fields = [dtype[name] for name in dtype.names] if dtype.names else [dtype]
    return struct.Struct("<" + "".join(f"{math.prod(f.shape)}{f.base.char}" for f in fields)).pack_into
