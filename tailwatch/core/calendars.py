"""Which dates are an exchange's sessions, from exchange_calendars, and when a close is overdue."""

import datetime as dt
import difflib
from bisect import bisect_right
from collections import Counter
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from tailwatch.core.known_years import known_years
from tailwatch.errors import InputError

NO_CALENDAR = "none"

# The library's own default span moves with today's date, and the monitor must not.
_FIRST_DAY, _LAST_DAY = dt.date(1990, 1, 1), dt.date(2045, 12, 31)
CALENDAR_DAYS = range(_FIRST_DAY.toordinal(), _LAST_DAY.toordinal() + 2)

# A ticker with no suffix could trade anywhere, so it has no calendar unless a setting gives one.
_BY_SUFFIX = {
    # Yahoo
    "AS": "XAMS", "AT": "ASEX", "AX": "XASX", "BA": "XBUE", "BD": "XBUD", "BK": "XBKK", "BO": "XBOM",
    "BR": "XBRU", "CO": "XCSE", "DE": "XETR", "F": "XFRA", "HE": "XHEL", "HK": "XHKG", "IC": "XICE",
    "IR": "XDUB", "IS": "XIST", "JK": "XIDX", "JO": "XJSE", "KL": "XKLS", "KQ": "XKRX", "KS": "XKRX",
    "L": "XLON", "LS": "XLIS", "MC": "XMAD", "MI": "XMIL", "MX": "XMEX", "NS": "XBOM", "NZ": "XNZE",
    "OL": "XOSL", "PA": "XPAR", "PR": "XPRA", "SA": "BVMF", "SI": "XSES", "SN": "XSGO", "SR": "XSAU",
    "SS": "XSHG", "ST": "XSTO", "SW": "XSWX", "SZ": "XSHG", "T": "XTKS", "TA": "XTAE", "TO": "XTSE",
    "TW": "XTAI", "TWO": "XTAI", "V": "XTSE", "VI": "XWBO", "WA": "XWAR",
    # Stooq, which shares DE and HK with Yahoo
    "HU": "XBUD", "JP": "XTKS", "PL": "XWAR", "UK": "XLON", "US": "XNYS",
    # Alpha Vantage
    "AMS": "XAMS", "BRU": "XBRU", "BSE": "XBOM", "DEX": "XETR", "FRK": "XFRA", "LIS": "XLIS", "LON": "XLON",
    "PAR": "XPAR", "SAO": "BVMF", "SHH": "XSHG", "SHZ": "XSHG", "TRT": "XTSE", "TRV": "XTSE",
    # Tushare, which shares SZ with Yahoo
    "SH": "XSHG",
}  # fmt: skip


@dataclass(frozen=True, slots=True)
class Calendar:
    """Sessions as day numbers, with their opening and closing times in seconds since the epoch.

    Outside `years` some holidays are unknown, so a day there may or may not be a session.
    """

    name: str
    zone: dt.tzinfo
    days: list[int]
    opens: list[int]
    closes: list[int]
    years: range
    certain: range
    """The indexes in `days` of the sessions in `years`."""
    longest_holiday: int
    """The most weekdays in a row that an unknown holiday is expected to take."""

    def covers(self, date: dt.date) -> bool:
        return date.year in self.years

    def known_days(self) -> tuple[int, int]:
        """The ordinals of the first day that it `covers`, and of the day after the last."""
        return dt.date(self.years.start, 1, 1).toordinal(), dt.date(self.years.stop, 1, 1).toordinal()

    def sessions_before(self) -> NDArray[np.int32]:
        """How many sessions are known to lie before each of the `CALENDAR_DAYS`."""
        certain = self.days[self.certain.start : self.certain.stop]
        return np.searchsorted(certain, np.arange(CALENDAR_DAYS.start, CALENDAR_DAYS.stop)).astype(np.int32)

    def session_after(self, date: dt.date) -> dt.date | None:
        """None where the calendar does not know."""
        place = bisect_right(self.days, date.toordinal())
        return dt.date.fromordinal(self.days[place]) if place in self.certain and self.covers(date) else None

    def session_of(self, moment: dt.datetime) -> dt.date:
        """The session to which a timestamp with a time zone belongs."""
        if not self.days[0] <= moment.toordinal() < self.days[-1]:
            return moment.date()
        if date := self.date_written_as(moment):
            return date
        opened = bisect_right(self.opens, moment.timestamp())
        return dt.date.fromordinal(self.days[opened - 1]) if opened else moment.astimezone(self.zone).date()

    def date_written_as(self, moment: dt.datetime) -> dt.date | None:
        """Vendors write a date as its midnight, in the exchange's zone or in UTC. Other times are real."""
        readings = (moment.astimezone(self.zone), moment, moment.astimezone(dt.UTC))
        return next((reading.date() for reading in readings if reading.time() == dt.time()), None)

    def hours_at(self, seconds: float) -> tuple[dt.date, int, int, int] | None:
        """The last session to have opened, its open and close, and the next open. None out of range."""
        place = bisect_right(self.opens, seconds) - 1
        if not 0 <= place < len(self.days) - 1:
            return None
        return (
            dt.date.fromordinal(self.days[place]),
            self.opens[place],
            self.closes[place],
            self.opens[place + 1],
        )

    def last_finished_session(self, now: dt.datetime) -> dt.date | None:
        """A ticker whose latest close is before this date has missed a session.

        Where holidays are unknown, it allows for the longest. None where the calendar does not reach `now`.
        """
        place = self._last_closed(now)
        if place is None:
            return None
        if place >= self.certain.stop:
            place = max(place - self.longest_holiday, self.certain[-1])
        elif place < self.certain.start:
            place = max(place - self.longest_holiday, 0)
        return dt.date.fromordinal(self.days[place])

    def last_possible_session(self, now: dt.datetime) -> dt.date | None:
        """The latest finished day that is not known to be a holiday."""
        place = self._last_closed(now)
        return None if place is None else dt.date.fromordinal(self.days[place])

    def _last_closed(self, now: dt.datetime) -> int | None:
        closed = bisect_right(self.closes, now.timestamp())
        return closed - 1 if 0 < closed < len(self.days) else None


