"""The volatility of `auto` for a window that has ranges: the mix of averages, times an adjustment.

σ = σ_mix exp(ρ Σ b_k x_k)

The mix can only average. The `TERMS` x add what it cannot say: that an earnings date is near, or that the
last wild day was one and will not be repeated, and how the averages stand to one another.
"""

import math
from dataclasses import dataclass

import numpy as np

from tailwatch.models.auto import with_ranges as mixing
from tailwatch.models.auto.blend import blend, next_sigma
from tailwatch.models.auto.members import MEAN_ABSOLUTE, MEMBERS, STATE_SIZE, absorb, begin, run
from tailwatch.models.auto.pooled import ADJUSTMENT
from tailwatch.models.auto.season import COSINES, HARMONICS, SEASON_SIZE, SINES, WEIGHTS, turn
from tailwatch.models.auto.with_ranges import (
    LONG_RUN,
    OWN_SIZE,
    RANGED,
    RANGED_DECAY,
    SQUARE,
    BlendWithRanges,
    absorb_range,
    mixed,
    thinness,
)
from tailwatch.models.kernels.compiler import Floats, Ints, inlined, kernel, part
from tailwatch.models.kernels.elementary import exp, log
from tailwatch.models.kernels.vectors import local_reals
from tailwatch.models.volatility.base import ADVANCE, FILTER, FilterArrays, PathStart, VolatilityInputs
from tailwatch.models.volatility.ranges import RANGE_ROW, WAITING
from tailwatch.models.working import WorkingStep, shown, sum_step

TERMS = ("season", "after_season", "root_square", "size", "long_run", "thin", "constant")

# The state is the members', then the season's sums and these four, and then the mix's.
_SEASON, _AFTER, _SIZE, _MIX = range(SEASON_SIZE, SEASON_SIZE + 4)
_EXTRA = SEASON_SIZE + 4
_ALL = _EXTRA + OWN_SIZE
_ORDINARY, _MOST_NEWS = 1.8, 4.0  # in σ
_DECAY = 0.85
_FLOOR = 0.1  # added to a ratio, so that a run of unchanged closes has a logarithm


@inlined
def _adjusted(state: Floats, of_closes: float) -> float:
    """The next day's σ. `state` starts after the members'."""
    own = state[_EXTRA:_ALL]
    state[_MIX] = mix = mixed(own, of_closes)
    per_mix = 1 / mix
    terms = (
        log(1 + state[_SEASON] ** 2),
        state[_AFTER],
        log(math.sqrt(own[SQUARE]) * per_mix + _FLOOR),
        log(state[_SIZE] * per_mix + _FLOOR),
        log(own[LONG_RUN] * per_mix + _FLOOR),
        thinness(own),
        1.0,
    )
    total = 0.0
    for place in range(len(ADJUSTMENT)):
        total += ADJUSTMENT[place] * terms[place]
    return mix * exp(own[RANGED] * total)


@inlined
def _absorb(state: Floats, residual: float) -> None:
    own = state[_EXTRA:_ALL]
    move = max(abs(residual), absorb_range(own, residual))
    news = min(max(move / state[_MIX] - _ORDINARY, 0.0), _MOST_NEWS)
    state[_AFTER] += (1 - _DECAY) * (news * min(state[_SEASON], 1.0) - state[_AFTER])
    state[_SIZE] += (1 - _DECAY) * (abs(residual) * (1 / MEAN_ABSOLUTE) - state[_SIZE])
    state[_SEASON] = max(turn(state, news), 0.0) * (1 - thinness(own))


@kernel
def adjust(
    state: Floats, level: float, residuals: Floats, ranges: Floats, sigma: Floats, upcoming: float
) -> float:
    """Starts the state at `level`, and turns each day's σ_closes into σ, and the `upcoming` one too."""
    local = local_reals(_ALL)
    for place in range(_EXTRA):
        local[place] = level if place == _SIZE else 0.0
    mixing.begin_averages(local[_EXTRA:], level)
    for t in range(residuals.size):
        sigma[t], local[WAITING] = _adjusted(local, sigma[t]), ranges[t]
        _absorb(local, residuals[t])
    upcoming = _adjusted(local, upcoming)
    for place in range(_ALL):
        state[place] = local[place]
    return upcoming


