"""A ticker's closes as they were given, from before its older checkpoint. The table has the rest."""

import math
from bisect import bisect_right
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailwatch.core.records import PRICE_ROW, Records, decode_part
from tailwatch.core.table import Series
from tailwatch.monitor.block_log import BLOCK_BYTES, BlockLog
from tailwatch.monitor.close_packing import PIECE_ROWS, pack_closes, unpack_closes

_PART = "given"
_unpacked = lru_cache(512)(unpack_closes)  # a file that is fed again looks up every close


class OldCloses(BlockLog):
    """It has those numbered from `first` up to `end`. An earlier release, or a rename, kept none before."""

    __slots__ = ("end", "first", "size")

    def __init__(self, stored: tuple[int, int, int] | None, records: Records) -> None:
        super().__init__(_PART, records)
        self.first, self.end, self.size = stored or (0, 0, 0)

    def stored(self) -> tuple[int, int, int]:
        return self.first, self.end, self.size

    def is_whole(self) -> bool:
        """False if a record is lost."""
        return self.size == sum(map(len, self.blocks.values()))

    def rows(self) -> NDArray[Any]:
        """A return that follows from the close before is NaN."""
        return np.concatenate([np.empty(0, PRICE_ROW), *map(unpack_closes, self.blocks.values())])

    def row_from(self, day: int) -> Any:
        """The last one up to the day, or None."""
        blocks = list(self.blocks.values())
        if not (count := bisect_right(blocks, day, key=lambda block: _unpacked(block)["day"][0])):
            return None
        rows = _unpacked(blocks[count - 1])
        return rows.item(rows["day"].searchsorted(day, "right") - 1)

    def extend(self, prices: Series, end: int, is_absolute: bool) -> None:
        """Takes the table's closes up to that number."""
        while self.end < end:
            rows = prices.last(prices.end - self.end)[: min(end - self.end, PIECE_ROWS)]
            previous = prices[self.end - 1][1] if self.end > max(self.first, prices.first) else math.nan
            self.append(piece := pack_closes(rows, previous, is_absolute))
            self.end, self.size = self.end + len(rows), self.size + len(piece)

    def restart(self, first: int) -> None:
        self.keep_last(0)
        self.first, self.end, self.size = first, first, 0


def old_close_parts(records: Records) -> list[str]:
    """Those that may hold a ticker's old closes, by its other records. A block is over a third full."""
    stored = decode_part("standing", records["standing"]).old_closes if "standing" in records else None
    return [f"{_PART}.{number}" for number in range(3 * stored[2] // BLOCK_BYTES + 2)] if stored else []
