"""Which jumps between quotes need a second quote, and which stay in doubt even then."""

import math

from tailwatch.models import jumps
from tailwatch.monitor import level_jumps, price_jumps
from tailwatch.monitor.holders import is_near_ratio
from tailwatch.monitor.left_out import BEYOND_DOUBT
from tailwatch.monitor.ticker import Ticker

OVERNIGHT = 0.25
"""The share of a session that the time before its open counts for."""
_NEAR_THREE_FOR_TWO = 2.5  # in usual moves
_TAKEN_BACK = 0.25  # the most of a jump that is left, once it counts as taken back


def largest_step(ticker: Ticker, sessions: float) -> float:
    """The largest move in so many sessions that one quote may show: a close's limit, scaled for time."""
    if not ticker.config.screen:
        return math.inf
    step = ticker.usual_move * max(1.0, jumps.SPIKE_SCALES * math.sqrt(sessions)) or math.inf
    return step if ticker.is_absolute else min(step, jumps.SPIKE)


def doubt_about(
    ticker: Ticker, jump: float, move: float, is_vouched_for: bool, has_traded: bool
) -> str | None:
    """Why a jump may not be a real move, however many quotes repeat it. `move` is from the last close.

    `is_vouched_for` if the sender says that it is no split, and `has_traded` if it is too late for one.
    """
    last = ticker.scorecard.suspect_on(ticker.scorecard.date)
    last_jump = last.jump if last and last.ruling in ("held", "error") and not last.paired else 0.0
    if abs(move + last_jump) < _TAKEN_BACK * abs(last_jump):
        return "takes back the jump of the last close, which is suspect"
    size, scale = abs(jump), ticker.usual_move
    if ticker.is_absolute:
        return "is like a slip of unit" if size > level_jumps.LARGEST_CRASH_SCALES * scale else None
    if size > BEYOND_DOUBT:
        return "is like a slip of unit"
    if ticker.holders.held_as == "option" or is_vouched_for:
        return None
    if size > price_jumps.LARGEST_CRASH:
        return "is like a split or a slip of unit"
    if has_traded or ticker.holders.held_as != "equity":
        return None
    is_split = is_near_ratio(math.log(2), size - math.log(2), scale)
    is_split |= is_near_ratio(math.log(3), size - math.log(3), scale)
    # Real crashes are of this size too, so it must fit closely.
    is_split |= abs(size - math.log(1.5)) < min(_NEAR_THREE_FOR_TWO * scale, 0.05)
    return "is like a split" if is_split else None
