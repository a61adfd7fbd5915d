"""The model-failure alarm: a CUSUM that looks for understated volatility, at a fixed cost a day.

    statistic = advance(statistic, pit)      # starts at 0
    failed = statistic >= threshold(budget)  # then refit, and start again from 0

A right model's pit is uniform, so z = Φ⁻¹(pit) is standard normal whatever the model's tail. The statistic
sums the log likelihood ratio of a wider z against that, and restarts when it falls below 0. Days in either
tail raise it and days in the centre lower it: understated volatility shows on both sides, and using the loss
tail alone would nearly double the delay.

A fitted model is never exactly right, and its error lasts from day to day, so the monitor asks more evidence
of it. That costs less delay, for the same false alarms, than excusing some understatement would.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import ndtri

from tailwatch.errors import InputError
from tailwatch.models.kernels import REAL, exposed, kernel, scipy_function, shared

DEFAULT_BUDGET = 0.01
BUDGET_DAYS = 250
BUDGETS = (1e-6, 0.2)
WIDER = 1.3
LARGEST_STEP = 2.5  # below every threshold, so that one day cannot raise the alarm by itself

_SLOPE = (1 - WIDER**-2) / 2
_DRIFT = math.log(WIDER)
_normal_quantile = scipy_function("ndtri", 1)


@shared
def _log_ratio(z: Any) -> Any:
    return _SLOPE * z * z - _DRIFT


@shared
def allowance(parameters: int, returns: int) -> float:
    """What each day's evidence is divided by, for a model with so many parameters fitted to so many returns.

    A fit's expected error in log likelihood goes with p / n. The constants come from simulation. The first is
    for the tail, which every model estimates.
    """
    return 1.25 + 100 * parameters / max(returns, 1)


@kernel
def advance_compiled(statistic: float, pit: float, divisor: float) -> float:
    """`advance`, for kernels to call."""
    if math.isnan(pit):
        return statistic
    step: float = _log_ratio(_normal_quantile(pit)) if 0.0 < pit < 1.0 else LARGEST_STEP
    statistic += (step if step < LARGEST_STEP else LARGEST_STEP) / divisor
    return statistic if statistic > 0.0 else 0.0


_advance = exposed(advance_compiled, REAL(REAL, REAL, REAL), brief=True)


def advance(statistic: float, pit: float, divisor: float = 1.0) -> float:
    """The statistic after a day whose return fell at `pit` in its forecast distribution.

    A NaN says nothing, and leaves the statistic as it was. For a fitted model, `divisor` is its `allowance`.
    """
    return _advance()(statistic, pit, divisor)


@lru_cache(64)
def threshold(budget: float = DEFAULT_BUDGET) -> float:
    """The level that a right model reaches with probability `budget` in any given 250 days."""
    if not BUDGETS[0] <= budget <= BUDGETS[1]:
        raise InputError(
            f"the false-alarm budget {budget} must be a probability from {BUDGETS[0]:f} to {BUDGETS[1]}, "
            f"such as {DEFAULT_BUDGET}."
        )
    wanted = -math.expm1(math.log1p(-budget) / BUDGET_DAYS)
    # Each step is close to a log likelihood ratio, so the hazard falls by about e for each unit of height.
    height = 6.0
    for _ in range(5):
        height += math.log(_daily_hazard(height) / wanted)
    return math.ceil(100 * height) / 100  # rounding up also hides the last bits of the linear algebra


def _daily_hazard(height: float, states: int = 300, slices: int = 100_000) -> float:
    """The long-run chance of a first alarm on a given day, from a Markov chain (Brook and Evans, 1972)."""
    width = height / (states - 0.5)
    z = ndtri((np.arange(slices) + 0.5) / (2 * slices))
    moves = np.minimum(_log_ratio(z), LARGEST_STEP) / width
    # A move is shared between the two nearest states, which keeps its mean.
    below = np.floor(moves).astype(np.int64)
    chances = np.bincount(below + states, 1 - (moves - below), 2 * states + 1) / slices
    chances += np.bincount(below + states + 1, moves - below, chances.size) / slices
    places = np.arange(states)
    transition = chances[places[None, :] - places[:, None] + states]
    transition[:, 0] = np.cumsum(chances)[states - places]
    # The distribution of the statistic given no alarm yet is the leading eigenvector: inverse iteration.
    inverse = np.linalg.inv(np.eye(states) - transition)
    settled = np.eye(states)[0]
    for _ in range(10):
        visits = settled @ inverse
        settled = visits / visits.sum()
    return float(1 / visits.sum())
