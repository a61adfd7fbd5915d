"""The settings of books: currencies, rates, curves and benchmarks."""

import re

from tailwatch.core.inputs import currency_flaw
from tailwatch.errors import InputError

_PAIR = re.compile(r"([A-Z]{3})[-/_.]?([A-Z]{3})(=X|\.FX|\.FOREX)?", re.IGNORECASE)
_CURVE_POINT = re.compile(r"([A-Z]{3}):(\d{1,3}(?:\.\d\d?)?)([DWMY])")
_IN_A_YEAR = {"D": 365, "W": 365 / 7, "M": 12, "Y": 1}
_MAJOR_CURRENCIES = frozenset(("USD", "EUR", "GBP", "JPY", "CHF", "CNY", "AUD", "CAD", "SGD", "HKD", "IDR"))


def currency_pair(ticker: str) -> tuple[str, str] | None:
    """EURUSD, EUR/USD and EURUSD=X are each the price of one EUR in USD."""
    found = _PAIR.fullmatch(ticker)
    return (found[1].upper(), found[2].upper()) if found else None


def curve_point(ticker: str) -> tuple[str, float] | None:
    """The currency and the years to maturity of a par yield such as USD:3M."""
    found = _CURVE_POINT.fullmatch(ticker)
    return (found[1], float(found[2]) / _IN_A_YEAR[found[3]]) if found and float(found[2]) else None


def looks_like_a_rate(ticker: str) -> bool:
    """NASDAQ has six letters too, so one half must be a major currency."""
    return not _MAJOR_CURRENCIES.isdisjoint(currency_pair(ticker) or ())


def checked_rate(ticker: str) -> str:
    if currency_pair(ticker) is None:
        raise InputError(f'A rate is a ticker that names two currencies, such as EURUSD, not "{ticker}".')
    return ticker


def benchmark_pair(text: str) -> tuple[str, str]:
    """Splits BOOK=TICKER at its first equals sign, since a ticker such as EURUSD=X has one of its own."""
    if not (found := re.fullmatch(r"(.+?)=(.+)", text)):
        raise InputError(f'A benchmark is BOOK=TICKER, such as fund=SPY or *=SPY, not "{text[:100]}".')
    return found[1], found[2]


def checked_currency(code: str) -> str:
    if flaw := currency_flaw(code):
        raise InputError(flaw)
    return code.upper()
