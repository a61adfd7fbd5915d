"""How the screen judges a jump in a price, by its log return. `level_jumps.py` does so for a difference.

`models.jumps` says which moves are suspect.
"""

import math

import msgspec
import numpy as np

from tailwatch.core.events import Severity
from tailwatch.core.records import LEFT_OUT, SuspectClose
from tailwatch.core.updates import Ruling
from tailwatch.models import jumps
from tailwatch.monitor.holders import is_near_ratio
from tailwatch.monitor.left_out import BEYOND_DOUBT
from tailwatch.monitor.ticker import DAYS_TO_REVERSE, Ticker

LARGEST_CRASH = math.log(2.8)
BEYOND_MARKETS = math.log(4.5)
USUAL_RATIOS = (2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100, 1_000, 10_000)


def is_suspect(ticker: Ticker, move: float, scale: float) -> bool:
    if ticker.holders.held_as == "option":  # it doubles or halves on an ordinary day
        return abs(move) > BEYOND_DOUBT
    return abs(move) >= jumps.SPIKE and jumps.is_suspect(abs(move), scale, ticker.scorecard.returns.end)


def alert_for(ticker: Ticker, suspect: SuspectClose) -> tuple[Severity, str] | None:
    move, ratio = suspect.jump, _usual_ratio(suspect)
    if ratio is None or (ratio < 100 and ticker.holders.held_as != "equity"):
        likeness = f"against a usual daily move of {suspect.scale:.1%}"
    elif ratio >= 100:
        likeness = f"much like a {ratio:,}× slip of unit"
    else:
        likeness = f"much like a {f'{ratio}:1' if move < 0 else f'1:{ratio}'} split"
    size = f"{'' if ticker.simple_returns else 'log '}return of {ticker.in_unit(move):+,.2%}"
    return "critical" if abs(move) > jumps.HALVING else "warning", f"{size}, {likeness}"


def days_to_settle(ticker: Ticker, suspect: SuspectClose) -> int:
    return jumps.DAYS_TO_SETTLE_LARGE if abs(suspect.jump) >= jumps.LARGE else 1


def verdict(ticker: Ticker, suspect: SuspectClose) -> tuple[Ruling, float]:
    """The ruling on a jump after which the price has stayed at its new level, and the return to use."""
    size = abs(suspect.jump)
    if size < jumps.LARGE:
        # Stocks really halve about as often as feeds miss a 2:1 split, so only an operator can tell.
        return "open" if size > jumps.HALVING else "real", suspect.jump
    if ticker.holders.held_as != "equity":  # only shares split
        return "open", suspect.jump
    is_implausible = size > BEYOND_MARKETS or _usual_ratio(suspect) is not None
    if size > BEYOND_DOUBT or (is_implausible and _is_calm_since(ticker, suspect)):
        return "split", _without_ratio(suspect)
    return "open", suspect.jump


def is_adverse(ticker: Ticker, suspect: SuspectClose) -> bool:
    return suspect.jump < 0 or ticker.config.side != "long"


def could_be_real(ticker: Ticker, suspect: SuspectClose) -> bool:
    return abs(suspect.jump) < LARGEST_CRASH


def fault_ended_by(ticker: Ticker, move: float) -> list[tuple[SuspectClose, float]]:
    """The suspect closes of the fault that today's move takes back, each with the return to use."""
    start = _jump_reversed_by(ticker, move)
    return [(start, _without_ratio(start))] if start else []


def return_after_fault(ticker: Ticker, start: SuspectClose, move: float) -> float:
    if start.row == ticker.scorecard.returns.end - 1 and _usual_ratio(start) is None:
        return (start.jump + move) / math.sqrt(2)  # two sessions' true move
    return _without_ratio(msgspec.structs.replace(start, jump=move))


def _usual_ratio(suspect: SuspectClose) -> int | None:
    """The ratio of a split or a slip of unit that the jump is near, if it is near one."""
    size = abs(suspect.jump)
    ratio = min(USUAL_RATIOS, key=lambda usual: abs(math.log(usual) - size))
    return ratio if is_near_ratio(math.log(ratio), size - math.log(ratio), suspect.scale) else None


def _without_ratio(suspect: SuspectClose) -> float:
    """The day's own move once a split or a slip is taken out, or NaN where the ratio is not clear."""
    ratio = _usual_ratio(suspect)
    rest = suspect.jump - math.copysign(math.log(ratio), suspect.jump) if ratio else math.nan
    return rest if abs(rest) <= 4 * suspect.scale else math.nan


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
        return abs(suspect.jump) > BEYOND_DOUBT and not suspect.is_vouched_for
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
