"""Finds closes that may be faults in the feed, holds them out of the model, and settles them.

`price_jumps.py` and `level_jumps.py` judge them. Neither uses the fitted model, so the screen works during
warm-up and does not change with the model.
"""

import math
from typing import Any, Protocol

import msgspec
import numpy as np

from tailwatch.core.events import Severity
from tailwatch.core.outbox import Outbox
from tailwatch.core.records import LEFT_OUT, UNSETTLED, SuspectClose
from tailwatch.core.updates import Ruling
from tailwatch.models import jumps
from tailwatch.monitor import holders, level_jumps, price_jumps
from tailwatch.monitor.left_out import jump_ratios
from tailwatch.monitor.ticker import DAYS_TO_REVERSE, Ticker

MAX_SUSPECTS = 64


class Judge(Protocol):
    """What the screen asks about a jump. `scale` is the usual size of a move."""

    def is_suspect(self, ticker: Ticker, move: float, scale: float) -> bool: ...
    def alert_for(self, ticker: Ticker, suspect: SuspectClose) -> tuple[Severity, str] | None: ...
    def days_to_settle(self, ticker: Ticker, suspect: SuspectClose) -> int: ...
    def verdict(self, ticker: Ticker, suspect: SuspectClose) -> tuple[Ruling, float]: ...
    def is_adverse(self, ticker: Ticker, suspect: SuspectClose) -> bool: ...
    def could_be_real(self, ticker: Ticker, suspect: SuspectClose) -> bool: ...
    def fault_ended_by(self, ticker: Ticker, move: float) -> list[tuple[SuspectClose, float]]: ...
    def return_after_fault(self, ticker: Ticker, start: SuspectClose, move: float) -> float: ...


def _judge(ticker: Ticker) -> Judge:
    if ticker.is_absolute:
        return level_jumps
    return price_jumps


def return_to_use(ticker: Ticker, day: Any, outbox: Outbox) -> tuple[float, bool]:
    """What the model should see of the day's move, which is NaN if it is suspect.

    Also gives whether an earlier return has changed.
    """
    move, is_screened = day.log_return, ticker.config.screen
    if ticker.scorecard.suspects and is_screened and (fault := _judge(ticker).fault_ended_by(ticker, move)):
        return _end_fault(ticker, fault, move, outbox), True
    scale = math.sqrt(max(ticker.fast_variance, ticker.slow_variance) * day.sessions)
    if is_screened and _judge(ticker).is_suspect(ticker, move, scale):
        return _hold(ticker, move, scale, outbox), False
    if day.sessions > 1:
        ticker.history.add_gap(day.sessions)
    return day.used, False


def settle_due(ticker: Ticker, outbox: Outbox) -> bool:
    """Rules on each held close that enough closes have followed. True if the returns changed."""
    card, judge, changed = ticker.scorecard, _judge(ticker), False
    for suspect in card.suspects:
        if suspect.ruling == "held" and card.days - suspect.day_number >= judge.days_to_settle(
            ticker, suspect
        ):
            changed |= _rule_and_record(ticker, suspect, *judge.verdict(ticker, suspect), outbox)
    # A suspect close is kept while the model's window or the checks' window holds its day.
    oldest = card.returns.end - max(ticker.config.window, ticker.config.check_window)
    while card.suspects and (len(card.suspects) > MAX_SUSPECTS or card.suspects[0].row < oldest):
        card.clear_condition("suspect_close", card.suspects[0].date)
        ticker.history.settle_oldest_suspect()
        card.suspects = card.suspects[1:]
    return changed


def rule(
    ticker: Ticker, suspect: SuspectClose, ruling: Ruling, used: float, by_operator: bool = False
) -> bool:
    """Puts `used` in the returns in place of the jump. True if that changed them."""
    card = ticker.scorecard
    ruled = msgspec.structs.replace(suspect, ruling=ruling, used=used, by_operator=by_operator)
    card.suspects = tuple(ruled if other.date == suspect.date else other for other in card.suspects)
    ticker.forecast_template = None
    ticker.note_ruling_on(suspect.date)
    if suspect.row >= card.returns.first:
        card.returns[suspect.row] = used
    _update_jump_ratios(ticker)
    if ruling not in UNSETTLED:
        card.clear_condition("suspect_close", suspect.date)
    if used == suspect.used or (math.isnan(used) and math.isnan(suspect.used)):
        return False
    _recompute_variances(ticker)
    return True


def affects_forecast(ticker: Ticker) -> bool:
    """False if `held_fall` and `volatility_floor` have nothing to add, today or on any later day."""
    suspects = ticker.scorecard.suspects
    return any(s.ruling == "held" or (s.ruling == "open" and _is_recent(ticker, s)) for s in suspects)


def held_fall(ticker: Ticker) -> float | None:
    """A held move that a market could really make against the position. The forecast must allow for it."""
    judge = _judge(ticker)
    for suspect in reversed(ticker.scorecard.suspects):
        if (
            suspect.ruling == "held"
            and judge.is_adverse(ticker, suspect)
            and judge.could_be_real(ticker, suspect)
        ):
            return suspect.jump
    return None


