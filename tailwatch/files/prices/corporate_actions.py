"""Splits and dividends: those that a table declares, and those that adjustment factors or returns imply.

A factor's change shows only against the row before, which may be in another file. So factors are collected
from each table, and turned into splits and dividends once all are read.
"""

import datetime as dt
import math
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from msgspec.structs import replace

from tailwatch.core.bars import at_close
from tailwatch.core.inputs import Price
from tailwatch.errors import InputError
from tailwatch.files.prices.plausibility import by_ticker
from tailwatch.files.spelling import names
from tailwatch.files.spelling.cells import is_missing, listed, quoted
from tailwatch.files.spelling.numbers import parse_number
from tailwatch.files.tables.table import Table

_ROUNDING = 2e-4
_LARGE = 1.15
"""A price ratio beyond this is more than an ordinary dividend, or than a missing day's move."""
_COLUMNS = (
    ("cfacshr", "dlycumfacshr", "mthcumfacshr"),
    ("cfacpr", "dlycumfacpr", "mthcumfacpr", "ajexdi", "ajexm"),
    ("trfd", "trfm", "adj_factor", "s_dq_adjfactor", "复权因子"),
    ("dlyfacprc",),
    ("facshr", "facpr"),
    ("divamt", "dlyorddivamt", "divd", "div"),
    ("ret", "dlyret", "mthret"),
    ("pre_close", "s_dq_preclose", "前收盘", "前收盘价", "昨收", "昨收价"),
)


def is_adjusted(name: str) -> bool:
    """Whether a column's name marks an adjusted close, which already allows for splits and dividends."""
    return "adj" in names.key(name) or names.key(name) in names.ADJUSTED


def declared_actions(table: Table) -> tuple[dict[int, float], dict[int, float]]:
    """The splits and the dividends, each by row."""
    split, dividend = table.find(*names.SPLIT), table.find(*names.DIVIDEND)
    # Yahoo's Close always allows for splits, and for dividends too when no Adj Close stands beside it.
    if table.find(names.YAHOO_SPLIT) is not None and table.find(*names.ADJUSTED) is None:
        dividend = None
    dividends = [] if dividend is None else table.numbers(dividend)
    return (
        {} if split is None else _splits(table, split),
        {row: cash for row, cash in enumerate(dividends) if cash},
    )


def back_adjusted(prices: list[Price]) -> list[Price]:
    """Closes, oldest first, whose plain returns are the total returns. Each ticker's last is unchanged."""
    scales: dict[str, tuple[Price, float]] = {}
    adjusted = []
    for price in reversed(prices):
        later, scale = scales.get(price.ticker, (price, 1.0))
        if later.date != price.date:
            if later.close > 0 and (gain := (later.split or 1) * (1 + (later.dividend or 0) / later.close)):
                scale /= gain
            later = price
        scales[price.ticker] = later, scale
        adjusted.append(replace(at_close(price, price.close * scale), split=None, dividend=None))
    return adjusted[::-1]


def _splits(table: Table, column: int) -> dict[int, float]:
    splits = {}
    for row, cell in enumerate(table.columns[column]):
        if is_missing(cell):
            continue
        sides = [_number(side) for side in re.split(r"[:/]|-?for-?", cell, maxsplit=1)]
        new, old = sides[0], sides[1] if len(sides) > 1 else 1.0
        if new is None or not old:
            raise InputError(
                f"{table.where(row)}: {quoted(cell)} is not a split. Write new shares for old, as 2 or 2:1."
            )
        if new / old not in (0, 1):
            splits[row] = new / old
    return splits


def _number(text: str) -> float | None:
    return parse_number(text, "," if "," in text else ".")


class Factors(NamedTuple):
    """One row's adjustment factors, as research databases give them. None where the table has none."""

    share_divisor: float | None
    """Cumulative, for splits alone."""
    price_divisor: float | None
    """Cumulative: close / divisor allows for splits and spin-offs."""
    multiplier: float | None
    """Cumulative: close * multiplier allows for whatever the divisor does not."""
    split: float | None
    added_shares: float | None
    """The split less 1."""
    cash: float | None
    total_return: float | None
    previous_close: float | None
    """As Chinese exchanges publish it: lowered by the day's dividend and bonus shares."""


FactorsByDay = dict[tuple[str, dt.date], Factors]


