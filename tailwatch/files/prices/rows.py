"""Turns a table, long or wide, into prices."""

import re
from collections.abc import Iterable, Sequence
from itertools import repeat
from pathlib import PurePath
from typing import Any

from msgspec.structs import replace

from tailwatch.core.inputs import MAX_TICKER_LENGTH, TICKER_RULE, Price, is_ticker
from tailwatch.errors import InputError
from tailwatch.files.prices.bars import bars_beside
from tailwatch.files.prices.columns import CloseColumn, close_columns, named_as_price, ticker_column
from tailwatch.files.prices.corporate_actions import FactorsByDay, declared_actions, factors_in, is_adjusted
from tailwatch.files.prices.plausibility import without_returns
from tailwatch.files.prices.tickers import non_share_rows, split_shared_tickers, tickers_in
from tailwatch.files.prices.trading_days import TradingDays, trading_days
from tailwatch.files.spelling import names
from tailwatch.files.spelling.cells import listed, quoted
from tailwatch.files.spelling.dates import is_date
from tailwatch.files.tables.table import Table

# A browser saves a second download as "AAPL (1).csv".
_EXTENSIONS = re.compile(
    r"( ?\(\d\d?\))?(\.(csv|tsv|txt|dat|prn|jsonl?|ndjson|xls[xmb]?|ods|parquet|pq|gz|bz2|xz|zip)){1,4}$",
    re.I,
)


def prices_in(table: Table, factors: FactorsByDay, default_ticker: str | None = None) -> list[Price]:
    """In the table's order. The table's adjustment factors are added to `factors`.

    `default_ticker` is the last resort for a ticker, in place of the file's name.
    """
    if not len(table):
        raise InputError(f"{table.name} has no rows of prices. Check that the download or export finished.")
    date_col = table.date_column()
    if date_col is None and sum(map(is_date, table.header)) > (table.find(*names.CLOSE) is not None):
        table, date_col = _transposed(table), 0
    ticker_col = ticker_column(table, date_col)
    if date_col is None and ticker_col is None and table.options.date is None:
        raise table.lacks("column of dates", "Pass --date-column, or --date for one day's closes.")
    series = close_columns(table, date_col, ticker_col)
    if ticker_col is not None:
        table.skip(
            non_share_rows(table, ticker_col),
            "of bonds, block deals and other series that are not the shares",
        )
        prices = _long_prices(
            table, date_col, series[0].column, ticker_col, tickers_in(table, ticker_col), factors
        )
    elif len(series) > 1:
        prices = _wide_prices(table, date_col, series)
    else:
        ticker = only_ticker(table, series[0], default_ticker)
        prices = _long_prices(table, date_col, series[0].column, None, [ticker] * len(table), factors)
    if not prices:
        raise InputError(
            f"{table.name} has no row with a ticker, a date and a close in {table.label(series[0].column)}. "
            "Check the file, or pass --column."
        )
    return without_returns(table, _of_chosen_ticker(table, prices), named_as_price(table, series[0].column))


def only_ticker(table: Table, closes: CloseColumn, default_ticker: str | None) -> str:
    given = table.options.ticker
    ticker = given if given and closes.overridable else closes.ticker or given or default_ticker
    ticker = ticker or _EXTENSIONS.sub("", PurePath(table.name).name).strip()
    if not is_ticker(ticker):
        raise InputError(f"{table.name}: {quoted(ticker)} cannot serve as the ticker. Pass --ticker.")
    return ticker


def _of_chosen_ticker(table: Table, prices: list[Price]) -> list[Price]:
    wanted = table.options.ticker
    if wanted is None:
        return prices
    tickers = dict.fromkeys(price.ticker for price in prices)
    if wanted in tickers:
        return [price for price in prices if price.ticker == wanted]
    if len(tickers) > 1:
        raise InputError(
            f"{table.name} has no {quoted(wanted)}. Pass --ticker with one of {listed(tickers)}."
        )
    table.note(f"it names its own ticker, {listed(tickers)}, so --ticker was not used.")
    return prices


def _closes(table: Table, column: int) -> list[float | None]:
    closes = table.numbers(column)
    if names.key(table.header[column]) not in names.CRSP_CLOSE:
        return closes
    if mids := sum(1 for close in closes if close and close < 0):
        table.note(
            f"read {mids:,} negative {table.label(column)} as the mid of bid and ask, as CRSP means it."
        )
    return [abs(close) if close else None for close in closes]  # CRSP's 0 is no price


def _bars(table: Table, close: int, closes: list[float | None]) -> Iterable[tuple[Any, ...]]:
    """Each row's open, high, low and volume, or nothing."""
    columns = bars_beside(table, close, closes)
    return zip(*columns, strict=True) if columns else repeat(())


