"""Whether a day is a whole number of quarters after large moves, as an earnings date is.

S = Σ_j n_{t−j} 0.9^{j/63} K(j),    K(j) = Σ_h (1 − h/9) cos(2π h j / 63) / 15,    h = 1 … 8

n is how far a day's move exceeded the ordinary. K is Fejér's kernel less its mean: a peak a week wide at
every 63rd session. Each cosine's sum is kept as a point that turns and shrinks a little every day, so no
past day is stored.
"""

import math

from tailwatch.models.kernels.compiler import Floats, inlined

QUARTER, HARMONICS = 63, 8
SEASON_SIZE = 2 * HARMONICS  # the cosine sums, then the sine sums

_ORDERS = range(1, HARMONICS + 1)
_DECAY = 0.9 ** (1 / QUARTER)
COSINES = tuple(_DECAY * math.cos(2 * math.pi * order / QUARTER) for order in _ORDERS)
SINES = tuple(_DECAY * math.sin(2 * math.pi * order / QUARTER) for order in _ORDERS)
WEIGHTS = tuple((1 - order / (HARMONICS + 1)) / 15 for order in _ORDERS)


@inlined
def turn(sums: Floats, news: float) -> float:
    """Takes in a day's n, and gives the next day's S."""
    season = 0.0
    for place in range(HARMONICS):
        cosine, sine = sums[place] + news, sums[HARMONICS + place]
        sums[place] = COSINES[place] * cosine - SINES[place] * sine
        sums[HARMONICS + place] = SINES[place] * cosine + COSINES[place] * sine
        season += WEIGHTS[place] * sums[place]
    return season
