"""Dates as people write them. A column is read as a whole, since one row can settle the others."""

import datetime as dt
import functools
import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from tailwatch.files.spelling.cells import quoted
from tailwatch.files.spelling.names import exact_key

_MONTH_NAMES = (
    "january januari januar janvier enero ene",
    "february februari pebruari februar fevrier febrero",
    "march maret marz mrz mars marzo maart mrt",
    "april avril abril",
    "may mei mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august agustus agt ags agst aout agosto augustus",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november nopember novembre noviembre",
    "december desember dezember decembre diciembre",
)
_MONTHS = {
    spelling: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for spelling in (name, name[:4], name[:3])
    if spelling != "jui"
}
_ZONE_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "WIB": 7, "WITA": 8, "WIT": 9, "JST": 9, "HKT": 8, "SGT": 8}
_ZONE_HOURS |= {"EST": -5, "EDT": -4, "PST": -8, "PDT": -7, "CET": 1, "CEST": 2}

_WEEKDAY = re.compile(
    r"^(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?"
    r"|senin|selasa|rabu|kamis|jum'?at|sabtu|minggu)\b[.,]* *",
    re.IGNORECASE,
)
_EAST_ASIAN_WEEKDAY = re.compile(
    r" *(?:\([月火水木金土日一二三四五六월화수목금토일]\)|(?:星期|[周週]).|.曜日|.요일)"
)
_ERA = re.compile(r"(令和|平成|昭和|民[國国]|[RHS]) ?(\d{1,3}|元)(?=[年./])|(1\d\d)(?=[-/.年]\d\d?[-/.月])")
_YEAR_BEFORE_ERA = {"令和": 2018, "R": 2018, "平成": 1988, "H": 1988, "昭和": 1925, "S": 1925}
_YEAR_BEFORE_TAIWANS_ERA = 1911
_MONTH_ONLY = re.compile(r"\d{4}[-/.M年년]? ?\d\d?[月월]?|(?:[^\W\d_]{3,9}|\d\d?)[-/ ](?:\d\d){1,2}")
_CLOCK = re.compile(
    r"(?:T|,? +)(?P<hour>\d\d?)(?P<colon>[:.])(?P<minute>\d\d)(?:(?P=colon)(?P<second>\d\d)(?:[.,]\d+)?)? *"
    r"(?P<half>[AaPp][Mm])? *(?P<zone>[A-Z]{1,4})? *(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?$"
)
_THREE_PARTS = re.compile(
    r"(\d{1,4}|[^\W\d_]{3,10})(?:st|nd|rd|th)?([-/. ,年년]*)(\d\d?|[^\W\d_]{3,10})(?:st|nd|rd|th)?"
    r"([-/. ,'月월]*)(\d{1,4})[.日일]?"
)
_DATE_IN_TEXT = re.compile(
    r"(?<!\d)(?=(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?/\d\d?/\d\d"
    r"|\d\d?(?:st|nd|rd|th|\.)?[- ]?[^\W\d_]{3,10}[- ,]{0,2}\d{4}|\d\d?-[^\W\d_]{3}-\d\d"
    r"|[^\W\d_]{3,9}\.?[- ]\d\d?(?:st|nd|rd|th)?,?[- ]\d{4}|(?:19|20)\d{6}"
    r"|\d{3,4}[年년] ?\d\d?[月월] ?\d\d?)(?!\d))"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_PLAIN_NUMBER = re.compile(r"-?\d{4,19}(?:[.,]\d+)?(?:[eE]\+?\d\d?)?|\d\.\d{7,}[eE]\+?\d\d")
_MATLAB_DAYS = (693_962, 770_000)
"""MATLAB's datenum, from 1900 to 2108. It counts 693,960 more days than a spreadsheet."""
_SERIAL_ZERO = dt.date(1899, 12, 30)
_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
_YEARS = range(1700, 2300)

DAY_FIRST, MONTH_FIRST, YEAR_FIRST = (2, 1, 0), (2, 0, 1), (0, 1, 2)
Order = tuple[int, int, int]
"""Where the year, the month and the day stand among a date's three numbers."""


class DateError(Exception):
    def __init__(self, cell: str, problem: str) -> None:
        super().__init__(f"{quoted(cell)} {problem}")
        self.cell = cell


class DateParts(NamedTuple):
    """A date's three numbers in their written order. `order` is None where the spelling is ambiguous."""

    numbers: tuple[int, int, int]
    order: Order | None
    time: dt.time | None = None
    short_first: bool = False
    """Two digits at both ends, so the year may be either."""
    dotted: bool = False

    def date(self, order: Order) -> dt.date | None:
        numbers, (year_at, month_at, day_at) = self.numbers, self.order or order
        year, month, day = numbers[year_at], numbers[month_at], numbers[day_at]
        year += 0 if year >= 100 else 2000 if year < 50 else 1900
        try:
            return dt.date(year, month, day) if year in _YEARS else None
        except ValueError:
            return None


def date_parts(cell: str, *, numbers_too: bool = True) -> DateParts | None:
    """None if the cell is no date. `numbers_too` admits 20240131, spreadsheet serials and Unix time."""
    text = cell.strip().lstrip("'")
    return _date_parts(text, numbers_too) if 4 <= len(text) <= 64 else None


@functools.lru_cache(maxsize=2**15)
def _date_parts(text: str, numbers_too: bool) -> DateParts | None:
    if _ISO.fullmatch(text):
        return DateParts((int(text[:4]), int(text[5:7]), int(text[8:])), YEAR_FIRST)
    text = unicodedata.normalize("NFKC", text)
    if _PLAIN_NUMBER.fullmatch(text):
        return _from_number(float(text.replace(",", "."))) if numbers_too else None
    text = _WEEKDAY.sub("", _EAST_ASIAN_WEEKDAY.sub("", text))
    if era := _ERA.match(text):
        year = int((era[2] or era[3]).replace("元", "1"))
        text = f"{_YEAR_BEFORE_ERA.get(era[1], _YEAR_BEFORE_TAIWANS_ERA) + year}{text[era.end() :]}"
    time = None
    if (clock := _CLOCK.search(text)) and clock.start() >= 6:
        text, time = text[: clock.start()], _time(clock)
        if time is None:
            return None
        if len(text) == 8 and text.isdecimal():
            text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    parts = _THREE_PARTS.fullmatch(text)
    return _from_parts(parts, time) if parts else None


def time_of_day(cell: str, has_seconds: bool = True) -> dt.time | None:
    """A time with no date: 14:30, 2:30 PM, 143000 (1430 unless `has_seconds`), or a share of a day."""
    text = re.sub(
        r"^(1899-12-3[01]|1900-01-01)[T ]", "", cell.strip().lstrip("'")
    )  # as spreadsheets date one
    if re.fullmatch(r"0[.,]\d{3,}", text):
        return _from_serial(float(text.replace(",", "."))).time()
    if re.fullmatch(r"\d{1,6}", text):
        text = ":".join(re.findall("..", text.zfill(6 if has_seconds else 4)))
    return _time(clock) if (clock := _CLOCK.match(f" {text}")) else None


def _time(clock: re.Match[str]) -> dt.time | None:
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"].lower() == "pm" else 0)
    offset = _ZONE_HOURS.get(clock["zone"])
    minutes = None if offset is None else offset * 60
    if clock["sign"]:
        minutes = (int(clock["hours"]) * 60 + int(clock["minutes"] or 0)) * int(f"{clock['sign']}1")
    try:
        zone = None if minutes is None else dt.timezone(dt.timedelta(minutes=minutes))
        return dt.time(hour, int(clock["minute"]), int(clock["second"] or 0), tzinfo=zone)
    except ValueError:
        return None


def _from_parts(parts: re.Match[str], time: dt.time | None) -> DateParts | None:
    first, gap, second, next_gap, third = parts.groups()
    long_year = len(first) == 4 and first.isdecimal()
    if not long_year and len(third) not in (2, 4):
        return None
    if first.isdecimal() and second.isdecimal():
        if not gap or not next_gap or "," in gap or (gap == " " and not long_year and len(third) < 4):
            return None
        if len(first) == 3 or (gap != next_gap and gap.isascii()):
            return None
        short = len(first) == len(third) == 2
        numbers = (int(first), int(second), int(third))
        return DateParts(numbers, YEAR_FIRST if long_year else None, time, short, "." in gap)
    if first.isdecimal():
        month = _MONTHS.get(exact_key(second))
        order = YEAR_FIRST if long_year else DAY_FIRST
        return DateParts((int(first), month, int(third)), order, time) if month else None
    month = _MONTHS.get(exact_key(first))
    if not (month and second.isdecimal() and next_gap):
        return None
    return DateParts((month, int(second), int(third)), MONTH_FIRST, time)


def _from_number(number: float) -> DateParts | None:
    if 1e6 <= number < 1.4e6:  # Taiwan's 1130102
        number += _YEAR_BEFORE_TAIWANS_ERA * 10_000
    elif _MATLAB_DAYS[0] <= number < _MATLAB_DAYS[1]:
        return _from_moment(_from_serial(number - 693_960))
    if 1e7 <= number < 3e7 and number.is_integer():
        whole = int(number)
        return DateParts((whole // 10_000, whole // 100 % 100, whole % 100), YEAR_FIRST)
    if 10_000 <= number < 80_000:
        return _from_moment(_from_serial(number))
    unit = _unix_unit(abs(number))
    return _from_unix(number / unit) if unit else None


def _from_serial(days: float) -> dt.datetime:
    return dt.datetime.combine(_SERIAL_ZERO, dt.time()) + dt.timedelta(seconds=round(days * 86_400))


def _from_unix(seconds: float) -> DateParts:
    return _from_moment(_EPOCH + dt.timedelta(seconds=int(seconds)))


def _from_moment(moment: dt.datetime) -> DateParts:
    return DateParts((moment.year, moment.month, moment.day), YEAR_FIRST, moment.timetz())


def _unix_unit(number: float) -> float | None:
    """Ticks in a second. None within a year of 1970, where a number's size does not tell."""
    return next((unit for unit in (1, 1e3, 1e6, 1e9) if 3e7 <= number / unit < 5e9), None)


def unix_times_near_1970(cells: list[str]) -> dict[str, DateParts]:
    """A column of Unix times that reaches back to 1970 takes its unit from its largest number."""
    if not all(re.fullmatch(r" *-?\d{1,19}(?:\.0*)? *", cell) for cell in cells):
        return {}
    numbers = list(map(float, cells))
    unit = _unix_unit(max(map(abs, numbers), default=0))
    # A lone 0 or -1 stands for a missing time.
    if unit is None or sum(_unix_unit(number) is None for number in numbers) < 2:
        return {}
    return {cell: _from_unix(number / unit) for cell, number in zip(cells, numbers, strict=True)}


def is_date(cell: str, *, numbers_too: bool = False) -> bool:
    found = date_parts(cell, numbers_too=numbers_too)
    return found is not None and any(map(found.date, (DAY_FIRST, MONTH_FIRST, YEAR_FIRST)))


def dates_in(text: str) -> list[tuple[str, int]]:
    """Each date in a title or a name, and where it starts."""
    found, end = [], 0
    for match in _DATE_IN_TEXT.finditer(text[:5000]):
        if match.start() >= end and is_date(match[1], numbers_too=True):
            found.append((match[1], match.start()))
            end = match.end(1)
    return found


def is_instant(moment: dt.datetime) -> bool:
    """Whether this is a point in time. Midnight, in any zone, is only a way to write a date."""
    return moment.tzinfo is not None and moment.time() != dt.time()


def parse_dates(cells: Iterable[str], day_first: bool | None) -> tuple[dict[str, dt.datetime], str | None]:
    """Each distinct cell's moment, and what was assumed, if anything. Raises DateError."""
    cells = list(cells)
    spellings = unix_times_near_1970(cells)
    in_taiwans_era = any(map(re.compile(r" *1\d\d/").match, cells))
    for cell in [] if spellings else cells:
        found = date_parts(f"民國{cell.strip()}" if in_taiwans_era and cell.strip()[2:3] == "/" else cell)
        if found is None:
            if _MONTH_ONLY.fullmatch(cell.strip()):
                raise DateError(
                    cell, "has no day, so these may be monthly bars. Give daily rows, as 2024-01-31."
                )
            raise DateError(cell, "is not a date. Write it as 2024-01-31, or pass --date-column.")
        spellings[cell] = found
    order, assumed = _order(spellings, day_first)
    moments = {}
    for cell, found in spellings.items():
        if (day := found.date(order)) is None:
            how = "" if found.order else f" when read {_ORDER_NAMES[order]}, as the other rows or a flag ask"
            raise DateError(cell, f"is not a day of the calendar{how}. Correct it.")
        moments[cell] = dt.datetime.combine(day, found.time or dt.time())
    return moments, assumed


_ORDER_NAMES = {DAY_FIRST: "day first", MONTH_FIRST: "month first", YEAR_FIRST: "year first"}


def _order(spellings: dict[str, DateParts], day_first: bool | None) -> tuple[Order, str | None]:
    """Chooses day first, month first or year first for a column, with a note if that is a guess."""
    ambiguous = {cell: found for cell, found in spellings.items() if found.order is None}
    if not ambiguous:
        return YEAR_FIRST, None
    _refuse_half_converted(spellings, ambiguous)
    if day_first is not None:
        return DAY_FIRST if day_first else MONTH_FIRST, None
    days = {order: [found.date(order) for found in ambiguous.values()] for order in _ORDER_NAMES}
    best = max((DAY_FIRST, MONTH_FIRST), key=lambda order: sum(map(bool, days[order])))
    if all(found.short_first for found in ambiguous.values()) and _span(days[YEAR_FIRST]) < _span(days[best]):
        return YEAR_FIRST, f"read dates such as {quoted(next(iter(ambiguous)))} as year, month, day."
    if not (all(days[DAY_FIRST]) and all(days[MONTH_FIRST])):
        return best, None
    for cell, one, other in zip(ambiguous, days[DAY_FIRST], days[MONTH_FIRST], strict=True):
        if one and other and one != other:
            if ambiguous[cell].dotted:
                note = f"read {quoted(cell)} day first, as dotted dates are; or pass --month-first."
                return DAY_FIRST, note
            raise DateError(
                cell,
                f"could be {one.day} {one:%B} or {other.day} {other:%B}, and no other row settles it. "
                "Pass --day-first or --month-first.",
            )
    return best, None


def _span(days: list[dt.date | None]) -> float:
    """Days from the first date to the last, or infinity if any is invalid."""
    valid = [day for day in days if day]
    return (max(valid) - min(valid)).days if len(valid) == len(days) else float("inf")


def _refuse_half_converted(spellings: dict[str, DateParts], ambiguous: dict[str, DateParts]) -> None:
    """A spreadsheet set to the other order swaps the dates that it can, and leaves the rest as text."""
    converted = [found.numbers for found in spellings.values() if found.order == YEAR_FIRST]
    if (
        len({month for _, month, _ in converted}) > 2
        and all(day <= 12 for _, _, day in converted)
        and all(max(found.numbers[:2]) > 12 for found in ambiguous.values())
    ):
        raise DateError(
            next(iter(ambiguous)),
            "was left as text by a spreadsheet that converted only days 1 to 12, and so swapped their day "
            "and month. Use the file as it was downloaded.",
        )
