"""A ticker's closes, as they were given. A restatement runs them again.

Closes are numbered from the ticker's first.
"""

import datetime as dt
import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tailwatch.core.bars import MISSING, range_of
from tailwatch.core.inputs import Price, difference, log_return
from tailwatch.core.records import CORRECTABLE_DAYS, Records
from tailwatch.core.settings import MonitorConfig
from tailwatch.monitor.fingerprints import Given
from tailwatch.monitor.table import TickerTable
from tailwatch.monitor.ticker import Ticker


class Close(NamedTuple):
    """A row of the price history. `revision` is that of the latest events published for the date."""

    day: int
    close: float
    split: float
    dividend: float
    log_return: float = 0.0
    revision: int = 0
    range: float = MISSING

    @classmethod
    def of(cls, price: Price, absolute: bool) -> "Close":
        given = price.date.toordinal(), price.close, price.split or 1.0, price.dividend_with_rescale()
        return cls(*given, range=range_of(price, absolute))

    @property
    def date(self) -> dt.date:
        return dt.date.fromordinal(self.day)

    @property
    def given(self) -> Given:
        return self[:4]

    @property
    def given_range(self) -> Given:
        """For its fingerprint. No split is negative, so it cannot be taken for a `given`."""
        return self.day, self.close, -1.0, self.range

    def after(self, previous_close: float, absolute: bool) -> "Close":
        """The close with its return from the one before."""
        if absolute:
            return self._replace(log_return=difference(previous_close, self.close, self.dividend))
        return self._replace(log_return=log_return(previous_close, self.close, self.split, self.dividend))


def session_of(ticker: Ticker, price: Price) -> dt.date:
    if price.timestamp and price.timestamp.tzinfo and ticker.calendar:
        return ticker.calendar.session_of(price.timestamp)
    return price.date


def close_at(ticker: Ticker, number: int) -> Close:
    return Close(*ticker.prices[number])


def number_of(ticker: Ticker, day: int) -> int:
    """That of the table's first close on or after the day."""
    return ticker.prices.first + int(np.searchsorted(ticker.prices.last()["day"], day))


def close_up_to(ticker: Ticker, day: int) -> Close | None:
    """The last one on or before the day, if it is kept. Its return may be NaN."""
    if (number := number_of(ticker, day + 1) - 1) >= max(ticker.prices.first, ticker.old_closes.first):
        return close_at(ticker, number)
    row = ticker.old_closes.row_from(day)
    return Close(*row) if row else None


def stored_close(name: str, config: MonitorConfig, records: Records, date: dt.date) -> Close | None:
    """That of the date. `records` must include the `ARCHIVE_PARTS` and the `old_close_parts`."""
    close = close_up_to(Ticker(name, TickerTable(config), records), date.toordinal())
    return close if close and close.date == date else None


def kept_closes(ticker: Ticker) -> list[Close]:
    """All of them, oldest first."""
    closes = list(map(Close._make, ticker.old_closes.rows().tolist()))
    for place, close in enumerate(closes):
        if math.isnan(close.log_return):
            closes[place] = close.after(closes[place - 1].close, ticker.is_absolute)
    return closes + closes_from(ticker, ticker.old_closes.end)


def closes_from(ticker: Ticker, number: int) -> list[Close]:
    """Of those in the table."""
    return list(map(Close._make, ticker.prices.last(ticker.prices.end - number).tolist()))


def is_correctable(ticker: Ticker, number: int) -> bool:
    """Whether a change to that close is restated at once, from a checkpoint."""
    has_checkpoint = any(point.daily.days <= number for point in ticker.checkpoints())
    return has_checkpoint and number >= ticker.prices.end - CORRECTABLE_DAYS


def insert_close(ticker: Ticker, number: int, close: Close) -> None:
    later = [ticker.prices[each] for each in range(number, ticker.prices.end)]
    ticker.prices.truncate(number)
    for row in (close, *later):
        ticker.prices.append(row)


def recompute_return(ticker: Ticker, number: int) -> None:
    if ticker.prices.first < number < ticker.prices.end and (previous := close_at(ticker, number - 1)).day:
        ticker.prices[number] = close_at(ticker, number).after(previous.close, ticker.is_absolute)


def set_revision(ticker: Ticker, number: int, revision: int) -> None:
    ticker.prices[number] = close_at(ticker, number)._replace(revision=revision)


def with_returns(
    ticker: Ticker, closes: Sequence[Close], old: Sequence[Close], is_whole: bool
) -> list[Close]:
    """A close keeps its old return while neither it nor the one before has changed."""
    standing = {(before.given, close.given): close for before, close in pairwise(old)}
    found = [closes[0]._replace(log_return=0.0) if is_whole else closes[0]]
    for before, close in pairwise(closes):
        if known := standing.get((before.given, close.given)):
            found.append(known if known.range == close.range else known._replace(range=close.range))
        else:
            found.append(close.after(before.close, ticker.is_absolute))
    return found
