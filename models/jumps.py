"""Which moves may be faults in the prices: one rule for the monitor's screen and for a whole sample.

Moves are log returns. Their usual size is the larger of a fast and a slow root mean square.
"""

import math

import numpy as np
from numpy.typing import NDArray

from tailwatch.models.kernels.compiler import (
    INTEGERS,
    NOTHING,
    READ_ONLY,
    VECTOR,
    Floats,
    Ints,
    entry,
    shared,
)

FAST_WEIGHT, SLOW_WEIGHT = 0.06, 0.01
FIRST_RETURNS = 20  # fewer than these say too little about the usual size of a move
SPIKE, SPIKE_SCALES = 0.10, 10.0
HALVING, HALVING_SCALES = 0.5, 3.0
LARGE = math.log(2.5)  # a liquid stock moves this much about once in 200,000 sessions
REBOUND_SLACK = 0.15  # a small jump is taken back by a move that matches it to within this share
DAYS_TO_SETTLE_LARGE = 3
SPLIT_SIZED = 0.3  # a 3:2 split is a simple return of −0.33


@shared
def next_variances(fast: float, slow: float, move: float, count: int) -> tuple[float, float]:
    """Both averages after the `count`-th return."""
    even = 1 / count  # a plain mean at first, so that the start is not biased
    return (
        fast + (even if even > FAST_WEIGHT else FAST_WEIGHT) * (move * move - fast),
        slow + (even if even > SLOW_WEIGHT else SLOW_WEIGHT) * (move * move - slow),
    )


def is_suspect(size: float, scale: float, returns: int) -> bool:
    """For a move of at least `SPIKE`, after this many returns."""
    if returns < FIRST_RETURNS:
        return size > HALVING
    return size >= LARGE or size > SPIKE_SCALES * scale or (size > HALVING and size > HALVING_SCALES * scale)


def likely_faults(moves: NDArray[np.float64]) -> list[int]:
    """The places of suspect moves that are as large as a split, are taken back next day, or come last."""
    spikes = np.flatnonzero(np.abs(moves) >= SPIKE).tolist()
    doubtful = [place for place in spikes if _is_doubtful(*moves[place : place + 2].tolist())]
    if not doubtful:
        return []
    scales, counts = np.empty(doubtful[-1] + 1), np.empty(doubtful[-1] + 1, np.int64)
    _usual_sizes()(np.ascontiguousarray(moves, np.float64), scales, counts)
    return [place for place in doubtful if is_suspect(abs(moves[place]), scales[place], counts[place])]


@entry(NOTHING(READ_ONLY, VECTOR, INTEGERS))
def _usual_sizes(moves: Floats, scales: Floats, counts: Ints) -> None:
    """Before each move: the usual size of one, and how many moves that rests on."""
    fast, slow, count = 0.0, 0.0, 0
    for place in range(scales.size):
        scales[place], counts[place] = math.sqrt(max(fast, slow)), count
        if 0 < abs(moves[place]) < LARGE:  # a halt would shrink the averages, and a fault would hide the next
            count += 1
            fast, slow = next_variances(fast, slow, moves[place], count)


def _is_doubtful(move: float, following: float | None = None) -> bool:
    if following is None or abs(move) > SPLIT_SIZED:
        return True
    # Returns that a person hands in may be log returns or simple ones.
    left_over = min(abs(move + following), abs((1 + move) * (1 + following) - 1))
    return left_over < REBOUND_SLACK * abs(move)
