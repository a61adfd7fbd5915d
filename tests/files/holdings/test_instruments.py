"""Types, terms, currencies and values, row by row."""

from datetime import date

import pytest

from tailwatch.errors import InputError


def one(held, columns, cells, ticker="B", quantity=10):
    return held(f"book,ticker,quantity,{columns}\nx,{ticker},{quantity},{cells}\n").positions[0]


def test_a_plain_file_with_every_type(held):
    found = held("""
        book,ticker,quantity,currency,type,multiplier,underlying,right,strike,expiry,implied_vol,coupon,maturity,frequency,proxy,Sector
        x,A,10,USD,,,,,,,,,,,SPY,Energy
        x,EUR,500,,cash,,,,,,,,,,,
        x,ES,-2,USD,future,50,,,,2025-03-21,,,,,,
        x,EUR/USD,1000,,fx_forward,,,,1.08,2025-06-20,,,,,,
        x,UST,1000,USD,bond,,,,,,,4.25,2034-11-15,Semi-annual,,
        x,HEDGE,3,USD,option,,A,P,90,2025-03-21,25%,,,,,
    """)
    assert [p.type for p in found.positions] == ["equity", "cash", "future", "fx_forward", "bond", "option"]
    assert found.of("underlying", "right", "strike", "implied_vol")["HEDGE"] == ("A", "put", 90, 0.25)
    assert found.of("coupon", "maturity", "frequency")["UST"] == (4.25, date(2034, 11, 15), 2)
    assert (found["ES"].multiplier, found["EURUSD"].strike, found["A"].proxy) == (50, 1.08, "SPY")
    assert (found["A"].tags, found.all("snapshot"), found.all("unvalued")) == (
        {"sector": "Energy"},
        {False},
        {None},
    )


@pytest.mark.parametrize(
    ("column", "cell", "kind"),
    [
        ("Asset Type", "Bond", "bond"),
        ("Asset Type", "Bond ETF", "equity"),
        ("Asset Type", "Equity Option", "option"),
        ("AssetClass", "FUT", "future"),
        ("Asset Class", "US Large Cap", "equity"),
        ("Asset Class", "Crypto", "equity"),
        ("Product", "Futures", "future"),
        ("Product", "Future PLC", "equity"),
        ("Segment", "Covered Call ETF", "equity"),
        ("Type", "Cash Equity", "equity"),
        ("Type", "Cash", "equity"),
        ("资产类型", "债券", "bond"),
        ("Asset Class", "Cash", "equity"),
        ("Asset Class", "FX Hedged Equity", "equity"),
        ("Asset Type", "Money Market Fund", "equity"),
        ("Asset Class,Sub Type", "FUT,Index", "future"),
        ("Category,Type", "Managed Futures,ETF", "equity"),
        ("Strike", "0", "equity"),
        ("Strike", "120", "option"),
        ("Coupon (%)", "4.25", "bond"),
        ("Maturity Date", "2030-05-15", "bond"),
    ],
)
def test_a_type_is_known_by_its_words_or_its_terms(held, column, cell, kind):
    position = one(held, column, cell)
    assert (position.type, position.unvalued) == (kind, None)


@pytest.mark.parametrize(
    ("columns", "cells", "why"),
    [
        ("Security Type", "Structured", '"Structured" is not supported'),
        ("Product", "Interest Rate Swap", "is not supported"),
        ("Asset Class", "Fixed Income", "may be a bond or a fund"),
        ("Asset Class", "Bonds", "may be a bond or a fund"),
        ("Type", "FX Forward", "pair of currencies"),
        ("Expiry", "2025-03-21", "an expiry and no type"),
    ],
)
def test_a_row_that_cannot_be_valued_is_kept_and_may_be_closed(held, columns, cells, why):
    assert why in one(held, columns, cells).unvalued
    assert one(held, columns, cells, quantity=0).unvalued is None


