"""What a file says about itself: whether it is a statement, and whose."""

import re
from dataclasses import dataclass
from pathlib import PurePath

from tailwatch.core.position_fields import one_line
from tailwatch.files.holdings import column_names as known
from tailwatch.files.holdings.columns import COST, GAIN
from tailwatch.files.holdings.dates import has_scattered_dates, title_dates
from tailwatch.files.holdings.sections import LONGEST_TITLE, Sections
from tailwatch.files.spelling.dates import dates_in

_ACCOUNT = re.compile(
    r"(?:positions for account|(?:account|portfolio|fund|client|depot|konto) ?(?:number|no\.?|id|name"
    r"|nummer)?:"
    r"|(?:account|client) (?:number|id)) *(?P<named>.+?)(?: as of .*)?|(?P<masked>[^,]{0,40}(?:\.\.\."
    r"|[X*]{3,}-?)\d{3,4})",
    re.IGNORECASE,
)
_OWN_BOOKS = ("book", "desk", "buku")
_PLAIN_BOOKS = ("portfolio", "account", "fund", "portofolio")
_OWN_NAMES = {"ticker", "quantity", "currency", "date", "type", "marketvalue", "marketprice"}


@dataclass(frozen=True)
class Origin:
    is_statement: bool
    is_literal: bool
    """A plain file that names its books means what it says: little is inferred from its other columns."""


def origin_of(found: Sections) -> Origin:
    section = next((s for s in found.held if s.content == "securities"), None)
    if section is None:
        return Origin(is_statement=False, is_literal=False)
    columns, book = section.columns, section.columns.first("book")
    is_valued = columns.has("value", "weight") or columns.matches(GAIN)
    labels = (cell for column in columns.all("ticker", "description") for cell in section.table.texts(column))
    marks = (
        columns.has("value")
        + columns.has("weight")
        + columns.matches(GAIN)
        + columns.matches(COST)
        + (len(columns.all("ticker", "identifier", "description")) > 1)
        + (columns.named(known.ACCOUNT_NUMBER) or len(found.held) > 1)
        + any(title_dates(found.margins))
        + any(label.lower().startswith(("total", "account total")) for label in labels)
    )
    if book is None:
        is_own = _OWN_NAMES.issuperset(columns.keys)
        return Origin(not is_own and marks + columns.has("price") > 1, is_literal=False)
    key, label = columns.keys[book], columns.keys[columns.label or 0]
    if key in _PLAIN_BOOKS:  # a plain file may have these names, so it takes more to show a statement
        marks += (label != "ticker" and columns.has("price")) - 1
    is_statement = key not in _OWN_BOOKS and is_valued and marks > 1
    if is_statement and not any(title_dates(found.margins)) and has_scattered_dates(section):
        is_statement = False  # each row was entered on a day of its own
    return Origin(is_statement, is_literal=not is_statement)


def book_in_name(name: str) -> str:
    """Without the date or the copy's number, so that each day's download is the same book."""
    stem = re.sub(
        r"(?i)(\.(csv|tsv|txt|xls[xmb]?|ods|jsonl?|parquet|gz|bz2|xz|zip|dat))+$", "", PurePath(name).name
    )
    bare = re.sub(r" ?\(\d+\)$", "", stem)
    for cell, _ in dates_in(bare.replace("_", "-")):
        bare = re.sub(
            re.escape(cell).replace(r"\-", "[-_]") + r"([-_ T]\d\d[-_.]?\d\d([-_.]?\d\d)?)?", "", bare
        )
    bare = re.sub(r"([-_ ])[-_ ]+", r"\1", bare).strip("-_ .")
    return one_line(bare if bare else "positions", 64)


def account_in(titles: list[str]) -> str | None:
    for title in reversed(titles):
        if len(title) < LONGEST_TITLE and (found := _ACCOUNT.fullmatch(title)):
            return one_line((found["named"] or found["masked"]).replace("/", " "), 40)
    return None
