"""How far a series moved over a period, from files or its window: a log return, or a difference."""

import datetime as dt
import math
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import pairwise

from tailwatch.core.inputs import Price
from tailwatch.core.stress import Period
from tailwatch.core.updates import TickerHistory
from tailwatch.models import jumps
from tailwatch.portfolio.proxies import LONGEST_CLOSURE_DAYS


class NoHistoryError(Exception):
    """The history does not cover the period. The message says why."""


def move_in_files(
    prices: Iterable[Price], period: Period, is_absolute: bool = False
) -> tuple[float, list[dt.date]]:
    """Also the dates of any jumps that look like splits. A later row corrects an earlier one."""
    by_date = {price.date: price for price in prices}
    dates = sorted(by_date)
    first, last = _edges(dates, dates[-1], period)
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
    first, last = _edges(history.dates, history.latest, period)
    for place in range(first + 1, last + 1):
        if math.isnan(history.returns[place]):
            raise NoHistoryError(f"its close of {history.dates[place]} is suspect")
    return math.fsum(history.returns[first + 1 : last + 1])


def _edges(dates: Sequence[dt.date], latest: dt.date, period: Period) -> tuple[int, int]:
    """The indexes of the latest closes on or before the period's start and its end."""
    if not dates or dates[0] > period.start:
        raise NoHistoryError(f"it starts on {dates[0] if dates else latest}")
    if latest < period.end - dt.timedelta(max(period.end.weekday() - 4, 0)):
        raise NoHistoryError(f"it ends on {latest}")
    first, last = (bisect_right(dates, edge) - 1 for edge in (period.start, period.end))
    for place, edge in ((first, period.start), (last, period.end)):
        if (edge - dates[place]).days > LONGEST_CLOSURE_DAYS:
            raise NoHistoryError(f"it has no new close in the {LONGEST_CLOSURE_DAYS} days to {edge}")
    return first, last
