"""What the monitor tells the portfolio, on the joins topic: closes and positions for books and the CAPM."""

import datetime as dt
from typing import Literal, NamedTuple

import msgspec

from tailwatch.core.events import DatedEvent, Event, Reject
from tailwatch.core.inputs import Position, reject
from tailwatch.core.topics import JOINS

Ruling = Literal["held", "open", "real", "error", "split"]
"""A suspect close is `held` out of the model at first, and `open` if only an operator can settle it."""

HISTORY_ROW = [("day", "<i4"), ("move", "<f4")]
"""A date's ordinal, and the log return or difference up to its close, without splits and faults."""


class BookUpdate(Event, frozen=True, kw_only=True):
    """A ticker's updates rise in `number`, so one that does not is a repeat."""

    topic = JOINS

    ticker: str
    number: int


class PositionUpdate(BookUpdate, tag="holding", frozen=True, kw_only=True):
    """A position. It cannot take effect before `earliest`, since books know nothing of the ticker then."""

    position: Position
    earliest: dt.date


class MarketUpdate(BookUpdate, tag="mark", frozen=True, kw_only=True, omit_defaults=True, gc=False):
    """A ticker after one close, for books. It replaces the updates of this date and of all later ones."""

    date: dt.date
    latest: dt.date
    """Later than `date` while a restatement has more updates to come."""
    next_session: dt.date | None = None
    close: float  # with any fault that has yet to end taken out
    log_return: float
    used: float | None = None
    """The return as the model saw it, if it did."""
    usual_move: float
    forecast: tuple[float, float] | None = None
    """The next return's mean and volatility."""
    currency: str | None = None
    splits: tuple[tuple[dt.date, float], ...] = ()
    left_out: tuple[dt.date, ...] = ()
    suspect: bool = False
    residuals: bytes = b""
    """After a fit, the window's standardised residuals as 4-byte floats."""
    days: bytes = b""
    """Their days, as 2-byte numbers modulo 2¹⁶."""
    jump_ratio: float | None = None  # what takes the jump out of this date's return, if it was left out
    early_returns: bytes = b""
    """In the first update of a ticker that is warming up, its returns so far, in place of `residuals`."""
    absolute: bool = False
    """The series is modelled in differences, so each return here is a difference."""
    history: bytes | None = None
    """Every true return up to this date, as `HISTORY_ROW`s. It comes once, and replaces any earlier one."""
    dynamics: bytes = b""
    """With a horizon, what simulates the model's next days."""
    replaces_from: dt.date | None = None
    """In the first update after closes were added or taken away. No update from this date on stands."""
    recalled_from: dt.date | None = None
    """It is told again, and has not changed. Its run of updates serves figures from this date on."""
    can_recall: bool = False
    """The ticker has all its closes, so it can answer a `Recall`."""
    is_approximate: bool = False
    """It is recalled, and may differ from the update that books first had of its date. That one stands."""


class ActualUpdate(Event, tag="actual", frozen=True, kw_only=True):
    """A book's actual profit and loss. It replaces any earlier one of that date."""

    topic = JOINS

    ticker: None = None
    book: str
    date: dt.date
    pnl: float


class ReturnUpdate(DatedEvent, tag="session", frozen=True, kw_only=True):
    """A stock or an index after one close, for the CAPM. It replaces updates as a `MarketUpdate` does.

    A ticker's updates rise in `place`, so one that does not is a repeat. The last three fields are as there.
    """

    topic = JOINS

    date: dt.date
    latest: dt.date
    log_return: float
    after_gap: bool
    unchanged: int
    rulings: tuple[tuple[dt.date, Ruling], ...]
    """The ruling on each recent suspect close."""
    forecast: tuple[float, float] | None
    recalls: int = 0
    """How many times the ticker has told links of its closes again."""
    replaces_from: dt.date | None = None
    recalled_from: dt.date | None = None
    can_recall: bool = False

    @property
    def place(self) -> tuple[int, int, int]:
        return self.revision, self.recalls, self.date.toordinal()


class Pause(Event, tag="pause", frozen=True, kw_only=True):
    """The workers have no input waiting. It is logged on the joins topic, so that a rebuild sees it too."""

    topic = JOINS

    today: dt.date


class TickerHistory(NamedTuple):
    """What a what-if needs of a ticker: the update that buying it would send, and its true log returns."""

    update: MarketUpdate | None
    dates: list[dt.date]
    returns: list[float]
    latest: dt.date


Update = MarketUpdate | PositionUpdate | ActualUpdate | ReturnUpdate
_decode = msgspec.json.Decoder(Update).decode


def decode_update(raw: bytes | None) -> Update | Reject:
    try:
        update: Update = _decode(raw or b"")
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return reject(raw or b"", None, "malformed", "Only workers may write to the joins topic.")
    return update
