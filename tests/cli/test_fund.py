"""A fund's settings, from the command line and from Python through to its tables."""

import json

import pandas as pd
import pytest

import tailwatch
from tests.cli.desks import LocalDesk
from tests.cli.test_replay import write
from tests.portfolio.desks import MODEL, market

PRICES = market("A", "B", "INDEX", closes=290)
A, B = 100 * PRICES[-3].close, -30 * PRICES[-2].close
POSITIONS = "book,ticker,quantity,sector\nfund,A,100,Real Estate\nfund,B,-30,=Banks\n"
CRASH = ["sector:Real Estate=-20%", "B=+10%"]
TOML = f"""model = "{MODEL}"
horizon = 5
book_method = "hs"
benchmark = "fund=INDEX"
scenario = ["crash", "march-2020"]
scenarios.crash = {CRASH}
"""


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "held.csv").write_text(POSITIONS)
    return write(tmp_path / "prices.csv", PRICES), tmp_path / "held.csv"


def test_replay_gives_the_same_tables_as_python(cli, files, tmp_path):
    (tmp_path / "tailwatch.toml").write_text(TOML)
    outcome = cli("replay", files[0], "--positions", files[1], "--out", "out")
    assert (outcome.status, "march-2020 has a note in every book" in outcome.err) == (0, True)
    books, stress, groups = (pd.read_csv(f"out/{name}.csv") for name in ("books", "stress", "breakdown"))
    assert stress.pnl.iloc[-2] == pytest.approx(-0.2 * A + 0.1 * B)
    assert list(stress.pnl.isna()) == list(stress.scenario == "march-2020")
    sectors = groups[groups.by == "sector"]
    assert set(sectors.group) == {"Real Estate", "'=Banks"}
    assert list(sectors.groupby(["as_of", "level"])["var"].sum()) == pytest.approx(list(books["var"]))

    settings = {"horizon": 5, "book_method": "hs", "benchmarks": {"fund": "INDEX"}}
    with pytest.warns(UserWarning, match="march-2020 has a note"):
        run = tailwatch.replay(
            files[0], MODEL, positions=files[1], scenarios=[("crash", CRASH), "march-2020"], **settings
        )
    for frame, table in ((run.books, books), (run.stress, stress), (run.breakdown, groups)):
        assert list(frame) == list(table)
        numbers = list(table.select_dtypes(float).dropna(axis=1, how="all"))
        pd.testing.assert_frame_equal(frame[numbers], table[numbers])
    assert books[["horizon_var", "stressed_es", "benchmark_var"]].iloc[-1].gt(0).all()


def test_a_mistyped_benchmark_is_warned_of(cli, files):
    flags = ("--benchmark", "fund=INDX", "--benchmark", "fnd=INDEX", "--model", MODEL)
    outcome = cli("replay", files[0], "--positions", files[1], "--out", "out", *flags)
    assert "INDX has no figure" in outcome.err
    assert "fnd, which matches no book" in outcome.err
    assert pd.read_csv("out/books.csv").benchmark_var.isna().all()


@pytest.fixture
def desk(files, tmp_path):
    with LocalDesk(tmp_path / "desk", "--positions", str(files[1]), "--model", MODEL) as desk:
        desk.post(files[0].read_bytes())
        yield desk


@pytest.mark.slow
def test_files_and_a_server_answer_a_shock_alike(cli, files, desk):
    local = ("--prices", files[0], "--positions", files[1], "--model", MODEL)

    def profits(*flags):
        answers = (
            cli("whatif", "fund", "--json", *flags, *source) for source in (local, ("--url", desk.url))
        )
        (profit,) = {json.loads(answer.out)["before"]["pnl"] for answer in answers}
        return profit

    assert profits("--shock", CRASH[0], "--shock", CRASH[1]) == pytest.approx(-0.2 * A + 0.1 * B)
    assert (
        profits("--shock", "A=-20%") == pytest.approx(-0.2 * A) != profits("--shock", "A=-20%", "--propagate")
    )
    route = "/api/whatif?book=fund&shock=A%3D-20%25&propagate="
    assert desk.request(route + "false")[1]["before"]["pnl"] == pytest.approx(-0.2 * A)
    assert desk.request(route + "no")[0] == 400
    refused = cli("whatif", "fund", "--shock", "C=-20%", "--url", desk.url)
    assert (refused.status, "Nothing in the book matches C=-20%" in refused.err) == (2, True)


def test_a_shock_is_printed_before_and_after_a_trade(cli, files):
    local = ("--prices", files[0], "--positions", files[1], "--model", MODEL, "--horizon", 5)
    out = cli("whatif", "fund", "--shock", "A=-20%", "--trade", "A=100", *local).out
    lines = {" ".join(line.split()) for line in out.splitlines()}
    assert f"profit under the shocks {-0.2 * A:,.0f} {-0.4 * A:,.0f} {-0.2 * A:,.0f}" in lines
    assert f"A {2 * A:,.0f} -20.0% {-0.4 * A:,.0f}" in lines
    assert "Under A=-20%, after the trade, by position:" in lines
    assert any(line.startswith("99% horizon VaR") for line in lines)
