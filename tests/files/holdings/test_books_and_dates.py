"""Whose holdings a file has, of which date, and whether they are all that is held."""

from datetime import date

import pytest

from tailwatch.errors import InputError

STATEMENT = "Symbol,Description,Quantity,Price,Market Value\nA,ACME,10,5,50\n"


@pytest.mark.parametrize(
    ("name", "book", "day"),
    [
        ("growth.csv", "growth", None),
        ("growth (2).csv", "growth", None),
        ("growth_2024-03-04.csv", "growth", date(2024, 3, 4)),
        ("20240304_growth.v2.CSV", "growth.v2", date(2024, 3, 4)),
        ("growth_2024_03_04_183000.csv", "growth", date(2024, 3, 4)),
    ],
)
def test_each_days_download_is_the_same_book(held, name, book, day):
    assert held(STATEMENT, name).of("book", "date") == {"A": (book, day)}


def test_flags_give_what_the_file_does_not(held):
    found = held(STATEMENT, book="firm/growth", date=date(2024, 3, 5), snapshot=False)
    assert found.of("book", "date", "snapshot") == {"A": ("firm/growth", date(2024, 3, 5), False)}
    named = held(
        "book,ticker,quantity,date\nx,A,1,2024-03-04\n", book="y", date=date(2020, 1, 1), snapshot=True
    )
    assert named.of("book", "date", "snapshot") == {"A": ("x", date(2024, 3, 4), True)}
    assert "--book is not used" in named.notes


@pytest.mark.parametrize(
    "title",
    [
        "Holdings as of 2024-03-04, printed 2024-03-06",
        "Inception 2001-05-01\nValuation date,04-Mar-24",
        "Period: 1 February 2024 to 4 March 2024",
        "Account 20240101\nMarch 4th, 2024",
        "Depotbestand per 4. März 2024",
        "基準日 2024年3月4日",
    ],
)
def test_the_date_is_found_in_the_title(held, title):
    assert held(f"{title}\n{STATEMENT}").all("date") == {date(2024, 3, 4)}


@pytest.mark.parametrize(
    ("title", "advice"),
    [("As of 03/04/2024", "--day-first"), ("As of 2024-03-04\nPositions 2024-03-01", "Pass --date")],
)
def test_a_date_in_doubt_is_refused(held, title, advice):
    with pytest.raises(InputError, match=advice):
        held(f"{title}\n{STATEMENT}")
    assert held(f"{title}\n{STATEMENT}", date=date(2024, 3, 4)).all("date") == {date(2024, 3, 4)}


def test_statements_of_several_dates_keep_their_own(held):
    found = held(f"As of 2024-03-04\n{STATEMENT}\nAs of 2024-03-05\n{STATEMENT}")
    assert [(p.date.day, p.quantity) for p in found.positions] == [(4, 10), (5, 10)]


def test_dates_of_purchase_do_not_split_a_statement(held):
    found = held("Symbol,Name,Date,Shares,Market Value\nA,ACME,2021-01-05,10,50\nB,BETA,2023-06-01,1,9\n")
    assert found.of("date", "snapshot") == {"A": (None, True), "B": (None, True)}


@pytest.mark.parametrize(
    "text",
    [
        "ticker,quantity\nA,10\n",
        "ticker,quantity,market_value,market_price\nA,10,50,5\n",
        "Holdings as of 2024-03-04\nbook,ticker,quantity\nx,A,10\nTotal,,10\n",
        "book,ticker,name,quantity,price,market value,cost basis,weight\nx,A,Acme,10,5,50,40,100\n",
        "date,book,ticker,quantity\n,x,A,10\nTotal,,,10\n",
        "portfolio,symbol,qty,price,market value\nx,A,10,5,50\n",
        "account,symbol,name,qty,cost basis\nx,A,Acme,10,40\n",
        "book,ticker,quantity,underlying,frequency,price\nx,A,10,SPX,daily,see note\n",
    ],
)
def test_a_plain_file_is_no_snapshot_and_takes_no_date_from_its_title(held, text):
    assert held(text).of("quantity", "type", "snapshot", "date") == {"A": (10, "equity", False, None)}


def test_an_account_that_is_named_once_holds_the_rows_under_it(held):
    found = held("Account No,Symbol,Shares,Value\n1,A,10,50\n,B,1,9\n2,C,1,9\n")
    assert found.of("book") == {"A": "1", "B": "1", "C": "2"}


