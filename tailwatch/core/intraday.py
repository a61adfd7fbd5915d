"""Provisional figures: the day so far, against the forecast that was made at the last close."""

import datetime as dt
from collections.abc import Iterable
from typing import Literal

import msgspec

from tailwatch.core.events import Absolute, BookFigures, Event, LevelFigures, Side
from tailwatch.core.limit_use import LimitUse
from tailwatch.core.topics import INTRADAY

BREACH = "intraday_breach"

Status = Literal["live", "held", "suspect", "stale", "warming_up", "closed"]


class LevelUse(msgspec.Struct, frozen=True, gc=False):
    """`used` is the loss so far as a share of `var`, and negative for a gain. It is null if not known."""

    level: float
    side: Side
    var: float
    used: float | None

    @classmethod
    def of(cls, level: float, side: Side, var: float, outcome: float | None) -> "LevelUse":
        if outcome is None or var <= 0:
            return cls(level, side, var, None)
        return cls(level, side, var, (0.0 - outcome if side == "long" else outcome) / var)


def most_used(levels: Iterable[LevelUse]) -> LevelUse | None:
    """At the highest level, the side that has used more."""
    return max(levels, key=lambda each: (each.level, each.used or 0.0), default=None)


class Tonight(msgspec.Struct, frozen=True, gc=False):
    """The forecast that a close at this price would bring, unless the model is refitted."""

    mean: float
    volatility: float
    levels: tuple[LevelFigures, ...]


class BookTonight(msgspec.Struct, frozen=True, gc=False):
    """The figure that closes at the prices of `time` would bring, with today's trades, and its limits."""

    time: dt.datetime
    value: float
    levels: tuple[BookFigures, ...]
    limits: tuple[LimitUse, ...]


class _Provisional(Event, frozen=True, kw_only=True):
    topic = INTRADAY

    time: dt.datetime
    session: dt.date
    as_of: dt.date
    status: Status
    levels: tuple[LevelUse, ...]
    note: str | None = None
    simulated: bool = False

    @property
    def used(self) -> float | None:
        return top.used if (top := most_used(self.levels)) else None

    def use_at(self, level: float | None) -> LevelUse | None:
        """The side that has used more of that level's VaR, or of the highest level's."""
        return most_used([each for each in self.levels if level in (None, each.level)])


class Intraday(_Provisional, tag="intraday", frozen=True, kw_only=True):
    """A ticker's return from the close of `as_of` to its quote of `time`, in `session`.

    `price` is that of the last quote that passed the screen, and `held_price` that of a later one which has
    not. The status is `held` until the next quote, and `suspect` if the jump is like a split or a slip of
    unit. It is `stale` if the close before the session has not come.
    """

    ticker: str
    price: float | None
    previous_close: float
    return_: float | None = msgspec.field(name="return")
    tonight: Tonight | None = None
    held_price: float | None = None
    split: float | None = None
    dividend: float | None = None
    absolute: Absolute = msgspec.UNSET

    @property
    def name(self) -> str:
        return self.ticker

    @property
    def outcome(self) -> float | None:
        return self.return_


class BookIntraday(_Provisional, tag="book_intraday", frozen=True, kw_only=True):
    """What the positions of `as_of` have made by `time`, in the book's currency.

    `live` is the share of their gross value that has a price of this session. Series in `unquoted` stay at
    their last close, and those in `held` have a quote that the screen holds. Both list only the first few.
    """

    ticker: None = None
    book: str
    currency: str | None
    pnl: float
    live: float
    unquoted: tuple[str, ...] = ()
    held: tuple[str, ...] = ()
    tonight: BookTonight | None = None

    @property
    def name(self) -> str:
        return self.book

    @property
    def outcome(self) -> float:
        return self.pnl


Provisional = Intraday | BookIntraday
decode_intraday = msgspec.json.Decoder(Provisional).decode
