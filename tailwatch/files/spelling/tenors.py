"""Reads the time to maturity in a column's name."""

import re

_UNITS = {
    "D": "d|days?",
    "W": "w|wks?|weeks?",
    "M": "m|mos?|mths?|months?",
    "Y": "y|yrs?|years?|年",
}
_NUMBER = r"(\d{1,3}(?:[.,]\d\d?)?)"
_ONE_UNIT = "|".join(f"(?P<{letter}>{words})" for letter, words in _UNITS.items())
_TENOR = re.compile(rf"(?<![\d.,]){_NUMBER}[\s_-]*(?:{_ONE_UNIT})(?![a-z])", re.IGNORECASE)
_YEARS = re.compile(r"(?:DGS|SVENPY|Y)(\d\d?)", re.IGNORECASE)  # as FRED and the Federal Reserve write them
_NOT_A_YIELD = re.compile(r"spread|change|chg|forward|fwd|inflation|real\b|T10Y[A-Z]", re.IGNORECASE)


def tenor_in(name: str) -> str | None:
    """Such as 3M or 10Y. None if the name has no tenor, or has two, as a spread's does."""
    if years := _YEARS.fullmatch(name.strip()):
        return _spelt(float(years[1]), "Y")
    found = list(_TENOR.finditer(name[:200]))
    if len(found) != 1 or _NOT_A_YIELD.search(name):
        return None
    return _spelt(float(found[0][1].replace(",", ".")), found[0].lastgroup or "")


def _spelt(count: float, unit: str) -> str | None:
    """One spelling for each tenor, so that two files of one curve give the same series."""
    if unit == "M" and count % 12 == 0:
        count, unit = count / 12, "Y"
    elif unit == "Y" and count < 1:
        count, unit = round(count * 12, 1), "M"
    return f"{count:g}{unit}" if count else None
