"""Which dates are an exchange's sessions, from exchange_calendars."""

import datetime as dt
import difflib
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from functools import cache

from tailwatch.errors import InputError

NO_CALENDAR = "none"

# The library's own default span moves with today's date, and the monitor must not.
_FIRST_DAY, _LAST_DAY = dt.date(1990, 1, 1), dt.date(2045, 12, 31)

# Yahoo's suffixes. A ticker with none could trade anywhere, so it has no calendar unless a setting gives one.
_BY_SUFFIX = {
    "AS": "XAMS", "AT": "ASEX", "AX": "XASX", "BA": "XBUE", "BD": "XBUD", "BK": "XBKK", "BO": "XBOM",
    "BR": "XBRU", "CO": "XCSE", "DE": "XETR", "F": "XFRA", "HE": "XHEL", "HK": "XHKG", "IC": "XICE",
    "IR": "XDUB", "IS": "XIST", "JK": "XIDX", "JO": "XJSE", "KL": "XKLS", "KQ": "XKRX", "KS": "XKRX",
    "L": "XLON", "LS": "XLIS", "MC": "XMAD", "MI": "XMIL", "MX": "XMEX", "NS": "XBOM", "NZ": "XNZE",
    "OL": "XOSL", "PA": "XPAR", "PR": "XPRA", "SA": "BVMF", "SI": "XSES", "SN": "XSGO", "SR": "XSAU",
    "SS": "XSHG", "ST": "XSTO", "SW": "XSWX", "SZ": "XSHG", "T": "XTKS", "TA": "XTAE", "TO": "XTSE",
    "TW": "XTAI", "US": "XNYS", "V": "XTSE", "VI": "XWBO", "WA": "XWAR",
}  # fmt: skip


@dataclass(frozen=True, slots=True)
class Calendar:
    """Sessions as day numbers, with their opening and closing times in seconds since the epoch."""

    name: str
    zone: dt.tzinfo
    days: list[int]
    opens: list[int]
    closes: list[int]

    def covers(self, date: dt.date) -> bool:
        return self.days[0] <= date.toordinal() < self.days[-1]

    def sessions_between(self, earlier: dt.date, later: dt.date) -> int:
        """How many sessions lie strictly between two dates."""
        between = bisect_left(self.days, later.toordinal()) - bisect_right(self.days, earlier.toordinal())
        return max(between, 0)

    def session_after(self, date: dt.date) -> dt.date | None:
        """None where the calendar does not reach."""
        if not self.covers(date):
            return None
        return dt.date.fromordinal(self.days[bisect_right(self.days, date.toordinal())])

    def session_of(self, moment: dt.datetime) -> dt.date:
        """The session whose close a zoned timestamp stands for."""
        if not self.covers(moment.date()):
            return moment.date()
        # Vendors write a date as its midnight, in the exchange's zone or in UTC. Other times are real ones.
        local = moment.astimezone(self.zone)
        for reading in (local, moment, moment.astimezone(dt.UTC)):
            if reading.time() == dt.time():
                return reading.date()
        opened = bisect_right(self.opens, moment.timestamp())
        return dt.date.fromordinal(self.days[opened - 1]) if opened else local.date()

    def last_finished_session(self, now: dt.datetime) -> dt.date | None:
        """None where the calendar does not reach `now`."""
        finished = bisect_right(self.closes, now.timestamp())
        return dt.date.fromordinal(self.days[finished - 1]) if finished and self.covers(now.date()) else None


def calendar_name(ticker: str) -> str | None:
    _, dot, suffix = ticker.rpartition(".")
    return _BY_SUFFIX.get(suffix.upper()) if dot else None


def session_of(calendar: str, timestamp: dt.datetime) -> dt.date:
    return load(calendar).session_of(timestamp)


def last_finished_session(calendar: str, now: dt.datetime) -> dt.date | None:
    return load(calendar).last_finished_session(now)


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

    # Some calendars refuse dates beyond their published holidays; only an instance tells which.
    kind = type(exchange_calendars.get_calendar(name, start="2021-01-04", end="2021-01-15"))
    earliest, latest = kind.bound_min(), kind.bound_max()
    source = kind(
        start=max(_FIRST_DAY, earliest.date()) if earliest else _FIRST_DAY,
        end=min(_LAST_DAY, latest.date()) if latest else _LAST_DAY,
    )
    schedule = source.schedule[[day not in holidays for day in source.schedule.index.date]]
    opens, closes = (schedule[edge].dt.as_unit("s").astype("int64").tolist() for edge in ("open", "close"))
    return Calendar(name, source.tz, [day.toordinal() for day in schedule.index.date], opens, closes)