def factors_in(table: Table, close: int, rows: Sequence[Price | None]) -> FactorsByDay:
    columns = [table.find(*spellings) for spellings in _COLUMNS]
    if names.key(table.header[close]) not in (*names.CRSP_CLOSE, "dlyclose", "prccd"):
        columns[5:7] = None, None  # elsewhere DIV and RET could mean anything
    if all(column is None for column in columns):
        return {}
    found: FactorsByDay = {}
    for price, *figures in zip(rows, *(crsp_figures(table, column) for column in columns), strict=True):
        if price is not None:
            factors = Factors(*figures)
            # CRSP repeats a day's row for each of its distributions.
            same_day = found.get((price.ticker, price.date))
            if same_day and same_day.cash not in (None, factors.cash):
                factors = factors._replace(cash=(same_day.cash or 0) + (factors.cash or 0))
            found[price.ticker, price.date] = factors
    return found


def crsp_figures(table: Table, column: int | None) -> list[float | None]:
    """A column's numbers, without CRSP's marks for a missing one: a letter, or -44 to -99."""
    if column is None:
        return [None] * len(table)
    mark = table.decimal_mark(column)
    values = (parse_number(cell, mark) for cell in table.columns[column])
    return [value if value is not None and -1 < value < 1e30 else None for value in values]


def with_implied_actions(prices: list[Price], factors: FactorsByDay) -> tuple[list[Price], list[str]]:
    """The prices, oldest first, with the splits and dividends that their factors imply; and notes."""
    actions: dict[tuple[str, dt.date], tuple[float | None, float | None]] = {}
    large = []
    usable = (p for p in prices if (p.ticker, p.date) in factors and 1e-30 < p.close < 1e30)
    for ticker, series in by_ticker(usable).items():
        rows = [
            (price, factors[ticker, day]) for day, price in {price.date: price for price in series}.items()
        ]
        stated = [_stated_gain(before, now, figures) for (before, _), (now, figures) in pairwise(rows)]
        # Ignore a column of returns or previous closes that seldom agrees with the closes.
        trusted = 2 * stated.count(1.0) >= len(stated) - stated.count(None) - 1
        for ((before, old), (now, new)), gain in zip(pairwise(rows), stated, strict=True):
            split, cash = _actions(before, old, now, new, gain if trusted else None)
            if (split or cash) and not (now.split or now.dividend):
                actions[ticker, now.date] = split, cash
                if cash and cash > (_LARGE - 1) * now.close:
                    large.append(f"{ticker} on {now.date}")
    note = (
        f"{listed(large, 3)}: the file adjusts for a large distribution, but does not say how much of it is "
        "new shares. It counts as a dividend, so it is no loss and changes no quantity."
    )
    return [
        replace(price, split=action[0], dividend=action[1])
        if (action := actions.get((price.ticker, price.date)))
        else price
        for price in prices
    ], [note] * bool(large)


def _actions(
    before: Price, old: Factors, now: Price, new: Factors, stated: float | None
) -> tuple[float | None, float | None]:
    """The day's split and dividend. `gain` is the factor by which both together multiply the close."""
    divided = _ratio(old.price_divisor, new.price_divisor)
    split = (
        _ratio(old.share_divisor, new.share_divisor)
        or divided
        or _ratio(new.split, 1)
        or 1 + (new.added_shares or 0)
    )
    gain = (divided or split) * (_ratio(new.multiplier, old.multiplier) or 1)
    move = now.close / before.close
    if not 1 / _LARGE < gain < _LARGE and abs(math.log(move * gain)) > abs(math.log(move)):
        split = gain = 1  # the closes already allow for it
    # A spin-off is in both the divisor and the cash, and must count once.
    if new.cash and new.cash > 0 and (gain == 1 or (split == 1 and divided in (None, 1))):
        gain = 1 + new.cash / now.close
    if stated is not None and abs(stated / gain - 1) > _ROUNDING:
        gain = stated
    if gain / split < 1 / _LARGE:  # only a reverse split raises a price
        split = gain
    cash = now.close * (gain / split - 1)
    return None if split == 1 else round(split, 8), round(cash, 8) if cash > 1e-5 * now.close else None


def _stated_gain(before: Price, now: Price, figures: Factors) -> float | None:
    """The gain that the row's return or previous close implies. None if a session may be missing."""
    if figures.total_return is not None:
        gain, rounding = (1 + figures.total_return) * before.close / now.close, _ROUNDING
    elif figures.previous_close and figures.previous_close > 0:
        gain = before.close / figures.previous_close
        rounding = max(_ROUNDING, min(0.011 / before.close, 0.005))
    else:
        return None
    if abs(gain - 1) <= rounding:
        return 1.0
    days = (now.date - before.date).days
    is_next_weekday = days == 1 or (days <= 3 and now.date.weekday() == 0)
    return gain if is_next_weekday or (days <= 14 and not 1 / _LARGE < gain < _LARGE) else None


def _ratio(top: float | None, bottom: float | None) -> float | None:
    return top / bottom if top and bottom and min(top, bottom) > 1e-30 else None
