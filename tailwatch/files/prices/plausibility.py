"""Detects series that are not daily prices: returns, and weekly or monthly bars."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby, pairwise
from operator import attrgetter, sub
from statistics import median

from tailwatch.core.inputs import Price
from tailwatch.core.patterns import matches_any
from tailwatch.errors import InputError
from tailwatch.files.spelling.cells import listed
from tailwatch.files.tables.table import Table

RETURNS_ADVICE = "Give the prices themselves; `fit` and `study` take returns with --returns."
_IF_LEVELS = " If they are levels, such as spreads, name them with --absolute."
_IF_PRICES = " If these are prices, name their column with --column."
_DAYS_APART = {
    "weekly": range(5, 11),
    "monthly": range(25, 37),
    "quarterly": range(84, 99),
    "yearly": range(358, 373),
}
_MOST_CLOSES = 2000


def by_ticker(prices: Iterable[Price]) -> dict[str, list[Price]]:
    series: dict[str, list[Price]] = defaultdict(list)
    for price in prices:
        series[price.ticker].append(price)
    return dict(series)


def without_returns(table: Table, prices: list[Price], named_as_prices: bool) -> list[Price]:
    """Refuses a table of returns. A few series of returns among prices are left out, with a note."""
    series = by_ticker(prices)
    kinds, near_one = {}, []
    for ticker, rows in series.items():
        if matches_any(table.options.absolute, ticker):  # a spread near zero looks like returns
            continue
        closes = [price.close for price in sorted(rows[:_MOST_CLOSES], key=attrgetter("date"))]
        if _are_returns(closes):
            kinds[ticker] = "returns"
        elif _are_gross_returns(closes):
            near_one.append(ticker)
    # A pegged price looks the same, so only a table that shows no other sign of prices is refused.
    long_enough = [ticker for ticker in near_one if len(series[ticker]) >= 30]
    if not named_as_prices and 2 * len(long_enough) > len(series):
        kinds |= dict.fromkeys(long_enough, "gross returns (1 + r)")
    elif near_one:
        table.note(f"{listed(near_one, 3)}: read as prices, though gross returns (1 + r) look the same.")
    if not kinds:
        return prices
    ticker, kind = next(iter(kinds.items()))
    if 2 * len(kinds) > len(series):
        examples = listed((f"{price.close:g}" for price in series[ticker]), 3)
        overrule = _IF_LEVELS if kind == "returns" else _IF_PRICES
        raise InputError(
            f"{table.name}: these are {kind}, not prices ({ticker}: {examples}). {RETURNS_ADVICE}{overrule}"
        )
    table.note(f"left out {listed(kinds, 3)}: these are {kind}, not prices.{_IF_LEVELS}")
    return [price for price in prices if price.ticker not in kinds]


def _are_returns(values: Sequence[float]) -> bool:
    """Returns take both signs, and their size changes daily. A negative price or yield moves slowly."""
    if min(values) >= 0:
        return False
    moves = [value for value in values if value]
    falls = [value for value in moves if value < 0]
    if not falls or len(falls) < 0.15 * len(moves) or len(moves) < 2 or len(values) < 3:
        return False
    sizes = list(map(abs, moves))
    if max(sizes) < 0.5 and 0 in values:  # a thinly traded share moves by one tick or not at all
        return True
    # One negative value, however often it comes, may be a typo or a code for a missing close.
    if len(set(falls)) < 2 and max(sizes) >= 0.5:
        sizes = [value for value in moves if value > 0 and value % 1]
        if len(sizes) < 3:
            return False
    return median(abs(b - a) for a, b in pairwise(sizes)) > 0.25 * median(sizes)


def _are_gross_returns(values: Sequence[float]) -> bool:
    """Gross returns scatter around 1 afresh each day. A price near 1 stays near its last value."""
    if min(values) > 1.2:
        return False
    moves = [value - 1 for value in values if value != 1]
    if len(moves) < 8 or len(set(moves)) < min(len(moves) / 2, 30):
        return False
    size = median(map(abs, moves))
    crossings = sum((a < 0) != (b < 0) for a, b in pairwise(moves))
    scatter = median(abs(b - a) for a, b in pairwise(moves))
    return 0.001 < size < 0.15 and crossings >= 0.25 * len(moves) and scatter > 0.9 * size


def spacing_notes(dates: Mapping[str, Sequence[dt.date]]) -> list[str]:
    """Names the series whose rows are not daily. Each series' dates come oldest first."""
    found: dict[str, list[str]] = {}
    for name, days in dates.items():
        if spacing := _spacing([gap.days for gap in map(sub, days[1:], days) if gap]):
            found.setdefault(spacing, []).append(name)
    return [
        f"{listed(series, 3)}: these are {spacing} bars, so a VaR from them is not a one-day VaR."
        for spacing, series in found.items()
    ]


def _spacing(gaps: list[int]) -> str | None:
    longer = [gap for gap in gaps if gap >= 5]
    for name, band in _DAYS_APART.items():
        count = sum(gap in band for gap in longer)
        if count >= max(2, 0.6 * len(gaps)):
            return name
        if count >= 12 and any(
            fits and len(list(run)) >= 12 for fits, run in groupby(gaps, band.__contains__)
        ):
            return f"partly {name}"
    return None
