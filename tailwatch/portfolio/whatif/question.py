"""A question about a book, as the command line and the URL both write it."""

import datetime as dt
from collections.abc import Iterable
from typing import NamedTuple

from tailwatch.core.inputs import Position
from tailwatch.core.position_rules import position_flaw
from tailwatch.errors import InputError

MAX_TRADES = 200

PERIODS = {
    "black-monday-1987": ("1987-10-16", "1987-10-19"),
    "russia-1998": ("1998-07-17", "1998-08-31"),
    "dotcom-2000": ("2000-03-24", "2002-10-09"),
    "september-2001": ("2001-09-10", "2001-09-21"),
    "lehman-2008": ("2008-09-12", "2008-10-10"),
    "crisis-2008": ("2007-10-09", "2009-03-09"),
    "euro-2011": ("2011-07-22", "2011-10-03"),
    "taper-2013": ("2013-05-21", "2013-06-24"),
    "china-2015": ("2015-08-17", "2015-08-25"),
    "february-2018": ("2018-01-26", "2018-02-08"),
    "march-2020": ("2020-02-19", "2020-03-23"),
    "rates-2022": ("2022-01-03", "2022-10-12"),
}


class Period(NamedTuple):
    """From the close of `start` to that of `end`."""

    start: dt.date
    end: dt.date
    name: str | None = None


class Question(NamedTuple):
    """A trade is a position to add to those that the book holds."""

    book: str
    trades: tuple[Position, ...] = ()
    period: Period | None = None

    @classmethod
    def parse(
        cls, book: str, trades: Iterable[str], period: str | None, start: str | None, end: str | None
    ) -> "Question":
        question = cls(book, tuple(_trade(book, text) for text in trades), _period(period, start, end))
        if not (question.trades or question.period):
            raise InputError("Give a trade, such as AAPL=100, or a period: its name, or dates from and to.")
        if len(question.trades) > MAX_TRADES:
            raise InputError(f"A question may hold {MAX_TRADES} trades.")
        return question


def _trade(book: str, text: str) -> Position:
    ticker, _, amount = text.rpartition("=")  # EURUSD=X has an equals sign of its own
    quantity, _, currency = amount.partition(":")
    try:
        trade = Position(book, ticker, float(quantity), currency or None)
    except ValueError:
        trade = None
    if not (trade and ticker):
        raise InputError(f'A trade is TICKER=QUANTITY[:CURRENCY], such as AAPL=-100, not "{text[:100]}".')
    if flaw := position_flaw(trade):
        raise InputError(flaw)
    return trade


def _period(name: str | None, start: str | None, end: str | None) -> Period | None:
    if name:
        if start or end:
            raise InputError("Give a period's name, or dates from and to, not both.")
        if name not in PERIODS:
            raise InputError(f'"{name[:100]}" is not a named period. They are {", ".join(PERIODS)}.')
        start, end = PERIODS[name]
    if not (start or end):
        return None
    try:
        period = Period(dt.date.fromisoformat(start or ""), dt.date.fromisoformat(end or ""), name or None)
    except ValueError:
        raise InputError("A period needs both dates, from and to, each written as 2020-02-19.") from None
    if period.end <= period.start:
        raise InputError("A period runs from one close to a later one. For a day, start at the close before.")
    return period
