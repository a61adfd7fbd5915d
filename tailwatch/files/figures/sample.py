"""One series of returns between two dates, from a file of prices or of returns."""

import datetime as dt
import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

from tailwatch.core.bars import ranges_of
from tailwatch.core.inputs import Price, difference
from tailwatch.core.patterns import matches_any
from tailwatch.errors import InputError
from tailwatch.files.figures.returns import read_returns
from tailwatch.files.options import ReadOptions
from tailwatch.files.prices.reading import read_prices

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


@dataclass(frozen=True)
class FileSample:
    """`dates` are those of the returns, where the file has any. `kind` is log, simple or difference."""

    name: str
    dates: list[dt.date] | None
    returns: "NDArray[np.float64]"
    kind: str | None = None
    ranges: "NDArray[np.float64] | None" = None


def read_sample(
    file: str,
    options: ReadOptions,
    start: dt.date | None,
    end: dt.date | None,
    kind: str | None,
    warn: Callable[..., None],
) -> FileSample:
    """`kind` is log or simple for a file of prices, whose first row in range gives no return of its own."""
    if kind is None:
        first, last = start or dt.date.min, end or dt.date.max
        dates, returns, notes = read_returns(file, options)
        warn(*notes)
        if dates is None:
            if start or end:
                raise InputError(f"{file} has no dates, so --from and --to cannot be used.")
            return FileSample(file, None, returns)
        kept = [index for index, date in enumerate(dates) if first <= date <= last]
        _require_rows(file, len(kept), dates)
        return FileSample(file, [dates[index] for index in kept], returns[kept])
    found = read_prices(file, options)
    warn(*found.notes)
    return sample_of(file, found.prices, options, start, end, kind)


def sample_of(
    source: str,
    every: list[Price],
    options: ReadOptions,
    start: dt.date | None,
    end: dt.date | None,
    kind: str,
) -> FileSample:
    """The returns of the prices from `start` to `end`. Errors name the `source`."""
    import numpy as np

    first, last = start or dt.date.min, end or dt.date.max
    prices = _one_series(source, [price for price in every if first <= price.date <= last], options)
    _require_rows(source, len(prices), [price.date for price in every])
    name, dates = prices[0].ticker, [price.date for price in prices[1:]]
    if matches_any(options.absolute, name):
        moves = [difference(a.close, b.close, b.dividend or 0.0) for a, b in pairwise(prices)]
        return FileSample(name, dates, np.array(moves), "difference", np.array(ranges_of(prices, True)))
    logs = np.array([later.log_return(earlier.close) for earlier, later in pairwise(prices)])
    returns = np.expm1(logs) if kind == "simple" else logs
    return FileSample(name, dates, returns, kind, np.array(ranges_of(prices)))


def _require_rows(file: str, count: int, dates: list[dt.date]) -> None:
    if not count:
        span = f": its dates run from {dates[0]} to {dates[-1]}" if dates else ""
        raise InputError(f"{file} has no rows between --from and --to{span}.")


def _one_series(file: str, prices: list[Price], options: ReadOptions) -> list[Price]:
    tickers = sorted({price.ticker for price in prices})
    if len(tickers) > 1:
        raise InputError(f"{file} has {len(tickers)} tickers. Pick one, such as --ticker {tickers[0]}.")
    lowest = -math.inf if any(matches_any(options.absolute, name) for name in tickers) else 0
    by_date: dict[dt.date, Price] = {}
    for price in prices:
        if not lowest < price.close < math.inf:
            raise InputError(
                f"{file}: the close of {price.date} is {price.close:g}, which has no return. "
                "Correct it, or leave it out with --from or --to. For a column of returns, pass --returns. "
                "For a level that can be zero or negative, pass --absolute to `fit`."
            )
        if by_date.setdefault(price.date, price).close != price.close:
            raise InputError(f"{file} has two different closes for {price.date}. Remove the wrong one.")
    return list(by_date.values())
