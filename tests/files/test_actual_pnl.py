import datetime as dt

import pytest

from tailwatch.core.inputs import ActualPnl
from tailwatch.errors import InputError
from tailwatch.files import ReadOptions, read_actual_pnl, read_positions_and_prices

ROWS = [ActualPnl("firm/a", dt.date(2024, 6, 13), -12500.5), ActualPnl("firm/a", dt.date(2024, 6, 14), 0)]


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "pnl.csv").write_text(text)
        return tmp_path / "pnl.csv"

    return write


@pytest.mark.parametrize(
    "text",
    [
        "book,date,pnl\nfirm/a,2024-06-14,0\nfirm/a,2024-06-13,-12500.5\nfirm/a,2024-06-17,\n",
        "Daily results\nDatum;Portfolio;P&L (EUR)\n13.06.2024;firm/a;-12.500,50\n14.06.2024;firm/a;0\n",
        'Desk,As of,Profit and Loss\nfirm/a,6/13/2024,"($12,500.50)"\nfirm/a,6/14/2024,$0.00\n',
        "book,date,pnl,Actual P&L,var\nfirm/a,2024-06-13,1,-12500.5,3\nfirm/a,2024-06-14,2,0,3\n",
        "book,date,P&L (hypothetical),P&L (actual)\nfirm/a,2024-06-13,1,-12500.5\nfirm/a,2024-06-14,2,0\n",
        "book,date,P&L (YTD),P&L\nfirm/a,2024-06-13,1,-12500.5\nfirm/a,2024-06-14,2,0\n",
        '{"book":"firm/a","date":"2024-06-13","pnl":-12500.5}\n{"book":"firm/a","date":"2024-06-14","pnl":0}\n',
    ],
)
def test_the_usual_spellings_are_read_and_told_from_other_files(file, text):
    assert read_actual_pnl(file(text)).rows == ROWS
    found = read_positions_and_prices([file(text)], ReadOptions())
    assert (found.actual_pnl, found.positions, found.prices) == (ROWS, [], [])


def test_a_file_that_names_no_book_needs_one(file):
    path = file("date,pnl\n2024-06-13,-12500.5\n2024-06-14,0\n")
    assert read_actual_pnl(path, ReadOptions(book="firm/a")).rows == ROWS
    with pytest.raises(InputError, match="--book"):
        read_actual_pnl(path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("book,date,pnl\na,2024-06-13,1\na,2024-06-13,2\n", "line 3 is a second amount"),
        ("book,date,pnl\na,2024-06-13,1\n,2024-06-14,2\n", "line 3: It names no book"),
        ("book,date,pnl\na//b,2024-06-13,1\n", "line 2: A book is"),
        ("book,date,pnl\na,2024-06-13,inf\n", "line 2: A profit or loss must be"),
        ("book,date,pnl\na,2024-06-13,1.5%\n", "percentage"),
        ("book,date,pnl\na,2024-06-13,\n", "no row"),
        ("book,pnl\na,1\n", "column of dates"),
        ("Results in $ thousands\nbook,date,pnl\na,2024-06-13,1\n", "whole units"),
        ("book,date,P&L (USD),P&L (EUR)\na,2024-06-13,1,2\n", "clearly"),
        *(
            (f"book,date,{name}\na,2024-06-13,1\n", "clearly")
            for name in ("hypothetical_pnl", "P&L (%)", "P&L ($000)", "P&L (USD m)", "P&L (cumulative)")
        ),
    ],
)
def test_what_could_give_a_wrong_amount_is_refused(file, text, cause):
    with pytest.raises(InputError, match=cause):
        read_actual_pnl(file(text))


def test_holdings_and_prices_with_such_a_column_stay_what_they_are(file):
    held = read_positions_and_prices(
        [file("book,date,ticker,quantity,pnl\na,2024-06-13,X,5,1\n")], ReadOptions()
    )
    assert ([position.quantity for position in held.positions], held.actual_pnl) == ([5], [])
    closes = read_positions_and_prices([file("date,close,pnl\n2024-06-13,5,1\n")], ReadOptions(book="a"))
    assert ([price.close for price in closes.prices], closes.actual_pnl) == ([5], [])
