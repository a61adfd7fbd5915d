"""Assigns each row of prices to a trading day, allowing for time zones and bars stamped at their open."""

import datetime as dt
import re
from calendar import FRIDAY, SATURDAY, SUNDAY, day_name
from collections import Counter
from collections.abc import Sequence
from pathlib import PurePath
from typing import NamedTuple

from tailwatch.errors import InputError
from tailwatch.files.prices.columns import is_time_column
from tailwatch.files.spelling import names
from tailwatch.files.spelling.cells import listed
from tailwatch.files.spelling.dates import DateError, dates_in, is_instant, parse_dates
from tailwatch.files.tables.table import Table

# Markets that trade, or once traded, from Sunday to Thursday: vendors' suffixes, indices, and their scripts.
_SUNDAY_MARKET = re.compile(
    r"\.(?:TA|SR|SAU|SE|CA|QA|KW|AE|AD|DU|BH|OM)(?![a-z])|[\u0590-\u06ff]|(?<![a-z])(?:"
    r"TA[-_ ]?(?:25|35|90|100|125)|TASE|TASI|TLV|EGX|CASE30|DFM(?:GI)?|ADX|QSE|KSE(?![-_ ]?\d)|MSM|MSX"
    r"|DSEX?|NEPSE|tel[-_ ]?aviv|israel|tadawul|saudi|aramco|egypt|cairo|qatar|kuwait|dubai|abu[-_ ]?dhabi"
    r"|bahrain|muscat|amman|dhaka)(?![a-z])",
    re.IGNORECASE,
)
_SUNDAY_CURRENCIES = re.compile("ILS|ILA|SAR|EGP|QAR|KWD|KWF|AED|BHD|OMR|JOD|BDT|NPR")
_FIRST_EARLY_HOUR = 11
"""The earliest stamp that can stand for the next day: midnight in Auckland is 11:00 UTC."""


class TradingDays(NamedTuple):
    """Each row's day, and its time if that has a zone: the monitor may have another calendar for it."""

    days: Sequence[dt.date | None]
    instants: Sequence[dt.datetime | None]


def trading_days(table: Table, column: int | None, tickers: Sequence[str]) -> TradingDays:
    """A time with a zone goes to its exchange's session: in UTC, Sydney opens on the day before."""
    moments: list[dt.datetime | None] = [None] * len(table)
    if column is None:
        return TradingDays([_table_day(table)] * len(table), moments)
    if table.header[column] and names.key(table.header[column]) not in (*names.DATE, "index"):
        table.note(f"took the dates from {table.label(column)}.")
    days = table.dates(column)
    if table.has_zoned_times(column):
        from tailwatch.core.calendars import calendar_name, load

        zoned = {cell: moment for cell, moment in table.moments(column).items() if is_instant(moment)}
        moments = list(map(zoned.get, table.columns[column]))
        for row, (ticker, moment) in enumerate(zip(tickers, moments, strict=True)):
            if moment and (calendar := calendar_name(ticker)):
                days[row] = load(calendar).session_of(moment)
    _refuse_intraday(table, column, tickers, days)
    for row in _early_rows(table, column, tickers, days):
        if day := days[row]:
            days[row], moments[row] = day + dt.timedelta(1), None
    return TradingDays(days, moments)


def _refuse_intraday(
    table: Table, column: int, tickers: Sequence[str], days: Sequence[dt.date | None]
) -> None:
    """Bars within a day would otherwise pass for corrections of one close."""
    clocks = [table.columns[c] for c in range(min(len(table.header), 12)) if is_time_column(table, c)]
    if not clocks and len(set(table.columns[column])) <= len(set(days)):
        return
    first: dict[tuple[str, dt.date], tuple[str, ...]] = {}
    later: dict[tuple[str, tuple[str, ...]], int] = {}
    stamps = zip(table.columns[column], *clocks, strict=True)
    for row, (ticker, day, stamp) in enumerate(zip(tickers, days, stamps, strict=True)):
        if day and first.setdefault((ticker, day), stamp) != stamp:
            later.setdefault((ticker, stamp), row)
    # A vendor's stray second row for its newest day is not intraday data.
    if len(later) >= max(2, len(first) / 2):
        row = min(later.values())
        raise InputError(
            f"{table.where(row)}: {tickers[row]} has several times on {days[row]}, so these are intraday "
            "bars. Export daily bars: a close is one price for each session. Or give these with --quotes."
        )


