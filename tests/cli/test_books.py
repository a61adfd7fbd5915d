import json

import pandas as pd
import pytest

import tailwatch
from tailwatch.core.events import encode
from tailwatch.core.inputs import encode_input
from tailwatch.core.settings.config import MonitorConfig
from tailwatch.engine import Engine
from tailwatch.errors import InputError
from tailwatch.files import read_positions
from tests.cli.desks import LocalDesk
from tests.portfolio.desks import market

PRICES = market("A", "B", "EURUSD", closes=300)
POSITIONS = (
    "book,ticker,quantity,currency,date\n=firm/one,A,1500.5,USD,2015-12-21\n=firm/two,B,-400,EUR,2016-01-14\n"
)


@pytest.fixture
def files(tmp_path):
    rows = "".join(f"{price.ticker},{price.date},{price.close!r}\n" for price in PRICES)
    (tmp_path / "prices.csv").write_text(f"ticker,date,close\n{rows}")
    (tmp_path / "positions.csv").write_text(POSITIONS)
    return tmp_path / "prices.csv", tmp_path / "positions.csv"


def test_replay_writes_books_in_the_manner_of_forecasts(cli, files, tmp_path):
    outcome = cli("replay", files[0], "--positions", files[1], "--out", tmp_path, "--base-currency", "usd")
    assert (outcome.status, "=firm/two" in outcome.out) == (0, True)
    books = pd.read_csv(tmp_path / "books.csv")
    assert ",".join(books) == "book,as_of,date,level,var,es,pnl,violation"
    assert set(books.book) == {"'=firm", "'=firm/one", "'=firm/two"}
    newest, scored = books[books.as_of == str(PRICES[-1].date)], books.dropna()
    assert len(newest) == 9 == len(books) - len(scored)
    assert list(scored.violation) == list(scored.pnl < -scored["var"])
    value = pd.read_csv(tmp_path / "book_figures.csv").query('book == "\'=firm/two"').value.iloc[-1]
    assert value == pytest.approx(
        -400 * PRICES[-2].close * PRICES[-1].close
    )  # the rate was found by its name

    frame = pd.read_csv(files[1])
    run = tailwatch.replay(files[0], positions=frame, base_currencies={"*": "USD"})
    assert list(run.books["var"]) == list(books["var"])


def test_a_position_with_no_currency_is_warned_of_where_that_matters(cli, files, tmp_path):
    files[1].write_text("book,ticker,quantity\ndesk,A,5\n")
    replay = ["replay", files[0], "--positions", files[1], "--out", tmp_path / "out"]
    assert "no currency" not in cli(*replay).err
    assert "not converted" in cli(*replay, "--base-currency", "EUR").err


def test_an_undeclared_split_is_warned_of_and_a_declared_one_gives_no_profit(cli, tmp_path):
    prices = [price for price in PRICES if price.ticker == "A"]
    (tmp_path / "held.csv").write_text("book,ticker,quantity\ndesk,A,100\n")

    def replay(split):
        rows = [(p.date, p.close / (2 if n >= 290 else 1), split * (n == 290)) for n, p in enumerate(prices)]
        pd.DataFrame(rows, columns=["date", "close", "split"]).to_csv(tmp_path / "A.csv", index=False)
        err = cli("replay", tmp_path / "A.csv", "--positions", tmp_path / "held.csv", "--out", tmp_path).err
        return err, pd.read_csv(tmp_path / "books.csv").pnl.abs().max() / (100 * prices[290].close)

    err, largest = replay("")
    assert f"desk (first on {prices[290].date}) rest on a suspect close" in err and largest > 0.4
    assert "The last figure of desk rests on a close that is not settled" in err
    err, largest = replay("2")
    assert "suspect" not in err and largest < 0.1


