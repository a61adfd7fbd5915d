"""--absolute and --curve, from the flag to everything that shows a figure."""

import json
import re
from contextlib import closing

import openpyxl
import pandas as pd
import pytest

import tailwatch
from tailwatch.core.settings import MonitorConfig
from tailwatch.files import ReadOptions
from tailwatch.streams.connectors import SourceOptions, open_sources
from tailwatch.streams.connectors.pollers.reconcile import SentCloses, reconcile
from tests.cli.desks import LocalDesk
from tests.monitor.markets import changed, garch_returns, levels_of, simulated
from tests.services.waiting import eventually
from tests.streams.connectors.outlets import FakeOutlet
from tests.web.served import fetch, fetch_json, served

MOVES = 1000 * garch_returns(319, 1)
MOVES[-1] = -60
SPREAD = levels_of(MOVES, -MOVES.sum().item(), "CDS")
SPREAD[-1] = changed(SPREAD[-1], close=0.0)
LAST = SPREAD[-1].date
HUGE_PERCENT = re.compile(r"\d,\d{3}\.\d\d%|(?<![u\d])\d{4}\.\d+%")  # not an escaped minus sign


def write_prices(path, prices):
    path.write_text("ticker,date,close\n" + "".join(f"{p.ticker},{p.date},{p.close}\n" for p in prices))
    return path


@pytest.fixture
def curve(tmp_path):
    yields = {name: [p.close for p in levels_of(MOVES / 200, 3)] for name in ("3 Mo", "10 Yr", "20 Yr")}
    table = pd.DataFrame(yields, pd.Index([p.date for p in SPREAD], name="Date")).round(2)
    table.iloc[-1, 2] = None
    table[::-1].to_csv(tmp_path / "yields.csv")
    return tmp_path / "yields.csv"


def test_no_output_of_a_replay_takes_it_for_a_percentage(cli, tmp_path):
    file, out = write_prices(tmp_path / "prices.csv", SPREAD + simulated(320)), tmp_path / "out"
    assert "--absolute" in cli("replay", write_prices(tmp_path / "a.csv", SPREAD[-3:]), "--out", out).err
    flags = ("--absolute", "CD*", "--position", 1e6, "--horizon", 5, "--challenger", "ewma-normal")
    shown = [cli("replay", file, *flags, "--out", out)]
    shown += [cli(*words, "--data", out) for words in (["exceptions", "list"], ["explain", "CDS", LAST])]
    shown += [cli("report", "--data", out, "--out", out)]
    assert [outcome.status for outcome in shown] == [0] * 4, [outcome.err for outcome in shown]
    for text in [outcome.out + outcome.err for outcome in shown] + [
        p.read_text() for p in out.glob("*.html")
    ]:
        assert not HUGE_PERCENT.search(text) and "Unusable" not in text
    assert "own unit: CDS" in shown[0].out and "differences" in shown[2].out
    for name in ("forecasts", "violations"):
        table = pd.read_csv(out / f"{name}.csv")
        assert (table.absolute == (table.ticker == "CDS")).all()
    for path in out.glob("*.xlsx"):
        with closing(openpyxl.load_workbook(path)) as book:
            cells = [cell for sheet in book for row in sheet for cell in row if "%" in cell.number_format]
            assert all(abs(cell.value) < 1 for cell in cells)


def test_a_pattern_that_misses_its_ticker_is_named(cli, tmp_path):
    file = write_prices(tmp_path / "prices.csv", SPREAD[-3:])
    flags = ("--absolute", "cds", "--model-for", "*.JK=gjr-t", "--calendar", "C*=none", "--challenger", "hs")
    warned = re.findall(
        r"The (.*) matches no ticker.*CDS", cli("replay", file, *flags, "--out", tmp_path).err
    )
    assert warned == ["model pattern *.JK", "absolute pattern cds"]
    with pytest.warns(UserWarning, match="absolute pattern cds matches no ticker"):
        tailwatch.replay(simulated(3), absolute=["cds"])

    stock, index = (write_prices(tmp_path / f"{name}.csv", simulated(9, 1, name)) for name in ("A", "IDX"))
    flags = ("--index", index, "--calendar", "IDX=none", "--calendar", "*.JK=none", "--out", tmp_path)
    assert re.findall(r"The (.*) matches no ticker", cli("replay", stock, *flags).err) == [
        "calendar pattern *.JK"
    ]
    with pytest.warns(UserWarning, match="absolute pattern cds matches no ticker"):
        tailwatch.replay(stock, index=index, absolute=["cds"])


