"""A ticker's latest closes, as they were given. A restatement runs them again.

Closes are numbered from the ticker's first.
"""

import datetime as dt
from typing import NamedTuple

import numpy as np

from tailwatch.core.inputs import Price, difference, log_return
from tailwatch.core.records import CORRECTABLE_DAYS, PRICE_ROW
from tailwatch.monitor.fingerprints import fingerprints_of
from tailwatch.monitor.ticker import Ticker


class Close(NamedTuple):
    """A row of the price history. `revision` is that of the latest events published for the date."""

    day: int
    close: float
    split: float
    dividend: float
    log_return: float = 0.0
    revision: int = 0

    @classmethod
    def of(cls, price: Price) -> "Close":
        close, split, dividend = price.close, price.split or 1.0, price.dividend or 0.0
        if price.rescale:  # like a dividend, it counts in the return and not in quantities
            dividend = (close + dividend) * price.rescale - close
        return cls(price.date.toordinal(), close, split, dividend)

    @property
    def date(self) -> dt.date:
        return dt.date.fromordinal(self.day)

    @property
    def given(self) -> tuple[int, float, float, float]:
        """The fields that came from the feed."""
        return self[:4]

    @property
    def fingerprint(self) -> int:
        return fingerprints_of(np.array([self], PRICE_ROW))[0]

    def after(self, previous_close: float, absolute: bool) -> "Close":
        """The close with its return from the one before."""
        if absolute:
            return self._replace(log_return=difference(previous_close, self.close, self.dividend))
        return self._replace(log_return=log_return(previous_close, self.close, self.split, self.dividend))


def close_at(ticker: Ticker, number: int) -> Close:
    return Close(*ticker.prices[number])


def number_of(ticker: Ticker, day: int) -> int:
    """That of the first stored close on or after the day."""
    return ticker.prices.first + int(np.searchsorted(ticker.prices.last()["day"], day))


def was_seen(ticker: Ticker, close: Close) -> bool:
    return close.fingerprint in ticker.fingerprints


def is_correctable(ticker: Ticker, number: int) -> bool:
    has_checkpoint = any(point.daily.days <= number for point in ticker.checkpoints())
    return has_checkpoint and number >= ticker.prices.end - CORRECTABLE_DAYS


def insert_close(ticker: Ticker, number: int, close: Close) -> None:
    later = [ticker.prices[each] for each in range(number, ticker.prices.end)]
    ticker.prices.truncate(number)
    for row in (close, *later):
        ticker.prices.append(row)
    ticker.fingerprinted += 1


def recompute_return(ticker: Ticker, number: int) -> None:
    if ticker.prices.first < number < ticker.prices.end and (previous := close_at(ticker, number - 1)).day:
        ticker.prices[number] = close_at(ticker, number).after(previous.close, ticker.is_absolute)


def set_revision(ticker: Ticker, number: int, revision: int) -> None:
    ticker.prices[number] = close_at(ticker, number)._replace(revision=revision)