def test_a_row_with_no_name_or_no_quantity_is_kept(held):
    found = held("Symbol,Shares,Price,Weight\nA,10,5,50\n,7,5,35\nC,,,15\nD,,,\n")
    assert found.of("unvalued") == {
        "A": None,
        "(line 3)": "it has no ticker or identifier",
        "C": "it has a weight and no quantity",
        "D": "it has no quantity",
    }


@pytest.mark.parametrize(
    ("kind", "price", "value", "currency", "expected"),
    [
        ("", 20, 200, "USD", {"type": "equity", "multiplier": None, "market_value": 200}),
        ("", 20, 217.3, "USD", {"multiplier": None, "market_price": 20, "market_value": 217.3}),
        ("", 98.5, 9.85, "USD", {"type": "bond", "multiplier": None, "quantity": 10}),
        ("", 470, 47, "GBP", {"type": "equity", "currency": "GBp", "market_value": 47}),
        ("", 470, 47, "GBX", {"type": "equity", "currency": "GBX", "market_value": 47}),
        ("", 4000, 2_000_000, "USD", {"multiplier": 50}),
        ("bond", 98.5, 9850, "USD", {"type": "bond", "quantity": 10_000, "market_price": 98.5}),
        ("bond", 98.5, 10.1, "GBP", {"type": "bond", "quantity": 10, "currency": "GBP"}),
        ("bond", 98.5, 9.85, "GBp", {"quantity": 10, "currency": "GBP", "market_price": 98.5}),
        ("Fixed Income", 98.5, 985, "USD", {"type": "equity", "quantity": 10, "unvalued": None}),
        ("future", 75, 750_000, "USD", {"multiplier": 1000, "market_value": 750_000}),
        ("future", 75, 0, "USD", {"multiplier": None, "market_value": None}),
        ("future", 4000, -1250, "USD", {"multiplier": None, "market_value": None}),
        ("option", 2.5, 2500, "USD", {"multiplier": None, "market_value": 2500}),
        ("option", 2.5, 250, "EUR", {"multiplier": 10}),
    ],
)
def test_a_value_mends_only_what_is_certain(held, kind, price, value, currency, expected):
    position = one(held, "type,price,market value,currency", f"{kind},{price},{value},{currency}")
    assert {name: getattr(position, name) for name in expected} == expected


@pytest.mark.parametrize("rate", [1.25, 0.8])
def test_a_value_in_the_accounts_currency_is_converted_whichever_way_its_rate_is_quoted(held, rate):
    assert one(held, "currency,price,value,fx rate", f"EUR,20,250,{rate}").market_value == pytest.approx(200)


def test_a_price_in_another_currency_or_at_cost_is_not_passed_on(held):
    assert one(held, "currency,Price (USD),Value (USD)", "EUR,25,250").market_price is None
    assert one(held, "Average Price,Cost Price", "20,20").market_price is None


def test_a_statements_future_needs_its_size(held):
    found = held("Symbol,Asset Class,Quantity,Price,Market Value\nESM4,Futures,2,5000,0\n")
    assert "no multiplier" in found["ESM4"].unvalued


@pytest.mark.parametrize(
    ("name", "coupon", "maturity"),
    [
        ("T 4.25 11/15/34", 4.25, date(2034, 11, 15)),
        ("T 2 7/8 05/06/52", 2.875, date(2052, 5, 6)),
        ("ACME 3.5% DUE 15 Nov 2034", 3.5, date(2034, 11, 15)),
        ("ACME 3.5% 05/06/2034", None, None),
        ("ACME FRN 3.5% 11/15/2034", None, None),
        ("ACME 2034", None, None),
    ],
)
def test_a_bonds_terms_are_read_from_its_name_where_they_are_certain(held, name, coupon, maturity):
    position = one(held, "type,description", f"bond,{name}")
    assert (position.coupon, position.maturity) == (coupon, maturity)


def test_options_under_their_underlyings_ticker_get_their_own(held):
    found = held("""
        book,ticker,quantity,type,put/call,strike,expiry
        x,A,100,stock,,,
        x,A,1,option,Put,90,2025-03-21
        x,A,-1,option,Call,110.5,2025-03-21
    """)
    assert found.of("underlying") == {"A": None, "A250321P00090000": "A", "A250321C00110500": "A"}


