"""A subject whose forecasts come from a model fitted to its returns: a ticker or a CAPM link."""

import datetime as dt
import math
from itertools import repeat

from msgspec import UNSET
from msgspec.structs import replace

from tailwatch.core.events import Absolute, Forecast, Refit, Score, Violation
from tailwatch.core.outbox import Outbox, event_id
from tailwatch.core.records import (
    TRIGGERS,
    Checkpoint,
    ModelFit,
    PendingForecast,
    Trigger,
)
from tailwatch.core.scorecard import Outcome, alert_on_losses, expire_severe_violations
from tailwatch.core.subject.subject import NO_FIT, Subject
from tailwatch.core.subject.summary import Summary, summarise
from tailwatch.core.table import NO_ALLOWANCE, REFITS, CardField, Series, SubjectTable
from tailwatch.models import AUTOS, PRIOR, Attempt, Prediction

UNCHANGED_COUNTED = 2
"""Later closes in a run of one price are taken for days without trading, and leave the model as it is."""


class ModelledSubject(Subject):
    __slots__ = ("fit",)

    unchanged_days = CardField[int]()

    def __init__(self, name: str, table: SubjectTable) -> None:
        super().__init__(name, table)
        self.fit = NO_FIT

    @property
    def refits(self) -> Series:
        return self.series(REFITS)

    @property
    def last_return(self) -> float | None:
        value: float = self.scorecard.numbers.last_return
        return None if math.isnan(value) else value

    @last_return.setter
    def last_return(self, value: float | None) -> None:
        self.scorecard.numbers.last_return = math.nan if value is None else value

    @property
    def has_traded(self) -> bool:
        return self.unchanged_days <= UNCHANGED_COUNTED + int(self.scorecard.numbers.unchanged_grace)

    @property
    def absolute_field(self) -> Absolute:
        return self.scorecard.is_absolute or UNSET

    def capture(self) -> Checkpoint:
        state = super().capture()
        state.refits_end = self.refits.end
        state.daily.last_return, state.daily.unchanged_days = self.last_return, self.unchanged_days
        return state

    def restore(self, state: Checkpoint) -> None:
        super().restore(state)
        self.use_fit(state.fit)
        self.last_return, self.unchanged_days = state.daily.last_return, state.daily.unchanged_days

    def use_fit(self, fit: ModelFit) -> None:
        # The weights of `auto` choose among fixed filters, so they add almost no error.
        count = 0 if fit.model in (*AUTOS, PRIOR) else len(fit.params)
        self.fit = fit
        self.scorecard.numbers.fitted_parameters = count if self.config.edition > 1 else NO_ALLOWANCE

    def roll_back(self, checkpoint: Checkpoint) -> None:
        super().roll_back(checkpoint)
        self.refits.truncate(checkpoint.refits_end)

    def _fit(self) -> ModelFit:
        return self.fit

    def summary(self) -> Summary:
        card = self.scorecard
        return summarise(
            self.name, self.capture().daily, self.fit, card.checks, card.counts(), self.published_state()
        )

    def score_event(self, date: dt.date, revision: int, value: float, hits: tuple[bool, ...] | None) -> Score:
        identity = event_id("score", self.name, date, revision)
        return Score(id=identity, ticker=self.name, revision=revision, date=date, return_=value, hits=hits)

    def report_outcome(self, value: float, outcome: Outcome | None, outbox: Outbox) -> None:
        """Tells a replay what became of the last forecast, whether or not the day scores it."""
        if outbox.with_scores and self.scorecard.forecast:
            hits = outcome.hits if outcome else None
            outbox.events.append(self.score_event(self.scorecard.date, outbox.revision, value, hits))

    @property
    def is_close_suspect(self) -> bool:
        """Such a close is scored, but raises no alert and does not move the alarm."""
        card = self.scorecard
        return bool(card.suspects) and card.suspects[-1].date == card.date

    def publish_score(self, outcome: Outcome | None, outbox: Outbox) -> bool:
        """Publishes a scored day's violations, and raises its alerts. True if the model has failed."""
        card, has_failed = self.scorecard, False
        if outcome and self.has_traded:
            is_suspect = self.is_close_suspect
            if True in outcome.hits:
                self._publish_violations(outcome, is_suspect, outbox)
            has_failed = not is_suspect and alert_on_losses(card, outcome, self.fit.model)
        if card.conditions:
            expire_severe_violations(card)
        return has_failed

    def refit_trigger(self, past_changed: bool, has_failed: bool) -> Trigger | None:
        """Why today calls for a refit, if it does."""
        if past_changed or has_failed:
            return "ruling" if past_changed else "alarm"
        is_due = self.scorecard.is_due(self.config.refit_every) or self.fit.model is None
        return "schedule" if is_due and self.has_traded else None

    def is_check_due(self, past_changed: bool) -> bool:
        return (past_changed or self.scorecard.is_due(self.config.check_every)) and self.has_traded

    def publish_refit(
        self,
        trigger: Trigger,
        model: str,
        returns: int,
        attempt: Attempt,
        outbox: Outbox,
        ranges: dict[str, int] | None = None,
    ) -> None:
        """Call it once `fit` is the model that stays in force."""
        date, fit = self.scorecard.date, self.fit
        refusal = None if attempt.accepted else self._refusal_sentence(model, attempt.reason or "")
        self.scorecard.set_condition("refit_refused", "warning" if fit.model else "critical", refusal)
        loglik = math.nan if attempt.loglik is None else max(attempt.loglik, -1e30)
        self.refits.append((date.toordinal(), TRIGGERS.index(trigger), attempt.accepted, fit.version, loglik))
        outbox.events.append(
            Refit(
                **outbox.heading("refit", date),
                date=date,
                trigger=trigger,
                model=model,
                observations=returns,
                accepted=attempt.accepted,
                reason=attempt.reason,
                fitter=attempt.fitter,
                params={name: value for name, value in attempt.params.items() if math.isfinite(value)},
                loglik=attempt.loglik,
                active_model=fit.model,
                fit_version=fit.version,
                ranges=ranges or UNSET,
            )
        )

    def set_forecast(self, prediction: Prediction, revision: int) -> None:
        card = self.scorecard
        card.forecast = PendingForecast(
            revision, prediction.volatility, card.slots, prediction.figures(card.slots)
        )

    def publish_forecast(self, mean: float, outbox: Outbox, is_suspect: bool = False) -> Forecast:
        """That of the scorecard, which has all but the mean."""
        card, date, pending = self.scorecard, self.scorecard.date, self.scorecard.forecast
        assert pending is not None
        risks = pending.horizon_risks or repeat(())
        forecast = replace(
            self.blank_forecast(is_suspect),
            id=event_id("forecast", self.name, date, pending.revision),
            revision=pending.revision,
            as_of=date,
            mean=mean,
            volatility=pending.scale,
            levels=tuple(
                self.config.figures(*slot, *figures, *risk, absolute=card.is_absolute)
                for slot, figures, risk in zip(pending.slots, pending.figures, risks, strict=False)
            ),
            horizon=pending.horizon,
            scored_return=self.last_return if card.scores.last_day() == date.toordinal() else None,
        )
        outbox.events.append(forecast)
        return forecast

    def blank_forecast(self, is_suspect: bool = False) -> Forecast:
        """With the fields that stay the same from one ordinary day to the next, and the start of an id."""
        fit = self.fit
        return Forecast(
            id=f"forecast:{self.name}:",
            ticker=self.name,
            as_of=dt.date.min,
            model=fit.model or "",
            fit_version=fit.version,
            mean=math.nan,
            volatility=math.nan,
            levels=(),
            suspect=is_suspect or self.scorecard.has_unsettled_close(),
            members=fit.params if fit.model in AUTOS else {},
            absolute=self.absolute_field,
            cautious=fit.model == PRIOR or UNSET,
        )

    def _publish_violations(self, outcome: Outcome, is_suspect: bool, outbox: Outbox) -> None:
        date, forecast = self.scorecard.date, outcome.forecast
        for (level, side), (var, es), hit in zip(forecast.slots, forecast.figures, outcome.hits, strict=True):
            if hit:
                outbox.events.append(
                    Violation(
                        **outbox.heading("violation", date, level, side),
                        date=date,
                        as_of=outcome.as_of,
                        forecast_id=event_id("forecast", self.name, outcome.as_of, forecast.revision),
                        level=level,
                        side=side,
                        var=var,
                        es=es,
                        return_=outcome.value,
                        excess=(-outcome.value if side == "long" else outcome.value) - var,
                        suspect=is_suspect,
                        absolute=self.absolute_field,
                    )
                )

    def _refusal_sentence(self, model: str, reason: str) -> str:
        if self.fit.model is None:
            result = "there is no figure until one is accepted"
        else:
            result = "EWMA stands in" if self.fit.fallback else f"the fit of {self.fit.date} stays in force"
        why = reason[:1].lower() + reason[1:].rstrip(".")
        return f"had its {model} refit of {self.scorecard.date} refused ({why}); {result}."
