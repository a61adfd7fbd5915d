"""The arrays that hold subjects' numbers, with a row for each subject. Kernels and Python share them."""

from ctypes import Structure, c_bool, c_double, c_int32, c_int64
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numpy.typing import NDArray

RETURNS, SCORES, REFITS, PRICES, RETURN_DAYS, CHALLENGER_SCORES, PAIRS = range(7)
"""The series that a subject may have. They are stored under these numbers, so add a new one last."""
SERIES = 7
BLOCKS = 7
"""The most blocks that hold a subject's series in the store. See `storing.py`."""
NO_FORECAST = NO_MODEL = NO_CALENDAR = NO_ALLOWANCE = -1


class CardNumbers(Structure):
    """A subject's single numbers. A book or a CAPM link leaves those that it has no use for at zero."""

    _fields_ = (
        ("days", c_int32),
        ("day", c_int32),  # the latest date's ordinal
        ("close", c_double),
        ("last_return", c_double),  # NaN if there is none
        ("unchanged_days", c_int32),
        ("last_blank_row", c_int32),  # no later return is NaN
        ("fast_variance", c_double),  # these two are the screen's measures of a usual move
        ("slow_variance", c_double),
        ("alarm", c_double),  # the evidence that the model has failed
        ("state_size", c_int32),
        # The forecast that the next day will score. Its VaRs and ESs are in `Columns.figures`.
        ("forecast_revision", c_int32),
        ("scale", c_double),
        ("has_fuller_forecast", c_bool),  # Python holds one with a horizon, or with other levels
        # What the store and the counts are behind on.
        ("is_counted", c_bool),
        ("is_unwritten", c_bool),
        ("written_days", c_int32),
        ("stored_blocks", c_int32),  # a bit for each
        # The rest follow from the settings, and from the state that Python holds.
        ("phase", c_int64),
        ("left_out", c_int32),  # how many days `Columns.left_out` has
        ("plan", c_int32),
        ("fitted_parameters", c_int32),  # for the alarm's allowance; `NO_ALLOWANCE` if it has none
        ("calendar", c_int32),
        ("suspect_expires_at", c_int32),  # a number of returns
        ("unchanged_grace", c_int32),  # how many more unchanged closes than a stock's are ordinary
        ("is_absolute", c_bool),  # its returns are differences
        ("simple_returns", c_bool),
        ("has_own_model", c_bool),
        ("is_on_fallback", c_bool),
        ("has_new_settings", c_bool),
        ("lacks_holidays", c_bool),
        ("is_live_and_quiet", c_bool),  # its own model is in force, and it has no alert
        ("is_unusual", c_bool),  # its next day starts as unusual: Python sees every step
        ("ends_in_python", c_bool),  # Python sees the last step of its next day
    )


class SeriesSpan(Structure):
    """A series holds the rows numbered from `first` up to `end`. Row `base` would start its buffer."""

    _fields_ = (
        ("first", c_int32),
        ("end", c_int32),
        ("base", c_int32),
        ("unchanged", c_int32),  # rows before this one are as they were stored; −1 after a restart
    )


CARD, SPAN = np.dtype(CardNumbers), np.dtype(SeriesSpan)


class Columns(NamedTuple):
    """Each array's first index is the subject's row, except in the last two, where it is the series."""

    cards: NDArray[Any]
    figures: NDArray[np.float64]  # for each slot, VaR and ES
    counts: NDArray[np.uint16]  # for each slot, the check window's valid days and its violations
    left_out: NDArray[np.int32]  # the days whose closes proved to be faults
    states: NDArray[np.float64]  # the model's state, which each day moves
    models: NDArray[np.float64]  # the fitted model, from `flat_model`
    spans: NDArray[Any]  # for each series
    block_starts: NDArray[np.int32]  # for each stored block and series, the number of its first row
    buffers: tuple[NDArray[np.uint8], ...]  # an array for each series
    row_sizes: NDArray[np.int64]
    kept_rows: NDArray[np.int64]


def array_type(dtype: Any, dimensions: int = 1) -> Any:
    """A kernel's type for a contiguous array."""
    return types.Array(numba.from_dtype(np.dtype(dtype)), dimensions, "C")


Bytes = NDArray[np.uint8]
BYTES: Any = array_type(np.uint8)
COLUMNS: Any = types.NamedTuple(
    (
        array_type(CARD),
        array_type(np.float64, 3),
        array_type(np.uint16, 3),
        array_type(np.int32, 2),
        array_type(np.float64, 2),
        array_type(np.float64, 2),
        array_type(SPAN, 2),
        array_type(np.int32, 3),
        types.UniTuple(array_type(np.uint8, 2), SERIES),
        array_type(np.int64),
        array_type(np.int64),
    ),
    Columns,
)
