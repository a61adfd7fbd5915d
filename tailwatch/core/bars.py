"""A day's range, from its high, low and volume; or why it has none, so that the model uses its close alone.

The range is ln(high / low), or high − low for an absolute series. No split or re-adjustment changes it, and
it does not need the open, which vendors often leave stale. It is held in single precision, and a cause in its
place is zero or negative.
"""

import math
import struct
from collections.abc import Iterable
from itertools import pairwise
from typing import TYPE_CHECKING

from msgspec.structs import replace

from tailwatch.core.inputs import LARGEST_CLOSE, Price

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

MISSING, IMPOSSIBLE, UNTRADED, STALE, SUSPECT = 0.0, -1.0, -2.0, -3.0, -4.0
CAUSES = {
    MISSING: "missing",
    IMPOSSIBLE: "impossible",
    UNTRADED: "untraded",
    STALE: "stale",
    SUSPECT: "suspect",
}
USED = "usable"

_ROUNDING = 1e-4  # of the close: a vendor adjusts and rounds each column on its own
_SINGLE = struct.Struct("<f")


def range_of(price: Price, absolute: bool = False) -> float:
    """NaN counts as missing, since JSON writes it so."""
    high, low, close, volume = price.high, price.low, price.close, price.volume
    if high is None or low is None or not (math.isfinite(high) and math.isfinite(low)):
        return MISSING
    slack, floor = _ROUNDING * abs(close), -LARGEST_CLOSE if absolute else 0.0
    if not (floor < low <= high < LARGEST_CLOSE and low - slack <= close <= high + slack):
        return IMPOSSIBLE
    if high == low or (volume is not None and -math.inf < volume <= 0):
        return UNTRADED
    width: float = _SINGLE.unpack(_SINGLE.pack(high - low if absolute else math.log(high / low)))[0]
    return width if width < math.inf else IMPOSSIBLE


def ranges_of(prices: Iterable[Price], absolute: bool = False) -> list[float]:
    """One for each return of a series. A range that repeats the day before's is stale, as in the monitor."""
    ranges = (range_of(price, absolute) for price in prices)
    return [STALE if 0 < today == before else today for before, today in pairwise(ranges)]


def use_of(day_range: float) -> str:
    return USED if day_range > 0 else CAUSES[day_range]


def count_uses(ranges: "NDArray[np.floating]") -> dict[str, int]:
    """The days that have a range, and the others by cause. Empty if no day came with one."""
    others = ranges[ranges <= 0].tolist()
    counts = {name: others.count(cause) for cause, name in CAUSES.items()}
    return {USED: len(ranges) - len(others), **counts} if counts["missing"] < len(ranges) else {}


def sentence_on(counts: dict[str, int]) -> str:
    causes = ", ".join(f"{count:,} {use}" for use, count in counts.items() if count and use != USED)
    others = f"; the rest fall back to the close ({causes})" if causes else ""
    return f"{counts[USED]:,} of {sum(counts.values()):,} days have a usable range{others}."


def at_close(price: Price, close: float) -> Price:
    """The price with its open, high and low scaled to go with another close."""
    if close == price.close:
        return price
    factor = close / price.close if price.close else math.nan
    first, high, low = (each and each * factor for each in (price.open, price.high, price.low))
    return replace(price, close=close, open=first, high=high, low=low)
