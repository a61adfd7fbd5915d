"""Checks on the arguments that the backtests share."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tailwatch.errors import InputError

Hits = NDArray[np.bool_]


def tail_probability(level: float) -> float:
    """The violation rate that a VaR at this level promises."""
    if not 0 < level < 1:
        raise InputError(f"level {level} must lie between 0 and 1, such as 0.99.")
    return 1.0 - float(level)


def as_hits(hits: ArrayLike) -> Hits:
    values = np.asarray(hits)
    if values.ndim != 1 or (values.dtype != np.bool_ and not np.isin(values, (0, 1)).all()):
        raise InputError("hits must be one true or false value a day, oldest first.")
    return values.astype(np.bool_, copy=False)
