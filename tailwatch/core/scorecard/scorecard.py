"""A subject's forecasts and their outcomes, and the alerts that they raise."""

import datetime as dt
import math
import zlib
from collections.abc import Iterable, Sequence
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from tailwatch.backtest import alarm
from tailwatch.core.events import Alert, Check, Event, Severity
from tailwatch.core.records import (
    LEFT_OUT,
    UNSETTLED,
    AlertCondition,
    LatestChecks,
    PendingForecast,
    SuspectClose,
    score_row,
)
from tailwatch.core.scorecard import alerts
from tailwatch.core.settings import Slot
from tailwatch.core.table import (
    NO_FORECAST,
    RETURNS,
    SCORES,
    CardField,
    Series,
    SubjectTable,
    add_one_score,
    count_rows,
    window_of,
)
from tailwatch.models import sign_of
from tailwatch.models.kernels import shared

_NO_FIGURES = (math.nan, math.nan)


class Outcome(msgspec.Struct, frozen=True, gc=False):
    """The outcome of the forecast made on `as_of`. `pit` is its distribution function at the return."""

    forecast: PendingForecast
    as_of: dt.date
    value: float
    pit: float
    hits: tuple[bool, ...]

    @classmethod
    def of(cls, forecast: PendingForecast, as_of: dt.date, value: float, pit: float) -> "Outcome":
        hits: tuple[bool, ...] = ()
        for index, (_, side) in enumerate(forecast.slots):
            hits += (is_violation(sign_of(side), value, forecast.figures[index][0]),)
        return cls(forecast, as_of, value, pit, hits)


def phase_of(name: str) -> int:
    """Spreads different subjects' refits and checks over the days."""
    return zlib.crc32(name.encode())


@shared
def is_due(returns: int, phase: int, interval: int) -> bool:
    return (returns + phase) % interval == 0


@shared
def is_violation(side_sign: float, value: float, var: float) -> bool:
    """The sign is 1 for a long position, and −1 for a short one."""
    return -side_sign * value > var


