"""The mix of `auto`: the closes' own σ, and running averages of ranges and returns.

σ = (1 − ρ) σ_closes + ρ Σ c_k A_k,    c = (1 − θ) LIQUID + θ THIN

A is σ_closes and the `AVERAGES`. ρ is the recent share of days with a range, so σ returns to σ_closes when
ranges stop. θ rises from 0 to 1 as a tenth of the closes come to be unchanged: the range of such a stock is
mostly the spread between bid and ask.
"""

import math
from dataclasses import dataclass

from tailwatch.models.auto.blend import Blend, blend, next_sigma
from tailwatch.models.auto.members import MEAN_ABSOLUTE, MEMBERS, STATE_SIZE, absorb, begin, run
from tailwatch.models.auto.pooled import LIQUID, THIN
from tailwatch.models.kernels.compiler import Floats, Ints, inlined, kernel, part, shared
from tailwatch.models.kernels.vectors import local_reals
from tailwatch.models.volatility.base import ADVANCE, FILTER, FilterArrays, VolatilityInputs
from tailwatch.models.volatility.ranges import RANGE_ROW, RANGE_STATE, WAITING, forget_ranges, take_range
from tailwatch.models.working import WorkingStep, shown, sum_step

AVERAGES = {
    "fast_range": 0.6,
    "medium_range": 0.9,
    "slow_range": 0.98,
    "range_on_falls": 0.85,
    "falls": 0.85,
    "root_square": 0.85,
    "long_run": 0.996,
}
"""Each with the share of it that lasts a day."""

_DECAYS = tuple(AVERAGES.values())
_COUNT = len(AVERAGES)
_MEDIUM, _SLOW, SQUARE, LONG_RUN = 1, 2, 5, 6
RANGED, _UNCHANGED = _COUNT, _COUNT + 1  # in the state, these two shares of days follow the averages
OWN_SIZE = _COUNT + 2 + RANGE_STATE
RANGED_DECAY, _UNCHANGED_DECAY = 0.9, 0.99
_THIN_SHARE = 0.1


@inlined
def begin_averages(own: Floats, level: float) -> None:
    for place in range(_COUNT):
        own[place] = level * level if place == SQUARE else level
    own[RANGED] = own[_UNCHANGED] = 0.0
    forget_ranges(own)


@inlined
def absorb_range(own: Floats, residual: float) -> float:
    """Moves the averages on by a day, and gives its range on the scale of σ."""
    own[RANGED] += (1 - RANGED_DECAY) * ((1.0 if own[WAITING] > 0.0 else 0.0) - own[RANGED])
    own[_UNCHANGED] += (1 - _UNCHANGED_DECAY) * ((1.0 if residual == 0.0 else 0.0) - own[_UNCHANGED])
    width = take_range(own, residual, max(own[_MEDIUM], own[_SLOW]), False) * (1 / MEAN_ABSOLUTE)
    size, falls = abs(residual) * (1 / MEAN_ABSOLUTE), 2.0 if residual < 0.0 else 0.0
    news = (width, width, width, width * falls, size * falls, residual * residual, size)
    for place in range(_COUNT):
        own[place] += (1 - _DECAYS[place]) * (news[place] - own[place])
    return width


@shared
def thinness(own: Floats) -> float:
    return min(float(own[_UNCHANGED]) * (1 / _THIN_SHARE), 1.0)


@inlined
def mixed(own: Floats, of_closes: float) -> float:
    thin = thinness(own)
    pooled = (LIQUID[0] + thin * (THIN[0] - LIQUID[0])) * of_closes
    for place in range(_COUNT):
        weight = LIQUID[1 + place] + thin * (THIN[1 + place] - LIQUID[1 + place])
        pooled += weight * (math.sqrt(own[place]) if place == SQUARE else own[place])
    return float(of_closes + own[RANGED] * (pooled - of_closes))


@kernel
def mix(own: Floats, residuals: Floats, ranges: Floats, sigma: Floats) -> None:
    """Moves the averages through the days, and turns each day's σ_closes into σ."""
    local = local_reals(OWN_SIZE)
    for place in range(OWN_SIZE):
        local[place] = own[place]
    for t in range(residuals.size):
        sigma[t], local[WAITING] = mixed(local, sigma[t]), ranges[t]
        absorb_range(local, residuals[t])
    for place in range(OWN_SIZE):
        own[place] = local[place]


@part(ADVANCE)
def _advance(order: Ints, values: Floats, state: Floats, residual: float) -> float:
    own = state[STATE_SIZE : STATE_SIZE + OWN_SIZE]
    absorb(state, residual)
    absorb_range(own, residual)
    return mixed(own, next_sigma(values, state))


@part(FILTER)
def _filter(order: Ints, values: Floats, state: Floats, backcast: float, arrays: FilterArrays) -> float:
    residuals, _, sigma, _, work = arrays
    own = state[STATE_SIZE:]
    begin(state, residuals, backcast)
    begin_averages(own, state[MEMBERS])
    run(state, residuals, work)
    blend(values, work, sigma)
    mix(own, residuals, work[RANGE_ROW], sigma)
    return mixed(own, next_sigma(values, state))


@dataclass(frozen=True)
class BlendWithRanges(Blend):
    filter = _filter
    advance = _advance
    uses_ranges = True

    def state_size(self) -> int:
        return STATE_SIZE + OWN_SIZE

    def explain(self, inputs: VolatilityInputs) -> list[WorkingStep]:
        (closes,), own = super().explain(inputs), inputs.state[STATE_SIZE:].tolist()
        own[SQUARE] = math.sqrt(own[SQUARE])
        levels = [closes.value, *(level * inputs.scale for level in own[:_COUNT])]
        ranged, unchanged = own[RANGED], own[_UNCHANGED]
        thin = min(unchanged / _THIN_SHARE, 1.0)
        terms = []
        for name, level, *ends in zip(("σ_closes", *AVERAGES), levels, LIQUID, THIN, strict=True):
            weight = (1 - thin) * ends[0] + thin * ends[1]
            terms.append((f"c {name}", f"{shown(weight)} × {shown(level)}", weight * level))
        pooled = sum_step("σ_pooled", terms)
        share, rest = shown(ranged), f"(1 − {shown(ranged)})"
        halves = [
            ("(1 − ρ) σ_closes", f"{rest} × {shown(closes.value)}", (1 - ranged) * closes.value),
            ("ρ σ_pooled", f"{share} × {shown(pooled.value)}", ranged * pooled.value),
        ]
        formula = "the share of unchanged closes over a tenth, at most 1; it sets each c"
        return [
            WorkingStep("σ_closes", closes.formula, closes.arithmetic, closes.value),
            WorkingStep("θ", formula, f"{shown(unchanged)} / {_THIN_SHARE}" if thin < 1 else "1", thin),
            pooled,
            WorkingStep("ρ", "the recent share of days with a range", share, ranged),
            sum_step("σ", halves),
        ]