def calendar_name(ticker: str) -> str | None:
    _, dot, suffix = ticker.rpartition(".")
    return _BY_SUFFIX.get(suffix.upper()) if dot else None


def checked_name(name: str) -> str:
    if name.lower() == NO_CALENDAR:
        return NO_CALENDAR
    import exchange_calendars

    names = {known.upper(): known for known in exchange_calendars.get_calendar_names()}
    if name.upper() not in names:
        near = ", ".join(difflib.get_close_matches(name.upper(), names)) or "XNYS, XLON, XIDX, 24/7"
        raise InputError(f'"{name}" is not an exchange calendar. Try {near}, or "{NO_CALENDAR}".')
    return str(exchange_calendars.resolve_alias(names[name.upper()]))


@cache
def load(name: str, holidays: tuple[dt.date, ...] = ()) -> Calendar:
    import exchange_calendars

    kind = type(exchange_calendars.get_calendar(name, start="2022-01-04", end="2022-01-15"))
    earliest, latest = kind.bound_min(), kind.bound_max()
    first = max(_FIRST_DAY, earliest.date()) if earliest else _FIRST_DAY
    last = min(_LAST_DAY, latest.date()) if latest else _LAST_DAY
    # Some calendars refuse dates past their lists of holidays, though their hours and weekends still hold.
    unbounded = type(kind.__name__, (kind,), {"bound_max": classmethod(lambda _: None)})
    source = unbounded(start=first, end=_LAST_DAY)
    schedule = source.schedule[[day not in holidays for day in source.schedule.index.date]]
    opens, closes = (schedule[edge].dt.as_unit("s").astype("int64").tolist() for edge in ("open", "close"))
    dates = schedule.index.to_numpy("datetime64[D]")

    listed = [np.datetime64(day, "D").item() for day in source.adhoc_holidays]
    years = known_years(
        range(first.year, last.year + 1),
        Counter(day.year for day in listed),
        Counter(day.year for day in set(holidays).difference(listed)),
    )
    decade, start, stop = schedule.index.year.searchsorted(
        [years.stop - 10, years.start, years.stop]
    ).tolist()
    recent = dates[decade:stop]
    longest = int(np.busday_count(recent[:-1], recent[1:]).max())  # one more than the longest on record
    days = [day.toordinal() for day in schedule.index.date]
    return Calendar(name, source.tz, days, opens, closes, years, range(start, stop), longest)


FARTHEST_ZONE_AHEAD = dt.timedelta(hours=14)
GRACE = dt.timedelta(hours=6)
"""How long after a session's end its close may take to arrive."""
WEEKDAYS_WITHOUT_CALENDAR = 3
"""With no calendar, a ticker is stale once this many whole weekdays have had no close."""


def latest_possible_date(now: dt.datetime) -> dt.date:
    return (now.astimezone(dt.UTC) + FARTHEST_ZONE_AHEAD).date()


def missing_since(last: dt.date, calendar: Calendar | None, now: dt.datetime) -> str | None:
    """Why a ticker whose latest close is of `last` is stale, or None if it is not."""
    if calendar and (due := calendar.last_finished_session(now - GRACE)):
        return f"though {calendar.name} has had a session since" if last < due else None
    today = now.astimezone(dt.UTC).date()
    if last < today and _weekdays_between(last, today) >= WEEKDAYS_WITHOUT_CALENDAR:
        return f"for {WEEKDAYS_WITHOUT_CALENDAR} weekdays or more"
    return None


@lru_cache(1024)  # a market's tickers share a few last dates
def _weekdays_between(last: dt.date, today: dt.date) -> int:
    return int(np.busday_count(last + dt.timedelta(1), today))
