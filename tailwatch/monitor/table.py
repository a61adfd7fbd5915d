"""The table of a monitor's tickers, with what the day's kernel needs of models, calendars and settings."""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numpy.typing import NDArray

from tailwatch.backtest import alarm
from tailwatch.core.calendars import CALENDAR_DAYS, Calendar
from tailwatch.core.settings import MonitorConfig
from tailwatch.core.table import NO_CALENDAR, NO_MODEL, SubjectTable, array_type
from tailwatch.models import flat_model, sign_of, state_size_of
from tailwatch.models.kernels import COUNT, REAL, VECTOR


class DayRules(NamedTuple):
    """The settings, for the kernel. A ticker's `plan` and `calendar` are rows of the arrays here."""

    window: int
    warm_up: int
    refit_every: int
    check_every: int
    screen: bool
    alarm_threshold: float
    signs: NDArray[np.float64]  # of each slot's side
    plans: NDArray[np.int64]
    sessions_before: NDArray[np.int32]  # for each of the `CALENDAR_DAYS`
    known_days: NDArray[np.int64]  # the first day whose holidays are known, and the day after the last


DAY_RULES: Any = types.NamedTuple(
    (
        *(COUNT, COUNT, COUNT, COUNT, types.boolean, REAL, VECTOR),
        *(array_type(np.int64, 2), array_type(np.int32, 2), array_type(np.int64, 2)),
    ),
    DayRules,
)


class TickerTable(SubjectTable):
    def __init__(self, config: MonitorConfig, capacity: int = 1) -> None:
        super().__init__(config, config.slots, capacity)
        self.rules = DayRules(
            *(config.window, config.warm_up, config.refit_every, config.check_every),
            screen=bool(config.screen),
            alarm_threshold=alarm.threshold(config.false_alarm_budget),
            signs=np.array([sign_of(side) for _, side in config.slots]),
            plans=np.zeros((0, 0), np.int64),
            sessions_before=np.zeros((0, len(CALENDAR_DAYS)), np.int32),
            known_days=np.zeros((0, 2), np.int64),
        )
        self.keeps_closes = True
        """False only to explain the figures of a release that rejected old closes, and held none."""
        self._plans: dict[bytes, int] = {}
        self._calendars: dict[str, int] = {}

    def set_model(self, row: int, data: dict[str, Any] | None, state: bytes) -> None:
        """`data` is a model's, and `state` must be one of that model."""
        if data is None:
            self.cards[row].plan, self.cards[row].state_size = NO_MODEL, 0
            return
        plan, numbers = flat_model(data, self.slots)
        if len(state) != 8 * state_size_of(plan):  # the kernels do not check their indices
            raise ValueError(f"a state of {len(state)} bytes does not belong to {data['spec']}")
        if (key := plan.tobytes()) not in self._plans:
            self._add_plan(key, plan)
        size = len(state) // 8
        self.widened("models", len(numbers))[row, : len(numbers)] = numbers
        self.widened("states", size)[row, :size] = np.frombuffer(state)
        card = self.cards[row]
        card.plan, card.state_size = self._plans[key], size

    def calendar_number(self, calendar: Calendar | None) -> int:
        if calendar is None:
            return NO_CALENDAR
        if calendar.name not in self._calendars:
            self._calendars[calendar.name] = len(self._calendars)
            self.rules = self.rules._replace(
                sessions_before=np.vstack([self.rules.sessions_before, calendar.sessions_before()]),
                known_days=np.vstack([self.rules.known_days, calendar.known_days()]),
            )
        return self._calendars[calendar.name]

    def _add_plan(self, key: bytes, plan: NDArray[np.int64]) -> None:
        known = self.rules.plans
        plans = np.zeros((len(known) + 1, max(known.shape[1], len(plan))), np.int64)
        plans[:-1, : known.shape[1]] = known
        plans[-1, : len(plan)] = plan
        self._plans[key], self.rules = len(known), self.rules._replace(plans=plans)
