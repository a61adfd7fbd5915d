"""One ticker's state."""

import datetime as dt
import math
from functools import lru_cache
from typing import Any

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from tailwatch.core.events import Alert, Forecast
from tailwatch.core.records import (
    CORRECTABLE_DAYS,
    LEFT_OUT,
    AlertCondition,
    Challengers,
    ChallengerStates,
    Checkpoint,
    DailyExtra,
    GoodClose,
    Holders,
    JumpRatio,
    Membership,
    ModelFit,
    OccasionalRecord,
    PublishedState,
    Records,
    Rewrites,
    Writes,
    decode_part,
    is_current,
)
from tailwatch.core.settings import WARM_UP, in_unit
from tailwatch.core.subject import ModelledSubject, good_close, status_of, with_widest_window
from tailwatch.core.table import CHALLENGER_SCORES, PRICES, RETURN_DAYS, CardField, Series
from tailwatch.models import PRIOR, Model
from tailwatch.monitor.archive import ROW
from tailwatch.monitor.block_log import BlockLog
from tailwatch.monitor.fingerprints import Fingerprints
from tailwatch.monitor.left_out import jump_ratios
from tailwatch.monitor.old_closes import OldCloses
from tailwatch.monitor.stressed import StressSearch
from tailwatch.monitor.table import TickerTable
from tailwatch.monitor.true_returns import TrueReturns

REMEMBERED_COMMANDS = 16
DAYS_TO_REVERSE = CORRECTABLE_DAYS
"""For so many days a later move may still show a suspect close to be a fault."""
UNCHANGED_GRACE = 20
"""A yield near zero stays put for weeks while it trades, so an absolute series gets so many more days."""

_NO_HOLDERS, _NO_REWRITES = Holders(), Rewrites()
_NEVER = 2**31 - 1
_DAILY_CONDITIONS = {"missing_sessions", "severe_violation", "violation_cluster", "model_failure"}
"""The alerts that any day may end."""


