"""A ticker's oldest true returns, packed in a ring of blocks. New rows change only the last block."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailwatch.core.records import Records, Writes
from tailwatch.core.table import packed, unpacked
from tailwatch.core.updates import HISTORY_ROW

ROW = np.dtype(HISTORY_ROW)
BLOCK_ROWS = 440  # with its checksum and Redis's header, a block of weekdays fits an allocation of 2 KiB
ARCHIVED_CLOSES = 20_000
"""The archive keeps at least so many returns. Older ones go a block at a time."""

_BLOCKS = -(-ARCHIVED_CLOSES // BLOCK_ROWS) + 1
ARCHIVE_PARTS = tuple(f"archive.{place}" for place in range(_BLOCKS))


class ReturnArchive:
    """`count` is how many rows were ever added. `blocks` is replaced at each change, never changed."""

    __slots__ = ("_unwritten", "blocks", "count")

    def __init__(self, count: int, records: Records) -> None:
        self.count = count
        self._unwritten: tuple[int, ...] = ()
        try:
            self.blocks = tuple(records[ARCHIVE_PARTS[number % _BLOCKS]] for number in self._numbers)
        except KeyError:
            raise ValueError("a block of old returns is missing") from None

    def rows(self) -> NDArray[Any]:
        return np.concatenate([np.empty(0, ROW), *map(self._rows_in, self._numbers)])

    def add(self, rows: NDArray[Any]) -> None:
        while len(rows):
            number, filled = divmod(self.count, BLOCK_ROWS)
            new, rows = rows[: BLOCK_ROWS - filled], rows[BLOCK_ROWS - filled :]
            block = np.concatenate([self._rows_in(number), new]) if filled else new
            self.blocks = (*(self.blocks[:-1] if filled else self.blocks), packed(block))[-_BLOCKS:]
            self.count += len(new)
            self._mark(number)

    def amend(self, moves: dict[int, float]) -> None:
        """Sets the moves of those days that it holds."""
        for place, number in enumerate(self._numbers):
            rows = self._rows_in(number)
            set_moves(rows, moves)
            if (data := packed(rows)) != self.blocks[place]:
                self.blocks = (*self.blocks[:place], data, *self.blocks[place + 1 :])
                self._mark(number)

    def clear(self) -> None:
        for number in self._numbers:
            self._mark(number)
        self.blocks, self.count = (), 0

    def add_writes(self, name: str, writes: Writes) -> None:
        if self._unwritten:
            held = {number % _BLOCKS: data for number, data in zip(self._numbers, self.blocks, strict=True)}
            writes.update({f"{ARCHIVE_PARTS[place]}:{name}": held.get(place) for place in self._unwritten})
            self._unwritten = ()

    @property
    def _numbers(self) -> range:
        end = -(-self.count // BLOCK_ROWS)
        return range(max(end - _BLOCKS, 0), end)

    def _rows_in(self, number: int) -> NDArray[Any]:
        size = min(self.count - number * BLOCK_ROWS, BLOCK_ROWS)
        return unpacked(self.blocks[number - self._numbers.start], ROW, size)

    def _mark(self, number: int) -> None:
        self._unwritten = tuple({*self._unwritten, number % _BLOCKS})


def set_moves(rows: NDArray[Any], moves: dict[int, float]) -> None:
    """`moves` is keyed by day. A day that `rows` lacks is passed over."""
    if moves:
        days = rows["day"]
        for place, (day, move) in zip(np.searchsorted(days, list(moves)), moves.items(), strict=True):
            if place < len(rows) and days[place] == day:
                rows["move"][place] = move
