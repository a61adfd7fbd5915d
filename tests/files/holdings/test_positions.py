import pytest

from tailwatch.errors import InputError
from tailwatch.files import read_positions


@pytest.fixture
def quantities(tmp_path):
    def read(*lines):
        path = tmp_path / "positions.csv"
        path.write_text("\n".join(lines))
        return {position.ticker: position.quantity for position in read_positions(path).positions}

    return read


@pytest.mark.parametrize(
    ("column", "long", "short"),
    [("Side", "Long", "Short"), ("L/S", "L", "S"), ("Position", "LONG", "SHORT"), ("type", "", "short")],
)
def test_a_side_column_gives_the_sign(quantities, column, long, short):
    rows = (f"desk,A,100,{long}", f"desk,B,200,{short}", f"desk,C,-300,{short}", f"desk,A,40,{short}")
    assert quantities(f"book,ticker,quantity,{column}", *rows) == {"A": 60, "B": -200, "C": -300}


def test_a_book_called_short_is_not_a_side(quantities):
    assert quantities("book,ticker,quantity", "long,A,100", "short,B,200") == {"A": 100, "B": 200}


@pytest.mark.parametrize(
    ("column", "row", "cause"),
    [
        ("side", "desk,A,-100,long", "negative quantity"),
        ("action", "desk,A,100,Sell", "not a trade"),
        ("currency", "desk,Z,100,GBp", "another currency"),
    ],
)
def test_rows_that_contradict_are_refused(quantities, column, row, cause):
    first = "desk,Z,1,GBP" if column == "currency" else "desk,Z,1,"
    with pytest.raises(InputError, match=f"line 3: .*{cause}"):
        quantities(f"book,ticker,quantity,{column}", first, row)


@pytest.mark.parametrize(
    ("columns", "cells"),
    [
        ("position (USD)", "1000000"),
        ("position", "$1000000"),
        ("holding", "25%"),
        ("quantity (000s)", "25"),
        ("Jumlah (Lot)", "25"),
    ],
)
def test_what_is_not_a_number_of_shares_is_refused(quantities, columns, cells):
    with pytest.raises(InputError, match="number of shares"):
        quantities(f"book,ticker,{columns}", f"desk,A,{cells}")


def test_a_unit_of_one_share_is_read(quantities):
    assert quantities("book,ticker,Quantity (shares),multiplier", "desk,A,25,1") == {"A": 25}


@pytest.mark.parametrize(
    "rows",
    [
        ("Action,Price", "Buy,10", "Buy,11", "Buy,12"),
        ("What,Price", "YOU BOUGHT A INC,10", "Reinvest Shares,11", "Dividend,12"),
        ("Art", "Kauf", "Kauf", "Verkauf"),
        ("摘要", "证券买入", "证券买入", "红股入账"),
        ("구분", "현금매수", "현금매수", "현금매도"),
        ("Event", "Dividend", "Buy", "Transfer"),
        ("Code", "B", "S", "B"),
        ("Event", "Acquisition", "Disposal", "Acquisition"),
        ("Memo", "DIVIDEND RECEIVED", "YOU BOUGHT A INC", "DIVIDEND RECEIVED"),
        ("type", "Vest", "Vest", "Vest"),
        ("Type", "Nákup", "Prodej", "Nákup"),
        ("Laji,Price", "Osto,10", "Osto,11", "Osto,12"),
        ("Price", "10", "11", "12"),
        ("Amount", "-1000", "-110", "-600"),
        ("Commission", "1", "1", "1"),
        ("Trade ID", "7", "8", "9"),
        ("Settlement Date", "2024-01-04", "2024-02-05", "2024-03-05"),
    ],
)
def test_trades_are_refused_in_any_wording(quantities, rows):
    trades = ("account,date,symbol,quantity", "x,2024-01-02,A,100", "x,2024-02-01,A,10", "x,2024-03-01,B,50")
    with pytest.raises(InputError, match="look like trades"):
        quantities(*map(",".join, zip(trades, rows, strict=True)))


@pytest.mark.parametrize(
    "rows",
    [
        ("date", "2024-01-02", "2024-01-02", "2024-02-01"),
        ("date,side", "2024-01-02,short", "2024-01-02,long", "2024-02-01,long"),
        ("as of,price", "2024-01-02,10", "2024-01-09,20", "2024-02-01,11"),
        ("date,close", "2024-01-02,10", "2024-01-09,20", "2024-02-01,11"),
        ("date,name", "2024-01-02,Vest Fund", "2024-01-02,Vestas", "2024-02-01,Vest Fund"),
        ("date,note", "2024-01-02,bought more", "2024-01-02,bought", "2024-02-01,sold some"),
        ("date,rating,name", "2024-01-02,Buy,Best Buy", "2024-01-02,Sell,B", "2024-02-01,Buy,Best Buy"),
    ],
)
def test_dated_holdings_are_not_trades(quantities, rows):
    held = ("book,ticker,quantity", "x,A,100", "x,B,50", "x,A,10")
    assert quantities(*map(",".join, zip(held, rows, strict=True))) == {"A": 10, "B": 50}


def test_daily_holdings_with_prices_are_not_trades(quantities):
    rows = [f"x,{ticker},{day},2024-01-0{day},1{day}" for day in (2, 3, 4) for ticker in "AB"]
    assert quantities("book,ticker,quantity,date,price", *rows) == {"A": 4, "B": 4}


def test_a_cash_account_is_not_cash(quantities):
    assert quantities("book,ticker,quantity,Type", "x,A,1,Cash", "x,B,2,Margin") == {"A": 1, "B": 2}


@pytest.mark.parametrize(
    ("column", "summary", "lot"), [("TickerDetail", "SUMMARY", "LOT"), ("Lot ID", "", "7")]
)
def test_lots_are_added_unless_a_row_sums_them_up(quantities, column, summary, lot):
    lots = (f"book,ticker,quantity,{column}", f"x,A,70,{lot}", f"x,A,30,{lot}", f"x,B,5,{summary}")
    assert quantities(*lots) == {"A": 100, "B": 5}
    assert quantities(*lots, f"x,A,100,{summary}") == {"A": 100, "B": 5}


def test_a_summary_that_its_lots_contradict_is_refused(quantities):
    with pytest.raises(InputError, match=r"line 2: .*add up to 70"):
        quantities("book,ticker,quantity,detail", "x,A,100,Summary", "x,A,70,Lot")


@pytest.mark.parametrize(
    ("columns", "cells", "currency"),
    [
        ("CurrencyPrimary", "EUR", "EUR"),
        ("Währung", "CHF", "CHF"),
        ("Denomination", "JPY", "JPY"),
        ("Currency,Market Currency", "USD,JPY", "JPY"),
        ("Base Currency", "EUR", None),
    ],
)
def test_the_currency_is_found_under_other_names(tmp_path, columns, cells, currency):
    (path := tmp_path / "held.csv").write_text(f"book,ticker,quantity,{columns}\nx,A,1,{cells}\n")
    assert read_positions(path).positions[0].currency == currency