@pytest.mark.slow
def test_serve_gives_the_same_events_across_a_kill(files, tmp_path):
    desk = LocalDesk(tmp_path / "desk", "--rate", "EURUSD", "--base-currency", "USD")
    with desk:
        assert desk.post(POSITIONS.encode())[1]["accepted"] == 2
        desk.post(b"\n".join(map(encode_input, PRICES[:850])))
        desk.kill()
    with desk:
        desk.post(files[0].read_bytes())
        found = desk.events("topic=books")
    config = MonitorConfig(rates=("EURUSD",), base_currencies=(("*", "USD"),))
    events = Engine(config).step([*read_positions(files[1]).positions, *PRICES])
    assert found == [json.loads(encode(event)) for event in events if event.topic == "books"] != []


@pytest.mark.slow
def test_a_live_desk_names_a_limit_that_matches_no_book(files, tmp_path):
    limits = ("--limit", "=frim/*:var:0.99=1/2", "--limit", "=firm:var:0.99=1/2")
    with LocalDesk(tmp_path / "desk", "--positions", str(files[1]), *limits) as desk:
        assert desk.log.read_text().count("matches no book") == desk.log.read_text().count("=frim/*") == 1
        assert all("matches <bdi>=frim/*</bdi>, so" in desk.request(path)[1] for path in ("/", "/books"))
        desk.post(b"book,ticker,quantity\n=frim/three,A,1\n")
        assert "No book matches" not in desk.request("/books")[1]


@pytest.mark.slow
def test_a_live_desk_names_a_pattern_that_matches_no_ticker(files, tmp_path):
    patterns = ("--absolute", "CDS*", "--close-from-quotes", "<b>", "--calendar", "A=none")
    with LocalDesk(tmp_path / "desk", *patterns) as desk:
        desk.post(b"ticker,date,close\nA,2024-01-02,10\n")
        assert desk.request("/")[1].count("matches no ticker") == 2
    with desk:
        desk.post(b"ticker,date,close\nCDS5Y,2024-01-02,-1\n")
        page = desk.request("/")[1]
        assert page.count("matches no ticker") == page.count("close-from-quotes pattern &lt;b&gt;") == 1
        assert "close-from-quotes pattern <b> matches no ticker" in desk.log.read_text()


@pytest.mark.parametrize(
    "text",
    [
        "Holdings at year end\n\nPortfolio;Symbol;Qty;CCY;As of\n"
        "=firm/one;A;1.500,5;USD;21/12/2015\n\n=firm/two;B;-400;EUR;14/01/2016\n",
        "TICKER\tBOOK\tSHARES\tDATE\tCURRENCY\r\nA\t=firm/one\t1000\t21 Dec 2015\tUSD\r\n"
        "B\t=firm/two\t(400)\t14 Jan 2016\tEUR\r\nA\t=firm/one\t500.5\t21 Dec 2015\tUSD\r\n",
    ],
)
def test_positions_are_read_as_people_save_them(files, tmp_path, text):
    (tmp_path / "other.txt").write_bytes(text.encode())
    assert read_positions(tmp_path / "other.txt").positions == read_positions(files[1]).positions


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("book,quantity\nx,1\n", '"ticker" column'),
        ("book,ticker,quantity\nx,A,1\nx,B,\n", "line 3: there is no quantity"),
        ("book,ticker,quantity\nx,A,1\nx,B,ten\n", "line 3"),
        ("book,ticker,quantity,currency\nx,A,1,dollar\n", "three letters"),
        ("book,ticker,quantity\nx,A,1\nx/,B,2\n", "line 3: A book is"),
    ],
)
def test_a_bad_positions_file_says_where_and_why(tmp_path, text, advice):
    (tmp_path / "bad.csv").write_text(text)
    with pytest.raises(InputError, match=advice):
        read_positions(tmp_path / "bad.csv")


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        (["--limit", "desk=5"], "WARNING/BREACH"),
        (["--limit", "desk:var:0.9=1/2"], "--level"),
        (["--limit", "desk:var:0.99=3/2"], "warning ≤ breach"),
        (["--rate", "EURO"], "two currencies"),
    ],
)
def test_a_bad_book_setting_says_what_would_work(cli, files, tmp_path, flags, advice):
    outcome = cli("replay", files[0], "--out", tmp_path, *flags)
    assert (outcome.status, advice in outcome.err) == (2, True)
