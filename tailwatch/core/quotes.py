"""Quotes: prices from inside a session. Their type, their session, and decoding them from JSON."""

import datetime as dt
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import msgspec

from tailwatch.core.calendars import Calendar
from tailwatch.core.events import Event, Reject
from tailwatch.core.inputs import MAX_EVENT_BYTES, Moment, Price, reject
from tailwatch.core.topics import QUOTES

EXAMPLE = '{"ticker": "BBCA.JK", "time": "2024-12-30T11:05:00+07:00", "price": 9600}'
AUCTION_SECONDS = 1_800
"""Quotes count for so long after a calendar's close, since closing auctions end later."""
CLOCK_SLACK = 60
"""A quote may be so many seconds ahead of the clock. One further ahead would make the next look older."""
IGNORED = {
    "older": "are no newer than their ticker's latest",
    "closed": "are of a session whose close has already come",
    "outside_session": "are outside the hours of their ticker's calendar",
}
"""The outcomes of sound quotes that change nothing."""
REJECTED = ("malformed_quote", "bad_quote", "future_quote", "unknown_quote")

_DAY_SECONDS = 86_400
_UNREADABLE = (msgspec.DecodeError, UnicodeDecodeError, RecursionError)


class Quote(msgspec.Struct, frozen=True, omit_defaults=True, gc=False):
    """A price during a session. It changes no official figure.

    `high` and `low` are those of its bar, or of the day so far. `split` and `dividend` take effect in this
    session, as in a close, and hold for its later quotes. A `split` of 1 says that a jump is no split.
    `simulated` labels all that follows from it. `was_price` says that it came on the prices topic.
    """

    ticker: str
    time: Moment
    price: float
    high: float | None = None
    low: float | None = None
    split: float | None = None
    dividend: float | None = None
    simulated: bool = False
    was_price: bool = False


class StampedPrice(Event, tag="stamped_price", frozen=True, kw_only=True):
    """A price that is a quote, on its way to the quotes topic, where it is read as any other."""

    topic = QUOTES

    ticker: str
    time: dt.datetime
    price: float
    high: float | None
    low: float | None
    split: float | None
    dividend: float | None
    was_price: bool = True

    @classmethod
    def of(cls, price: Price, time: dt.datetime) -> "StampedPrice":
        # A daily bar says "no split" with a 1, which in a quote would vouch for any jump.
        split = None if price.split == 1 else price.split
        given: dict[str, Any] = {
            "high": price.high,
            "low": price.low,
            "split": split,
            "dividend": price.dividend,
        }
        return cls(
            id=f"stamped_price:{price.ticker}:{time}",
            ticker=price.ticker,
            time=time,
            price=price.close,
            **given,
        )


class Taken(NamedTuple):
    """What became of some quotes. `counts` is by outcome, and `rejects` has a few of each cause."""

    counts: Counter[str]
    rejects: list[Reject]


class Session(NamedTuple):
    """Quotes from `opens` until `ends` belong to it. Both are in seconds since 1970."""

    date: dt.date
    opens: float
    ends: float


def session_at(time: dt.datetime, calendar: Calendar | None) -> Session | None:
    """None outside the calendar's hours. With no calendar, a session is a day in the time's own zone."""
    if calendar and (hours := calendar.hours_at(seconds := time.timestamp())):
        date, opens, closes, next_opens = hours
        ends = min(closes + AUCTION_SECONDS + 1, next_opens)
        return Session(date, opens, ends) if seconds < ends else None
    midnight = time.replace(hour=0, minute=0, second=0, microsecond=0).timestamp()
    return Session(time.date(), midnight, midnight + _DAY_SECONDS)


def is_quote(price: Price, calendar: Calendar | None, now: dt.datetime | None) -> bool:
    """Whether it is stamped inside a session that is still open at `now`, its logged time of arrival."""
    time = price.timestamp
    if not (time and time.tzinfo and calendar and now) or price.correction:
        return False
    if (hours := calendar.hours_at(stamped := time.timestamp())) is None:
        return False
    _, opens, closes, _ = hours
    return (
        stamped < closes
        and opens - CLOCK_SLACK <= now.timestamp() < closes
        and not calendar.date_written_as(time)
    )


_decode = msgspec.json.Decoder(Quote, strict=False).decode


def decode_quotes(values: Sequence[bytes | None]) -> Sequence[Quote | Reject]:
    """Never raises: what cannot be read comes back as a reject."""
    present = list(filter(None, values))
    if len(present) == len(values) and max(map(len, present), default=0) <= MAX_EVENT_BYTES:
        with suppress(*_UNREADABLE):
            return list(map(_decode, present))
    return [_decode_one(raw or b"") for raw in values]


def _decode_one(raw: bytes) -> Quote | Reject:
    if len(raw) > MAX_EVENT_BYTES:
        cause = f"it has {len(raw)} bytes, and the limit is {MAX_EVENT_BYTES}"
    else:
        try:
            return _decode(raw)
        except _UNREADABLE as error:
            cause = str(error)[:200]
    return reject(
        raw, None, "malformed_quote", f"The quote cannot be read: {cause}. Send JSON such as {EXAMPLE}."
    )


def by_minute(quotes: Sequence[Quote | Reject]) -> Iterator[Sequence[Quote | Reject]]:
    """Consecutive runs that each span under a minute, so that a whole day sent at once has a path."""
    start, until = 0, math.nan
    for place, quote in enumerate(quotes):
        if type(quote) is Quote and not (seconds := quote.time.timestamp()) < until:
            if place:
                yield quotes[start:place]
            start, until = place, seconds + 60
    yield quotes[start:]