class Scorecard:
    """A book's returns are its profits as shares of its gross value. `label` names the subject in alerts.

    Its numbers and its histories are a row of a table.
    """

    __slots__ = (
        *("label", "book", "config", "slots", "table", "row", "returns", "scores"),
        *("_fuller_forecast", "_suspects", "conditions", "revision", "firing", "latest_checks"),
    )

    days = CardField[int]()
    alarm = CardField[float]()
    last_blank_row = CardField[int]()
    phase = CardField[int]()
    is_absolute = CardField[bool]()

    def __init__(self, label: str, book: str | None, table: SubjectTable) -> None:
        self.label, self.book, self.config, self.slots = label, book, table.config, table.slots
        self.table, self.row = table, table.add_row()
        self.returns, self.scores = Series(table, self.row, RETURNS), Series(table, self.row, SCORES)
        self.phase, self.numbers.simple_returns = phase_of(label), self.config.simple_returns

        # A restatement rolls these back, along with the row.
        self._fuller_forecast: PendingForecast | None = None
        self._suspects: tuple[SuspectClose, ...] = ()
        self.conditions: tuple[AlertCondition, ...] = ()

        # These have been published, and stay.
        self.revision = 0
        self.firing: tuple[Alert, ...] = ()
        self.latest_checks = LatestChecks()

    @property
    def numbers(self) -> Any:
        """Its `CardNumbers` in the table, good until the table grows."""
        return self.table.cards[self.row]

    @property
    def date(self) -> dt.date:
        return dt.date.fromordinal(self.table.cards[self.row].day)

    @date.setter
    def date(self, date: dt.date) -> None:
        self.numbers.day = date.toordinal()

    @property
    def forecast(self) -> PendingForecast | None:
        numbers = self.numbers
        if numbers.has_fuller_forecast:
            return self._fuller_forecast
        if numbers.forecast_revision == NO_FORECAST:
            return None
        figures: Any = tuple(map(tuple, self.table.columns.figures[self.row].tolist()))
        return PendingForecast(numbers.forecast_revision, numbers.scale, self.slots, figures)

    @forecast.setter
    def forecast(self, forecast: PendingForecast | None) -> None:
        numbers = self.numbers
        numbers.forecast_revision = forecast.revision if forecast else NO_FORECAST
        numbers.has_fuller_forecast = forecast and (forecast.horizon > 1 or forecast.slots != self.slots)
        self._fuller_forecast = forecast if numbers.has_fuller_forecast else None
        if forecast:
            by_slot = dict(zip(forecast.slots, forecast.figures, strict=True))
            numbers.scale = forecast.scale
            self.table.columns.figures[self.row] = [by_slot.get(slot, _NO_FIGURES) for slot in self.slots]

    @property
    def suspects(self) -> tuple[SuspectClose, ...]:
        return self._suspects

    @suspects.setter
    def suspects(self, suspects: tuple[SuspectClose, ...]) -> None:
        self._suspects, numbers = suspects, self.numbers
        days = [suspect.date.toordinal() for suspect in suspects if suspect.ruling in LEFT_OUT]
        numbers.left_out, numbers.is_counted = len(days), False
        if days:
            self.table.widened("left_out", len(days))[self.row, : len(days)] = days

    @property
    def checks(self) -> tuple[Check, ...]:
        return self.latest_checks.at(self.slots)

    def counts(self) -> tuple[int, ...]:
        """Each slot's valid days and then its violations, in the check window."""
        count_rows()(self.table.columns, np.array([self.row]), self.config.check_window)
        return tuple(self.table.columns.counts[self.row].ravel().tolist())

    def next_revision(self) -> int:
        self.revision += 1
        return self.revision

    def is_due(self, interval: int) -> bool:
        return is_due(self.returns.end, self.phase, interval)

    def window(self) -> NDArray[np.float64]:
        """The returns that a model sees, oldest first."""
        return window_of(self.table, self.row)

    def suspect_on(self, date: dt.date | None) -> SuspectClose | None:
        return next((suspect for suspect in self.suspects if suspect.date == date), None)

    def has_unsettled_close(self) -> bool:
        return bool(self.suspects) and any(suspect.ruling in UNSETTLED for suspect in self.suspects)

    def add_score(self, outcome: Outcome, moves_alarm: bool) -> None:
        """Scores the pending forecast, whose levels may have been changed overnight."""
        violated = [slot for slot, hit in zip(outcome.forecast.slots, outcome.hits, strict=True) if hit]
        hits = sum(1 << index for index, slot in enumerate(self.slots) if slot in violated)
        cap = alarm.threshold(self.config.false_alarm_budget) if moves_alarm else 0.0
        self.scores.reserve_one()
        add_one_score()(self.table.columns, self.row, outcome.value, outcome.pit, hits, cap)

    def adopt_scores(self, rows: NDArray[Any], slots: Sequence[Slot], end: int) -> None:
        """Takes scores that were kept for other levels or sides. A new slot starts with none."""
        adopted = np.zeros(len(rows), score_row(len(self.slots)))
        for column in ("day", "return", "scale", "pit"):
            adopted[column] = rows[column]
        for index, slot in enumerate(self.slots):
            for column in ("var", "es"):
                adopted[column][:, index] = rows[column][:, slots.index(slot)] if slot in slots else np.nan
            if slot in slots:
                adopted["hits"] |= (rows["hits"] >> slots.index(slot) & 1) << index
        self.scores.restart(adopted, end)
        self.numbers.is_counted = False
        self.latest_checks.replace(self.checks)

    def condition(self, name: str, since: dt.date | None = None) -> AlertCondition | None:
        for condition in self.conditions:
            if condition.name == name and since in (None, condition.since):
                return condition
        return None

    def add_condition(
        self, name: str, severity: Severity, sentence: str, since: dt.date | None = None
    ) -> None:
        """`sentence` follows the subject's label. The condition holds from today, or from `since`."""
        message = f"{self.label} {sentence}"
        self.conditions += (AlertCondition(name, since or self.date, self.days, severity, message),)

    def clear_condition(self, name: str, since: dt.date | None = None) -> None:
        if self.conditions and (found := self.condition(name, since)):
            self.conditions = tuple(other for other in self.conditions if other is not found)

    def set_condition(
        self, name: str, severity: Severity, sentence: str | None, since: dt.date | None = None
    ) -> None:
        """Adds the condition unless it already holds. With no sentence, clears it."""
        if sentence is None:
            self.clear_condition(name)
        elif not self.condition(name):
            self.add_condition(name, severity, sentence, since)

    def publish_alerts(
        self,
        events: list[Event],
        date: dt.date | None = None,
        others: Iterable[AlertCondition] = (),
        is_retired: bool = False,
    ) -> None:
        """Fires an alert for each new condition, and resolves each alert whose condition has gone."""
        if not (self.firing or self.conditions or others):
            return
        current = {} if is_retired else {(c.name, c.since): c for c in (*self.conditions, *others)}
        firing, date = {(alert.name, alert.since): alert for alert in self.firing}, date or self.date
        changes = [
            alerts.resolved(firing.pop(key), date, self.ending(*key, is_retired))
            for key in list(firing)
            if key not in current
        ]
        for key, condition in current.items():
            if key not in firing:
                firing[key] = alerts.fired(self.label, condition, date, self.revision)
                changes.append(firing[key])
        if changes:
            self.firing = tuple(firing.values())
            events += alerts.of_book(self.book, changes) if self.book else changes

    def ending(self, name: str, since: dt.date, is_retired: bool = False) -> str:
        """The message of an alert that resolves."""
        if is_retired:
            return f"{self.label} is retired, which ends its {name.replace('_', ' ')} alert of {since}."
        suspect = self.suspect_on(since) if name == "suspect_close" else None
        sentence = (suspect and alerts.RULING_ENDINGS.get(suspect.ruling)) or alerts.ENDINGS[name]
        return f"{self.label}: {sentence.format(since=since)}."
