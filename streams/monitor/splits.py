"""Keeps each change in what one share is, so that books can adjust their quantities."""

import datetime as dt
import math

from tailwatch.streams.inputs import LARGEST_DIVIDEND
from tailwatch.streams.monitor.state import LEFT_OUT, Case
from tailwatch.streams.monitor.ticker import Ticker

KEPT = 64


def note(ticker: Ticker, date: dt.date, ratio: float) -> None:
    others = [split for split in ticker.notes.splits if split[0] != date]
    ticker.change_notes(splits=tuple(sorted(others + [(date, ratio)] * (ratio != 1)))[-KEPT:])


def note_ruling(ticker: Ticker, case: Case) -> None:
    """A jump that is left out changes the unit of the price, and not what a position is worth."""
    if case.ruling in LEFT_OUT:
        note(ticker, case.date, math.exp((0.0 if math.isnan(case.used) else case.used) - case.jump))
    elif case.by_operator:
        note(ticker, case.date, 1.0)


def note_reversal(ticker: Ticker, first: dt.date, second: dt.date) -> None:
    """After a fault has ended, quantities are exactly what they were."""
    note(ticker, second, 1 / dict(ticker.notes.splits).get(first, 1.0))


def note_rebase(ticker: Ticker, date: dt.date, shift: float) -> None:
    """The closes before `date` have come again, with their logarithms moved by `shift`."""
    if abs(shift) > math.log(LARGEST_DIVIDEND):
        ticker.change_standing(rebases=(*ticker.standing.rebases, (date, math.exp(-shift)))[-KEPT:])


def through(ticker: Ticker, date: dt.date) -> tuple[tuple[dt.date, float], ...]:
    return (*ticker.notes.splits, *(rebase for rebase in ticker.standing.rebases if rebase[0] <= date))
