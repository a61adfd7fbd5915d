"""What positions are worth in a book's base currency."""

import datetime as dt
import math
from collections.abc import Callable, Iterable
from functools import cache

import msgspec

from tailwatch.streams.books.holdings import History, Lot
from tailwatch.streams.books.member import Member
from tailwatch.streams.monitor.book_config import currency_pair
from tailwatch.streams.monitor.marks import Mark

Route = tuple[tuple[str, int], ...]
"""Rates, each with 1 to multiply by it or −1 to divide."""
Market = Callable[[str], Member]

_CENTS = {"GBp": "GBP", "GBX": "GBP", "ZAc": "ZAR", "ZAC": "ZAR", "ILA": "ILS"}  # as exchanges quote them


class Exposure(msgspec.Struct, array_like=True):
    """A net position. Its value moves with its ticker and with each rate of its route."""

    ticker: str
    route: Route
    quantity: float
    value: float


class Valuation(msgspec.Struct):
    """`unpriced` names each ticker or pair of currencies for want of which a position was left out."""

    exposures: dict[tuple[str, Route], Exposure]
    unpriced: list[str]


def currency_of(lot: Lot, mark: Mark | None) -> tuple[str | None, float]:
    """The currency of a position's price, and how much of it one unit of that price is."""
    code = lot.currency or (mark.currency if mark else None)
    if code in _CENTS:
        return _CENTS[code], 0.01
    return code and code.upper(), 1.0


@cache
def route_between(source: str | None, base: str | None, rates: tuple[str, ...]) -> Route | None:
    """The fewest rates that turn one currency into the other; among equals, those named first."""
    routes: dict[str | None, Route] = {source: ()}
    for currency in (reached := [source]):
        for rate in rates:
            unit, price = currency_pair(rate) or ("", "")
            for start, end, sign in ((unit, price, 1), (price, unit, -1)):
                if start == currency and end not in routes:
                    routes[end] = (*routes[currency], (rate, sign))
                    reached.append(end)
    return () if source is None else routes.get(base)


def value_positions(
    lots: Iterable[tuple[History, Lot]],
    date: dt.date,
    base: str | None,
    rates: tuple[str, ...],
    market: Market,
) -> Valuation:
    exposures: dict[tuple[str, Route], Exposure] = {}
    unpriced: set[str] = set()
    for history, lot in lots:
        mark = market(history.ticker).at(date)
        if mark is None:
            unpriced.add(history.ticker)
            continue
        currency, price = currency_of(lot, mark)
        route = route_between(currency, base, rates)
        if route is None:
            unpriced.add(f"{currency}{base}")
            continue
        price *= mark.close
        for rate, sign in route:
            fixing = market(rate).at(date)
            price *= _in_first_unit(fixing) ** sign if fixing else math.nan
            unpriced.update(() if fixing else (rate,))
        if math.isnan(price):
            continue
        shares = lot.shares_at(mark)
        if known := exposures.get((history.ticker, route)):
            known.quantity += shares
            known.value += shares * price
        else:
            exposures[history.ticker, route] = Exposure(history.ticker, route, shares, shares * price)
    return Valuation(exposures, sorted(unpriced))


def _in_first_unit(fixing: Mark) -> float:
    """A rate has no quantity to adjust, so a slip in its unit is taken out of the rate itself."""
    return fixing.close * math.prod(ratio for _, ratio in fixing.splits)


def profit(exposures: Iterable[Exposure], after: dt.date, through: dt.date, market: Market) -> float:
    """Hypothetical profit and loss: what the positions of one date have made by another, dividends too."""

    def move(ticker: str) -> float:
        return sum(map(_true_return, market(ticker).between(after, through)))

    return math.fsum(
        e.value * math.expm1(min(move(e.ticker) + sum(sign * move(rate) for rate, sign in e.route), 200))
        for e in exposures
    )


def _true_return(mark: Mark) -> float:
    if mark.date not in mark.left_out:
        return mark.log_return
    return mark.log_return + math.log(dict(mark.splits).get(mark.date, 1.0))
