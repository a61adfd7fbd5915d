"""Prices and returns from files, bytes and data frames."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tailwatch.streams.connectors.files.loading import read_table, table_from_bytes
from tailwatch.streams.connectors.files.options import ReadOptions
from tailwatch.streams.connectors.files.table import Table
from tailwatch.streams.inputs import Price

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

DEFAULTS = ReadOptions()


@dataclass(frozen=True)
class PriceFile:
    prices: list[Price]
    notes: list[str]


def read_prices(paths: Iterable[str | Path], options: ReadOptions = DEFAULTS) -> PriceFile:
    return _gather([read_table(path, options) for path in paths], options)


def read_bytes(data: bytes, name: str, options: ReadOptions = DEFAULTS) -> PriceFile:
    return _gather([table_from_bytes(data, name, options)], options)


def prices_from_frame(data: Any, ticker: str | None = None) -> PriceFile:
    return read_bytes(data.to_csv().encode(), "prices", ReadOptions(ticker=ticker))


def read_returns(
    path: str | Path, options: ReadOptions = DEFAULTS
) -> "tuple[list[dt.date] | None, NDArray[np.float64], list[str]]":
    import numpy as np

    table = read_table(path, options)
    names = [options.column] if options.column else ["return", "rate", "value"]
    values = np.array(table.numbers(table.require(*names)), dtype=float)
    dated = table.date_column()
    return None if dated is None else [day for day in table.dates(dated) if day], values, table.notes


def _gather(tables: list[Table], options: ReadOptions) -> PriceFile:
    prices: list[Price] = []
    for table in tables:
        closes = table.numbers(table.require(*[options.column] if options.column else ["adj close", "close"]))
        named = table.find("ticker")
        only = options.ticker or Path(table.name.removesuffix(".gz")).stem
        tickers = [only] * len(table) if named is None else table.texts(named)
        rows = zip(tickers, table.dates(table.require("date")), closes, strict=True)
        prices += [Price(ticker, day, close) for ticker, day, close in rows if day and close is not None]
    return PriceFile(sorted(prices, key=lambda price: price.date), [])
