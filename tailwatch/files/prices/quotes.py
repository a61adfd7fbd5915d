"""Reads intraday bars or quotes. A bar counts as a quote of its close, at the time that its row gives."""

import datetime as dt
import re
from collections.abc import Collection, Iterable
from dataclasses import replace
from itertools import repeat
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from tailwatch.core.inputs import is_ticker
from tailwatch.core.quotes import Quote
from tailwatch.errors import InputError
from tailwatch.files.options import DEFAULTS, ReadOptions
from tailwatch.files.prices.bars import bars_beside
from tailwatch.files.prices.columns import close_columns, is_time_column, ticker_column
from tailwatch.files.prices.corporate_actions import declared_actions
from tailwatch.files.prices.rows import only_ticker
from tailwatch.files.prices.tickers import tickers_in
from tailwatch.files.spelling import names
from tailwatch.files.spelling.cells import is_missing, quoted
from tailwatch.files.spelling.dates import time_of_day
from tailwatch.files.tables.loading import no_garbage_collection, read_table
from tailwatch.files.tables.table import Table

_ZONE_ADVICE = "Pass --time-zone, or ?time-zone= in a URL, such as Asia/Jakarta, America/New_York or UTC."
_NAMES_UTC = re.compile(r"(?<![a-z])(?:utc|gmt)(?![a-z]| ?[-+−] ?\d)", re.IGNORECASE)
_TRUE = ("true", "yes", "1")
Times = list[dt.datetime | None]


class QuoteFile(NamedTuple):
    """`quotes` are oldest first."""

    quotes: list[Quote]
    notes: list[str]


def read_quotes(
    paths: Iterable[str | Path] | str | Path,
    options: ReadOptions = DEFAULTS,
    zone: str | None = None,
    known: Collection[str] = (),
) -> QuoteFile:
    """`zone` is that of the times which state none. A file that names no ticker has the only `known` one."""
    paths = [paths] if isinstance(paths, str | Path) else paths
    return quotes_from_tables((read_table(path, options) for path in paths), zone, known)


def quotes_from_tables(tables: Iterable[Table], zone: str | None, known: Collection[str] = ()) -> QuoteFile:
    found, named = QuoteFile([], []), _zone_named(zone) if zone else None
    with no_garbage_collection():
        for table in tables:
            found.quotes.extend(_quotes_in(table, named, next(iter(known)) if len(known) == 1 else None))
            found.notes.extend(table.notes)
    found.quotes.sort(key=lambda quote: quote.time.timestamp())
    return found


def _quotes_in(table: Table, zone: dt.tzinfo | None, default_ticker: str | None) -> list[Quote]:
    if not len(table):
        raise InputError(f"{table.name} has no rows of quotes. Check that the download or export finished.")
    times, used = _times(table, zone)
    flags = table.texts(label := table.find("simulated"))
    if label is not None:
        used.append(label)
    # The columns of time are one from here on, so that neither passes for a ticker or a price.
    kept = [column for column in range(len(table.header)) if column not in used]
    rest = replace(
        table,
        header=[table.header[used[0]] or "date", *(table.header[column] for column in kept)]
        if any(table.header)
        else [""] * (len(kept) + 1),
        columns=[[str(time or "") for time in times], *(table.columns[column] for column in kept)],
        groups=table.groups and ["", *(table.groups[column] for column in kept)],
    )
    ticker_col = ticker_column(rest, 0)
    series = close_columns(rest, 0, ticker_col)
    splits, dividends = declared_actions(rest) if len(series) == 1 else ({}, {})
    rows, filled = [], set()
    for each in series:
        if ticker_col is not None:
            tickers: Iterable[str] = tickers_in(rest, ticker_col)
        else:
            tickers = repeat(
                only_ticker(rest, each, default_ticker) if len(series) == 1 else each.ticker or ""
            )
        prices = rest.numbers(each.column)
        highs, lows = (
            bars[1:3] if (bars := bars_beside(rest, each.column, prices)) else [[None] * len(rest)] * 2
        )
        for row, (ticker, time, price) in enumerate(zip(tickers, times, prices, strict=False)):
            if time and price is not None and is_ticker(ticker):
                more = highs[row], lows[row], splits.get(row), dividends.get(row), flags[row].lower() in _TRUE
                rows.append(Quote(ticker, time, price, *more))
                filled.add(row)
    if not rows:
        raise InputError(
            f"{table.name} has no row with a ticker, a time and a price. Check it, or pass --column."
        )
    table.note_skipped(
        [row for row in range(len(table)) if row not in filled], "with no ticker, time or price"
    )
    wanted = table.options.ticker
    if ticker_col is None and not (wanted or series[0].ticker) and rows[0].ticker == default_ticker:
        table.note(f"it names no ticker, so its quotes are taken for {default_ticker}'s.")
    rows = [quote for quote in rows if quote.ticker == wanted] or rows
    return rows[::-1] if rows[0].time > rows[-1].time else rows  # quotes of one second keep their order


