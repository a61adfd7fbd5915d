"""Reads prices from files, bytes and data frames."""

import datetime as dt
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from operator import attrgetter, eq
from pathlib import Path
from typing import Any

from tailwatch.core.inputs import ActualPnl, Position, Price
from tailwatch.errors import InputError
from tailwatch.files.figures.actual_pnl import actual_pnl_in, actual_pnl_table
from tailwatch.files.holdings.detection import holds_positions, price_table
from tailwatch.files.holdings.reading import positions_in
from tailwatch.files.options import DEFAULTS, ReadOptions
from tailwatch.files.prices.corporate_actions import FactorsByDay, with_implied_actions
from tailwatch.files.prices.curves import curve_currency, curve_in
from tailwatch.files.prices.plausibility import spacing_notes
from tailwatch.files.prices.rows import prices_in
from tailwatch.files.spelling import names
from tailwatch.files.spelling.cells import listed
from tailwatch.files.tables.frames import frame_table
from tailwatch.files.tables.loading import (
    ParsedFile,
    no_garbage_collection,
    read_document,
    read_table,
    table_from_bytes,
)
from tailwatch.files.tables.table import Table


@dataclass(frozen=True)
class PriceFile:
    prices: list[Price]
    """Oldest first. Rows of one date keep their order, so a later row corrects an earlier one."""
    notes: list[str]
    """What was skipped or assumed, for the user to see."""


def read_prices(paths: Iterable[str | Path] | str | Path, options: ReadOptions = DEFAULTS) -> PriceFile:
    """The prices in these files. `-` is standard input."""
    paths = [paths] if isinstance(paths, str | Path) else paths
    return prices_from_tables(_document_at(path, options).table() for path in paths)


def _document_at(path: str | Path, options: ReadOptions) -> ParsedFile:
    """A curve is known by its path, even in a watched folder. No flag picks a column or a sheet of it."""
    for file, currency in options.curves.items():
        if os.path.realpath(file) == os.path.realpath(path):
            curve = _as_curve(read_table(path, options.for_another_file()), currency)
            return ParsedFile(curve.name, curve.options, records=curve)
    return read_document(path, options)


def _as_curve(table: Table, currency: str) -> Table:
    table.options = replace(table.options, curves={table.name: currency})
    return table


def curve_from(data: Any, currency: str) -> PriceFile:
    """The yields in a file or a DataFrame."""
    is_path = isinstance(data, str | os.PathLike)
    table = read_table(os.fspath(data)) if is_path else frame_table(data, "the curve", DEFAULTS)
    return prices_from_tables([_as_curve(table, curve_currency(currency))])


def read_bytes(data: bytes, name: str, options: ReadOptions = DEFAULTS) -> PriceFile:
    """The prices in a request or a reply. `name` does what a file's name would."""
    return prices_from_tables(table_from_bytes(body, name, options) for body in [data])


def prices_from_frame(data: Any, ticker: str | None = None, *, options: ReadOptions = DEFAULTS) -> PriceFile:
    """The prices in a pandas Series with a date index, or in a long, wide or yfinance DataFrame."""
    table = frame_table(data, "prices", replace(options, ticker=ticker or options.ticker))
    label = table.header[-1] if table.header else ""
    return prices_from_tables(
        [table], label if len(table.header) == 2 and not names.is_known(label) else None
    )


def prices_from_tables(tables: Iterable[Table], default_ticker: str | None = None) -> PriceFile:
    prices: list[Price] = []
    notes: list[str] = []
    factors: FactorsByDay = {}
    with no_garbage_collection():
        for table in tables:
            if currency := table.options.curves.get(table.name):
                prices += curve_in(table, currency)
            elif holds_positions(table):
                raise InputError(
                    f"{table.name} holds positions or trades, not prices. Give holdings with --positions; "
                    "if its quantity is the day's volume, name that column volume."
                )
            else:
                prices += prices_in(table, factors, default_ticker)
            notes += table.notes
        prices.sort(key=attrgetter("date"))
        if factors:
            prices, implied = with_implied_actions(prices, factors)
            notes += implied
        dates: dict[str, list[dt.date]] = defaultdict(list)
        for price in prices:
            dates[price.ticker].append(price.date)
    repeating = {ticker for ticker, days in dates.items() if any(map(eq, days, days[1:]))}
    conflicts = _conflicting_close_notes([p for p in prices if p.ticker in repeating]) if repeating else []
    return PriceFile(prices, notes + spacing_notes(dates) + conflicts + _similar_ticker_notes(dates))


def _similar_ticker_notes(tickers: Iterable[str]) -> list[str]:
    spellings: dict[str, list[str]] = {}
    for ticker in sorted(tickers):
        spellings.setdefault(names.loose_spelling(ticker), []).append(ticker)
    alike = [" and ".join(group) for group in spellings.values() if len(group) > 1]
    note = f"{listed(alike, 3)} count as different tickers. If they are one, spell it one way."
    return [note] if alike else []


def _conflicting_close_notes(prices: list[Price]) -> list[str]:
    found: dict[str, None] = {}
    day: dt.date | None = None
    closes: dict[str, float] = {}
    for price in prices:
        if price.date != day:
            day, closes = price.date, {}
        if closes.setdefault(price.ticker, price.close) != price.close:
            found[f"{price.ticker} on {day}"] = None
    if not found:
        return []
    return [
        f"different closes for one day ({len(found):,} in all: {listed(found, 3)}). "
        "All are kept, and a later row counts as a correction."
    ]


@dataclass(frozen=True)
class PositionsAndPrices:
    """Send the positions first: a book receives a ticker's closes only once it holds the ticker."""

    positions: list[Position]
    prices: list[Price]
    notes: list[str]
    actual_pnl: list[ActualPnl]


def read_positions_and_prices(paths: Iterable[str | Path], options: ReadOptions) -> PositionsAndPrices:
    """Reads files that may each hold either, or books' actual profit and loss."""
    return positions_and_prices_in(_document_at(path, options) for path in paths)


def positions_and_prices_in(documents: Iterable[ParsedFile]) -> PositionsAndPrices:
    positions: list[Position] = []
    actual_pnl: list[ActualPnl] = []
    notes: list[str] = []

    def price_tables() -> Iterator[Table]:
        for document in documents:
            if (table := actual_pnl_table(document)) is not None:
                actual = actual_pnl_in(table)
                actual_pnl.extend(actual.rows)
                notes.extend([*actual.notes, f"{document.name}: read as actual profit and loss."])
                continue
            if (table := price_table(document)) is not None:
                yield table
                continue
            held = positions_in(document)
            positions.extend(held.positions)
            notes.extend(
                [*held.notes, f"{document.name}: read as positions. Its prices are not taken as closes."]
            )

    found = prices_from_tables(price_tables())
    return PositionsAndPrices(positions, found.prices, notes + found.notes, actual_pnl)
