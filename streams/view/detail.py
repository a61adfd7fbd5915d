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
from tailwatch.streams.monitor.series import Series, page_rows
from tailwatch.streams.monitor.state import LEDGER_ROW, REACH, REFIT_ROW, TRIGGERS, Notes, Standing, score_row
from tailwatch.streams.monitor.ticker import MIN_SCORES, PARTS, REMEMBERED_REFITS, decode_part, pages_of
from tailwatch.streams.view.history import History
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
    shard: Shard,
    ticker: str,
    config: MonitorConfig,
    series: Sequence[str] = ("scores", "refits"),
    more: Sequence[str] = (),
) -> dict[str, bytes]:
    """Every part, the `more` that a book has, and the pages of `series`, keyed without the ticker.

    No record says which pages of a series exist, but a checkpoint says roughly. They are one unbroken
    run, so a span with a missing page on either side of it holds them all.
    """

    async def read(parts: list[str]) -> dict[str, bytes]:
        values = await shard.read([f"{part}:{ticker}" for part in parts])
        return {part: value for part, value in zip(parts, values, strict=True) if value is not None}

    records, reach = await read(["standing", "even", "odd"]), 1
    while "standing" in records:
        spans = {name: span for name, span in _spans(records, config, reach).items() if name in series}
        records = await read([*PARTS, *more, *(f"{name}.{n}" for name, span in spans.items() for n in span)])
        if all(_holds_all(span, pages_of(name, records)) for name, span in spans.items()):
            return records
        reach *= 2
    return {}


def _spans(records: Mapping[str, bytes], config: MonitorConfig, reach: int) -> dict[str, range]:
    points = [decode_part(part, records[part]) for part in ("even", "odd") if part in records]
    slots = decode_part("standing", records["standing"]).slots

    def span(row: np.dtype[Any], ends: list[int], keep: int) -> range:
        rows, end = page_rows(row.itemsize), max(ends, default=0)
        margin = reach * (3 * REACH // rows + 2)
        return range(max((end - reach * keep) // rows - margin, 0), end // rows + margin)

    return {
        "scores": span(
            score_row(len(slots)), [p.scores_end for p in points], max(config.check_window, MIN_SCORES)
        ),
        "refits": span(REFIT_ROW, [p.refits_end for p in points], REMEMBERED_REFITS),
        "ledger": span(LEDGER_ROW, [p.daily.closes for p in points], 2 * REACH),
        "returns": span(np.dtype("<f8"), [p.returns_end for p in points], config.window),
        "days": span(np.dtype("<u2"), [p.returns_end for p in points], config.window),
    }


def _holds_all(span: range, pages: Mapping[int, bytes]) -> bool:
    return span[-1] not in pages and (span[0] == 0 or (bool(pages) and span[0] not in pages))


def standing_scores(records: Mapping[str, bytes], config: MonitorConfig) -> NDArray[Any]:
    standing = decode_part("standing", records["standing"])
    notes = decode_part("notes", records["notes"]) if "notes" in records else Notes()
    scores = Series(score_row(len(standing.slots)), 0, pages_of("scores", records)).last(config.check_window)
    return scores[counted(scores, notes.cases)]


def detail_of(summary: Summary, records: Mapping[str, bytes], config: MonitorConfig) -> Detail:
    standing = decode_part("standing", records["standing"])
    refits = [
        PastRefit(dt.date.fromordinal(day), TRIGGERS[trigger], accepted, version, _to_its_digits(loglik))
        for day, trigger, accepted, version, loglik in Series(REFIT_ROW, 0, pages_of("refits", records))
        .last(REMEMBERED_REFITS)
        .tolist()
    ]
    return Detail(row_of(summary, config), summary, standing, standing_scores(records, config), refits[::-1])


def _to_its_digits(single: float) -> float | None:
    return float(str(np.float32(single))) if math.isfinite(single) else None
