import datetime as dt

import pytest

from tailwatch.core.inputs import Position
from tailwatch.core.option_symbols import with_symbol_terms


@pytest.mark.parametrize(
    "symbol",
    [
        "XYZ   250321P00007500",
        "XYZ250321P00007500",
        "O:XYZ250321P00007500",
        "-XYZ250321P7.5",
        ".XYZ250321P7.5",
        "XYZ 250321 P 7.50",
        "XYZ_032125P7.5",
        "XYZ 03/21/2025 7.50 P",
        "XYZ 21MAR25 7.5 P",
        "XYZ Mar 21 '25 $7.50 Put",
        "XYZ US 03/21/25 P7.5 Equity",
        "PUT XYZ 03/21/25 7.500",
    ],
)
def test_a_symbol_gives_the_terms_and_stays_the_ticker(symbol):
    terms = {"underlying": "XYZ", "right": "put", "strike": 7.5, "expiry": dt.date(2025, 3, 21)}
    assert with_symbol_terms(Position("x", symbol, 2)) == Position("x", symbol, 2, type="option", **terms)


def test_terms_that_are_given_are_kept():
    found = with_symbol_terms(Position("x", "SPXW250321C05000000", 1, underlying="^GSPC"))
    assert (found.underlying, found.right, found.strike) == ("^GSPC", "call", 5000)


@pytest.mark.parametrize(
    "ticker", ["AAPL", "US0378331005", "XYZ251341C00120000", "600519.SS", "T 4 11/15/34"]
)
def test_other_tickers_are_left_alone(ticker):
    assert with_symbol_terms(position := Position("x", ticker, 1)) is position
