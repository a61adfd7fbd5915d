"""The real daily prices that come with the `arch` package, and a made-up book of them."""

import csv
import datetime as dt
import gzip
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from tailwatch.core.inputs import Position, Price
from tailwatch.files import grouped

FIRST_YEAR = 1999
FALLING_DAY = dt.date(2018, 10, 10)
"""The S&P 500 fell 3.3% after a calm summer. The demo and the tutorials stop their history on its eve."""
BOOKS_START = dt.date(2017, 10, 9)
"""A year earlier, which is enough for a Basel zone. A book's day costs many times a ticker's."""
BUNDLED_BOOK = "macro"

_CLOSE_COLUMNS = {"SP500": "Close", "NASDAQ": "Close", "WTI": "DCOILWTICO", "VIX": "vix"}
_TRADES = (
    ("SP500", 4_000, BOOKS_START),
    ("NASDAQ", -600, BOOKS_START),
    ("WTI", 30_000, BOOKS_START),
    ("WTI", 45_000, dt.date(2018, 10, 1)),
)


def bundled_positions() -> list[Position]:
    """Long the S&P 500 and oil, and short the NASDAQ."""
    return grouped(
        Position(BUNDLED_BOOK, ticker, quantity, "USD", date) for ticker, quantity, date in _TRADES
    )


def bundled_prices() -> list[Price]:
    """The S&P 500's and the NASDAQ Composite's daily bars, and WTI crude oil's closes, oldest first."""
    prices = (price for ticker in ("SP500", "NASDAQ", "WTI") for price in bundled_series(ticker))
    return sorted(prices, key=lambda price: price.date)


@cache
def bundled_series(ticker: str) -> tuple[Price, ...]:
    """Reads `arch`'s file itself, because importing `arch` takes over a second."""
    package, name = find_spec("arch"), ticker.lower()
    assert package and package.origin, "arch is a dependency"
    prices = []
    with gzip.open(Path(package.origin).parent / "data" / name / f"{name}.csv.gz", "rt") as file:
        for row in csv.DictReader(file):
            month, day, year = map(int, row["Date"].split("/"))
            close = row[_CLOSE_COLUMNS[ticker]]
            if year >= FIRST_YEAR and close != ".":  # a full stop marks a holiday
                first, high, low, volume = (
                    float(row[key]) if key in row else None for key in ("Open", "High", "Low", "Volume")
                )
                date = dt.date(year, month, day)
                prices.append(
                    Price(ticker, date, float(close), open=first, high=high, low=low, volume=volume)
                )
    return tuple(prices)