def _times(table: Table, zone: dt.tzinfo | None) -> tuple[Times, list[int]]:
    """Each row's time, and the columns that gave it."""
    columns, first = range(len(table.header)), table.date_column()
    dated = [column for column in columns if names.key(table.header[column]) in names.DATE]
    dated = [c for c in dated if table.options.date_column is None and table.holds_dates(c, numbers_too=True)]
    dated = list(dict.fromkeys([first, *dated])) if first is not None else []
    clock = next((c for c in columns if c != first and _holds_times_of_day(table, c)), None)
    timed = [column for column in dated if column != clock and _has_times_of_day(table, column)]
    stamped = min(timed, key=lambda column: not _states_zones(table, column), default=None)
    headers = (table.header[c] for c in ((first, clock) if stamped is None else (stamped,)) if c is not None)
    if any(map(_NAMES_UTC.search, headers)):
        zone = dt.UTC
    if stamped is not None:
        written = list(map(table.moments(stamped).get, table.columns[stamped]))
    elif clock is not None and (first is not None or table.options.date):
        days = [table.options.date] * len(table) if first is None else table.dates(first)
        clocks = _clocks(table, clock)
        written = [
            dt.datetime.combine(day, at) if day and at else None for day, at in zip(days, clocks, strict=True)
        ]
    elif first is None:
        raise table.lacks("column of dates", "Pass --date-column, or --date for one day's quotes.")
    else:
        raise table.lacks("times of day", "Quotes need them. Give daily closes as a price file.")
    known: dict[dt.datetime, dt.datetime] = {}
    for row, time in enumerate(written):
        if time and not time.tzinfo:
            written[row] = known.get(time) or known.setdefault(time, _in_zone(table, row, time, zone))
    return written, [*dated, *([] if clock is None else [clock])]


def _holds_times_of_day(table: Table, column: int) -> bool:
    """A number under a name for the time may be 93000, or a spreadsheet's share of a day."""
    cells = table.sample(column)
    if (
        names.key(table.header[column]) in names.TIME
        and cells
        and all(time_of_day(c) or time_of_day(c, False) for c in cells)
    ):
        return True
    return is_time_column(table, column) and bool(cells) and ":" in cells[0]


def _states_zones(table: Table, column: int) -> bool:
    return all(moment.tzinfo for moment in table.moments(column).values())


def _has_times_of_day(table: Table, column: int) -> bool:
    """A date may be written as its midnight turned into UTC, which gives all rows one or two such times."""
    moments = table.moments(column).values()
    times, days = {moment.time() for moment in moments}, {moment.date() for moment in moments}
    is_daily = len(times) <= 2 and len(days) == len(moments) > 5
    is_daily &= all(moment.utcoffset() == dt.timedelta() for moment in moments)
    return bool(times - {dt.time()}) and not is_daily


def _clocks(table: Table, column: int) -> list[dt.time | None]:
    cells = table.columns[column]
    present = [cell for cell in dict.fromkeys(cells) if not is_missing(cell)]
    has_seconds = any(re.fullmatch(r"\d{5,6}", cell.strip()) for cell in present)
    clocks = {cell: time_of_day(cell, has_seconds) for cell in present}
    for cell in (cell for cell, clock in clocks.items() if clock is None):
        raise InputError(
            f"{table.where(cells.index(cell))}: {quoted(cell)} is not a time. Write it as 14:30:00."
        )
    return list(map(clocks.get, cells))


def _in_zone(table: Table, row: int, time: dt.datetime, zone: dt.tzinfo | None) -> dt.datetime:
    if zone is None:
        raise InputError(f"{table.where(row)}: {time} has no time zone. {_ZONE_ADVICE}")
    local = time.replace(tzinfo=zone)
    if (offset := local.utcoffset()) != local.replace(fold=1).utcoffset() or offset is None:
        raise InputError(
            f"{table.where(row)}: in {zone}, {time} came twice or never, as the clocks changed. "
            "Give the times in UTC, or with their offsets."
        )
    return time.replace(tzinfo=dt.timezone(offset, local.tzname() or ""))


def _zone_named(name: str) -> dt.tzinfo:
    if offset := re.fullmatch(r"(?:UTC|GMT)?([-+ ])(\d\d?)(?::?(\d\d))?", name):  # a URL turns + into a space
        ahead = dt.timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        if ahead < dt.timedelta(1):
            return dt.timezone(-ahead if offset[1] == "-" else ahead)
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"{quoted(name)} is not a time zone. {_ZONE_ADVICE}") from None
