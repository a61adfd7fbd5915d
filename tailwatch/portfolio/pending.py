"""What a book's last figure does not show: trades dated after it, and what the next figure waits for."""

import datetime as dt
from collections.abc import Sequence

import msgspec

from tailwatch.core.events import BookFigures, BookForecast
from tailwatch.core.settings import Limit
from tailwatch.core.usable import is_usable
from tailwatch.portfolio.book import Book, Forecasted
from tailwatch.portfolio.limits import LimitUse, limit_uses

LISTED_TRADES = 100


class PendingTrade(msgspec.Struct, frozen=True):
    """`book` will hold `quantity` from the close of `date`. The last figure has `before`."""

    book: str
    ticker: str
    date: dt.date
    before: float
    quantity: float


class PendingFigure(msgspec.Struct, frozen=True):
    """The last figure, had the trades dated up to `through` been made."""

    through: dt.date
    figure: BookForecast


class Losses(msgspec.Struct, frozen=True, omit_defaults=True):
    level: float
    var: float
    es: float
    horizon_var: float | None = None
    horizon_es: float | None = None
    stressed_var: float | None = None
    stressed_es: float | None = None
    benchmark_var: float | None = None

    @classmethod
    def of(cls, figures: BookFigures) -> "Losses":
        return cls(*(getattr(figures, name) for name in cls.__struct_fields__))


class PendingRisk(msgspec.Struct, frozen=True):
    """A pending figure as it is shown, beside the limits in force."""

    through: dt.date
    value: float
    gross: float
    missing: tuple[str, ...]
    levels: list[Losses]
    limits: list[LimitUse]


class Pending(msgspec.Struct, frozen=True, omit_defaults=True):
    """`figures` are those after the first date's trades and after them all. `trades` lists the earliest."""

    waiting: str | None = None
    trade_count: int = 0
    trades: tuple[PendingTrade, ...] = ()
    figures: tuple[PendingFigure, ...] = ()

    def risks(self, limits: Sequence[Limit]) -> list[PendingRisk]:
        risks = []
        for each in self.figures:
            if is_usable(figure := each.figure):
                levels = list(map(Losses.of, figure.levels))
                uses = limit_uses(figure, limits)
                risks.append(
                    PendingRisk(each.through, figure.value, figure.gross, figure.missing, levels, uses)
                )
        return risks


NOTHING_PENDING = Pending()
decode_pending = msgspec.msgpack.Decoder(Pending).decode


def pending_trades(book: Book) -> list[PendingTrade]:
    """Earliest first."""
    if not book.holdings.next_change(book.date):
        return []
    trades = []
    for history in book.holdings.histories.values():
        if not history.book:  # it stands in for a position in a backtest
            continue
        held, update = history.at(book.date), book.market[history.ticker].at(book.date)
        latest = before = held.quantity if held else 0.0
        if held and update and held.terms.type == "equity":
            latest = before = held.quantity * held.split_since(update)
        for lot in history.lots:
            if lot.effective > book.date and lot.quantity != latest:
                trades.append(PendingTrade(history.book, history.ticker, lot.effective, before, lot.quantity))
                latest = lot.quantity
    return sorted(trades, key=lambda trade: (trade.date, trade.book, trade.ticker))


def pending_of(book: Book, waiting: str | None) -> Pending:
    trades = pending_trades(book)
    figures, as_of = [], book.date
    if not book.last.figures:  # a new book is valued at its members' latest closes
        later = book.holdings.at(book.date).later
        as_of = max((book.market[ticker].last_date for ticker, _ in later), default=as_of)
    for date in sorted({trade.date for trade in trades[:1] + trades[-1:]}):
        has_closes = dt.date.min < as_of <= date  # else its history has yet to come, or is on its way
        found = book.forecast(as_of, book.held_at(date), as_of - dt.timedelta(1)) if has_closes else None
        if isinstance(found, Forecasted):
            figures.append(
                PendingFigure(date, msgspec.structs.replace(found.figure, positions=(), breakdown=()))
            )
    return Pending(waiting, len(trades), tuple(trades[:LISTED_TRADES]), tuple(figures))
