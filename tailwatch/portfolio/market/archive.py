"""A series' true returns from before the updates that the portfolio keeps."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailwatch.core.records import Records, numbered_records
from tailwatch.core.updates import HISTORY_ROW

LONGEST = 20_000
_BLOCK = 128  # rows in a record


class Archive:
    """`rows` are in order of date. They are stored as `past.N`, so adding some rewrites only the last."""

    def __init__(self, records: Records) -> None:
        stored = numbered_records("past", records)
        self.rows: NDArray[Any] = np.frombuffer(b"".join(stored.values()), HISTORY_ROW)
        self._stored_blocks = len(stored)
        self._changed_from: int | None = None

    @property
    def last_day(self) -> int:
        return int(self.rows["day"][-1]) if self.rows.size else 0

    def replace_from(self, day: int, rows: NDArray[Any]) -> None:
        kept = int(self.rows["day"].searchsorted(day))
        self.rows = np.concatenate([self.rows[:kept], rows])
        if self.rows.size > LONGEST + 10 * _BLOCK:
            self.rows, kept = self.rows[-LONGEST:], 0
        self._changed_from = kept if self._changed_from is None else min(kept, self._changed_from)

    def take_writes(self) -> Iterator[tuple[str, bytes | None]]:
        if self._changed_from is None:
            return
        blocks = -(-self.rows.size // _BLOCK)
        for number in range(self._changed_from // _BLOCK, max(blocks, self._stored_blocks)):
            yield f"past.{number}", self.rows[number * _BLOCK :][:_BLOCK].tobytes() or None
        self._stored_blocks, self._changed_from = blocks, None