def _long_prices(
    table: Table,
    date_col: int | None,
    close: int,
    ticker_col: int | None,
    tickers: list[str],
    factors: FactorsByDay,
) -> list[Price]:
    """Prices from a table with one close in each row."""
    closes = _closes(table, close)
    tickers = split_shared_tickers(table, date_col, tickers, closes, ticker_col)
    days, instants = trading_days(table, date_col, tickers)
    unfit = {ticker for ticker in set(tickers) if not is_ticker(ticker)}
    if any(unfit) and unfit.issuperset(tickers):
        raise InputError(f"{table.name} has no usable ticker: each must be {TICKER_RULE}. Rename them.")
    rows = [
        Price(ticker, day, value, None, None, None, at, False, None, *bar)
        if day and value is not None and ticker not in unfit
        else None
        for ticker, day, value, at, bar in zip(
            tickers, days, closes, instants, _bars(table, close, closes), strict=False
        )
    ]
    causes: dict[str, list[int]] = {}
    for row in () if all(rows) else (row for row, price in enumerate(rows) if price is None):
        cause = "with no close" if closes[row] is None else "with no date"
        if closes[row] is not None and days[row]:
            long_one = f"with a ticker that is unprintable or over {MAX_TICKER_LENGTH} characters"
            cause = long_one if tickers[row] else "with no ticker"
        causes.setdefault(cause, []).append(row)
    for cause, skipped in causes.items():
        table.note_skipped(skipped, cause)
    if not is_adjusted(table.header[close]):
        _add_actions(table, rows)
        factors |= factors_in(table, close, rows)
    _add_currencies(table, rows)
    return list(filter(None, rows))


def _add_actions(table: Table, rows: list[Price | None]) -> None:
    splits, dividends = declared_actions(table)
    for row in sorted(splits.keys() | dividends.keys()):
        if (price := rows[row]) is None:
            raise InputError(
                f"{table.where(row)} declares a split or a dividend but has no close. "
                "Move it to the next row that has one."
            )
        rows[row] = replace(price, split=splits.get(row), dividend=dividends.get(row))


def _add_currencies(table: Table, rows: list[Price | None]) -> None:
    if (column := table.find(*names.CURRENCY)) is not None:
        for row, currency in enumerate(table.texts(column)):
            if names.is_currency_code(currency) and (price := rows[row]) is not None:
                rows[row] = replace(price, currency=currency)


def _wide_prices(table: Table, date_col: int | None, series: list[CloseColumn]) -> list[Price]:
    """Prices from a table with a column for each ticker."""
    prices: list[Price] = []
    empty: set[int] = set()
    known: dict[int | None, TradingDays] = {}
    seen: set[str] = set()
    own_dates = _date_columns(table, date_col)
    has_fields = any(table.groups) and table.find(*names.BAR[1]) is not None
    for column, ticker, _ in series:
        if ticker is None or not is_ticker(ticker) or ticker in seen:
            problem = "heads two columns" if ticker in seen else "cannot serve as a ticker"
            raise InputError(f"{table.name}: {quoted(ticker or '')} {problem}. Rename column {column + 1}.")
        seen.add(ticker)
        beside = own_dates[column]
        if beside not in known or (beside is not None and table.has_zoned_times(beside)):
            known[beside] = trading_days(table, beside, [ticker] * len(table))
        closes = table.numbers(column)
        bars = _bars(table, column, closes) if has_fields else repeat(())
        for row, (day, at, value, bar) in enumerate(zip(*known[beside], closes, bars, strict=False)):
            if day and value is not None:
                prices.append(Price(ticker, day, value, None, None, None, at, False, None, *bar))
            elif day or value is not None:
                empty.add(row)
    if empty:
        count = len(table) * len(series) - len(prices)
        lines = listed((table.lines[row] for row in sorted(empty)), 3)
        table.note(f"skipped {count:,} of its cells, with no close or no date ({table.unit} {lines}).")
    return prices


def _date_columns(table: Table, date_col: int | None) -> list[int | None]:
    """Each column's date column. Tables that stand side by side each start with their own."""
    found: list[int | None] = []
    for column, name in enumerate(table.header):
        again = (
            date_col is not None
            and column > date_col
            and re.sub(r"\.\d+$", "", name) == table.header[date_col]
        )
        found.append(
            column if again and table.holds_dates(column, numbers_too=True) else (found or [date_col])[-1]
        )
    return found


def _transposed(table: Table) -> Table:
    """Transposes a table that has a row for each ticker and a column for each date."""
    ticker_col = ticker_column(table, None) or 0
    days = [column for column, name in enumerate(table.header) if is_date(name)]
    columns: list[Sequence[str]] = [[table.header[column] for column in days]]
    columns += zip(*(table.columns[column] for column in days), strict=True)
    tickers = table.texts(ticker_col)
    header = ["date", *["close"] * len(tickers)]
    transposed = Table(table.name, header, columns, [column + 1 for column in days], table.options, "column")
    transposed.separator, transposed.groups, transposed.notes = table.separator, ["", *tickers], table.notes
    return transposed
