"""A bounded history that is stored in small pages, so that a new row rewrites only the last page."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

PAGE_BYTES = 376  # with Redis's string header, this fills one 384-byte allocation


class Series:
    """Rows numbered from the first ever added. At least the newest `keep` are held, from `first` to `end`."""

    __slots__ = ("_changed", "_page_rows", "_rows", "end", "first", "keep")

    def __init__(self, dtype: DTypeLike, keep: int, pages: Mapping[int, bytes] | None = None) -> None:
        pages = pages or {}
        self._rows: NDArray[Any] = np.frombuffer(b"".join(pages[n] for n in sorted(pages)), dtype).copy()
        self._page_rows = max(1, PAGE_BYTES // self._rows.itemsize)
        self._changed: set[int] = set()
        self.keep = keep
        self.first = min(pages, default=0) * self._page_rows
        self.end = self.first + len(self._rows)
        if pages and (self.end - 1) // self._page_rows != max(pages):
            raise ValueError("a page of a history is missing")

    @property
    def has_changed(self) -> bool:
        return bool(self._changed)

    def last(self, count: int | None = None) -> NDArray[Any]:
        """A view of the newest rows, good until the next change."""
        held = self.end - self.first
        return self._rows[0 if count is None or count > held else held - count : held]

    def __getitem__(self, number: int) -> Any:
        if not self.first <= number < self.end:
            raise IndexError(number)
        return self._rows[number - self.first].item()

    def __setitem__(self, number: int, row: Any) -> None:
        if not self.first <= number < self.end:
            raise IndexError(number)
        self._rows[number - self.first] = row
        self._changed.add(number // self._page_rows)

    def append(self, row: Any) -> None:
        held = self.end - self.first
        if held >= self.keep + self._page_rows:
            held -= self._page_rows
            self._rows[:held] = self._rows[self._page_rows : held + self._page_rows]
            self._changed.add(self.first // self._page_rows)
            self.first += self._page_rows
        if held == len(self._rows):
            room = max(held + 1, min(2 * held + 8, self.keep + self._page_rows))
            self._rows = np.concatenate([self._rows, np.zeros(room - held, self._rows.dtype)])
        self._rows[held] = row
        self._changed.add(self.end // self._page_rows)
        self.end += 1

    def truncate(self, end: int) -> None:
        """Drops the rows numbered `end` and later."""
        self._changed.update(range(max(end, self.first) // self._page_rows, self.end // self._page_rows + 1))
        if end < self.first:
            self.first = end = 0
        self.end = end

    def restart(self, rows: NDArray[Any], end: int) -> None:
        """Replaces everything with `rows`, of any type, numbered up to `end`."""
        self.truncate(-1)
        self._page_rows = max(1, PAGE_BYTES // rows.itemsize)
        # A page is whole or is the last, so the oldest rows may need blank ones before them.
        blanks = (end - len(rows)) % self._page_rows
        self._rows = np.concatenate([np.zeros(blanks, rows.dtype), rows])
        self.first, self.end = end - len(self._rows), end
        self._changed.update(range(self.first // self._page_rows, end // self._page_rows + 1))

    def take_pages(self) -> dict[int, bytes | None]:
        """The pages changed since the last call. None is a page that is gone."""
        held = self._rows[: self.end - self.first]
        pages: dict[int, bytes | None] = {}
        for page in sorted(self._changed):
            start = page * self._page_rows - self.first
            pages[page] = held[start : start + self._page_rows].tobytes() or None if start >= 0 else None
        self._changed.clear()
        return pages
