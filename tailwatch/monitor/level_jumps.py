"""How the screen judges a jump in a series that is modelled in differences, such as a yield.

Sizes are counted in usual daily moves, so no ruling depends on the series' unit. None is ever a split.
"""

import math

from tailwatch.core.events import Severity
from tailwatch.core.records import SuspectClose
from tailwatch.core.updates import Ruling
from tailwatch.models import jumps
from tailwatch.monitor.ticker import DAYS_TO_REVERSE, Ticker

LARGE_SCALES = 30.0
LARGEST_CRASH_SCALES = 50.0
SLIPS = (100, 1_000, 10_000)
LEFT_OVER = 0.1
"""A fault ends within this share of its jump. WTI took back 83% of its real fall of April 2020 in a day."""


def is_suspect(ticker: Ticker, move: float, scale: float) -> bool:
    if _slip_under_way(ticker, ticker.scorecard.days):
        return True
    if ticker.scorecard.returns.end >= jumps.FIRST_RETURNS and scale:
        return abs(move) > jumps.SPIKE_SCALES * scale
    if abs(move) <= LARGEST_CRASH_SCALES * scale:
        return False
    return bool(scale or _slip_between(ticker.close - move, ticker.close))


def alert_for(ticker: Ticker, suspect: SuspectClose) -> tuple[Severity, str] | None:
    if _slip_under_way(ticker, suspect.day_number) not in (None, suspect):
        return None
    slip = _slip_of(suspect)
    likeness = (
        f"much like a {slip:,}× slip of unit"
        if slip
        else f"against a usual daily move of {suspect.scale:.3g}"
    )
    return "critical" if _is_large(suspect) else "warning", f"change of {suspect.jump:+.4g}, {likeness}"


def days_to_settle(ticker: Ticker, suspect: SuspectClose) -> int:
    """While a slip lasts, every move is in the wrong unit, so all of them wait for its end."""
    if slip := _slip_under_way(ticker, suspect.day_number):
        return slip.day_number + DAYS_TO_REVERSE - suspect.day_number
    return jumps.DAYS_TO_SETTLE_LARGE if _is_large(suspect) else 1


def verdict(ticker: Ticker, suspect: SuspectClose) -> tuple[Ruling, float]:
    return "open" if _is_large(suspect) else "real", suspect.jump


def is_adverse(ticker: Ticker, suspect: SuspectClose) -> bool:
    """A rise in a yield is a fall in a bond."""
    return True


def could_be_real(ticker: Ticker, suspect: SuspectClose) -> bool:
    is_slip = _slip_under_way(ticker, suspect.day_number) is not None
    return not is_slip and abs(suspect.jump) < LARGEST_CRASH_SCALES * suspect.scale


def fault_ended_by(ticker: Ticker, move: float) -> list[tuple[SuspectClose, float]]:
    """The suspect closes since a jump that today's close takes back. None of them has a return to use."""
    card = ticker.scorecard
    for place, start in enumerate(card.suspects):
        waited = card.days - start.day_number
        if start.paired or (start.by_operator and start.ruling == "real"):
            continue
        if waited > (DAYS_TO_REVERSE if _is_large(start) or start.ruling == "error" else 1):
            continue
        tolerance = LEFT_OVER * abs(start.jump)
        # A market that drifts back has made no fault: the way back must be a jump too.
        if abs(ticker.close - start.level_before) < tolerance and abs(move) > abs(start.jump) / 2:
            return [(suspect, math.nan) for suspect in card.suspects[place:] if not suspect.paired]
    return []


def return_after_fault(ticker: Ticker, start: SuspectClose, move: float) -> float:
    if start.row < ticker.scorecard.returns.end - 1:
        return math.nan
    return (start.jump + move) / math.sqrt(2)  # two sessions' true move


def true_level_and_move(ticker: Ticker, suspect: SuspectClose) -> tuple[float, float]:
    """For books, when the latest close is left out. A fault leaves the level as it was, until it ends."""
    if suspect.paired:
        return ticker.close, ticker.close - suspect.level_before
    return (_slip_under_way(ticker, suspect.day_number) or suspect).level_before, 0.0


def _is_large(suspect: SuspectClose) -> bool:
    return abs(suspect.jump) > LARGE_SCALES * suspect.scale


def _slip_of(suspect: SuspectClose) -> int | None:
    before = suspect.level_before
    return _slip_between(before, before + suspect.jump) if _is_large(suspect) else None


def _slip_between(before: float, after: float) -> int | None:
    if before * after <= 0:
        return None
    size = abs(math.log(after / before))
    return next((slip for slip in SLIPS if abs(size - math.log(slip)) < math.log(2)), None)


def _slip_under_way(ticker: Ticker, day_number: int) -> SuspectClose | None:
    """The slip of unit, yet to end or to be settled, that this day's close starts or follows."""
    for start in ticker.scorecard.suspects:
        is_open = start.ruling in ("held", "error") and not start.paired
        if is_open and 0 <= day_number - start.day_number < DAYS_TO_REVERSE and _slip_of(start):
            return start
    return None
