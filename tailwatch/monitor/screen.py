"""Finds closes that may be faults in the feed, holds them out of the model, and settles them.

`models.jumps` says which moves are suspect. Its rule does not use the fitted model, so it works during
warm-up and does not change with the model.
"""

import math
from typing import Any

import msgspec
import numpy as np

from tailwatch.core.outbox import Outbox
from tailwatch.core.records import LEFT_OUT, UNSETTLED, SuspectClose
from tailwatch.core.updates import Ruling
from tailwatch.models import jumps
from tailwatch.monitor.left_out import BEYOND_DOUBT, jump_ratios
from tailwatch.monitor.ticker import DAYS_TO_REVERSE, Ticker

LARGEST_CRASH = math.log(2.8)
BEYOND_MARKETS = math.log(4.5)
USUAL_RATIOS = (2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100, 1_000, 10_000)
DAYS_TO_SETTLE_LARGE = 3
MAX_GAPS = 32
MAX_SUSPECTS = 64


def return_to_use(ticker: Ticker, day: Any, outbox: Outbox) -> tuple[float, bool]:
    """What the model should see of the day's move, which is NaN if it is suspect.

    Also gives whether an earlier return has changed.
    """
    move, is_screened = day.log_return, ticker.config.screen
    if ticker.scorecard.suspects and is_screened and (start := _jump_reversed_by(ticker, move)):
        return _end_fault(ticker, start, move, outbox), True
    if abs(move) >= jumps.SPIKE and is_screened and _hold_if_suspect(ticker, move, day.sessions):
        return math.nan, False
    if day.sessions > 1:
        _add_gap(ticker, day.sessions)
    return day.used, False


def settle_due(ticker: Ticker, outbox: Outbox) -> bool:
    """Rules on each held close that enough closes have followed. True if the returns changed."""
    card, changed = ticker.scorecard, False
    for suspect in card.suspects:
        wait = DAYS_TO_SETTLE_LARGE if abs(suspect.jump) >= jumps.LARGE else 1
        if suspect.ruling == "held" and card.days - suspect.day_number >= wait:
            changed |= _rule_and_record(ticker, suspect, *_verdict(ticker, suspect), outbox)
    # A suspect close is kept while the model's window or the checks' window holds its day.
    oldest = card.returns.end - max(ticker.config.window, ticker.config.check_window)
    while card.suspects and (len(card.suspects) > MAX_SUSPECTS or card.suspects[0].row < oldest):
        card.clear_condition("suspect_close", card.suspects[0].date)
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
    if suspect.row >= card.returns.first:
        card.returns[suspect.row] = used
    ticker.jump_ratios = jump_ratios(card.suspects, ticker.jump_ratios)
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
    for suspect in reversed(ticker.scorecard.suspects):
        if suspect.ruling == "held" and _is_adverse(ticker, suspect) and abs(suspect.jump) < LARGEST_CRASH:
            return suspect.jump
    return None


def volatility_floor(ticker: Ticker) -> float:
    """Applies while a recent fall may be real, since a model fitted to calm years may barely react to it."""
    fast = ticker.fast_variance
    if (jump := held_fall(ticker)) is not None:
        return math.sqrt(fast + jumps.FAST_WEIGHT * (jump * jump - fast))
    recent = (suspect for suspect in ticker.scorecard.suspects if _is_recent(ticker, suspect))
    return math.sqrt(fast) if any(s.ruling == "open" and _is_adverse(ticker, s) for s in recent) else 0.0


def _is_recent(ticker: Ticker, suspect: SuspectClose) -> bool:
    return ticker.scorecard.days - suspect.day_number <= DAYS_TO_REVERSE


def _is_adverse(ticker: Ticker, suspect: SuspectClose) -> bool:
    return suspect.jump < 0 or ticker.config.side != "long"


def _add_gap(ticker: Ticker, sessions: int) -> None:
    gaps = (*ticker.gaps, (ticker.scorecard.returns.end, sessions))
    if len(gaps) > MAX_GAPS:
        ticker.gaps_known_from = gaps[0][0]
    ticker.gaps = gaps[-MAX_GAPS:]


def _add_suspect(ticker: Ticker, jump: float, scale: float, ruling: Ruling, used: float) -> SuspectClose:
    card = ticker.scorecard
    suspect = SuspectClose(card.date, card.days, card.returns.end, jump, scale, ruling, used)
    card.suspects, card.last_blank_row = (*card.suspects, suspect), suspect.row
    return suspect


def _hold_if_suspect(ticker: Ticker, move: float, sessions: int) -> bool:
    card, scale = ticker.scorecard, math.sqrt(max(ticker.fast_variance, ticker.slow_variance) * sessions)
    if not jumps.is_suspect(abs(move), scale, card.returns.end):
        return False
    ratio = _usual_ratio(_add_suspect(ticker, move, scale, "held", math.nan))
    if ratio is None:
        likeness = f"against a usual daily move of {scale:.1%}"
    elif ratio >= 100:
        likeness = f"much like a {ratio:,}× slip of unit"
    else:
        likeness = f"much like a {f'{ratio}:1' if move < 0 else f'1:{ratio}'} split"
    sentence = (
        f"closed at {ticker.close:g} on {card.date}, a move of {math.expm1(move):+,.1%}, "
        f"{likeness}; the close is suspect until later closes or an operator settle it."
    )
    card.add_condition("suspect_close", "critical" if abs(move) > jumps.HALVING else "warning", sentence)
    return True


