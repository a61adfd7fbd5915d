"""The Basel Committee's traffic light (1996), and what it adds to the capital multiplier."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtr

from tailwatch.backtest.inputs import Hits, tail_probability
from tailwatch.backtest.printouts import light_in_words
from tailwatch.errors import InputError
from tailwatch.printout import Displayed, Printout

Zone = Literal["green", "yellow", "red"]

YELLOW_FROM = 0.95
RED_FROM = 0.9999
BASEL_DAYS = 250
# By number of violations in 250 days at 99%; the last entry holds from ten on.
PLUS_FACTORS = (0.0, 0.0, 0.0, 0.0, 0.0, 0.40, 0.50, 0.65, 0.75, 0.85, 1.00)
MAR32_MULTIPLIERS = (1.50, 1.50, 1.50, 1.50, 1.50, 1.70, 1.76, 1.83, 1.88, 1.92, 2.00)
DESK_LIMITS = {0.99: 12, 0.975: 30}


@dataclass(frozen=True, slots=True, repr=False)
class TrafficLight(Displayed):
    """`cumulative` is the chance that a right model has this many violations or fewer.

    The rules fix the other figures for 250 days only, so they are None elsewhere: the 1996 `plus_factor`
    and MAR32's `multiplier` at 99%, and MAR32's `desk_passes` at 99% and 97.5%.
    """

    zone: Zone
    cumulative: float
    plus_factor: float | None = None
    multiplier: float | None = None
    desk_passes: bool | None = None

    def summary(self) -> Printout:
        out = Printout()
        out.line(f"Traffic light: {light_in_words(self)}. Cumulative probability {self.cumulative:.2%}.")
        return out


@dataclass(frozen=True, slots=True)
class BaselYear:
    """The last 250 days. One that lacks its VaR or its outcome is an exception too (MAR32.5 and 32.18)."""

    days: int
    violations: int
    unscored: int
    light: TrafficLight

    @property
    def exceptions(self) -> int:
        return self.violations + self.unscored


def basel_year(scored: ArrayLike, hits: Hits, unscored: ArrayLike, level: float) -> BaselYear:
    """`scored` and `unscored` are day numbers, such as ordinals. `hits` has a flag for each scored day."""
    recent = np.union1d(scored, unscored)[-BASEL_DAYS:]
    counted = np.isin(scored, recent)
    violations, lacking = int(hits[counted].sum()), recent.size - int(counted.sum())
    return BaselYear(
        recent.size, violations, lacking, traffic_light(violations + lacking, recent.size, level)
    )


def traffic_light(violations: int, observations: int, level: float) -> TrafficLight:
    """Yellow from a cumulative probability of 95%, red from 99.99%, at any level and sample size."""
    rate = tail_probability(level)
    if observations < 1 or not 0 <= violations <= observations or violations % 1 or observations % 1:
        raise InputError(
            f"a traffic light cannot be given for {violations} violations in {observations} days."
        )
    cumulative = float(bdtr(violations, observations, rate))
    zone: Zone = "red" if cumulative >= RED_FROM else "yellow" if cumulative >= YELLOW_FROM else "green"
    if violations == 0:
        zone = "green"  # in a very short sample, even none has a cumulative probability above 95%
    if observations != BASEL_DAYS:
        return TrafficLight(zone, cumulative)
    limit = DESK_LIMITS.get(round(level, 9))
    desk_passes = None if limit is None else bool(violations <= limit)
    if not math.isclose(level, 0.99):
        return TrafficLight(zone, cumulative, desk_passes=desk_passes)
    row = min(violations, len(PLUS_FACTORS) - 1)
    return TrafficLight(zone, cumulative, PLUS_FACTORS[row], MAR32_MULTIPLIERS[row], desk_passes)
