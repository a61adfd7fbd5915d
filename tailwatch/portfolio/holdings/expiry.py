"""Announces the positions that leave a book by expiry or maturity."""

import datetime as dt
from collections.abc import Iterable

from tailwatch.core.events import BookAction
from tailwatch.core.outbox import Outbox, event_id
from tailwatch.portfolio.instruments import Instrument
from tailwatch.portfolio.market.day import MarketDay


def announce_expiries(held_before: Iterable[Instrument], day: MarketDay, outbox: Outbox) -> None:
    for held in held_before:
        if held.lot.ends <= day.date and held.book == outbox.name:
            message = f"{_what_ended(held)}, and has left the book.{held.outcome(day)}"
            outbox.events.append(_action(held, day.date, message, outbox.revision))


def arrived_expired(held: Instrument, date: dt.date, number: int) -> BookAction:
    return _action(held, date, f"{_what_ended(held)}, so it is not in the book.", 0, number)


def _what_ended(held: Instrument) -> str:
    return f"{held} {'expired' if held.terms.expiry else 'matured'} on {held.lot.ends}"


def _action(held: Instrument, date: dt.date, message: str, revision: int, *detail: int) -> BookAction:
    identity = event_id("book_action", held.book, date, revision, "expired", held.ticker, *detail)
    return BookAction(
        id=identity, book=held.book, revision=revision, date=date, action="expired", message=message
    )
