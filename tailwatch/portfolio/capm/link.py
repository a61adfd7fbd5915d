"""A stock's day under the Koyck-lag CAPM: score, add the day to the regression, refit, forecast, check."""

import datetime as dt
import math
from collections.abc import Iterable

import msgspec
import numpy as np

from tailwatch.core.outbox import Outbox
from tailwatch.core.records import (
    LEFT_OUT,
    PRICE_ROW,
    UNSETTLED,
    Checkpoint,
    GoodClose,
    ModelFit,
    Records,
    SuspectClose,
    Trigger,
)
from tailwatch.core.scorecard import Outcome, phase_of, run_backtests, slots_to_check
from tailwatch.core.settings import WARM_UP, MonitorConfig
from tailwatch.core.subject import ModelledSubject, good_close
from tailwatch.core.table import PAIRS, SubjectTable
from tailwatch.core.trace import trace
from tailwatch.core.updates import ReturnUpdate, Ruling
from tailwatch.models import Attempt
from tailwatch.models.capm import Koyck, Pairing, Regression, model_name, normal, obstacle

MAX_BEHIND = 5
"""For how many of the stock's closes the index's last forecast stands in for a newer one."""
_UNUSED = ("held", *LEFT_OUT)


class CapmState(msgspec.Struct, array_like=True):
    """`behind` counts the stock's closes since the index's last. `mean` is that of the last forecast."""

    pairing: Pairing = Pairing()
    pairs_end: int = 0
    index_forecast: tuple[float, float] | None = None
    index_rulings: dict[int, Ruling] = {}
    index_suspect: bool = False
    behind: int = 0
    mean: float = 0.0

    @classmethod
    def of(cls, stored: bytes) -> "CapmState":
        return msgspec.msgpack.decode(stored, type=cls) if stored else cls()

    @property
    def index_date(self) -> dt.date:
        return dt.date.fromordinal(self.pairing.market.day or 1)


