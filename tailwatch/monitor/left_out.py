"""What a jump that is left out does to a position. A split changes its quantity, and a fault its price."""

import math
from collections.abc import Sequence

from tailwatch.core.records import CORRECTABLE_DAYS, LEFT_OUT, JumpRatio, SuspectClose
from tailwatch.models import jumps

BEYOND_DOUBT = math.log(50)
"""No market moves so far. Such a jump is more often a slip of unit than a split."""
KEPT = 64
_LEFT_OVER = 0.35  # a fault ends within this share of its jump


def jump_ratios(suspects: Sequence[SuspectClose], known: Sequence[JumpRatio]) -> tuple[JumpRatio, ...]:
    """Works them out again from the rulings. Of the `known` ones, those older than every suspect stay."""
    older = [each for each in known if each.date < suspects[0].date]
    found = [each for each in older if each.is_split][-KEPT:]
    if (standing := price_correction(older)) != 1:
        found.append(JumpRatio(older[-1].date, standing, False))
    were_splits, open_split = {each.date for each in known if each.is_split}, 1.0
    if older and older[-1].is_split and suspects[0].date in were_splits:  # a pair that has lost its start
        open_split = older[-1].ratio
    for suspect in (suspect for suspect in suspects if suspect.ruling in LEFT_OUT):
        own_move = 0.0 if math.isnan(suspect.used) else suspect.used
        ratio, is_split = math.exp(own_move - suspect.jump), suspect.ruling == "split"
        # The end of a fault undoes its start exactly, so that prices and quantities are what they were.
        if suspect.paired and _takes_back(suspect, open_split):
            ratio, is_split, open_split = 1 / open_split, True, 1.0
        elif not (is_split and suspect.is_vouched_for) and _takes_back(suspect, price_correction(found)):
            ratio, is_split = 1 / price_correction(found), False
        elif is_split:
            is_split = (
                suspect.is_vouched_for or abs(suspect.jump) <= BEYOND_DOUBT or suspect.date in were_splits
            )
            open_split = ratio if suspect.paired else open_split
        found.append(JumpRatio(suspect.date, ratio, is_split))
    return tuple(found)


def price_correction(ratios: Sequence[JumpRatio]) -> float:
    """What the latest close must be multiplied by. It is 1 unless a fault has yet to end."""
    factor = math.prod(each.ratio for each in ratios if not each.is_split)
    return 1.0 if math.isclose(factor, 1) else factor


def true_moves(suspects: Sequence[SuspectClose]) -> list[dict[int, float]]:
    """The true move of each suspect close by its day, or NaN. Those of one fault are together.

    The closes before and after a fault are good, so the move between them is known. A day within it whose
    own move is not known counts as unchanged, and its last day has the rest.
    """
    found: list[dict[int, float]] = []
    unended: list[SuspectClose] = []
    for suspect in suspects:
        if not (suspect.ruling == "error" or (suspect.ruling == "split" and suspect.paired)):
            found.append({suspect.date.toordinal(): suspect.used})
        elif fault := _fault_ending(unended, suspect):
            del unended[-len(fault) :]
            moves = {each.date.toordinal(): 0.0 if math.isnan(each.used) else each.used for each in fault}
            rest = math.fsum(each.jump for each in (*fault, suspect)) - math.fsum(moves.values())
            found.append(moves | {suspect.date.toordinal(): rest})
        else:
            unended.append(suspect)
    return found + [{s.date.toordinal(): s.used if s.ruling == "split" else math.nan} for s in unended]


def _fault_ending(unended: list[SuspectClose], end: SuspectClose) -> list[SuspectClose]:
    """The fewest of the latest jumps that `end` takes back."""
    drift = end.jump
    for place in reversed(range(len(unended))):
        start = unended[place]
        drift += start.jump
        is_near = end.day_number - start.day_number <= CORRECTABLE_DAYS or abs(start.jump) >= jumps.LARGE
        is_alike = (start.paired, start.level_before) == (end.paired, end.level_before)
        if is_near and is_alike and abs(drift) < _LEFT_OVER * abs(start.jump):
            return unended[place:]
    return []


def _takes_back(suspect: SuspectClose, ratio: float) -> bool:
    return abs(math.log(ratio) - suspect.jump) < _LEFT_OVER * abs(suspect.jump)
