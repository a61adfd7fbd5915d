"""Which past dates are a book's scenarios, and each series' residuals or returns on them."""

from collections.abc import Sequence
from functools import reduce
from operator import or_
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tailwatch.backtest import Floats
from tailwatch.portfolio.market.by_series import SeriesList
from tailwatch.portfolio.market.day import MarketDay
from tailwatch.portfolio.market.factor import ByDay

NEGLIGIBLE = 0.01
"""The smallest series, up to this share of the sum of their risks, have no say in the scenarios' dates."""


class _Calendars(NamedTuple):
    """`bits` holds Python integers, with bit k set if the series had a return k days ago."""

    bits: NDArray[Any]
    last: NDArray[np.int64]
    fitted: NDArray[np.int64]
    is_mature: NDArray[np.bool_]


def scenario_dates(
    series: SeriesList, risks: Floats, day: MarketDay, count: int, are_returns: bool
) -> NDArray[np.int64]:
    """The ordinals of the last `count` days on which a series that matters had a return."""
    today = day.date.toordinal()
    shared = day.shared(("calendars", are_returns), lambda names: _calendars(names, day, are_returns))
    calendars = shared.take(series)
    material = _material(risks, calendars.is_mature)
    if not material.size:  # every history is to be filled, on weekdays
        days = np.arange(today - 2 * min(count, 1000), today + 1)
        return days[(days - 1) % 7 < 5][-count:] if series.names else days[:0]
    last = int(calendars.last[material].max())
    if day.market.stops_at_last_fit:
        last = min(last, int(calendars.fitted.max()) or last)
    bits: int = reduce(or_, calendars.bits[material].tolist()) >> (today - last)
    packed = np.frombuffer(bits.to_bytes((bits.bit_length() + 7) // 8, "little"), np.uint8)
    ages = np.unpackbits(packed, bitorder="little")[: 8 * count + 1].nonzero()[0][:count]
    return last - ages[::-1]


def values_on(
    days: NDArray[np.int64], names: Sequence[str], day: MarketDay, are_returns: bool
) -> NDArray[np.float32]:
    """A row for each name, with NaN where it had no return."""
    first, last = days[[0, -1]].tolist() if days.size else (0, -1)
    table = np.full((len(names), last + 1 - first), np.nan, np.float32)
    for row, history in enumerate(_histories(names, day, are_returns)):
        if history is not None:
            own, end = history.first, history.last
            start, stop = own if own > first else first, (end if end < last else last) + 1
            if start < stop:
                table[row, start - first : stop - first] = history.values[start - own : stop - own]
    return table.take(days - first, axis=1)


def _histories(names: Sequence[str], day: MarketDay, are_returns: bool) -> list[ByDay | None]:
    factors = map(day.market.__getitem__, names)
    return [each.returns_at(day.date) if are_returns else each.residuals_at(day.date) for each in factors]


def _calendars(names: Sequence[str], day: MarketDay, are_returns: bool) -> _Calendars:
    today, bits, facts = day.date.toordinal(), np.zeros(len(names), object), np.zeros((3, len(names)), int)
    for row, history in enumerate(_histories(names, day, are_returns)):
        if history is not None:
            values = history.values[: history.last + 1 - history.first]
            packed = int.from_bytes(np.packbits(values == values).tobytes())
            bits[row] = packed >> (-values.size % 8) << (today - history.last)
            facts[:, row] = history.last, history.fitted, history.is_mature
    return _Calendars(bits, facts[0], facts[1], facts[2] > 0)


def _material(risks: Floats, is_mature: NDArray[np.bool_]) -> NDArray[np.intp]:
    """The rows whose histories give the dates."""
    order = np.argsort(risks, kind="stable")
    is_negligible = np.cumsum(risks[order]) < NEGLIGIBLE * risks.sum()
    rows = order[~is_negligible & is_mature[order]]
    return rows if rows.size else is_mature.nonzero()[0]