def volatility_floor(ticker: Ticker) -> float:
    """Applies while a recent fall may be real, since a model fitted to calm years may barely react to it."""
    if (jump := held_fall(ticker)) is not None:
        return floor_after(ticker, jump)
    recent = (suspect for suspect in ticker.scorecard.suspects if _is_recent(ticker, suspect))
    is_adverse = any(s.ruling == "open" and _judge(ticker).is_adverse(ticker, s) for s in recent)
    return math.sqrt(ticker.fast_variance) if is_adverse else 0.0


def floor_after(ticker: Ticker, jump: float) -> float:
    fast = ticker.fast_variance
    return math.sqrt(fast + jumps.FAST_WEIGHT * (jump * jump - fast))


def would_hold(ticker: Ticker, move: float) -> bool:
    """Whether a close with this move in one session would be suspect."""
    if not (ticker.config.screen and (ticker.is_absolute or abs(move) >= jumps.SPIKE)):
        return False
    return _judge(ticker).is_suspect(ticker, move, ticker.usual_move)


def _is_recent(ticker: Ticker, suspect: SuspectClose) -> bool:
    return ticker.scorecard.days - suspect.day_number <= DAYS_TO_REVERSE


def _add_suspect(
    ticker: Ticker, jump: float, scale: float, ruling: Ruling, used: float, level_before: float
) -> SuspectClose:
    card = ticker.scorecard
    suspect = SuspectClose(
        card.date, card.days, card.returns.end, jump, scale, ruling, used, level_before=level_before
    )
    card.suspects, card.last_blank_row = (*card.suspects, suspect), suspect.row
    return suspect


def _hold(ticker: Ticker, move: float, scale: float, outbox: Outbox) -> float:
    """Gives the return to use, which is NaN unless a book's quantity settles the close at once."""
    card, before = ticker.scorecard, ticker.close - move if ticker.is_absolute else 0.0
    suspect = _add_suspect(ticker, move, scale, "held", math.nan, before)
    if change := holders.split_shown(ticker, suspect):
        used = move + math.log(change.ratio)
        ruled = msgspec.structs.replace(suspect, ruling="split", used=used, by_holdings=True)
        card.suspects = (*card.suspects[:-1], ruled)
        _update_jump_ratios(ticker)
        sentence = f"The jump of {card.date} was a split: {holders.reason_for(change)}."
        outbox.record("split", card.date, sentence, by="monitor", withdrawn=(card.date,))
        return used
    if alert := _judge(ticker).alert_for(ticker, suspect):
        severity, size = alert
        sentence = (
            f"closed at {ticker.close:g} on {card.date}, a {size}; "
            "the close is suspect until later closes or an operator settle it."
        )
        card.add_condition("suspect_close", severity, sentence)
    return math.nan


def _end_fault(ticker: Ticker, fault: list[tuple[SuspectClose, float]], move: float, outbox: Outbox) -> float:
    """Rules its jumps errors, and today's too. Gives the return to use for today."""
    card, start = ticker.scorecard, fault[0][0]
    used = _judge(ticker).return_after_fault(ticker, start, move)
    for suspect, used_then in fault:
        if not suspect.by_operator:
            _rule_and_record(ticker, suspect, "error", used_then, outbox)
    ticker.note_ruling_on(start.date)
    end = _add_suspect(ticker, move, start.scale, "error", used, start.level_before)
    dates = {end.date, *(suspect.date for suspect, _ in fault)}
    card.suspects = tuple(
        msgspec.structs.replace(s, paired=True) if s.date in dates else s for s in card.suspects
    )
    _update_jump_ratios(ticker)
    sentence = f"The jump of {end.date} takes back that of {start.date}, so it too is left out."
    outbox.record("error", end.date, sentence, by="monitor", withdrawn=(end.date,))
    return used


def _update_jump_ratios(ticker: Ticker) -> None:
    if not ticker.is_absolute:
        ticker.jump_ratios = jump_ratios(ticker.scorecard.suspects, ticker.jump_ratios)


def _rule_and_record(
    ticker: Ticker, suspect: SuspectClose, ruling: Ruling, used: float, outbox: Outbox
) -> bool:
    changed, date = rule(ticker, suspect, ruling, used), suspect.date
    if ruling == "open":
        sentence = f"Prices cannot settle the jump of {date}; it counts as real until an operator rules."
    else:
        sentence = ticker.scorecard.ending("suspect_close", date, ticker.retired)
    outbox.record(ruling, date, sentence, by="monitor", withdrawn=(date,) if ruling in LEFT_OUT else ())
    return changed


def _recompute_variances(ticker: Ticker) -> None:
    returns = ticker.scorecard.returns.last(min(ticker.config.window, 500))
    squares = np.square(returns[~np.isnan(returns)])[::-1].tolist()

    def average(weight: float) -> float:
        weights = [(1 - weight) ** age for age in range(len(squares))]
        total = math.fsum(w * square for w, square in zip(weights, squares, strict=True))
        return total / math.fsum(weights) if squares else 0.0

    ticker.fast_variance, ticker.slow_variance = average(jumps.FAST_WEIGHT), average(jumps.SLOW_WEIGHT)
