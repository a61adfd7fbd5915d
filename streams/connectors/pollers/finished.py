"""Tells a finished session from one whose "close" is only its latest trade."""

import datetime as dt
from fnmatch import fnmatchcase

from tailwatch.streams.connectors.files import PriceFile
from tailwatch.streams.connectors.protocol import SourceOptions
from tailwatch.streams.monitor import calendars

AFTER_THE_BELL = dt.timedelta(minutes=30)
"""For the closing auction, and for vendors' delayed quotes."""
_BEHIND_UTC = dt.timedelta(hours=8)  # by midnight there, every exchange has ended that date


def last_finished(ticker: str, usual: str | None, options: SourceOptions, now: dt.datetime) -> dt.date:
    """By the user's calendar for the ticker, else the `usual` one, else by the last date that has ended."""
    chosen = (
        name for pattern, name in options.calendars if pattern == ticker or fnmatchcase(ticker, pattern)
    )
    calendar = next(chosen, usual)
    ended = (now - _BEHIND_UTC).date() - dt.timedelta(days=1)
    if calendar is None or calendar == calendars.NO_CALENDAR:
        return ended
    return calendars.last_finished_session(calendar, now - AFTER_THE_BELL) or ended


def up_to(last: dt.date, found: PriceFile) -> PriceFile:
    return PriceFile([price for price in found.prices if price.date <= last], found.notes)
