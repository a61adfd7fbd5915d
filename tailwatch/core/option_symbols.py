"""An option's terms, from the OCC's symbol or a broker's form of it."""

import datetime as dt
import re
from typing import TYPE_CHECKING, Literal, NamedTuple

from msgspec.structs import replace

if TYPE_CHECKING:  # decoding an event needs this module
    from tailwatch.core.inputs import Position

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_LONGEST = 100
_ROOT = r"(?:O:|[-.+])?(?P<root>\^?[A-Z][A-Z.\d/]{0,7}?)"
_NAME = rf"(?P<month>{'|'.join(_MONTHS)})[A-Z]{{0,6}}"
_YEAR = r"'?(?P<year>(?:20)?\d\d)"
_STRIKE = r"\$?(?P<strike>\d{1,8}(?:\.\d{1,6})?)"
_RIGHT = r"(?P<right>CALL|PUT|C|P)"
_SLASHED = rf"(?P<month>\d\d?)/(?P<day>\d\d?)/{_YEAR}"
_DATES = (
    _SLASHED,  # such symbols are American, so the month comes first
    rf"(?P<day>\d\d?)[- ]?{_NAME}[- ]?{_YEAR}",
    rf"{_NAME} (?P<day>\d\d?),? {_YEAR}",
    r"(?P<year>20\d\d)-?(?P<month>\d\d)-?(?P<day>\d\d)",
)
_COMPACT = r"(?P<year>\d\d)(?P<month>\d\d)(?P<day>\d\d)"
_FORMS = [
    re.compile(form)
    for form in (
        rf"{_ROOT} ?{_COMPACT} ?(?P<right>[CP]) ?{_STRIKE}",  # AAPL  210115C00120000, -AAPL210115C120
        rf"{_ROOT}_(?P<month>\d\d)(?P<day>\d\d)(?P<year>\d\d)(?P<right>[CP]){_STRIKE}",  # AAPL_011521C120
        *(rf"{_ROOT} {date} {_STRIKE} ?{_RIGHT}" for date in _DATES),  # AAPL 15JAN21 120 C
        *(rf"{_ROOT}(?: US)? {date} {_RIGHT} ?{_STRIKE}(?: EQUITY| INDEX)?" for date in _DATES),
        *(rf"{_RIGHT} {_ROOT} {date} {_STRIKE}" for date in _DATES),  # CALL AAPL 01/15/21 120
    )
]


class OptionTerms(NamedTuple):
    underlying: str
    right: Literal["call", "put"]
    strike: float
    expiry: dt.date


def option_terms(symbol: str) -> OptionTerms | None:
    """None unless the text is an option's symbol, with all four terms."""
    if not 9 <= len(symbol) <= _LONGEST:
        return None
    text = " ".join(symbol.upper().split())
    found = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    if found is None:
        return None
    month, digits = found["month"], found["strike"]
    try:
        number = int(month) if month.isdecimal() else _MONTHS.index(month) + 1
        expiry = dt.date(2000 + int(found["year"][-2:]), number, int(found["day"]))
    except ValueError:
        return None
    strike = int(digits) / 1000 if len(digits) == 8 and digits.isdecimal() else float(digits)
    right: Literal["call", "put"] = "call" if found["right"][0] == "C" else "put"
    return OptionTerms(found["root"], right, strike, expiry) if strike else None


def with_symbol_terms(position: "Position") -> "Position":
    """Makes a position whose ticker is an option's symbol an option. Its ticker and its own terms stay."""
    terms = option_terms(position.ticker) if position.type in ("equity", "option") else None
    if terms is None:
        return position
    own = {name: getattr(position, name) or value for name, value in terms._asdict().items()}
    return replace(position, type="option", **own)
