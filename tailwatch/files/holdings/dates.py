"""The date of each row: from its column, or from the statement's title, footer or name."""

import datetime as dt
import re
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from pathlib import PurePath

from tailwatch.errors import InputError
from tailwatch.files.holdings import column_names as known
from tailwatch.files.holdings.holding import Holding
from tailwatch.files.holdings.mapping import CUSIP
from tailwatch.files.holdings.sections import LONGEST_TITLE, Section, Sections
from tailwatch.files.spelling.dates import (
    DAY_FIRST,
    MONTH_FIRST,
    DateError,
    date_parts,
    dates_in,
    parse_dates,
)
from tailwatch.files.tables.table import Table

_AS_OF = re.compile(
    r"as (of|at|on)|period|through|holdings|positions|(valuation|report|statement|position) date|stichtag"
    r"|stand\b"
    r"|\b(per|vom|au|al)\b"
    r"|基准日|基準日|기준일|截至",
    re.IGNORECASE,
)
_PRINTED = re.compile(r"generated|download|printed|export|created|run (date|on)|erstellt", re.IGNORECASE)
_ANOTHER_DATE = re.compile(
    r"inception|launch|matur|expir|opened|since|birth|aufl(age|egung)|prior|previous|next", re.I
)
_UNTIL = re.compile(r"\s*(-|–|to|through|bis)\s*", re.IGNORECASE)
_AMERICAN_TIME = re.compile(r"\bE[SD]?T\b")
_MOST_QUOTE_DAYS = 10
Ranked = tuple[list[str], list[str], list[str]]


def settle_date_order(found: Sections) -> None:
    """A statement has a single date, so its other dates and its conventions must say how that is written."""
    tables = [section.table for section in found.held]
    if tables[0].options.day_first is not None:
        return
    dated = (
        (s.table, c) for s in found.held for c in s.columns.all("date", "expiry", "maturity", "value_date")
    )
    cells = {cell for table, column in dated for cell in table.columns[column]}
    cells |= {cell for title in found.margins if len(title) < LONGEST_TITLE for cell in _dates_of(title)}
    parts = [p for cell in cells if (p := date_parts(cell)) and p.order is None and not p.dotted]
    possible = [order for order in (DAY_FIRST, MONTH_FIRST) if all(p.date(order) for p in parts)]
    if parts and len(possible) == 2 and _is_american(found):
        possible = [MONTH_FIRST]
        tables[0].note("read dates month first, as American statements have them; or pass --day-first.")
    elif parts and len(possible) == 2 and any(sign in name for name in tables[0].header for sign in "£€"):
        possible = [DAY_FIRST]
        tables[0].note("read dates day first, as European statements have them; or pass --month-first.")
    if len(possible) == 1:
        for table in tables:
            table.options = replace(table.options, day_first=possible == [DAY_FIRST])


def row_dates(section: Section, around: Ranked, is_statement: bool, kept: set[int]) -> list[dt.date | None]:
    """`kept` has the rows that are holdings. A total may have anything for a date."""
    table, columns = section.table, section.columns
    column = columns.first("date")
    stated = (
        next((c for c in columns.all("date") if columns.keys[c] in known.AS_OF), None)
        if is_statement
        else column
    )
    cells = [cell if row in kept else "" for row, cell in enumerate(table.texts(stated))]
    days = table.with_only(stated or 0, cells).dates(0)
    if not is_statement:
        return [day or table.options.date for day in days]
    if any(days):
        return _filled_down(days)
    days = table.dates_or_none(column)
    distinct = set(filter(None, days))
    if _repeats(section, days):
        return _filled_down(days)
    # Other dates are those of each row's last quote, or of its purchase.
    day = table.options.date or _stated_date(section, around, prefers_column=bool(distinct))
    if day is None and distinct and (max(distinct) - min(distinct)).days <= _MOST_QUOTE_DAYS:
        day = max(distinct)
    return [day or _date_in_name(table)] * len(table)