@part(ADVANCE)
def _advance(order: Ints, values: Floats, state: Floats, residual: float) -> float:
    absorb(state, residual)
    _absorb(state[STATE_SIZE:], residual)
    return _adjusted(state[STATE_SIZE:], next_sigma(values, state))


@part(FILTER)
def _filter(order: Ints, values: Floats, state: Floats, backcast: float, arrays: FilterArrays) -> float:
    residuals, _, sigma, _, work = arrays
    begin(state, residuals, backcast)
    level = state[MEMBERS]
    run(state, residuals, work)
    blend(values, work, sigma)
    return adjust(state[STATE_SIZE:], level, residuals, work[RANGE_ROW], sigma, next_sigma(values, state))


def _without_extra(state: Floats) -> Floats:
    return np.concatenate([state[:STATE_SIZE], state[-OWN_SIZE:]])


_TURNS = np.array(COSINES) + 1j * np.array(SINES)


@dataclass(frozen=True)
class AdjustedBlend(BlendWithRanges):
    filter = _filter
    advance = _advance

    def state_size(self) -> int:
        return STATE_SIZE + _ALL

    def path_start(self, state: Floats, sigma: float, days: int) -> PathStart:
        """Paths follow the mix, at half the cost. The season is known ahead, and the other terms fade."""
        extra, own = state[STATE_SIZE:], state[-OWN_SIZE:]
        mix, ahead = extra.item(_MIX), np.arange(days)
        sums = (extra[:HARMONICS] + 1j * extra[HARMONICS:SEASON_SIZE]) * WEIGHTS
        seasons = np.maximum((_TURNS ** ahead[:, None] * sums).real.sum(axis=1), 0) * (1 - thinness(own))
        seasonal = own[RANGED] * ADJUSTMENT[0] * np.log1p(seasons**2)
        factors = np.exp(seasonal + (math.log(sigma / mix) - seasonal[0]) * RANGED_DECAY**ahead)
        return PathStart(BlendWithRanges(self.name), _without_extra(state), mix, factors)

    def explain(self, inputs: VolatilityInputs) -> list[WorkingStep]:
        *steps, last = super().explain(inputs._replace(state=_without_extra(inputs.state)))
        extra, own, mix = inputs.state[STATE_SIZE:].tolist(), inputs.state[-OWN_SIZE:], last.value

        def ratio(level: float) -> tuple[str, float]:
            level *= inputs.scale
            return f"ln({shown(level)} / {shown(mix)} + {_FLOOR})", math.log(level / mix + _FLOOR)

        season, thin = extra[_SEASON], thinness(own)
        values = [
            (f"ln(1 + {shown(season)}^2)", math.log1p(season**2)),
            (shown(extra[_AFTER]), extra[_AFTER]),
            *map(ratio, (math.sqrt(own[SQUARE]), extra[_SIZE], own.item(LONG_RUN))),
            (shown(thin), thin),
            ("1", 1.0),
        ]
        terms = zip(TERMS, ADJUSTMENT, values, strict=True)
        total = sum_step(
            "adjustment", [(f"b {n}", f"{shown(b)} × {text}", b * x) for n, b, (text, x) in terms]
        )
        ranged = own.item(RANGED)
        numbers = f"{shown(mix)} × exp({shown(ranged)} × {shown(total.value)})"
        return [
            *steps,
            WorkingStep("σ_mix", last.formula, last.arithmetic, mix),
            total,
            WorkingStep("σ", "σ_mix exp(ρ adjustment)", numbers, mix * math.exp(ranged * total.value)),
        ]