def _table_day(table: Table) -> dt.date:
    """The day of a table with no date column: from --date, else its title, else its file's name."""
    if table.options.date is not None:
        return table.options.date
    for place, text in (("title", " ; ".join(table.titles)), ("name", PurePath(table.name).name)):
        found = [match[0] for match in dates_in(text)]
        try:
            days = {moment.date() for moment in parse_dates(found, table.options.day_first)[0].values()}
        except DateError as error:
            raise InputError(f"{table.name}, in its {place}: {error}") from None
        if len(days) == 1:
            table.note(f"it has no date column, so the date, {min(days)}, is from its {place}.")
            return days.pop()
    raise table.lacks("column of dates", "Pass --date-column, or --date for one day's closes.")


def _early_rows(
    table: Table, column: int, tickers: Sequence[str], days: Sequence[dt.date | None]
) -> list[int]:
    """The rows that belong to the next day: those of tickers with Sundays, but no Fridays or Saturdays."""
    weekdays = {day.weekday() for day in set(days) if day}
    if table.options.keep_dates or weekdays.isdisjoint((SATURDAY, SUNDAY)):
        return []
    series: dict[str, dict[int, dt.date]] = {}
    for row, (ticker, day) in enumerate(zip(tickers, days, strict=True)):
        if day:
            series.setdefault(ticker, {})[row] = day
    moments, cells = table.moments(column), table.columns[column]
    sunday_markets = _sunday_markets(table, tickers)
    early: dict[str, list[int]] = {}
    doubtful: dict[str, list[str]] = {}
    for ticker, rows in series.items():
        stamps = {row: moments[cells[row]] for row in rows}
        if ticker in sunday_markets or any(map(_is_middle_eastern_midnight, stamps.values())):
            continue
        timed = any(stamp.time() != dt.time() for stamp in stamps.values())
        # With summer time, only part of a year's stamps may fall before midnight.
        suspects = {
            row: day for row, day in rows.items() if not timed or stamps[row].hour >= _FIRST_EARLY_HOUR
        }
        counts = Counter(day.weekday() for day in set(suspects.values()))
        is_daily_from_sunday = (
            counts[SUNDAY] and len(counts) >= 3 and not (counts[FRIDAY] or counts[SATURDAY])
        )
        # Dates without times are weaker evidence, so the whole table must lack Fridays.
        if is_daily_from_sunday and (
            timed or (len(counts) == 5 and FRIDAY not in weekdays and not sunday_markets)
        ):
            early[ticker] = list(suspects)
        elif oddity := _odd_week(set(rows.values())):
            doubtful.setdefault(oddity, []).append(ticker)
    for oddity, odd in doubtful.items():
        table.note(f"{listed(odd, 3)}: {oddity}. They were kept; check that they are the market's own days.")
    if early:
        table.note(
            f"{listed(early, 3)}: the dates fall on Sundays and never on Fridays, as when bars are stamped "
            "at their open, so they were moved a day later. "
            "If the market trades on Sundays, pass --keep-dates."
        )
    return [row for rows in early.values() for row in rows]


def _sunday_markets(table: Table, tickers: Sequence[str]) -> set[str]:
    about = [table.name.rpartition("/")[2], *table.titles, *table.header, *table.groups]
    if any(map(_SUNDAY_MARKET.search, about)):
        return set(tickers)
    found = set(filter(_SUNDAY_MARKET.search, set(tickers)))
    if (column := table.find(*names.CURRENCY)) is not None:
        pairs = set(zip(tickers, table.texts(column), strict=True))
        found |= {ticker for ticker, currency in pairs if _SUNDAY_CURRENCIES.fullmatch(currency.upper())}
    return found


def _is_middle_eastern_midnight(stamp: dt.datetime) -> bool:
    """A date written in the market's own zone, as yfinance writes it, is that market's own day."""
    offset = stamp.utcoffset()
    return offset is not None and stamp.time() == dt.time() and 2 <= offset / dt.timedelta(hours=1) <= 6


def _odd_week(days: set[dt.date]) -> str | None:
    """A five-day week that is not Monday to Friday, all the time or for part of it."""
    counts = Counter(day.weekday() for day in days)
    if len(counts) == 5 and min(counts.values()) >= 2 and (counts[SATURDAY] or counts[SUNDAY]):
        absent = " or ".join(f"{day_name[weekday]}s" for weekday in range(7) if weekday not in counts)
        return f"the dates never fall on {absent}"
    no_friday = [day for day in days if day.weekday() == SUNDAY and day + dt.timedelta(5) not in days]
    if len(counts) == 6 and not counts[SATURDAY] and len(no_friday) >= max(4, 0.8 * counts[SUNDAY]):
        return f"{len(no_friday)} weeks from {min(no_friday)} run Sunday to Thursday, and may be a day early"
    return None
