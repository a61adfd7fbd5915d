"""Tells a vendor's re-adjusted history from corrections, by how the new closes stand to the old."""

import datetime as dt
import math
from collections.abc import Sequence
from itertools import pairwise, takewhile

from tailwatch.core.records import CORRECTABLE_DAYS
from tailwatch.monitor.price_history import Close
from tailwatch.monitor.splits import needs_ruling, note_restated, rescale_on
from tailwatch.monitor.ticker import Ticker

CLEAR_JUMP_SCALES = 3

Pair = tuple[Close, Close]
"""One date's close, as it was and as it is now."""


def shift_of(ticker: Ticker, known: Close, new: Close) -> float:
    return new.close - known.close if ticker.is_absolute else math.log(new.close / known.close)


def unit_of(ticker: Ticker) -> float:
    """Thresholds suit a stock that moves 1% a day. This restates them for an absolute series."""
    return math.sqrt(ticker.slow_variance) / 0.01 if ticker.is_absolute else 1.0


def is_scaled_alike(ticker: Ticker, shift: float, other: float) -> bool:
    return abs(other - shift) < min(0.01 * unit_of(ticker), 0.25 * abs(shift))


def removes_a_jump(ticker: Ticker, known: Close, new: Close) -> bool:
    shrinks = abs(known.log_return + shift_of(ticker, known, new)) < abs(known.log_return)
    return shrinks and abs(known.log_return) > CLEAR_JUMP_SCALES * math.sqrt(ticker.slow_variance)


def dividend_dropped(known: Close, new: Close) -> float:
    """The log return that the old close had from its dividend, less what the new one has."""
    return math.log((1 + known.dividend / known.close) / (1 + new.dividend / new.close))


def is_readjusted(ticker: Ticker, pairs: Sequence[Pair], is_from_the_start: bool) -> bool:
    """`pairs` run from the first changed close to the latest. A resend of part of them must be recent."""
    shifts = list(takewhile(bool, (shift_of(ticker, *pair) for pair in pairs)))
    if len(shifts) < 2 or not is_scaled_alike(ticker, *shifts[:2]):
        return False
    is_recent = len(pairs) - len(shifts) <= CORRECTABLE_DAYS
    return is_from_the_start or (is_recent and not removes_a_jump(ticker, *pairs[0]))


def rescales_in(ticker: Ticker, pairs: Sequence[Pair]) -> list[tuple[dt.date, float]]:
    """Each date before which the closes' logarithms have moved by more than an ordinary dividend explains."""
    if ticker.is_absolute or not pairs:
        return []
    steps = [
        (after[0].date, shift_of(ticker, *before) - shift_of(ticker, *after) + dividend_dropped(*after))
        for before, after in pairwise(pairs)
    ]
    found: list[tuple[dt.date, float]] = []
    for date, step in (*steps, (pairs[-1][0].date + dt.timedelta(1), shift_of(ticker, *pairs[-1]))):
        if not needs_ruling(math.exp(step)):
            continue
        if found and not needs_ruling(math.exp(found[-1][1] + step)):  # the closes between were corrected
            found.pop()
        else:
            found.append((date, step))
    return found


def note_closes_divided(ticker: Ticker, pairs: Sequence[Pair], start: dt.date) -> None:
    """A rescale that came on one close left the earlier ones as they were. They may now be divided too."""
    for before, after in pairwise(pairs) if ticker.rescales else ():
        if (rescale := rescale_on(ticker, after[0].date)) and after[0].dividend:
            step = shift_of(ticker, *before) - shift_of(ticker, *after)
            if not needs_ruling(math.exp(step) * rescale.factor):
                note_restated(ticker, rescale.date, start)
