import datetime as dt
import json
import math

import pytest

from tailwatch.core.inputs import Position, decode_input
from tailwatch.core.position_rules import position_flaw


def event(**fields):
    return decode_input(json.dumps({"book": "x", "ticker": "A", "quantity": 5} | fields).encode())


@pytest.mark.parametrize(
    "fields",
    [
        {"type": "Stock"},
        {"type": "position"},
        {"type": "Cash"},
        {"type": 7},
        {"side": "long", "contract_size": 0},
        {"strike": "0.00", "expiry": "N/A", "right": "", "coupon": None},
        {"expiry": "end of day", "right": "voting", "underlying": "SPX"},
        {"frequency": "daily", "implied_vol": 25, "proxy": True},
        {"market_value": "n/a", "market_price": {"bid": 1}, "snapshot": "eod", "source": 3, "tags": [1]},
    ],
)
def test_what_says_nothing_about_a_share_is_left_out(fields):
    assert event(**fields) == Position("x", "A", 5)


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"type": "Futures", "contract_size": "50"}, {"type": "future", "multiplier": 50}),
        ({"sec_type": "OPT", "putCall": "P", "strike": 9}, {"type": "option", "right": "put", "strike": 9}),
        ({"ticker": "A250321P00090000", "implied_vol": 0.3}, {"type": "option", "implied_vol": 0.3}),
        ({"type": "Call"}, {"type": "option", "right": "call"}),
        ({"type": "FX Forward", "ticker": "EURUSD"}, {"type": "fx_forward"}),
        ({"type": "CASH", "ticker": "EUR"}, {"type": "cash"}),
        ({"coupon": 4, "frequency": "Quarterly"}, {"type": "bond", "coupon": 4, "frequency": 4}),
        (
            {"type": "bond", "coupon": 0, "maturity": "2030-01-15"},
            {"coupon": 0, "maturity": dt.date(2030, 1, 15)},
        ),
        ({"type": "Swap"}, {"unvalued": 'the type "swap" is not supported'}),
        ({"type": "Swap", "quantity": 0, "strike": "?"}, {"unvalued": None, "quantity": 0}),
        ({"market_value": "12.5", "snapshot": True}, {"market_value": 12.5, "snapshot": True}),
        (
            {"tags": {"Desk": "A"}, "GICS Sector": "Energy", "n": 1},
            {"tags": {"desk": "A", "gics_sector": "Energy"}},
        ),
    ],
)
def test_the_usual_spellings_are_read(fields, expected):
    position = event(**fields)
    assert {name: getattr(position, name) for name in expected} == expected
    assert position_flaw(position) is None


@pytest.mark.parametrize("fields", [{"side": "short"}, {"action": "add"}, {"type": "trade"}, {"type": "BUY"}])
def test_a_trade_or_an_unsigned_short_is_rejected(fields):
    assert "is not applied" in event(**fields).message


def test_a_term_that_cannot_be_read_is_rejected():
    assert "strike" in event(type="option", strike="high").message


def test_a_quantity_beside_a_close_is_its_volume():
    assert decode_input(b'{"ticker":"A","date":"2024-01-02","close":7,"quantity":100}').close == 7
    assert 'needs a "book"' in decode_input(b'{"ticker":"A","quantity":100}').message


@pytest.mark.parametrize(
    ("fields", "advice"),
    [
        ({"strike": 5}, "Give the type fx_forward or option"),
        ({"type": "future", "coupon": 5}, "Give the type bond"),
        ({"type": "cash", "ticker": "EUR", "currency": "USD"}, "its currency as its ticker"),
        ({"type": "cash", "ticker": "EUR", "multiplier": 2}, "no multiplier"),
        ({"type": "fx_forward"}, "such as EURUSD"),
        ({"type": "option", "underlying": "A"}, "a ticker of its own"),
        ({"type": "option", "implied_vol": 25}, "Write 0.25 for 25%"),
        ({"type": "option", "vol_index": " "}, "is a ticker"),
        ({"type": "option", "expiry": dt.date.max}, "to 2499"),
        ({"type": "bond", "coupon": math.nan}, "percent a year"),
        ({"type": "bond", "frequency": 0}, "1, 2, 4 or 12"),
        ({"multiplier": math.inf}, "positive number"),
        ({"market_value": math.nan}, "leave it out"),
        ({"tags": {"a": "b" * 101}}, "Shorten"),
    ],
)
def test_a_flaw_says_what_to_do(fields, advice):
    assert advice in position_flaw(Position(**{"book": "x", "ticker": "A", "quantity": 5} | fields))
