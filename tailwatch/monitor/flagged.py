"""What Python does for the days that the kernel flags: alerts, rulings, refits, checks and rarer events.

Each function here completes the step of its name in `step.py`.
"""

import datetime as dt
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from tailwatch.core.outbox import Outbox
from tailwatch.core.records import Trigger
from tailwatch.core.scorecard import CheckRequest, Outcome, run_many_backtests, slots_to_check
from tailwatch.monitor import challengers, forecasting, screen, splits, updates
from tailwatch.monitor.step import UNCHANGED_ALERT
from tailwatch.monitor.ticker import Ticker


class FlaggedDay:
    """`day` is the kernel's own `Day`, so what is set there reaches the next step."""

    __slots__ = ("day", "outbox", "outcome", "past_changed", "ticker", "trigger")

    def __init__(self, ticker: Ticker, day: Any, outbox: Outbox) -> None:
        self.ticker, self.day, self.outbox = ticker, day, outbox
        self.outcome: Outcome | None = None
        self.trigger: Trigger | None = None
        self.past_changed = False

    def find_outcome(self) -> Outcome | None:
        """Call it before today's forecast replaces yesterday's."""
        day, forecast = self.day, self.ticker.scorecard.forecast
        if day.has_outcome and forecast:
            self.outcome = Outcome.of(forecast, dt.date.fromordinal(day.previous), day.value, day.pit)
        return self.outcome


def take_checkpoints(flagged: Sequence[FlaggedDay]) -> None:
    for each in flagged:
        each.ticker.take_checkpoint()


def open_days(flagged: Sequence[FlaggedDay]) -> None:
    """Notes a split, a gap or a halt, and holds a suspect close out of the model."""
    for each in flagged:
        ticker, day, card = each.ticker, each.day, each.ticker.scorecard
        ticker.forecast_template = None
        if day.split != 1:
            splits.add_split(ticker, card.date, day.split)
        _alert_on_sessions(ticker, dt.date.fromordinal(day.previous), day.sessions - 1)
        _alert_on_unchanged_price(ticker)
        if (
            day.has_outcome
            and screen.affects_forecast(ticker)
            and (outlook := forecasting.outlook_of(ticker))
        ):
            day.pit = outlook.prediction.cdf(day.value)
        ticker.report_outcome(day.value, each.find_outcome(), each.outbox)
        if ticker.has_traded:
            day.used, each.past_changed = screen.return_to_use(ticker, day, each.outbox)
            day.is_suspect = ticker.is_close_suspect


def screen_days(flagged: Sequence[FlaggedDay]) -> None:
    for each in flagged:
        if each.ticker.scorecard.suspects:
            each.past_changed |= screen.settle_due(each.ticker, each.outbox)


def score_days(flagged: Sequence[FlaggedDay]) -> None:
    for each in flagged:
        ticker, day = each.ticker, each.day
        day.has_failed = ticker.publish_score(each.outcome or each.find_outcome(), each.outbox)
        if ticker.challenger_states and day.is_scored:
            challengers.add_score(ticker, day.value)


def update_days(flagged: Sequence[FlaggedDay]) -> None:
    due = []
    for each in flagged:
        ticker, day = each.ticker, each.day
        if ticker.challenger_states and ticker.has_traded and not math.isnan(day.used):
            challengers.update(ticker, ticker.challenger_states)
        if forecasting.is_warmed_up(ticker):
            trigger = ticker.refit_trigger(each.past_changed, day.has_failed)
            each.trigger = forecasting.reason_to_refit(ticker, trigger, day.is_in_doubt)
        if each.trigger:
            due.append((ticker, each.trigger, each.outbox))
    forecasting.refit(due)


def forecast_days(flagged: Sequence[FlaggedDay]) -> None:
    """Publishes an unusual day's forecast, runs the backtests that are due, and sends the updates."""
    requests = []
    for each in flagged:
        ticker, card = each.ticker, each.ticker.scorecard
        if each.day.is_unusual and each.day.has_forecast:
            forecasting.publish(ticker, each.trigger, each.outbox)
        if card.scores.end and (
            slots := slots_to_check(card, each.outcome, ticker.is_check_due(each.past_changed))
        ):
            compare = partial(challengers.compare, ticker) if ticker.challengers else None
            requests.append(CheckRequest(card, slots, each.outbox, compare))
    if requests:
        run_many_backtests(requests)
    for each in flagged:
        updates.send_updates(each.ticker, each.outbox.events)
        each.ticker.update_flags()


AFTER_STEP: tuple[Callable[[Sequence[FlaggedDay]], None], ...] = (
    *(take_checkpoints, open_days, screen_days, score_days, update_days, forecast_days),
)


def _alert_on_sessions(ticker: Ticker, previous: dt.date, missing: int) -> None:
    """On a gap, and on a calendar that has run out."""
    card, calendar = ticker.scorecard, ticker.calendar
    if calendar is None or calendar.covers(card.date):
        card.clear_condition("unknown_holidays")
    elif not card.condition("unknown_holidays"):
        first, last = calendar.years[0], calendar.years[-1]
        sentence = (
            f"trades on {calendar.name}, whose holidays are known only from {first} to {last}, so each close "
            "is scored as one session's, even after a gap."
        )
        if card.date.year > last:
            sentence += (
                f" It is stale only after {calendar.longest_holiday + 1} weekdays with no close. Run pip "
                f"install -U exchange-calendars, or give every holiday of {last + 1} with --holiday "
                f"{calendar.name}=DATE."
            )
        card.add_condition("unknown_holidays", "warning" if card.date.year > last else "info", sentence)

    if missing:
        sentence = (
            f"has no close for {missing} session{'s' * (missing > 1)} between {previous} and {card.date}, "
            "so that return is not scored."
        )
        card.set_condition("missing_sessions", "info", sentence)
    else:
        card.clear_condition("missing_sessions")


def _alert_on_unchanged_price(ticker: Ticker) -> None:
    card = ticker.scorecard
    if not ticker.unchanged_days:
        card.clear_condition("unchanged_price")
    elif ticker.unchanged_days == UNCHANGED_ALERT + card.numbers.unchanged_grace:
        sentence = (
            f"has stayed at {ticker.close:g} for {ticker.unchanged_days} sessions to {card.date}, so it may "
            "be halted or its feed stuck; its VaR stays as it was until the price moves."
        )
        card.add_condition("unchanged_price", "warning", sentence)