def test_a_row_that_may_be_a_summary_or_a_lot_is_refused(held):
    with pytest.raises(InputError, match=r"line 2: .*equals the sum"):
        held(STATEMENT + "A,ACME,6,5,30\nA,ACME,4,5,20\n")


def test_a_table_of_lots_after_its_summary_counts_once(held):
    lots = "Symbol,Acquired,Quantity,Cost\nA,2021-01-05,6,20\nA,2022-01-05,4,20\n"
    assert held(f"{STATEMENT}\nTax lots\n{lots}").of("quantity") == {"A": 10}


def test_a_header_that_comes_again_on_each_page(held):
    assert held(STATEMENT + STATEMENT.replace("A,ACME", "B,BETA")).of("quantity") == {"A": 10, "B": 10}


def test_where_a_row_stands_is_no_part_of_its_group(held):
    assert held(f"Our fund\n\n{STATEMENT}").all("group") == held(STATEMENT).all("group")


@pytest.mark.parametrize(
    "mapping",
    [
        "isin,ticker\nUS0000000002,A\n",
        "Ticker;Name;CUSIP\nA;Acme;000000000\n",
        "us0000000002,A\n",
        "from,to\nUS0000000002,A\n",
        '[{"isin": "US0000000002", "ticker": "A"}]',
    ],
)
def test_a_mapping_turns_identifiers_into_tickers(held, tmp_path, mapping):
    (path := tmp_path / "map.csv").write_text(mapping)
    found = held("ISIN,Quantity\nUS0000000002,10\nGB0000000009,5\n", mapping=path)
    assert found.of("quantity") == {"A": 10, "GB0000000009": 5}
    assert "only an identifier (GB0000000009)" in found.notes


def test_a_mapping_that_contradicts_itself_is_refused(held, tmp_path):
    (path := tmp_path / "map.csv").write_text("isin,ticker\nUS0000000002,A\nUS0000000002,B\n")
    with pytest.raises(InputError, match=r"map.csv, line 3: .*is A on an earlier line"):
        held(STATEMENT, mapping=path)


def test_a_heading_does_not_hide_the_rows_under_it(held):
    assert held(f"{STATEMENT}\nPortfolio,Growth\nB,BETA,3,5,15\n").of("quantity") == {"A": 10, "B": 3}


def test_a_table_with_values_and_no_quantities_is_named(held):
    found = held(f"{STATEMENT}\nTicker,Market Value\nA,50\nPRIVATE,900\n")
    assert found.of("unvalued") == {"A": None, "PRIVATE": "it has a value and no quantity"}


def test_a_ticker_may_be_a_word_for_a_total(held):
    assert held("book,ticker,quantity\nx,A,1\nx,TOTAL,5\nx,B,2\nx,Total,8\n").of("quantity") == {
        "A": 1,
        "TOTAL": 5,
        "B": 2,
    }


@pytest.mark.parametrize("cash", ["Currency,Balance\nEUR,5\n", "Currency,Balance,As of\nEUR,5,2024-03-05\n"])
def test_a_table_of_cash_is_no_snapshot_of_its_own(held, cash):
    found = held(f"Symbol,Name,Shares,Market Value,Report Date\nA,Acme,10,50,2024-03-04\n\n{cash}")
    assert found.of("date") == {"A": date(2024, 3, 4), "EUR": date(2024, 3, 4)}


def test_a_ledger_of_cash_is_not_added_up(held):
    ledger = "Cash\nDate,Description,Amount,Balance\n2024-03-01,Fee,-5,95\n2024-03-02,Fee,-5,90\n"
    assert held(f"{ledger}\n{STATEMENT}").of("quantity") == {"A": 10}


@pytest.mark.parametrize(
    "text",
    [
        "Datum,Product,Aantal,Koers,Waarde\n2024-01-14,A,10,5,-50\n2024-01-15,B,-5,6,30\n",
        "Date,Symbol,Quantity,Market Value\n2024-01-02,A,10,50\n2024-02-02,B,1,5\n2024-03-02,A,-4,-24\n",
    ],
)
def test_trades_with_values_are_no_statement(held, text):
    with pytest.raises(InputError, match="look like trades"):
        held(text)


def test_a_total_may_stand_in_the_column_of_dates(held):
    found = held("date,book,ticker,quantity\n2024-03-04,x,A,10\n2024-03-04,x,B,5\nTotal,,,15\n")
    assert found.of("quantity") == {"A": 10, "B": 5}
