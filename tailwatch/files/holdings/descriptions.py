"""A bond's or a forward's terms, where only its name gives them."""

import datetime as dt
import re

from tailwatch.core.holding_words import CURRENCIES
from tailwatch.files.spelling.dates import DAY_FIRST, MONTH_FIRST, date_parts, dates_in

_COUPON = re.compile(
    r"(?<![\w./-])(\d\d?)(?:[.,](\d{1,5})| ([1-7])/([248]))? ?(%)?(?: (?:DUE|MAT|MTY))? $", re.IGNORECASE
)
_NOT_FIXED = re.compile(
    r"\b(frn|float\w*|fltg|var|tips|tii|infl\w*|i/l|linked|perp\w*|step)\b", re.IGNORECASE
)
_PAIR = re.compile(r"(?<![A-Z])(?=([A-Z]{3})[/. -]?([A-Z]{3})(?![A-Z]))")


def bond_terms(text: str, day_first: bool | None) -> dict[str, float | dt.date]:
    """The coupon and maturity in "T 4 1/4 11/15/34" or "ACME 3.5% DUE 15 Nov 2034". Empty if in doubt."""
    text = " ".join(text[:200].split())
    found = dates_in(text) if not _NOT_FIXED.search(text) else []
    coupon = _COUPON.search(text[: found[0][1]]) if len(found) == 1 else None
    parts = date_parts(found[0][0]) if coupon else None
    if coupon is None or parts is None:
        return {}
    whole, decimals, above, below, percent = coupon.groups()
    if parts.dotted or not percent:  # with no sign it is Bloomberg's form, which has the month first
        day_first = parts.dotted
    orders = (DAY_FIRST, MONTH_FIRST) if day_first is None else (DAY_FIRST if day_first else MONTH_FIRST,)
    days = {day for order in orders if (day := parts.date(order))}
    if len(days) != 1:
        return {}
    return {
        "coupon": float(f"{whole}.{decimals or 0}") + int(above or 0) / int(below or 1),
        "maturity": ahead(days.pop()),
    }


def ahead(day: dt.date) -> dt.date:
    """A maturity's year of two digits is in the future: 55 is 2055."""
    return day.replace(year=day.year + 100) if 1950 <= day.year < 1980 else day


def currency_pair_in(text: str) -> str | None:
    pairs = {a + b for a, b in _PAIR.findall(text[:200].upper()) if a != b and {a, b} <= CURRENCIES}
    return pairs.pop() if len(pairs) == 1 else None
