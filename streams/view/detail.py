"""Everything stored about one ticker, read as one commit left it."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from tailwatch.streams.monitor import MonitorConfig, Summary
from tailwatch.streams.monitor.config import Slot
from tailwatch.streams.monitor.scoring import counted
from tailwatch.streams.monitor.shelf import RECENT, Shelf
from tailwatch.streams.monitor.state import REFIT_ROW, TRIGGERS, Notes, Standing, score_row
from tailwatch.streams.monitor.ticker import PARTS, REMEMBERED_REFITS, SERIES, decode_part
from tailwatch.streams.view.history import History
from tailwatch.streams.view.paged import with_pages
from tailwatch.streams.view.rows import Row, row_of
from tailwatch.streams.view.shard import Shard


class PastRefit(msgspec.Struct, frozen=True):
    date: dt.date
    trigger: str
    accepted: bool
    fit_version: int
    loglik: float | None


@dataclass(frozen=True)
class Detail:
    """`scores` are the days of the check window that stand. `refits` are newest first."""

    row: Row
    summary: Summary
    standing: Standing
    scores: NDArray[Any]
    refits: list[PastRefit]

    def history(self, slot: Slot) -> History:
        return History.of(self.scores, self.standing.slots, slot)


async def read_records(
    shard: Shard, ticker: str, config: MonitorConfig, more: Sequence[str] = ()
) -> dict[str, bytes]:
    """Every part and history, and the `more` that a book has, keyed without the ticker."""

    async def read(pages: list[str]) -> dict[str, bytes]:
        parts = [*PARTS, *SERIES, RECENT, *more, *pages]
        values = await shard.read([f"{part}:{ticker}" for part in parts])
        return {part: value for part, value in zip(parts, values, strict=True) if value is not None}

    records = await read([])
    return records if RECENT in records else await with_pages(read, records, config)


def standing_scores(records: Mapping[str, bytes], config: MonitorConfig) -> NDArray[Any]:
    standing = decode_part("standing", records["standing"])
    notes = decode_part("notes", records["notes"]) if "notes" in records else Notes()
    scores = Shelf().open("scores", score_row(len(standing.slots)), 0, records).last(config.check_window)
    return scores[counted(scores, notes.cases)]


def detail_of(summary: Summary, records: Mapping[str, bytes], config: MonitorConfig) -> Detail:
    standing = decode_part("standing", records["standing"])
    rows = Shelf().open("refits", REFIT_ROW, 0, records).last(REMEMBERED_REFITS)
    refits = [
        PastRefit(dt.date.fromordinal(day), TRIGGERS[trigger], accepted, version, _to_its_digits(loglik))
        for day, trigger, accepted, version, loglik in rows.tolist()
    ]
    return Detail(row_of(summary, config), summary, standing, standing_scores(records, config), refits[::-1])


def _to_its_digits(single: float) -> float | None:
    return float(str(np.float32(single))) if math.isfinite(single) else None
