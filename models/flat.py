"""Any fitted model as two flat arrays, and the kernels that run it without Python.

The `plan` belongs to the spec, and the `numbers` to the fit. `numbers` and `state` may be padded at the end.
`window` is the returns that the model sees, oldest first, and `scratch` is at least as long as the window.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from tailwatch.models.compiled_spec import compile_spec
from tailwatch.models.estimation.gate import PLAUSIBLE, YEAR, doubt_about
from tailwatch.models.kernels import layout
from tailwatch.models.kernels.compiler import (
    INTEGERS,
    NOTHING,
    READ_ONLY,
    REAL,
    VECTOR,
    Floats,
    Ints,
    entry,
    inlined,
    kernel,
)
from tailwatch.models.kernels.stepping import step
from tailwatch.models.kernels.vectors import copy
from tailwatch.models.model import (
    DAMAGE,
    Slots,
    damaged,
    in_returns,
    probability_beyond,
    standardize,
)
from tailwatch.models.spec import stored_spec
from tailwatch.models.tails.base import GATE_LEVEL, call_cdf, narrower_var, sign_of, standard_figures
from tailwatch.models.tails.empirical import table_for_cdf, table_for_tails
from tailwatch.models.volatility.ranges import WAITING

# The numbers are a header, the model's values, four numbers for each slot, and the tail's table.
_SCALE, _NARROWER_VAR, _TABLE_START, _TABLE_END, _USES_RANGES, _VALUES = range(6)
_PROBABILITY, _SIGN, _VAR, _ES, _SLOT_SIZE = range(5)
_WHOLE_WINDOW = 2**31 - 1


def flat_model(data: dict[str, Any], slots: Slots) -> tuple[Ints, Floats]:
    """The plan and the numbers of the model that `Model.to_data` gave, for figures at these slots."""
    asked = _slot_numbers(slots)
    try:
        compiled = compile_spec(stored_spec(data))
        values, scale = compiled.packing.unpack(data["values"]), float(data["scale"])
        int(data["warm_fits"])  # not needed here, but the next refit cannot do without it
        table = compiled.spec.tail.distribution(values[compiled.tail_start :], bytes(data["tail"])).table
    except DAMAGE as error:
        raise damaged(error) from None
    numbers = np.empty(_VALUES + len(values) + asked.size + table.size)
    numbers[_VALUES : _VALUES + len(values)] = values
    numbers[_USES_RANGES] = compiled.spec.volatility.uses_ranges
    _complete()(compiled.plan, scale, asked, table, numbers)
    return compiled.plan, numbers


def state_size_of(plan: Ints) -> int:
    return int(plan[layout.STATE_SIZE])


@inlined
def follows_window(plan: Ints) -> bool:
    """Whether the tail is the window's own. If not, `model_cdf` and `model_figures` ignore the window."""
    return bool(plan[layout.FOLLOWS_WINDOW])


@inlined
def returns_needed(plan: Ints) -> int:
    """How many of the newest returns the kernels here look at."""
    return _WHOLE_WINDOW if plan[layout.FOLLOWS_WINDOW] else YEAR


@inlined
def give_range(plan: Ints, numbers: Floats, state: Floats, day_range: float) -> None:
    """Comes before `step_model`. A range that is not positive is missing."""
    if numbers[_USES_RANGES] and day_range > 0.0:
        state[plan[layout.STATE_SIZE] + WAITING] = day_range / numbers[_SCALE]


@kernel
def step_model(plan: Ints, numbers: Floats, state: Floats, window: Floats) -> None:
    """Moves the state past the window's last return."""
    step(plan, numbers[_VALUES:], numbers[_SCALE], state, window)


@kernel
def model_cdf(
    plan: Ints, numbers: Floats, state: Floats, window: Floats, value: float, scratch: Floats
) -> float:
    """The probability that the next return is at most `value`."""
    mean, sigma = state[layout.MEAN], state[layout.SIGMA]
    z = standardize(value, mean, sigma)
    if plan[layout.FOLLOWS_WINDOW]:
        table_for_cdf(window, mean, sigma, z, scratch[: window.size])
        return float(call_cdf(plan[layout.TAIL_CDF], (scratch[: window.size], 1.0, z)))
    table = numbers[int(numbers[_TABLE_START]) : int(numbers[_TABLE_END])]
    return float(call_cdf(plan[layout.TAIL_CDF], (table, 1.0, z)))


@kernel
def model_figures(
    plan: Ints, numbers: Floats, state: Floats, window: Floats, figures: Floats, scratch: Floats
) -> None:
    """Writes each slot's VaR and ES at the start of its row of `figures`."""
    mean, sigma = state[layout.MEAN], state[layout.SIGMA]
    slots = numbers[_VALUES + plan[layout.VALUES_END] : int(numbers[_TABLE_START])]
    if plan[layout.FOLLOWS_WINDOW]:
        widest = 0.0
        for first in range(0, slots.size, _SLOT_SIZE):
            widest = max(widest, slots[first + _PROBABILITY])
        table_for_tails(window, mean, sigma, widest, scratch[: window.size])
    for row in range(slots.size // _SLOT_SIZE):
        slot = slots[row * _SLOT_SIZE :]
        var, es = slot[_VAR], slot[_ES]
        if plan[layout.FOLLOWS_WINDOW]:
            var, es = _slot_figures(plan, scratch[: window.size], slot)
        figures[row, 0] = in_returns(var, slot[_SIGN], mean, sigma)
        figures[row, 1] = in_returns(es, slot[_SIGN], mean, sigma)


@kernel
def is_implausible(plan: Ints, numbers: Floats, state: Floats, window: Floats, scratch: Floats) -> bool:
    """Whether the forecast is out of all proportion to the recent returns."""
    mean, sigma, narrower = state[layout.MEAN], state[layout.SIGMA], numbers[_NARROWER_VAR]
    if plan[layout.FOLLOWS_WINDOW]:
        table_for_tails(window, mean, sigma, 1.0 - GATE_LEVEL, scratch[: window.size])
        narrower = narrower_var(plan[layout.TAIL_QUANTILE], scratch[: window.size])
    return doubt_about(mean, sigma, sigma * narrower, window)[0] != PLAUSIBLE


@inlined
def _slot_figures(plan: Ints, table: Floats, slot: Floats) -> tuple[float, float]:
    quantile, mean_below = plan[layout.TAIL_QUANTILE], plan[layout.TAIL_MEAN_BELOW]
    return standard_figures(quantile, mean_below, table, slot[_SIGN], slot[_PROBABILITY])


@entry(NOTHING(INTEGERS, REAL, READ_ONLY, READ_ONLY, VECTOR), brief=True)
def _complete(plan: Ints, scale: float, asked: Floats, table: Floats, numbers: Floats) -> None:
    """Writes all that depends on the scale or the tail."""
    start = numbers.size - table.size
    numbers[_SCALE], numbers[_TABLE_START], numbers[_TABLE_END] = scale, start, numbers.size
    numbers[_NARROWER_VAR] = narrower_var(plan[layout.TAIL_QUANTILE], table)
    copy(numbers[start:], table)
    copy(numbers[start - asked.size : start], asked)
    for first in range(start - asked.size, start, _SLOT_SIZE):
        numbers[first + _VAR], numbers[first + _ES] = _slot_figures(plan, table, numbers[first:])


@lru_cache(maxsize=64)
def _slot_numbers(slots: Slots) -> Floats:
    return np.array([(probability_beyond(level), sign_of(side), 0.0, 0.0) for level, side in slots]).ravel()
