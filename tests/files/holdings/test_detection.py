"""Every way in tells prices, holdings and trades apart alike."""

import io

import pandas as pd
import pytest

from tailwatch.core.inputs import Price
from tailwatch.errors import InputError
from tailwatch.files import ReadOptions, prices_from_frame, read_bytes, read_positions
from tailwatch.streams.connectors import SourceOptions
from tailwatch.streams.connectors.folder import WatchedFolders
from tailwatch.streams.connectors.registry import FileFeed
from tailwatch.web.desk_api import messages_in
from tests.streams.connectors.outlets import FakeOutlet

HOLDINGS = "book,ticker,quantity,price,date\nx,A,100,12.5,2024-01-03\nx,B,-5,7.5,2024-01-03\n"


def week(header, row):
    return "\n".join([header, *(row.format(day=day) for day in range(1, 6)), ""])


def run(connector):
    connector.run(outlet := FakeOutlet())
    return outlet.prices


@pytest.fixture(params=["folder", "file", "post"])
def take(request, tmp_path):
    def by_one_way(text):
        (path := tmp_path / "A.csv").write_text(text)
        if request.param == "post":
            return messages_in(text.encode(), ReadOptions())[0]
        once = SourceOptions(once=True)
        return run(WatchedFolders([tmp_path], once) if request.param == "folder" else FileFeed([path], once))

    return by_one_way


def test_holdings_with_a_price_are_taken_as_positions(take, tmp_path):
    taken = take(HOLDINGS)
    assert [(position.ticker, position.quantity) for position in taken] == [("A", 100), ("B", -5)]
    assert {position.group for position in taken} == {read_positions(tmp_path / "A.csv").positions[0].group}


@pytest.mark.parametrize(
    "text",
    [
        week("date,ticker,close,quantity", "2024-01-0{day},A,1{day},{day}700"),
        week("date,ticker,price,qty", "2024-01-0{day},A,1{day},{day}700"),
        week("date,symbol,open,high,low,close,quantity", "2024-01-0{day},A,12,19,10,1{day},700"),
        week("date,ticker,close,volume,shares", "2024-01-0{day},A,1{day},55,700"),
        week("date,ticker,close,shares", "2024-01-0{day},A,1{day},4000000000"),
        week("date,ticker,close,face value", "2024-01-0{day},A,1{day},10"),
        week("date,fund,ticker,nav,units", "2024-01-0{day},Growth,A,1{day},700"),
    ],
)
def test_prices_with_a_count_of_shares_are_prices(take, text):
    assert [(type(price), price.close) for price in take(text)] == [(Price, 10 + day) for day in range(1, 6)]


def test_tickers_may_be_spelled_like_the_columns_of_holdings(take):
    taken = take(week("date,COST,PAR,SYM", "2024-01-0{day},1{day}.5,2{day}.5,3{day}.5"))
    assert {(type(price), price.ticker) for price in taken} == {(Price, t) for t in ("COST", "PAR", "SYM")}


NOT_PRICES = [
    "ticker,quantity,price,date\nA,100,12.5,2024-01-03\n",
    week("date,ticker,close,shares", "2024-01-0{day},A,1{day},700"),
    week("date,ticker,price,quantity,action", "2024-01-0{day},A,1{day},{day}0,Buy"),
    week("account,date,ticker,price,quantity,action", "x,2024-01-0{day},A,1{day},{day}0,Buy"),
    "date,symbol,quantity,price\n2024-01-03,A,10,12.5\n2024-02-09,A,25,13.5\n",
    "Datum,Symbol,Anzahl,Kurs\n2024-01-03,A,10,12.5\n",
    "account,date,ticker,price,market value\nx,2024-01-03,A,12.5,1250\n",
]


@pytest.mark.parametrize("text", NOT_PRICES)
def test_trades_and_incomplete_holdings_are_refused(take, text):
    with pytest.raises(InputError, match=r"look like trades|Positions need|could not be read"):
        take(text)


WATCH_LIST = "symbol,price,date,open,high,low,purchase price,quantity\nA,12,2024-01-03,12,13,11,9,100\n"


@pytest.mark.parametrize("text", [HOLDINGS, WATCH_LIST, *NOT_PRICES])
def test_ways_that_take_only_prices_refuse(text):
    with pytest.raises(InputError, match=r"positions|holdings"):
        read_bytes(text.encode(), "reply")
    with pytest.raises(InputError, match=r"positions|holdings"):
        prices_from_frame(pd.read_csv(io.StringIO(text)))


def test_positions_go_before_the_prices_that_come_with_them(tmp_path):
    (tmp_path / "A.csv").write_text("date,close\n2024-01-02,12\n")
    (tmp_path / "held.csv").write_text(HOLDINGS)
    once = SourceOptions(once=True)
    for connector in (WatchedFolders([tmp_path], once), FileFeed(sorted(tmp_path.iterdir()), once)):
        assert [type(sent).__name__ for sent in run(connector)] == ["Position", "Position", "Price"]