def _usual_ratio(suspect: SuspectClose) -> int | None:
    """The ratio of a split or a slip of unit that the jump is near, if it is near one."""
    size = abs(suspect.jump)
    ratio = min(USUAL_RATIOS, key=lambda usual: abs(math.log(usual) - size))
    is_near = abs(math.log(ratio) - size) < min(max(4 * suspect.scale, 0.1), 0.25 * math.log(ratio))
    return ratio if is_near else None


def _without_ratio(suspect: SuspectClose) -> float:
    """The day's own move once a split or a slip is taken out, or NaN where the ratio is not clear."""
    ratio = _usual_ratio(suspect)
    rest = suspect.jump - math.copysign(math.log(ratio), suspect.jump) if ratio else math.nan
    return rest if abs(rest) <= 4 * suspect.scale else math.nan


def _verdict(ticker: Ticker, suspect: SuspectClose) -> tuple[Ruling, float]:
    """The ruling on a jump after which the price has stayed at its new level, and the return to use."""
    size = abs(suspect.jump)
    if size < jumps.LARGE:
        # Stocks really halve about as often as feeds miss a 2:1 split, so only an operator can tell.
        return "open" if size > jumps.HALVING else "real", suspect.jump
    is_implausible = size > BEYOND_MARKETS or _usual_ratio(suspect) is not None
    if size > BEYOND_DOUBT or (is_implausible and _is_calm_since(ticker, suspect)):
        return "split", _without_ratio(suspect)
    return "open", suspect.jump


def _is_calm_since(ticker: Ticker, suspect: SuspectClose) -> bool:
    """A real crash is followed by wild days, and a fault in the feed by ordinary ones."""
    returns = ticker.scorecard.returns
    later = returns.last(returns.end - suspect.row - 1)
    if np.isnan(later).any():  # another suspect close
        return False
    ordinary = (
        min(max(4 * suspect.scale, 0.1), 0.2) if abs(suspect.jump) >= jumps.LARGE else 2.5 * suspect.scale
    )
    return len(later) == 0 or math.sqrt(math.fsum(later * later) / len(later)) < ordinary


def _jump_reversed_by(ticker: Ticker, move: float) -> SuspectClose | None:
    """The recent jump that today's move takes back. The two are then the start and the end of one fault."""
    for suspect in reversed(ticker.scorecard.suspects):
        waited = ticker.scorecard.days - suspect.day_number
        if waited > DAYS_TO_REVERSE and not _is_slip_of_unit(suspect):
            continue
        was_accepted = suspect.by_operator and suspect.ruling == "real"
        if abs(move + suspect.jump) < _tolerance(suspect, waited) and not (was_accepted or suspect.paired):
            return suspect if _is_calm_since(ticker, suspect) else None
    return None


def _is_slip_of_unit(suspect: SuspectClose) -> bool:
    """Books correct the price until it comes back, however long that takes."""
    if suspect.ruling == "split":
        return abs(suspect.jump) > BEYOND_DOUBT and not suspect.by_operator
    return suspect.ruling == "error" and abs(suspect.jump) >= jumps.LARGE


def _tolerance(suspect: SuspectClose, waited: int) -> float:
    """How closely a move must take a jump back. Markets rebound too, so small jumps must match well."""
    size = abs(suspect.jump)
    if size >= jumps.LARGE:
        return 0.25 * size
    if suspect.ruling in LEFT_OUT:
        return 0.35 * size
    if size < 8 * suspect.scale or (size < jumps.HALVING and waited > 1):
        return 0.0
    return min(5 * suspect.scale, 0.35 * size) if size > 2 * jumps.SPIKE else jumps.REBOUND_SLACK * size


def _end_fault(ticker: Ticker, start: SuspectClose, move: float, outbox: Outbox) -> float:
    """Rules both jumps errors. Gives the return to use for today."""
    card = ticker.scorecard
    if start.row == card.returns.end - 1 and _usual_ratio(start) is None:
        used_at_start, used = math.nan, (start.jump + move) / math.sqrt(2)  # two sessions' true move
    else:
        used_at_start, used = _without_ratio(start), _without_ratio(msgspec.structs.replace(start, jump=move))
    if not start.by_operator:
        _rule_and_record(ticker, start, "error", used_at_start, outbox)
    end = _add_suspect(ticker, move, start.scale, "error", used)
    pair = (start.date, end.date)
    card.suspects = tuple(
        msgspec.structs.replace(s, paired=True) if s.date in pair else s for s in card.suspects
    )
    ticker.jump_ratios = jump_ratios(card.suspects, ticker.jump_ratios)
    sentence = f"The jump of {end.date} takes back that of {start.date}, so it too is left out."
    outbox.record("error", end.date, sentence, by="monitor", withdrawn=(end.date,))
    return used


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