def test_a_desk_shows_it_in_its_own_unit(tmp_path):
    with served(tmp_path, MonitorConfig(absolute=("CDS",), position=1e6)) as site:
        site.desk.ingest(SPREAD)
        found = fetch_json(f"{site.url}/api/ticker", name="CDS")
        assert found["absolute"] and found["close"] == 0 and found["status"] != "unusable"
        assert found["levels"][-1]["var"] > 10 and found["levels"][-1]["var_money"] is None
        for page in (fetch(site.url)[2].decode(), fetch(f"{site.url}/ticker", name="CDS")[2].decode()):
            assert "own unit" in page and "−60" in page and not HUGE_PERCENT.search(page)
        metrics = fetch(f"{site.url}/metrics")[2].decode()
        assert "tailwatch_absolute_var{" in metrics and "tailwatch_var{" not in metrics


def test_fit_takes_differences(cli, tmp_path):
    outcome = cli("fit", write_prices(tmp_path / "a.csv", SPREAD), "--absolute", "CDS", "--json")
    expected = tailwatch.fit(MOVES / 1000).forecast(0.99).var * 1000
    assert json.loads(outcome.out)["forecast"]["levels"][-1]["var"] == pytest.approx(expected)


def test_a_curve_is_the_same_from_a_flag_a_settings_file_and_python(cli, curve, tmp_path, monkeypatch):
    assert cli("replay", "--curve", f"usd={curve}", "--out", tmp_path / "flag").status == 0
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tailwatch.toml").write_text('curve = ["USD=yields.csv"]\n')
    assert cli("replay", "--out", "file").status == 0
    by_flag, by_file = (pd.read_csv(tmp_path / name / "forecasts.csv") for name in ("flag", "file"))
    assert by_flag.equals(by_file) and set(by_flag.ticker) == {"USD:3M", "USD:10Y", "USD:20Y"}
    for given in (curve, pd.read_csv(curve, index_col=0, parse_dates=True)):
        run = tailwatch.replay(simulated(320), curves={"USD": given}).forecasts
        assert run[run.absolute]["var"].tolist() == pytest.approx(by_flag["var"].tolist())
    settings = json.loads(cli("explain", "USD:3M", LAST, "--data", "flag", "--json").out)["settings"]
    assert (settings["absolute"], settings["curve_points"]) == (["USD:*"], ["USD:10Y", "USD:3M"])


@pytest.mark.parametrize("flags", [[], ["--curve", "yields.csv"], ["--curve", "dollar=yields.csv"]])
def test_a_bad_curve_flag_is_bad_input(cli, tmp_path, flags):
    assert cli("replay", *flags, "--out", tmp_path).status == 2


@pytest.mark.parametrize("is_watched", [False, True])
def test_sources_send_a_curve_in_step_with_the_prices(curve, tmp_path, is_watched):
    file, outlet = write_prices(tmp_path / "prices.csv", simulated(320)), FakeOutlet()
    options = SourceOptions(reading=ReadOptions(curves={str(curve): "USD"}), once=True)
    files, others = open_sources([str(tmp_path if is_watched else file)], options)
    for connector in (files, *others):
        connector.run(outlet)
    dates = [price.date for price in outlet.prices]
    assert dates == sorted(dates) and len(dates) == 4 * 320 - 1 and outlet.prices[-1].ticker != "10 Yr"


@pytest.mark.slow
def test_serve_takes_a_curve_and_a_posted_spread(curve, tmp_path):
    noise = [changed(price, close=move) for price, move in zip(SPREAD, MOVES.tolist(), strict=False)]
    with LocalDesk(tmp_path, "--curve", f"USD={curve}", "--absolute", "CDS") as desk:
        assert desk.post(write_prices(tmp_path / "a.csv", noise).read_bytes())[1]["accepted"] == len(noise)
        eventually(lambda: desk.events("topic=forecasts&ticker=USD:10Y"))
        assert all(event["absolute"] for event in desk.events("topic=forecasts"))


def test_a_poller_sends_a_changed_level_as_a_correction():
    first, sent = reconcile(SentCloses(), SPREAD[-5:-1], absolute=True)
    revised = [SPREAD[-3], changed(SPREAD[-2], close=-1.0), SPREAD[-1]]
    assert first == SPREAD[-5:-1] and reconcile(sent, revised, absolute=True)[0] == revised[1:]