class CapmLink(ModelledSubject):
    """The monitor screens both tickers, and the link follows its rulings."""

    def __init__(self, name: str, stock: str, index: str, config: MonitorConfig, records: Records) -> None:
        super().__init__(name, SubjectTable(config, config.slots))
        self.stock, self.index = stock, index
        self.scorecard.phase = phase_of(stock)  # so that the link's name does not move its refits
        self._pairs = self.series(PAIRS)
        self._model, self._risk_free = model_name(config.capm_variance), config.risk_free
        self.load(records)

    def restore(self, state: Checkpoint) -> None:
        super().restore(state)
        self.state = CapmState.of(state.daily.state)

    def capture(self) -> Checkpoint:
        state, self.state.pairs_end = super().capture(), self._pairs.end
        state.daily.state = msgspec.msgpack.encode(self.state) if self.scorecard.days else b""
        return state

    def roll_back(self, checkpoint: Checkpoint) -> None:
        super().roll_back(checkpoint)
        self._pairs.truncate(self.state.pairs_end)

    def run_day(self, close: ReturnUpdate, index: Iterable[ReturnUpdate], outbox: Outbox) -> None:
        """`index` holds the index's new closes, up to the stock's."""
        card, previous = self.scorecard, self.begin_day(close.date)
        value = self.last_return = self.config.in_unit(close.log_return)
        self.unchanged_days, outcome = close.unchanged, None
        if card.forecast and not close.after_gap:
            pit = normal(self.state.mean, card.forecast.scale).cdf(value)
            outcome = Outcome.of(card.forecast, previous, value, pit)
        self.report_outcome(value, outcome, outbox)

        newly_ruled = [day for update in index for day in self._add_index_close(update)]
        newly_ruled += self._add_stock_close(close, value)
        past_changed = any(day <= previous.toordinal() for day in newly_ruled)
        if outcome and self.has_traded:
            card.add_score(outcome, moves_alarm=not self.is_close_suspect)
        has_failed = self.publish_score(outcome, outbox)
        if card.days >= WARM_UP:
            self._refit_and_forecast(self.refit_trigger(past_changed, has_failed), outbox)
        if slots := slots_to_check(card, outcome, self.is_check_due(past_changed)):
            run_backtests(card, slots, outbox)

    def _add_index_close(self, close: ReturnUpdate) -> list[int]:
        """Gives the days that have a new ruling."""
        state = self.state
        state.pairing = state.pairing.after_index(
            close.date.toordinal(), self.config.in_unit(close.log_return)
        )
        state.index_forecast, state.behind = close.forecast, 0
        state.index_suspect = any(ruling in UNSETTLED for _, ruling in close.rulings)
        known, oldest = state.index_rulings, self._oldest_day()
        rulings = {date.toordinal(): ruling for date, ruling in close.rulings}
        state.index_rulings = {day: ruling for day, ruling in known.items() if day >= oldest} | rulings
        return [day for day, ruling in rulings.items() if known.get(day) != ruling]

    def _add_stock_close(self, close: ReturnUpdate, value: float) -> list[int]:
        """Gives the days that have a new ruling."""
        card, state, day = self.scorecard, self.state, close.date.toordinal()
        state.pairing, pair = state.pairing.after_stock(day, value, self._risk_free.on(day))
        state.behind += state.index_date < close.date and not state.pairing.on_holiday
        if self.has_traded:
            if close.after_gap:
                card.last_blank_row = card.returns.end
            card.returns.append(math.nan if close.after_gap else close.log_return)
            if pair:
                self._pairs.append(pair)
        return self._follow_rulings(close) if close.rulings or card.suspects else []

    def _follow_rulings(self, close: ReturnUpdate) -> list[int]:
        """Keeps the stock's suspect closes for as long as the regression reaches them."""
        card, rulings = self.scorecard, dict(close.rulings)
        suspects, changed, kept, oldest = list(card.suspects), [], [], self._oldest_day()
        if close.date in rulings:
            row = card.last_blank_row = card.returns.end - 1
            suspects.append(SuspectClose(close.date, card.days, row, close.log_return, 0.0, "held", math.nan))
        for suspect in suspects:
            # The monitor forgets an old suspect close, and one that it never settled then counts as real.
            ruling = rulings.get(suspect.date, "real" if suspect.ruling in UNSETTLED else suspect.ruling)
            used = math.nan if ruling in _UNUSED else suspect.jump
            if suspect.date in rulings and ruling != suspect.ruling:
                changed.append(suspect.date.toordinal())
            if suspect.row >= card.returns.first:
                card.returns[suspect.row] = used
            if suspect.date in rulings or suspect.date.toordinal() >= oldest:
                kept.append(msgspec.structs.replace(suspect, ruling=ruling, used=used))
        card.suspects = tuple(kept)
        return changed

    def _oldest_day(self) -> int:
        pairs = self._pairs.last(self.config.window)
        return int(pairs["lag_day"][0]) if len(pairs) else self.state.pairing.lag_day

    def _unused_days(self) -> list[int]:
        return [suspect.date.toordinal() for suspect in self.scorecard.suspects if suspect.ruling in _UNUSED]

    def _refit_and_forecast(self, trigger: Trigger | None, outbox: Outbox) -> None:
        card, state, config = self.scorecard, self.state, self.config
        index_forecast, rate = self._usable_index_forecast(), self._risk_free.on(card.date.toordinal())
        last, card.forecast = card.forecast, None
        if index_forecast is None or math.isnan(rate):
            return
        settings = f"{self._model} {config.window} {config.simple_returns}"
        if self.fit.settings != settings:
            trigger = "settings" if self.fit.settings else "first"
        elif last is None and self.has_traded:
            trigger = trigger or "schedule"  # refits that fell due without the index were not made
        if trigger:
            self._refit(trigger, settings, outbox)
        if self.fit.model is None:
            return
        if last and not trigger and (state.pairing.on_holiday or not self.has_traded):
            prediction = normal(state.mean, last.scale)
        else:
            prediction = Koyck(*self.fit.params.values()).predict(
                premium=index_forecast[0] - rate,
                index_volatility=index_forecast[1],
                lag=0.0 if state.pairing.lag_day in self._unused_days() else state.pairing.lag,
                variance=config.capm_variance,
                last_volatility=last.scale if last else None,
            )
        state.mean = prediction.mean
        self.set_forecast(prediction, outbox.revision)
        trace(self.publish_forecast(prediction.mean, outbox, state.index_suspect), self, prediction)

    def _usable_index_forecast(self) -> tuple[float, float] | None:
        """It alerts when that is an old one, or when there is none."""
        card, state = self.scorecard, self.state
        forecast = state.index_forecast if state.behind <= MAX_BEHIND else None
        if not state.behind:
            card.clear_condition("index_missing")
        elif forecast:
            sentence = (
                f"closed on {card.date} and its index {self.index} did not, so the index's forecast of "
                f"{state.index_date} stands in, for at most {MAX_BEHIND} closes."
            )
            card.set_condition("index_missing", "info", sentence)
        if forecast:
            card.clear_condition("no_index_forecast")
        else:
            why = f"has had no close since {state.index_date}"
            why = why if state.index_forecast else f"has no forecast: it needs {WARM_UP} returns that vary"
            sentence = f"has no VaR from {card.date}, because its index {self.index} {why}."
            card.set_condition("no_index_forecast", "critical", sentence)
        return forecast

    def _refit(self, trigger: Trigger, settings: str, outbox: Outbox) -> None:
        pairs, unused = self._pairs.last(self.config.window), self._unused_days()
        of_index = [day for day, ruling in self.state.index_rulings.items() if ruling in _UNUSED]
        if unused or of_index:
            pairs = pairs[~np.isin(pairs["day"], unused + of_index) & ~np.isin(pairs["lag_day"], unused)]
        if why := obstacle(pairs, min(self.config.window, WARM_UP) // 2):
            attempt = Attempt(f"{why.capitalize()}.", "native", {}, None)
        else:
            found = Regression(pairs)
            attempt = Attempt(
                found.refusal, "native", found.model.params, None if found.refusal else found.loglik
            )
        if attempt.accepted:
            version, date = self.fit.version + 1, self.scorecard.date
            self.use_fit(ModelFit(settings, version, date, self._model, attempt.params))
        else:
            self.fit = msgspec.structs.replace(self.fit, settings=settings)
        self.publish_refit(trigger, self._model, len(pairs), attempt, outbox)

    def _good_close(self) -> GoodClose | None:
        card = self.scorecard
        return good_close(np.empty(0, PRICE_ROW), card.suspects, card.date, self.config.simple_returns)
