"""Turns a subject's stored records into what views show, so that they need not know how state is stored."""

import datetime as dt
import math
from collections.abc import Awaitable, Callable, Sequence
from functools import cached_property
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from tailwatch.core.bars import count_uses
from tailwatch.core.records import (
    OLD_PARTS,
    PARTS,
    LatestChecks,
    Records,
    decode_part,
    fetch_pages,
    is_current,
    layout,
)
from tailwatch.core.scorecard import DayScore, Scorecard, day_score, is_valid
from tailwatch.core.settings import MonitorConfig, Slot
from tailwatch.core.subject.last_close import good_close
from tailwatch.core.subject.loading import load_series, stored_daily
from tailwatch.core.subject.summary import Summary, summarise
from tailwatch.core.table import HISTORY_PARTS, PRICES, REFITS, RETURN_DAYS, Series, SubjectTable

SUMMARY_PARTS = ("daily", "fitted", "checks", "standing")
"""The records that a summary needs, unless `needs_histories` says that it also needs these:"""
COUNTING_PARTS = ("notes", *HISTORY_PARTS, *OLD_PARTS)


class PastRefit(msgspec.Struct, frozen=True):
    date: dt.date
    trigger: str
    accepted: bool
    fit_version: int
    loglik: float | None


class StoredSubject:
    """`records` are keyed without the subject's name. Damaged ones raise ValueError or KeyError."""

    def __init__(self, name: str, records: Records, config: MonitorConfig) -> None:
        self.name, self.records, self.config = name, records, config
        self._published: layout.PublishedState = decode_part("standing", records["standing"])
        self._daily = stored_daily(records, self._published)

    @property
    def needs_histories(self) -> bool:
        """Whether the stored counts are of another check window, and these records cannot give new ones."""
        has_histories = "notes" in self.records and not _is_paged(self.records)
        return self._daily.check_window != self.config.check_window and not has_histories

    @property
    def slots(self) -> tuple[Slot, ...]:
        return self._published.slots

    @property
    def renamed_to(self) -> str | None:
        return self._published.renamed_to

    @property
    def currency(self) -> str | None:
        return self._published.currency

    @property
    def checks(self) -> LatestChecks:
        return LatestChecks(self.records.get("checks"))

    def summary(self, with_checks: bool = True) -> Summary:
        daily, counts, published = self._daily.record, self._daily.counts, self._published
        if self._daily.check_window != self.config.check_window:
            card, prices = self._scorecard, self._rows(PRICES)
            counts, simple = card.counts(), self.config.simple_returns and not published.absolute
            close = good_close(prices, card.suspects, daily.date, simple) if card.suspects else None
            published.totals = layout.Totals(good_close=close)
        fit = decode_part("fitted", self.records["fitted"]) if "fitted" in self.records else layout.ModelFit()
        checks = self.checks.at(self.slots) if with_checks else ()
        return summarise(self.name, daily, fit, checks, counts, published)

    def violation(self, in_money: bool = False) -> DayScore | None:
        """The latest day's score, if it broke the VaR at any level."""
        if not self._daily.violation:
            return None
        [row] = np.frombuffer(self._daily.violation, layout.score_row(len(self.slots)))
        return day_score(row, self.slots, float(row["scale"]) if in_money else 1.0)

    def suspects(self) -> tuple[layout.SuspectClose, ...]:
        return self._scorecard.suspects

    def closes(self) -> NDArray[Any]:
        """The latest closes as they were given, as rows of `PRICE_ROW`."""
        return self._rows(PRICES)

    def ranges(self) -> dict[str, int]:
        """As `count_uses`, for the days of the model's window."""
        return count_uses(self._rows(RETURN_DAYS)["range"][-self.config.window :])

    def valid_scores(self) -> NDArray[Any]:
        """The days of the check window that count, as rows of `score_row`."""
        scores = self._scorecard.scores.last(self.config.check_window)
        return scores[is_valid(scores, self._scorecard.suspects)]

    def refits(self) -> list[PastRefit]:
        """Newest first."""
        rows = self._rows(REFITS).tolist()
        return [
            PastRefit(
                dt.date.fromordinal(day), layout.TRIGGERS[trigger], accepted, version, _shortest(loglik)
            )
            for day, trigger, accepted, version, loglik in reversed(rows)
        ]

    def _rows(self, series: int) -> NDArray[Any]:
        return Series(self._scorecard.table, 0, series).last()

    @cached_property
    def _scorecard(self) -> Scorecard:
        """With the histories and the suspect closes alone."""
        card = Scorecard(self.name, None, SubjectTable(self.config, self.slots))
        load_series(card, self._daily, self.slots, self.records)
        if "notes" in self.records:
            card.suspects = decode_part("notes", self.records["notes"]).suspects
        return card


async def fetch_subject(
    read: Callable[[list[str]], Awaitable[list[bytes | None]]],
    name: str,
    config: MonitorConfig,
    more: Sequence[str] = (),
) -> StoredSubject | None:
    """With all of its records, and `more`. `read` fetches records by their keys."""

    async def read_with(pages: list[str]) -> dict[str, bytes]:
        parts = ["daily", "checks", *PARTS, *HISTORY_PARTS, *OLD_PARTS, *more, *pages]
        values = await read([f"{part}:{name}" for part in parts])
        return {part: value for part, value in zip(parts, values, strict=True) if value is not None}

    records = await read_with([])
    if _is_paged(records):
        records = await fetch_pages(read_with, records, config)
    return StoredSubject(name, records, config) if records else None


def _is_paged(records: Records) -> bool:
    """Whether the histories are in the pages of format 1."""
    return not (is_current(records.get("daily", b"")) or "recent" in records)


def _shortest(single: float) -> float | None:
    """A number that was stored in single precision, without the digits that widening would add."""
    return float(str(np.float32(single))) if math.isfinite(single) else None
