"""What a jump that is left out does to a position. A split changes its quantity, and a fault its price."""

import math
from collections.abc import Sequence

from tailwatch.core.records import LEFT_OUT, JumpRatio, SuspectClose

BEYOND_DOUBT = math.log(50)
"""No market moves so far. Such a jump is more often a slip of unit than a split."""
KEPT = 64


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


def _takes_back(suspect: SuspectClose, ratio: float) -> bool:
    return abs(math.log(ratio) - suspect.jump) < 0.35 * abs(suspect.jump)
