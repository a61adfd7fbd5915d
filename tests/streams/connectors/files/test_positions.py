import pytest

from tailwatch.errors import InputError
from tailwatch.streams.connectors.files import read_positions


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
        ("quantity,multiplier", "2,50"),
    ],
)
def test_what_is_not_a_number_of_shares_is_refused(quantities, columns, cells):
    with pytest.raises(InputError, match=r"number of shares|Multiply"):
        quantities(f"book,ticker,{columns}", f"desk,A,{cells}")


def test_a_unit_of_one_share_is_read(quantities):
    assert quantities("book,ticker,Quantity (shares),multiplier", "desk,A,25,1") == {"A": 25}
