"""`tailwatch.what_if`: a trade, a shock or a past period, put to a book."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import pandas as pd
from msgspec.structs import astuple

from tailwatch.api.inputs import for_holdings, market_from, positions_from
from tailwatch.api.keywords import (
    HOLDINGS,
    READING,
    SETTINGS,
    config_from,
    date_from,
    either,
    items_of,
    reading_from,
    refuse_unknown,
)
from tailwatch.core.inputs import Price
from tailwatch.core.scorecard import listed
from tailwatch.display.printouts import amounts_of, risk_printout, what_if_printout
from tailwatch.errors import InputError
from tailwatch.files import PositionFile, ReadOptions, currency_notes
from tailwatch.models import warn_caller
from tailwatch.portfolio import LimitUse
from tailwatch.portfolio.whatif import Answer, BookRisk, PositionProfit, Question
from tailwatch.printout import Displayed, Printout
from tailwatch.web import ask_of_files


class BookOutcome(Displayed):
    """The book with or without the trades. `pnl` and `positions` come from a period or from shocks."""

    def __init__(self, risk: BookRisk) -> None:
        self._risk, self.value, self.gross, self.pnl = risk, risk.value, risk.gross, risk.pnl
        self.missing, self.proxied, self.suspect = risk.missing, risk.proxied, risk.suspect
        self.levels = _table(risk.levels, risk.levels[0]).set_index("level").dropna(axis=1, how="all")
        self.limits = _table(risk.limits, LimitUse)
        self.positions = _table(risk.positions or (), PositionProfit)

    def summary(self) -> Printout:
        return risk_printout(self._risk)


class WhatIfResult(Displayed):
    """In the book's currency. `after` is None without trades; `pnl`, `positions` and `limits` include any.

    `figures` has a row for each amount: `before`, and with trades `after` and `change`.
    """

    def __init__(self, question: Question, answer: Answer) -> None:
        self._printout = what_if_printout(question, answer)
        self.book, self.as_of, self.currency = answer.book, answer.as_of, answer.currency
        self.warnings = self._printout.warnings
        self.before, self.after = BookOutcome(answer.before), answer.after and BookOutcome(answer.after)
        last = self.after or self.before
        self.pnl, self.positions, self.limits = last.pnl, last.positions, last.limits
        risks = {"before": answer.before, "after": answer.after}
        self.figures = pd.DataFrame({name: amounts_of(risk, "pnl") for name, risk in risks.items() if risk})
        if answer.after:
            self.figures["change"] = self.figures["after"] - self.figures["before"]

    def summary(self) -> Printout:
        return self._printout


def what_if(
    prices: Any,
    positions: Any,
    book: str | None = None,
    *,
    trades: Any = None,
    shocks: Any = None,
    period: Any = None,
    from_: Any = None,
    to: Any = None,
    propagate: bool = False,
    **keywords: Any,
) -> WhatIfResult:
    """Replays the prices, and asks what trades would do to a book's risk, or shocks or a period to its value.

    `prices` and `positions` are as in `replay`. `book` may be left out where there is only one.
    `trades` is {"AAPL": -100}, a Series like it, or a DataFrame of ticker, quantity and perhaps currency.
    `shocks` is {"type:equity": "-20%"}, a Series like it, or a DataFrame of target and move. Both also take
    their flags' text, such as "AAPL=-100". `period` is a name such as march-2020, or a first and a last date.
    Every other keyword does what the flag of `tailwatch whatif` with its name does.
    """
    refuse_unknown(what_if, keywords, SETTINGS, READING, HOLDINGS, ("trade", "shock", "curve", "curves"))
    config, options = config_from(keywords), reading_from(keywords)
    if isinstance(period, tuple | list) and len(period) == 2 and from_ is to is None:
        period, (from_, to) = None, period
    first, last = (str(date_from(day, name) or "") for day, name in ((from_, "from_"), (to, "to")))
    traded = _texts(either(trades=trades, trade=keywords.get("trade")), "ticker", "quantity", "currency")
    shocked = _texts(either(shocks=shocks, shock=keywords.get("shock")), "target", "move")
    held, book = _holdings(positions, book, for_holdings(options))
    question = Question.parse(book, traded, period and str(period), first, last, shocked, propagate)
    curves = either(curve=keywords.get("curve"), curves=keywords.get("curves"))
    inputs, notes, config = market_from(prices, curves, options, config)
    closes = [each for each in inputs if isinstance(each, Price)]
    if len(closes) < len(inputs):
        raise InputError(
            "The prices of a what-if are closes alone, with no commands or positions among them."
        )
    answer = ask_of_files(question, config, held.positions, closes, lambda _count: None)
    result = WhatIfResult(question, answer)
    notes += held.notes + currency_notes("positions", held.positions, bool(config.base_currencies))
    warn_caller([*notes, *result.warnings])
    return result


def _holdings(given: Any, book: str | None, reading: ReadOptions) -> tuple[PositionFile, str]:
    held = positions_from(given, reading)
    books = sorted({position.book for position in held.positions})
    if book is None and len(books) != 1:
        raise InputError(f"Name the book to ask about. The positions have {listed(books) or 'none'}.")
    if book is not None and len(books) == 1 and book not in books:
        named = positions_from(given, replace(reading, book=book))  # for holdings that name no book
        held = named if named.positions[0].book == book else held
    return held, books[0] if book is None else book


def _texts(given: Any, name: str, amount: str, *optional: str) -> list[str]:
    """Trades or shocks as their flags spell them: NAME=AMOUNT, and then any optional column."""
    if isinstance(given, pd.DataFrame):
        table = given.reset_index().rename(columns=lambda column: str(column).strip().lower())
        columns = [str(column) for column in table if column not in ("index", "level_0")]
        if not {name, amount} <= set(columns) <= {name, amount, *optional}:
            wanted = " and ".join((name, amount)) + "".join(f", and may have {each}" for each in optional)
            raise InputError(f"That table must have the columns {wanted}. It has {', '.join(columns)}.")
        given = table[[c for c in (name, amount, *optional) if c in columns]].itertuples(index=False)
    rows = items_of(list(given.items()) if isinstance(given, pd.Series) else given)
    return [
        f"{row[0]}={row[1]}" + "".join(f":{cell}" for cell in row[2:] if pd.notna(cell))
        if isinstance(row, tuple | list) and len(row) > 1
        else str(row)
        for row in rows
    ]


def _table(rows: Iterable[Any], kind: Any) -> pd.DataFrame:
    return pd.DataFrame(list(map(astuple, rows)), columns=list(kind.__struct_fields__))
