"""A question about a book, as the command line and the URL both write it."""

from collections.abc import Iterable
from typing import NamedTuple

from tailwatch.core.inputs import Position
from tailwatch.core.position_rules import position_flaw
from tailwatch.core.stress import Period, Shock, period_of, shocks_of
from tailwatch.errors import InputError

MAX_TRADES = 200


class Question(NamedTuple):
    """A trade is a position to add to those that the book holds."""

    book: str
    trades: tuple[Position, ...] = ()
    period: Period | None = None
    shocks: tuple[Shock, ...] = ()
    propagate: bool = False

    @classmethod
    def parse(
        cls,
        book: str,
        trades: Iterable[str],
        period: str | None,
        start: str | None,
        end: str | None,
        shocks: Iterable[str] = (),
        propagate: bool = False,
    ) -> "Question":
        traded = tuple(_trade(book, text) for text in trades)
        question = cls(book, traded, period_of(period, start, end), shocks_of(shocks), propagate)
        if not (question.trades or question.period or question.shocks):
            raise InputError(
                "Give a trade, such as AAPL=100, a shock, such as AAPL=-20%, or a period: its name, or dates "
                "from and to."
            )
        if question.period and question.shocks:
            raise InputError("Give a period or shocks, not both.")
        if propagate and not question.shocks:
            raise InputError("There is nothing to propagate. Give a shock too.")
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
