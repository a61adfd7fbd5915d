"""Anything that publishes a VaR and is scored on it: a ticker, a book or a CAPM link."""

import datetime as dt
from typing import Any

import numpy as np

from tailwatch.core.records import (
    CORRECTABLE_DAYS,
    NO_EXTRA,
    Checkpoint,
    DailyExtra,
    DailyRecord,
    GoodClose,
    LatestChecks,
    ModelFit,
    OccasionalRecord,
    PublishedState,
    Records,
    Totals,
    Writes,
    decode_part,
    encode_part,
    old_parts_among,
)
from tailwatch.core.scorecard import Scorecard, latest_violation
from tailwatch.core.subject.loading import load_series, stored_daily
from tailwatch.core.table import Series, SubjectTable, write_rows
from tailwatch.models.kernels import shared

NO_FIT = ModelFit()
_CHECKPOINTS = ("even", "odd")
_NO_TOTALS = Totals()


@shared
def is_checkpoint_due(days: int) -> bool:
    return days % CORRECTABLE_DAYS == 0


class Subject:
    """Keeps a scorecard in a new row of the table, and stores it, checkpoints it and rolls it back.

    A subclass adds its own state in `capture` and `restore`, and ends its constructor with `load`.
    """

    __slots__ = (
        "_checkpoints",
        "_decoded",
        "_stored",
        "_unwritten",
        "config",
        "name",
        "row",
        "scorecard",
        "table",
    )

    def __init__(self, name: str, table: SubjectTable, is_book: bool = False) -> None:
        self.name, self.config, self.table = name, table.config, table
        self.scorecard = Scorecard(f"Book {name}" if is_book else name, name if is_book else None, table)
        self.row = self.scorecard.row
        self._stored: dict[str, Any] = {}  # the store's copy of each part, to tell when one changes
        self._checkpoints: dict[str, bytes] = {}  # encoded, since few are ever used
        self._decoded: list[Checkpoint] | None = None
        self._unwritten: Writes = {}  # by part

    def series(self, number: int) -> Series:
        return Series(self.table, self.row, number)

    def load(self, records: Records) -> PublishedState:
        """Takes up the subject's own records, which are keyed without its name.

        Gives the published state, for a subclass that has a part in it.
        """
        card, stored = self.scorecard, self._stored
        for part in ("fitted", "notes", "standing", "membership", "holders"):
            if part in records:
                stored[part] = decode_part(part, records[part])
        published: PublishedState = stored.get("standing") or PublishedState(card.slots)
        daily = stored_daily(records, published)
        occasional = stored.get("notes") or OccasionalRecord()
        self.restore(Checkpoint(daily.record, stored.get("fitted", NO_FIT), occasional))
        card.revision, card.firing = published.revision, published.alerts
        if records:
            self._checkpoints = {part: records[part] for part in _CHECKPOINTS if part in records}
            card.latest_checks = LatestChecks(records.get("checks"))
            load_series(card, daily, published.slots, records)
            if not daily.stored_blocks:
                self._unwritten = dict.fromkeys(old_parts_among(records))
        return published

    def capture(self) -> Checkpoint:
        card = self.scorecard
        daily = DailyRecord(card.days, card.date, forecast=card.forecast, alarm=card.alarm)
        return Checkpoint(daily, self._fit(), self._occasional(), card.returns.end, card.scores.end)

    def restore(self, state: Checkpoint) -> None:
        card, daily, occasional = self.scorecard, state.daily, state.occasional
        card.days, card.date, card.forecast, card.alarm = daily.days, daily.date, daily.forecast, daily.alarm
        card.suspects, card.conditions = occasional.suspects, occasional.conditions
        card.last_blank_row = occasional.last_blank_row

    def published_state(self) -> PublishedState:
        card = self.scorecard
        good_close = self._good_close() if card.suspects else None
        totals = Totals(good_close=good_close) if good_close else _NO_TOTALS
        return PublishedState(card.slots, card.revision, card.firing, totals=totals)

    def begin_day(self, date: dt.date) -> dt.date:
        """Gives the date of the day before."""
        card = self.scorecard
        if is_checkpoint_due(card.days):
            self.take_checkpoint()
        previous, card.date = card.date, date
        card.days += 1
        return previous

    def take_checkpoint(self, forget_others: bool = False) -> None:
        if forget_others:
            self._forget_checkpoints(list(self._checkpoints))
        part = _CHECKPOINTS[self.scorecard.days // CORRECTABLE_DAYS % 2]
        self._checkpoints[part] = self._unwritten[part] = encode_part(self.capture())
        self._decoded = None

    def checkpoints(self) -> list[Checkpoint]:
        """Oldest first."""
        if self._decoded is None:
            points = (decode_part(part, data) for part, data in self._checkpoints.items())
            self._decoded = sorted(points, key=lambda point: point.daily.days)
        return self._decoded

    def roll_back(self, checkpoint: Checkpoint) -> None:
        self.restore(checkpoint)
        card = self.scorecard
        # A later checkpoint is taken again, unless its day has gone.
        later = [p for p, data in self._checkpoints.items() if decode_part(p, data).daily.days > card.days]
        self._forget_checkpoints(later)
        card.returns.truncate(checkpoint.returns_end)
        card.scores.truncate(checkpoint.scores_end)
        for suspect in card.suspects:  # a later ruling may have changed its return
            if suspect.row >= card.returns.first:
                card.returns[suspect.row] = suspect.used

    def start_again(self, after: dt.date) -> None:
        """Rolls it back to before its first day, which will come after this date."""
        self.restore(Checkpoint(DailyRecord(date=after), NO_FIT, OccasionalRecord()))
        self._forget_checkpoints(list(self._checkpoints))
        self.scorecard.latest_checks.replace(())
        for number, row in enumerate(self.table.row_types):
            self.series(number).restart(np.empty(0, row), 0)

    def _forget_checkpoints(self, parts: list[str]) -> None:
        for part in parts:
            del self._checkpoints[part]
            self._unwritten[part] = self._decoded = None

    def take_writes(self) -> Writes:
        """The records that have changed since the last call, keyed `PART:NAME`."""
        writes: Writes = {}
        write_rows(self.table, np.array([self.row]), {self.row: self.name}, writes)
        self.add_own_writes(writes)
        return writes

    def add_own_writes(self, writes: Writes) -> None:
        """Adds what the table does not hold. `writes` must have the daily record from `write_rows`."""
        card, name = self.scorecard, self.name
        extra = self._daily_extra()
        extra.violation = latest_violation(card)
        if extra != NO_EXTRA:
            writes[f"daily:{name}"] = (writes[f"daily:{name}"] or b"") + encode_part(extra)
        self._write("fitted", self._fit(), writes)
        self._write("notes", self._occasional(), writes)
        self._write("standing", self.published_state(), writes)
        if checks := card.latest_checks.take_record(card.label):
            writes[f"checks:{name}"] = checks
        if self._unwritten:
            writes.update({f"{part}:{name}": data for part, data in self._unwritten.items()})
            self._unwritten = {}

    def _fit(self) -> ModelFit:
        return NO_FIT

    def _occasional(self) -> OccasionalRecord:
        card = self.scorecard
        return OccasionalRecord(card.suspects, card.conditions, None, card.last_blank_row)

    def _daily_extra(self) -> DailyExtra:
        daily = self.capture().daily
        return DailyExtra(daily.state, daily.forecast if self.scorecard.numbers.has_fuller_forecast else None)

    def _write(self, part: str, value: Any, writes: Writes) -> None:
        if value is not (stored := self._stored.get(part)) and value != stored:
            self._stored[part] = value
            writes[f"{part}:{self.name}"] = None if value is None else encode_part(value)

    def _good_close(self) -> GoodClose | None:
        return None
