"""Checks the returns that a user passes to `fit`, `study` or the CAPM."""

import math
import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from tailwatch.errors import InputError
from tailwatch.models.dates import Dates, dates_of, oldest_first
from tailwatch.models.estimation.problem import Problem
from tailwatch.models.jumps import SPIKE, likely_faults
from tailwatch.models.kernels.compiler import Floats
from tailwatch.models.spec import Spec

LARGEST_DECIMAL_MOVE = 0.1  # returns whose usual daily move is larger are in percent
_FEWEST_TO_TELL_PRICES = 20
_MOST_NAMED = 10
_SIGNS_REVERSED = (
    "If they were taken from newest-first prices, their signs are reversed: sort the prices first."
)


class Sample(NamedTuple):
    """Checked returns, oldest first. Whoever asked for the check shows the `warnings`."""

    returns: Floats
    dates: Dates | None = None
    warnings: tuple[str, ...] = ()
    labels: Any = None
    """The returns' own pandas index, in their order."""
    dropped: int = 0
    """How many missing values came before them."""

    def labelled(self, values: Floats, name: str, places: Any = None) -> Any:
        """The values of the returns at `places`, or of the last returns, lined up with what the user gave.

        That is a Series, or for an array one of the same length, with NaN where there is no value.
        """
        size = self.returns.size
        places = np.arange(size - len(values), size) if places is None else np.asarray(places, np.int64)
        if self.labels is None and not self.dates:
            padded = np.full(self.dropped + size, np.nan)
            padded[self.dropped + places] = values
            return padded
        import pandas as pd

        labels = pd.DatetimeIndex(list(self.dates or ())) if self.labels is None else self.labels
        is_run = places.size and places[-1] - places[0] == places.size - 1  # a slice keeps the frequency
        return pd.Series(values, labels[places[0] : places[-1] + 1] if is_run else labels[places], name=name)


def checked_sample(returns: Any, dates: Dates | None = None, *, kind: str | None = None) -> Sample:
    """Sorts and checks returns. `dates` default to those of a pandas index. `kind` is log or simple, where
    the returns are known to be decimals of that kind, or difference. Otherwise their unit is inferred.
    """
    has_own_dates = dates is None or dates == dates_of(returns)
    labels = returns.index if has_own_dates and hasattr(returns, "iloc") else None
    values, dates, was_sorted = in_order(returns, dates)
    if was_sorted and labels is not None:
        labels = labels[oldest_first(dates_of(returns) or ())]
    values, dates = _finite(values, dates, was_sorted)
    dropped = len(returns) - values.size
    if kind != "difference" and _looks_like_prices(values):
        raise InputError("These look like prices, not returns. Pass numpy.diff(numpy.log(prices)).")
    notes = [
        f"The returns were not oldest first, so they were sorted by date. {_SIGNS_REVERSED}"
    ] * was_sorted
    if places := likely_faults(_log_moves(values, kind)):
        notes.append(_jump_warning(values, dates, places, dropped))
    return Sample(values, dates, tuple(notes), None if labels is None else labels[dropped:], dropped)


def as_sample(returns: Any) -> Sample:
    """Checks returns for a public function, and warns its caller. A `Sample` is not checked again."""
    if isinstance(returns, Sample):
        return returns
    sample = checked_sample(returns)
    warn_caller(sample.warnings, depth=2)
    return sample


def warn_caller(notes: Iterable[str], depth: int = 1) -> None:
    """Python warnings, which point to the line that called the function `depth` calls above this one."""
    for note in notes:
        warnings.warn(note, stacklevel=depth + 2)


def checked_problem(spec: Spec, returns: Floats, ranges: Any = None) -> Problem:
    if ranges is not None:
        ranges = np.nan_to_num(_numbers(ranges), posinf=0.0)
        if ranges.size != returns.size:
            raise InputError(f"There are {returns.size:,} returns and {ranges.size:,} ranges. Give one each.")
    if returns.size < (fewest := spec.fewest_returns):
        raise InputError(
            f"{spec} needs at least {fewest} returns, and there are {returns.size}. "
            "Give a longer series; 250 or more is best."
        )
    problem = Problem.to_fit(spec, np.ascontiguousarray(returns), ranges)
    if obstacle := problem.obstacle():
        raise InputError(f"Nothing can be fitted: {obstacle}. Check that this is the right series.")
    return problem