def test_forwards_of_several_value_dates_stay_apart(held):
    rows = "x,EURUSD,100,fx_forward,2025-03-20\nx,EURUSD,-90,fx_forward,2025-06-20\n"
    found = held("book,ticker,quantity,type,expiry\n" + rows).positions
    assert [(p.ticker, p.quantity) for p in found] == [("EURUSD 2025-03-20", 100), ("EURUSD 2025-06-20", -90)]


def test_forwards_on_one_pair_are_added_at_their_average_rate(held):
    found = held(
        "book,ticker,quantity,type,strike\nx,EURUSD,100,fx_forward,1.0\nx,EURUSD,300,fx_forward,1.2\n"
    )
    assert found.of("quantity", "strike") == {"EURUSD": (400, pytest.approx(1.15))}


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("book,ticker,quantity\nx,EUR,5\n", "cash"),
        ("book,ticker,quantity,currency\nx,THB,5,THB\n", "cash"),
        ("book,ticker,quantity,currency\nx,EUR,5,USD\n", "equity"),
        ("book,ticker,quantity\nx,PEN,5\n", "equity"),
        ("book,ticker,quantity\nx,CASH,5\n", "equity"),
        ("book,ticker,quantity,currency,price\nx,USD,5,USD,61.2\n", "equity"),
        ("Symbol,Asset Class,Shares,Price,Value\nSGOV,Cash,5,100.4,502\n", "equity"),
        ("book,ticker,quantity,category\nx,SGOV,5,Cash\n", "equity"),
        ("Symbol,Type,Shares,Price,Value\nMMF,Money Market Fund,5,1,5\n", "cash"),
        ("Name,Shares,Price,Value\nCash America,5,40,200\n", "equity"),
    ],
)
def test_what_is_cash(held, text, kind):
    assert held(text).all("type") == {kind}


def test_foreign_cash_is_its_own_amount(held):
    found = held("Name,Currency,Quantity,Value (USD)\nCash,EUR,1000,1085\nCash,CHF,,500\n")
    assert found.of("quantity")["EUR"] == 1000
    assert "only in another currency" in found["CHF"].unvalued


def test_currencies_come_from_exchanges_where_they_differ(held):
    mixed = held("book,ticker,quantity,exchange\nx,A,1,NYSE\nx,B,1,Nasdaq Stockholm\nx,C,1,LSE\nx,D,1,OTC\n")
    assert mixed.of("currency") == {"A": "USD", "B": "SEK", "C": "GBp", "D": None}
    assert held("book,ticker,quantity,exchange\nx,A,1,Xetra\n").all("currency") == {None}


def test_a_dollar_sign_is_the_dollar_of_the_files_exchange(held):
    found = held("Code,Units,Last $,Value $\nCBA.AX,10,117.00,1170.00\nCash,,,30.00\n")
    assert found["AUD"].quantity == 30


@pytest.mark.parametrize(
    ("columns", "cells", "advice"),
    [
        ("type,implied_vol", "option,25", "Write 0.25 for 25%"),
        ("type,frequency", "bond,3", "1, 2, 4 or 12"),
        ("type,right", "option,maybe", "call or put"),
        ("type,strike", "option,high", "not a number"),
        ("type,expiry", "option,2025-02-30", "not a day"),
        ("multiplier", "-50", "positive number"),
    ],
)
def test_a_bad_term_says_where_and_what_to_do(held, columns, cells, advice):
    with pytest.raises(InputError, match=f"line 2: .*{advice}"):
        one(held, columns, cells)


def test_tags_are_cut_to_fit_an_event(held):
    names = ",".join(f"{chr(0x20000 + n) * 60}" for n in range(30))
    tags = one(held, names, ",".join(["😀" * 500] * 30)).tags
    assert (len(tags), set(map(len, tags)), set(map(len, tags.values()))) == (20, {40}, {100})