def align_dates(parts: list[tuple[Section, list[Holding]]]) -> None:
    """A table with a date of its own would be a snapshot by itself, and close the other tables' rows."""
    main = max(
        parts, key=lambda part: (part[0].content == "securities", any(h.date for h in part[1]), len(part[1]))
    )[0]
    days = {h.date for section, held in parts if section.table.header == main.table.header for h in held}
    latest = max(filter(None, days), default=None)
    if latest is None:
        main.table.note(
            "it gives no date, so it counts from the latest close, or a replay's first. Pass --date."
        )
    for _, held in parts:
        for holding in held:
            if holding.date is None or holding.date not in days:
                holding.remarks += ["took the date of the main table"] if holding.date else []
                holding.date = latest


def _dates_of(text: str) -> list[str]:
    return [cell for cell, _ in dates_in(text)]


def title_dates(titles: list[str]) -> Ranked:
    """The dates that are called the holdings' own, those with no label, and those of printing."""
    ranked: Ranked = ([], [], [])
    for title in (title for title in titles if len(title) < LONGEST_TITLE):
        end, last = 0, None
        for cell, start in dates_in(title):
            label, end = title[end:start], start + len(cell)
            if last and _UNTIL.fullmatch(label):
                last[-1] = cell
            elif not (
                _ANOTHER_DATE.search(label)
                or (cell.isdecimal() and re.search("acc|konto|depot|id", label, re.I))
            ):
                last = ranked[2 if _PRINTED.search(label) else 0 if _AS_OF.search(label) else 1]
                last.append(cell)
    return ranked[0][:50], ranked[1][:50], ranked[2][:50]


def _stated_date(section: Section, around: Ranked, prefers_column: bool) -> dt.date | None:
    table = section.table
    own = title_dates(table.titles)
    for cells in (own[0], around[0], *([] if prefers_column else around[1:])):
        days = _days(table, cells, "title")
        if len(days) == 1:
            table.note(f"the date, {min(days)}, is from its title or footer.")
            return min(days)
        if days and cells is not around[1]:
            raise InputError(f"{table.name} gives both {min(days)} and {max(days)} as its date. Pass --date.")
    return None


def _date_in_name(table: Table) -> dt.date | None:
    days = _days(table, _dates_of(PurePath(table.name).name.replace("_", "-")), "name")
    if len(days) != 1:
        return None
    table.note(f"the date, {min(days)}, is from its name.")
    return min(days)


def _days(table: Table, cells: list[str], place: str) -> set[dt.date]:
    try:
        return {moment.date() for moment in parse_dates(set(cells), table.options.day_first)[0].values()}
    except DateError as error:
        raise InputError(f"{table.name}, in its {place}: {error}") from None


def _is_american(found: Sections) -> bool:
    samples = (s.table.sample(column) for s in found.held for column in s.columns.all("identifier"))
    has_cusips = any(
        2 * sum(bool(CUSIP.fullmatch(c.strip())) for c in cells) >= max(len(cells), 1) for cells in samples
    )
    return has_cusips or any(map(_AMERICAN_TIME.search, found.margins))


def _repeats(section: Section, days: list[dt.date | None]) -> bool:
    """Whether each of a book's dates lists the book again."""
    table, columns = section.table, section.columns
    held: defaultdict[str, defaultdict[dt.date, set[str]]] = defaultdict(lambda: defaultdict(set))
    for book, ticker, day in zip(
        table.texts(columns.first("book")), table.texts(columns.label), days, strict=True
    ):
        if day:
            held[book][day].add(ticker)
    steps = [(dated[a], dated[b]) for dated in held.values() for a, b in pairwise(sorted(dated))]
    return bool(steps) and 2 * sum(len(a & b) for a, b in steps) >= sum(max(len(a), len(b)) for a, b in steps)


def has_scattered_dates(section: Section) -> bool:
    column = section.columns.first("date")
    if column is None or section.columns.named(known.AS_OF) or len(set(section.table.sample(column))) < 2:
        return False
    days = section.table.dates_or_none(column)
    return len(set(filter(None, days))) > 1 and not _repeats(section, days)


def _filled_down(days: list[dt.date | None]) -> list[dt.date | None]:
    last = next(filter(None, days))
    return [last := day or last for day in days]