def in_order(series: Any, dates: Dates | None = None) -> tuple[Floats, Dates | None, bool]:
    """Any series as numbers, oldest first; its dates, if it has any; and whether it had to be sorted."""
    values, dates = _numbers(series), dates_of(series) if dates is None else dates
    if dates is not None and len(dates) != values.size:
        raise InputError(f"There are {values.size:,} returns and {len(dates):,} dates. Give one for each.")
    if dates is None or (order := oldest_first(dates)) is None:
        return values, dates, False
    return values[order], [dates[place] for place in order], True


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


def _finite(values: Floats, dates: Dates | None, was_sorted: bool) -> tuple[Floats, Dates | None]:
    """Drops missing values at the start, which differencing leaves. Any later one would hide a gap."""
    if np.isfinite(values).all():
        return values, dates
    missing = np.isnan(values)
    first = values.size if missing.all() else int(missing.argmin())
    faults = first + np.flatnonzero(~np.isfinite(values[first:]))
    if was_sorted and missing[-1] and faults.size:
        raise InputError(f"The returns are not oldest first, and the newest is missing. {_SIGNS_REVERSED}")
    if faults.size:
        raise InputError(
            f"The return {_when(dates, faults[0])} is {values[faults[0]]} ({faults.size} are not finite). "
            "Drop or repair the missing or zero prices, then take returns."
        )
    return values[first:], dates and dates[first:]


def _looks_like_prices(values: Floats) -> bool:
    """Prices stay above zero, and each is close to the one before. Medians allow for a wrong close."""
    if values.size < _FEWEST_TO_TELL_PRICES or np.count_nonzero(values <= 0) > 0.01 * values.size:
        return False
    scaled = values / np.abs(values).max()
    mean, deviation, steps = scaled.mean(), scaled.std(), np.diff(scaled)
    if deviation <= 1e-12:  # a constant is refused for that
        return False
    drifts = mean >= 0.2 * deviation and steps.std() < 0.7 * deviation
    return bool(drifts or np.median(np.abs(steps)) < 0.15 * np.median(scaled))


def _log_moves(values: Floats, kind: str | None) -> Floats:
    if kind == "simple":
        return np.log1p(np.maximum(values, -1 + 1e-15))
    sizes = np.abs(values)
    if kind == "difference" and sizes.any():  # as if of a stock whose usual move is 1%
        return values * (0.01 / float(np.median(sizes[sizes > 0])))
    if kind == "log" or sizes.max(initial=0.0) < SPIKE:
        return values
    excess = float(np.median(sizes[sizes > 0])) / LARGEST_DECIMAL_MOVE
    hundreds = math.ceil(math.log(min(max(excess, 1.0), 1e300), 100))  # 1 for percent, 2 for basis points
    moves: Floats = values * 0.01**hundreds
    return moves


def _jump_warning(values: Floats, dates: Dates | None, places: list[int], dropped: int) -> str:
    largest = sorted(sorted(places, key=lambda place: -abs(values[place]))[:_MOST_NAMED])
    named = [f"{_when(dates, place + (0 if dates else dropped))}, {values[place]:.3g}" for place in largest]
    if more := len(places) - len(largest):
        named.append(f"and {more:,} more")
    subject = "return looks" if len(places) == 1 else "returns look"
    return (
        f"{len(places):,} {subject} like an unapplied split, a slip of unit or a wrong close: "
        f"{'; '.join(named)}. Returns are used as they stand, so unless the market really moved so, "
        "the figures are wrong: correct the prices."
    )


def _when(dates: Dates | None, place: int) -> str:
    return f"on {dates[place]}" if dates else f"at position {place}"
