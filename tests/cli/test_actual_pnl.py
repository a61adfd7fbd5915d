"""Each way to give a book's actual profit and loss brings it to the portfolio, before the prices."""

import datetime as dt

import pandas as pd
import pytest

import tailwatch
from tailwatch.core.inputs import ActualPnl, Position, Price
from tailwatch.core.updates import ActualUpdate
from tailwatch.errors import InputError
from tailwatch.files import DEFAULTS
from tailwatch.portfolio import Portfolio
from tailwatch.streams.connectors import SourceOptions
from tailwatch.streams.connectors.folder import WatchedFolders
from tailwatch.web.desk_api import messages_in
from tests.monitor.markets import simulated
from tests.streams.connectors.outlets import FakeOutlet

PRICES = simulated(260, ticker="A")
ACTUAL = ActualPnl("firm", PRICES[255].date, -125.0)
TEXT = f"book,date,pnl\nfirm,{ACTUAL.date},-125\n"


@pytest.fixture
def files(tmp_path):
    (tmp_path / "a.csv").write_text(
        "ticker,date,close\n" + "".join(f"A,{p.date},{p.close}\n" for p in PRICES)
    )
    (tmp_path / "held.csv").write_text("book,ticker,quantity\nfirm/one,A,10\n")
    (tmp_path / "pnl.csv").write_text(TEXT)
    return tmp_path / "a.csv", tmp_path / "held.csv", tmp_path / "pnl.csv"


@pytest.fixture
def taken(monkeypatch):
    """What reaches the portfolio."""
    found, step = [], Portfolio.step

    def noting(self, inputs):
        found.extend(ActualPnl(u.book, u.date, u.pnl) for u in inputs if isinstance(u, ActualUpdate))
        return step(self, inputs)

    monkeypatch.setattr(Portfolio, "step", noting)
    return found


def test_replay_takes_it_and_explain_meets_it_again(cli, files, tmp_path, taken):
    out = tmp_path / "out"
    assert (
        cli("replay", files[0], "--positions", files[1], "--actual-pnl", files[2], "--out", out).status == 0
    )
    assert taken == [ACTUAL]
    assert "They agree" in cli("explain", "firm", PRICES[-2].date, "--data", out).out
    assert taken == [ACTUAL] * 2


def test_python_takes_a_path_a_frame_or_a_list(files, taken):
    for given in (files[2], pd.read_csv(files[2], parse_dates=["date"]), [ACTUAL]):
        tailwatch.replay(PRICES, "hs", positions=files[1], actual_pnl=given)
    assert taken == [ACTUAL] * 3


def test_a_book_that_holds_nothing_is_named(files):
    with pytest.warns(UserWarning, match="of frim is not used"):
        tailwatch.replay(
            PRICES, "hs", positions=files[1], actual_pnl=[ActualPnl("frim", dt.date(2016, 1, 4), 1)]
        )


def test_it_needs_positions(cli, files, tmp_path):
    outcome = cli("replay", files[0], "--actual-pnl", files[2], "--out", tmp_path / "out")
    assert (outcome.status, "needs --positions" in outcome.err) == (2, True)
    with pytest.raises(InputError, match="needs positions"):
        tailwatch.replay(PRICES, actual_pnl=files[2])


def test_a_watched_folder_sends_it_between_the_positions_and_the_prices(files, tmp_path):
    outlet = FakeOutlet()
    outlet.run_for(5, WatchedFolders([tmp_path], SourceOptions()))
    assert list(map(type, outlet.prices[:3])) == [Position, ActualPnl, Price]


def test_it_can_be_posted_and_printed(cli, files):
    event = f'[{{"book": "firm", "date": "{ACTUAL.date}", "pnl": -125}}]'
    assert messages_in(TEXT.encode(), DEFAULTS)[0] == messages_in(event.encode(), DEFAULTS)[0] == [ACTUAL]
    assert cli("read", files[2]).out.splitlines() == TEXT.splitlines()


def test_serve_takes_the_file_and_warns_of_a_row_that_it_rejects(cli, files, tmp_path, taken, monkeypatch):
    monkeypatch.setattr(tailwatch.web, "run_desk", lambda *_, **__: None, raising=False)
    later = dt.datetime.now(dt.UTC).date() + dt.timedelta(9)
    files[2].write_text(f"{TEXT}firm,{later},1\n")
    outcome = cli("serve", "--data", tmp_path / "desk", "--positions", files[1], "--actual-pnl", files[2])
    assert (outcome.status, f"{later} is in the future" in outcome.err, taken) == (0, True, [ACTUAL])
