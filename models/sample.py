"""Checks on the returns that a person hands in."""

from typing import Any

import numpy as np

from tailwatch.errors import InputError
from tailwatch.models.estimation.problem import Problem
from tailwatch.models.kernels.compiler import Floats
from tailwatch.models.kernels.moments import mean_and_deviation
from tailwatch.models.spec import Spec


def checked_problem(spec: Spec, returns: Any) -> Problem:
    values = _finite(_numbers(returns))
    if values.size < (fewest := spec.fewest_returns):
        raise InputError(
            f"{spec} needs at least {fewest} returns, and there are {values.size}. "
            "Give a longer series; 250 or more is best."
        )
    problem = Problem(spec, values)
    if obstacle := problem.obstacle():
        raise InputError(f"Nothing can be fitted: {obstacle}. Check that this is the right series.")
    if _looks_like_prices(problem):
        raise InputError("These look like prices, not returns. Pass numpy.diff(numpy.log(prices)).")
    return problem


def _numbers(returns: Any) -> Floats:
    try:
        given = np.asarray(returns)
        if given.dtype.kind in "bcmM":
            raise TypeError
        values = np.array(given, np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError("Returns must be numbers: an array, a list or a pandas Series.") from None
    if np.ma.isMaskedArray(returns):
        values[np.ma.getmaskarray(returns)] = np.nan
    if values.ndim == 2 and values.shape[1] == 1:
        return values.ravel()
    if values.ndim != 1:
        raise InputError(f"Returns must be one series, but these have shape {values.shape}. Pass one column.")
    return values


def _finite(values: Floats) -> Floats:
    """Drops missing values at the start, which differencing leaves. Any later one would hide a gap."""
    if np.isfinite(values).all():
        return values
    missing = np.isnan(values)
    first = values.size if missing.all() else int(missing.argmin())
    faults = first + np.flatnonzero(~np.isfinite(values[first:]))
    if faults.size:
        raise InputError(
            f"The return at position {faults[0]} is {values[faults[0]]} ({faults.size} are not finite). "
            "Drop or repair the missing or zero prices, then take returns."
        )
    return values[first:]


def _looks_like_prices(problem: Problem) -> bool:
    """Prices stay above zero, and each is close to the one before."""
    if problem.mean > 10 * problem.deviation:
        return True
    if problem.mean < 0.2 * problem.deviation or (problem.returns <= 0).mean() > 0.01:
        return False
    return mean_and_deviation()(np.diff(problem.returns))[1] < 0.7 * problem.deviation
