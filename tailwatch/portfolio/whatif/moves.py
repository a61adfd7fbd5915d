"""How far a series moved over a period, from files or its window: a log return, or a difference."""

import datetime as dt
import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from tailwatch.core.inputs import Price
from tailwatch.core.stress import Period
from tailwatch.core.updates import TickerHistory
from tailwatch.models import jumps
from tailwatch.portfolio.scenarios.periods import NoHistoryError, edges_of, move_over


def move_in_files(
    prices: Iterable[Price], period: Period, is_absolute: bool = False
) -> tuple[float, list[dt.date]]:
    """Also the dates of any jumps that look like splits. A later row corrects an earlier one."""
    by_date = {price.date: price for price in prices}
    dates = sorted(by_date)
    first, last = edges_of(_ordinals(dates), dates[-1], period)
    closes = [by_date[date] for date in dates[first : last + 1]]
    if is_absolute and math.isfinite(difference := closes[-1].close - closes[0].close):
        return difference, []
    for price in closes:
        figures = (price.close, price.split or 1.0, price.close + (price.dividend or 0.0))
        if not all(1e-50 < figure < 1e50 for figure in figures):
            raise NoHistoryError(f"its close of {price.date} gives no return")
    returns = {price.date: price.log_return(before.close) for before, price in pairwise(closes)}
    return math.fsum(returns.values()), [date for date, move in returns.items() if abs(move) > jumps.HALVING]


def move_in_window(history: TickerHistory, period: Period) -> float:
    return move_over(_ordinals(history.dates), np.array(history.returns), history.latest, period)


def _ordinals(dates: Sequence[dt.date]) -> NDArray[np.int64]:
    return np.array([date.toordinal() for date in dates], np.int64)
