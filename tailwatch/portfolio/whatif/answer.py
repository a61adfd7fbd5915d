"""The answer to a question, in the book's base currency."""

import datetime as dt

import msgspec

from tailwatch.portfolio.limits import LimitUse
from tailwatch.portfolio.pending import Losses, PendingTrade
from tailwatch.portfolio.summary import BookStatus


class PositionProfit(msgspec.Struct, frozen=True):
    """What a period or a shock does to a net position. `source` is `files`, `window`, `proxy` or `shock`."""

    ticker: str
    value: float
    pnl: float
    source: str


class BookRisk(msgspec.Struct, frozen=True):
    """The book with or without the trades. `pnl` and `positions` are there when a period was asked for."""

    value: float
    gross: float
    levels: list[Losses]
    limits: list[LimitUse]
    missing: tuple[str, ...]
    proxied: tuple[str, ...]
    suspect: bool
    pnl: float | None = None
    positions: list[PositionProfit] | None = None


class Answer(msgspec.Struct, frozen=True):
    """`after` is null with no trade, and the period's fields with no period."""

    book: str
    as_of: dt.date
    currency: str | None
    status: BookStatus
    period: str | None
    start: dt.date | None = msgspec.field(name="from")
    end: dt.date | None = msgspec.field(name="to")
    before: BookRisk
    after: BookRisk | None
    notes: list[str]
    pending: list[PendingTrade] = []
    """The trades dated after `as_of` that `before` and `after` both include."""
