"""Real closes for the benchmarks, and markets of any size made from them."""

import csv
import datetime as dt
import functools
import gzip
import sys
from collections import defaultdict

import numpy as np

from tailwatch.core.inputs import Price
from tailwatch.monitor.monitor import Monitor
from tests.conftest import SHARED_DATA

ORIGINALS = 10
WINDOW = 1000


@functools.cache
def panel(name="us_stocks"):
    """Each ticker's dates and closes."""
    path = SHARED_DATA / "panels" / f"{name}.csv.gz"
    if not path.exists():
        sys.exit(f"No panels in {SHARED_DATA}; set MARKET_DATA_DIR.")
    rows = defaultdict(list)
    with gzip.open(path, "rt") as file:
        for ticker, date, close in list(csv.reader(file))[1:]:
            rows[ticker].append((date, float(close)))
    return dict(rows)


def long_histories(count):
    """The first `count` US stocks, by name, of those with twenty years of closes."""
    return dict(sorted(item for item in panel().items() if len(item[1]) >= 5000)[:count])


def name_of(number):
    return f"T{number:07d}"


class Market:
    """Ten real stocks are run until their windows are full. Every ticker is a copy of one of them.

    Refits are due by a hash of the name, so the copies' refits are spread as a real market's are. The
    originals start twenty days apart, which spreads the refits that search afresh. The closes are dated
    on consecutive days, and the last of the `days` still to come is today.
    """

    def __init__(self, config, days):
        self.config, self.days = config, days
        self._first = dt.datetime.now(dt.UTC).date() - dt.timedelta(days - 1)
        self._past = WINDOW + 100 + 20 * ORIGINALS
        self._closes = [[close for _, close in rows] for rows in long_histories(ORIGINALS).values()]
        self._originals = []
        for number in range(ORIGINALS):
            monitor = Monitor(config)
            monitor.step(self.price(number, day) for day in range(20 * number - self._past, 0))
            self._originals.append({key: data for key, data in monitor.take_writes().items() if data})

    def price(self, number, day):
        close = self._closes[number % ORIGINALS][self._past + day]
        return Price(name_of(number), self._first + dt.timedelta(day), close)

    def closes(self, tickers, day):
        return [self.price(number, day) for number in range(tickers)]

    def window(self, number):
        """The returns before day 0."""
        return np.diff(np.log(self._closes[number % ORIGINALS][self._past - WINDOW - 1 : self._past]))

    def records(self, numbers):
        records = {}
        for number in numbers:
            old, new = name_of(number % ORIGINALS), name_of(number)
            names = old.encode(), new.encode()  # equally long, so the records that hold one stay whole
            for key, data in self._originals[number % ORIGINALS].items():
                records[key.replace(old, new)] = data.replace(*names)
        return records
