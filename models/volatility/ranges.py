"""What the volatilities that use the day's range, ln(high / low), have in common.

A range is put on the scale of the returns by the ratio of their two running means, over the days that have
both. So a series can gain or lose its ranges with no change of level, and a day without one uses its return.
"""

from tailwatch.models.kernels.compiler import Floats, inlined

RANGE_STATE = 3
"""Such a state ends with the two running means, and a place where the day's range waits for `advance`."""
_SIZES, _RANGES, WAITING = range(-RANGE_STATE, 0)
RANGE_ROW = -1
"""The row of a filter's `work` that has the ranges."""

_YEAR = 250
_WIDEST = 8.0  # in σ beyond the return: a wider range is taken for a wrong high or low


@inlined
def forget_ranges(state: Floats) -> None:
    state[_SIZES] = state[_RANGES] = state[WAITING] = 0.0


@inlined
def take_range(state: Floats, residual: float, sigma: float, squared: bool) -> float:
    """Uses up the waiting range. Gives it as a stand-in for |ε|, or for ε² if `squared`."""
    size, width = abs(residual), min(state[WAITING], abs(residual) + _WIDEST * sigma)
    state[WAITING] = 0.0
    if squared:
        size, width = size * size, width * width
    if not width > 0.0:
        return size
    state[_SIZES] += (size - state[_SIZES]) * (1 / _YEAR)
    state[_RANGES] += (width - state[_RANGES]) * (1 / _YEAR)
    return float(width * state[_SIZES] / state[_RANGES])