class Ticker(ModelledSubject):
    """Its numbers and histories are a row of the table. What few days change is held here."""

    __slots__ = (
        *(
            "calendar",
            "default_model",
            "challenger_names",
            "is_in_a_link",
            "has_own_model",
            "is_market_factor",
        ),
        *("old_closes", "backlog", "ahead", "rewrites", "restating_to", "is_rewritten"),
        *("fingerprints", "splits", "jump_ratios", "history", "stress_search"),
        *("chosen_model", "challengers", "challenger_states"),
        *("stale_alert", "commands", "command_ids", "resend", "retired", "renamed_to", "currency"),
        *("inferred_splits", "rescales", "membership", "holders", "is_absolute", "defies_settings"),
        *("latest_date", "takes_plain_closes", "forecast_template", "_model", "_challenger_models"),
    )

    table: TickerTable
    close = CardField[float]()
    fast_variance = CardField[float]()
    slow_variance = CardField[float]()

    def __init__(self, name: str, table: TickerTable, records: Records) -> None:
        super().__init__(name, table)
        config, numbers = table.config, self.scorecard.numbers
        self.calendar = config.calendar_for(name)
        self.default_model = config.model_for(name)
        self.challenger_names = config.challengers_for(name)
        # Books are told of these whether or not one holds them.
        self.is_market_factor = config.is_market_factor(name)
        self.is_in_a_link = any(name in link for link in config.capm)
        self.has_own_model = not (config.capm_only and any(name == stock for stock, _ in config.capm))
        numbers.calendar, numbers.has_own_model = table.calendar_number(self.calendar), self.has_own_model
        self._model: tuple[object, Model | None] = (None, None)
        self._challenger_models: tuple[object, list[Model | None]] = (None, [])

        # A history holds one kind of return, so the setting applies only to a ticker that has none yet.
        stored = decode_part("standing", records["standing"]) if "standing" in records else None
        self.is_absolute: bool = stored.absolute if stored else config.is_absolute(name)
        self.defies_settings = self.is_absolute != config.is_absolute(name)
        if self.is_absolute:
            numbers.is_absolute, numbers.simple_returns = True, False
            numbers.unchanged_grace = UNCHANGED_GRACE

        self.history = TrueReturns(self.scorecard, stored and stored.archived, records)
        self.stress_search: StressSearch | None = None
        published = self.load(records)
        if stored:
            self._catch_up_history(stored, records)
        self.stale_alert: Alert | None = published.stale_alert
        self.commands, self.command_ids = published.commands, published.command_ids
        self.retired, self.renamed_to = published.retired, published.renamed_to
        self.resend, self.currency, self.rescales = published.resend, published.currency, published.rescales
        self.inferred_splits = published.inferred_splits  # by earlier releases, from re-adjusted history
        self.membership: Membership | None = self._stored.get("membership")
        self.holders: Holders = self._stored.setdefault("holders", _NO_HOLDERS)
        is_outdated = not is_current(records.get("daily", b""))
        self.fingerprints = Fingerprints(records, is_outdated)
        self.old_closes, self.backlog = OldCloses(published.old_closes, records), BlockLog("backlog", records)
        if stored and stored.old_closes is None and table.keeps_closes:
            self._start_keeping_closes()
        self.ahead, self.rewrites = published.ahead, published.rewrites or _NO_REWRITES
        self.restating_to: dt.date | None = None
        self.is_rewritten = False  # by the input that is under way
        self.latest_date = self.scorecard.date  # of its latest close, be that still in a batch
        self.update_flags()
        # Such a ticker must be stored whole at its next change, which needs Python to see that change.
        numbers.ends_in_python |= is_outdated or published.slots != table.slots
        numbers.ends_in_python |= published.archived != self.history.stored()
        numbers.ends_in_python |= published.old_closes is None

    def _start_keeping_closes(self) -> None:
        """An earlier release kept only those in the table."""
        prices = self.prices
        self.old_closes.restart(prices.end - int(np.count_nonzero(prices.last()["day"])))
        oldest = min((point.daily.days for point in self.checkpoints()), default=0)
        self.old_closes.extend(prices, oldest, self.is_absolute)

    def _catch_up_history(self, stored: PublishedState, records: Records) -> None:
        """After an upgrade, or a change to a narrower window."""
        oldest = self.scorecard.returns.end - self.config.window
        if stored.archived is None:
            self.history.start_at_window(self._stored.get("notes", OccasionalRecord()).gaps_known_from)
        elif self.history.end < oldest - CORRECTABLE_DAYS:
            self.history.archive_up_to(oldest, with_widest_window(self.scorecard, stored, records))

    @property
    def prices(self) -> Series:
        """As they were given."""
        return self.series(PRICES)

    @property
    def has_all_closes(self) -> bool:
        """Whether it can be run again from its start."""
        return not self.old_closes.first and self.table.keeps_closes

    @property
    def last_date(self) -> dt.date:
        """That of its latest close, even while a restatement has yet to reach it."""
        return self.restating_to or self.scorecard.date

    @property
    def return_days(self) -> Series:
        """Each return's day, modulo 2¹⁶, and its range."""
        return self.series(RETURN_DAYS)

    @property
    def challenger_scores(self) -> Series:
        return self.series(CHALLENGER_SCORES)

    @property
    def model_state(self) -> NDArray[np.float64]:
        return self.table.columns.states[self.row, : self.scorecard.numbers.state_size].copy()

    @property
    def wanted_model(self) -> str:
        is_young = self.scorecard.days <= WARM_UP and (self.config.warm_up < WARM_UP or self.is_cautious)
        return PRIOR if is_young else self.chosen_model or self.default_model

    @property
    def is_cautious(self) -> bool:
        """Whether its figure is from the pooled prior. Books, links and challengers wait until it is not."""
        return bool(self.fit.settings) and self.scorecard.days <= WARM_UP

    @property
    def wanted_settings(self) -> str:
        """What the model should be fitted under."""
        config = self.config
        return _settings_text(self.wanted_model, config.window, self.simple_returns)

    @property
    def simple_returns(self) -> bool:
        return self.config.simple_returns and not self.is_absolute

    @property
    def usual_move(self) -> float:
        """The screen's measure of one day's move."""
        return math.sqrt(max(self.fast_variance, self.slow_variance))

    def in_unit(self, move: float) -> float:
        return in_unit(move, self.simple_returns)

    def update_flags(self) -> None:
        """Tells the kernel what the state held here means for the next day. Call it after any change."""
        card, config, numbers = self.scorecard, self.config, self.scorecard.numbers
        numbers.is_on_fallback = self.fit.fallback
        numbers.has_new_settings = self.fit.settings != self.wanted_settings
        numbers.ends_in_python = bool(
            self.membership or self.is_in_a_link or self.stale_alert or self.defies_settings
        )
        is_unusual = numbers.has_fuller_forecast or bool(self.challengers)
        is_unusual |= config.horizon > 1 or bool(self.challenger_names)
        numbers.lacks_holidays, numbers.suspect_expires_at = False, _NEVER
        if card.conditions:
            names = {condition.name for condition in card.conditions}
            numbers.lacks_holidays = "unknown_holidays" in names
            is_unusual |= not names.isdisjoint(_DAILY_CONDITIONS)
        if suspects := card.suspects:
            numbers.suspect_expires_at = suspects[0].row + max(config.window, config.check_window)
            is_unusual |= numbers.days - suspects[-1].day_number <= DAYS_TO_REVERSE
        numbers.is_unusual = is_unusual
        may_alert = card.conditions or card.firing or self.stale_alert or self.rescales or self.ahead
        numbers.is_live_and_quiet = not may_alert and status_of(self.fit, self.retired, True, False) == "live"
        removed = self.rewrites.removed
        waits = self.resend or self.ahead or self.backlog.blocks or (removed and removed[-1][1] > card.date)
        self.takes_plain_closes = not (
            self.retired or waits or (self.is_market_factor and not self.membership)
        )
        if not is_unusual:  # few tickers will need these again soon
            self._model, self._decoded = (None, None), None

    def settings_conflict(self) -> list[AlertCondition]:
        """The condition of a ticker whose history is not of the kind that --absolute asks for."""
        if not self.defies_settings:
            return []
        card, kind = self.scorecard, "differences" if self.is_absolute else "relative returns"
        since = next((alert.since for alert in card.firing if alert.name == "absolute_changed"), card.date)
        message = (
            f"{self.name} has a history of {kind}, and keeps to them although --absolute has changed. "
            "To change its kind, send its closes under another name, or to a desk with no stored state."
        )
        return [AlertCondition("absolute_changed", since, 0, "warning", message)]

    def restore(self, state: Checkpoint) -> None:
        super().restore(state)
        daily, occasional = state.daily, state.occasional
        self.close = daily.close
        self.splits, self.jump_ratios = occasional.splits, occasional.jump_ratios  # declared, and ruled
        rulings = {s.date: s.ruling for s in occasional.suspects if s.ruling in LEFT_OUT}
        # Earlier releases stored every such jump among the splits.
        if rulings and not (self.jump_ratios or self.is_absolute):
            known = [JumpRatio(date, 1.0, True) for date, ruling in rulings.items() if ruling == "split"]
            self.jump_ratios = jump_ratios(occasional.suspects, known)
            self.splits = tuple(split for split in self.splits if split[0] not in rulings)

        # The screen's measures of a usual move, and the returns that were scaled down for spanning a gap.
        self.fast_variance, self.slow_variance = daily.fast_variance, daily.slow_variance
        self.history.restore(occasional)

        self.chosen_model = occasional.chosen_model  # by an operator, in place of the settings'
        self.table.set_model(self.row, self.fit.data, daily.state)
        self.forecast_template: Forecast | None = None  # a `blank_forecast`, while that stays the same
        self.challengers: Challengers | None = occasional.challengers
        self.challenger_states: ChallengerStates | None = daily.challenger_states

    def capture(self) -> Checkpoint:
        state, numbers = super().capture(), self.scorecard.numbers
        daily = state.daily
        daily.close, daily.state = numbers.close, self.model_state.tobytes()
        daily.fast_variance, daily.slow_variance = numbers.fast_variance, numbers.slow_variance
        daily.challenger_states, state.challengers_end = self.challenger_states, self.challenger_scores.end
        return state

    def _occasional(self) -> OccasionalRecord:
        record = super()._occasional()
        record.splits, record.jump_ratios = self.splits, self.jump_ratios
        record.gaps, record.settled_moves = self.history.gaps, self.history.settled
        record.chosen_model, record.challengers = self.chosen_model, self.challengers
        return record

    def _daily_extra(self) -> DailyExtra:
        card = self.scorecard
        return DailyExtra(
            b"", card.forecast if card.numbers.has_fuller_forecast else None, self.challenger_states
        )

    def published_state(self) -> PublishedState:
        state = super().published_state()
        state.stale_alert, state.absolute = self.stale_alert, self.is_absolute
        state.commands = self.commands
        state.command_ids = self.command_ids
        state.retired, state.renamed_to = self.retired, self.renamed_to
        state.resend, state.currency, state.rescales = self.resend, self.currency, self.rescales
        state.inferred_splits, state.ahead = self.inferred_splits, self.ahead
        state.archived, state.old_closes = self.history.stored(), self.old_closes.stored()
        state.old_closes = state.old_closes if self.table.keeps_closes else None
        state.rewrites = None if self.rewrites is _NO_REWRITES else self.rewrites
        return state

    def roll_back(self, checkpoint: Checkpoint) -> None:
        super().roll_back(checkpoint)
        self.prices.truncate(checkpoint.daily.days)
        self.return_days.truncate(min(checkpoint.returns_end, self.return_days.end))
        if checkpoint.challengers_end < self.challenger_scores.end:
            self.challenger_scores.truncate(checkpoint.challengers_end)

    def start_again(self, after: dt.date) -> None:
        super().start_again(after)
        self.history.replace(np.empty(0, ROW), 0)
        self.old_closes.restart(0)

    def take_checkpoint(self, forget_others: bool = False) -> None:
        self.history.archive_if_due()
        super().take_checkpoint(forget_others)
        if self.table.keeps_closes:
            self.old_closes.extend(self.prices, self.scorecard.days - CORRECTABLE_DAYS, self.is_absolute)
        else:
            self.fingerprints.add(row[:4] for row in self.prices.last(CORRECTABLE_DAYS + 1).tolist())

    def add_own_writes(self, writes: Writes) -> None:
        # A ticker with no close is only a name that a book holds, and must not show among the others.
        if self.scorecard.days:
            super().add_own_writes(writes)
            for blocks in (self.old_closes, self.backlog, self.fingerprints, self.history.archive):
                blocks.add_writes(self.name, writes)
        self._write("membership", self.membership, writes)
        self._write("holders", self.holders, writes)

    def note_ruling_on(self, date: dt.date) -> None:
        """Books are sent the history again, if the one that they have covers this date."""
        if self.membership and date <= (self.membership.history_on or dt.date.min):
            self.membership = replace(self.membership, history_on=None)

    def remember_command(self, identity: str) -> None:
        """So that one that is sent twice is carried out once."""
        self.command_ids = (*self.command_ids, identity)[-REMEMBERED_COMMANDS:]

    def require_whole(self) -> None:
        """Raises ValueError if the records disagree on how far the ticker has come, as when one is lost."""
        card = self.scorecard
        has_parts = not card.days or self._stored.keys() >= {"fitted", "notes", "standing"}
        has_parts &= self.old_closes.is_whole()
        if not (has_parts and self.prices.end == card.days and self.return_days.end == card.returns.end):
            raise ValueError(f"a record of {self.name} is missing")

    @property
    def model(self) -> Model | None:
        data = self.fit.data
        if self._model[0] is not data:
            self._model = (data, None if data is None else Model.from_data(data))
        return self._model[1]

    def install(self, fit: ModelFit, model: Model, state: NDArray[np.float64]) -> None:
        self.use_fit(fit)
        self._model = fit.data, model
        self.table.set_model(self.row, fit.data, state.tobytes())
        self.forecast_template = None

    @property
    def challenger_models(self) -> list[Model | None]:
        if self._challenger_models[0] is not self.challengers:
            fits = self.challengers.fits if self.challengers else ()
            models = [Model.from_data(fit.data) if fit.data else None for fit in fits]
            self._challenger_models = (self.challengers, models)
        return self._challenger_models[1]

    def window_days(self) -> NDArray[np.uint16]:
        """The day of each return in the model's window, modulo 2¹⁶."""
        return self._in_window(self.return_days.last(self.config.window)["day"])

    def window_ranges(self) -> NDArray[np.float64] | None:
        """The range beside each of those returns. None if no day came with one."""
        ranges = self.return_days.last(self.config.window)["range"]
        return self._in_window(ranges).astype(np.float64) if np.count_nonzero(ranges) else None

    def _in_window(self, column: NDArray[Any]) -> NDArray[Any]:
        kept: NDArray[Any] = column[~np.isnan(self.scorecard.returns.last(self.config.window))]
        return kept

    def _good_close(self) -> GoodClose | None:
        card = self.scorecard
        return good_close(self.prices.last(), card.suspects, card.date, self.simple_returns)


@lru_cache(256)
def _settings_text(model: str, window: int, simple_returns: bool) -> str:
    return f"{model} {window} {'simple' if simple_returns else 'log'}"
