"""A replay gives the same tables, record and report in any number of processes."""

import datetime as dt
import random

import pandas as pd
import pyarrow
import pytest

import tailwatch
from tailwatch.api import processes, shares
from tailwatch.cli import reading_ahead
from tailwatch.core.inputs import Command, Position
from tailwatch.core.settings import MonitorConfig
from tailwatch.engine import Engine
from tests.monitor.markets import changed, scaled, simulated


def untidy_market():
    """Tickers that start late, end early, jump, are corrected and are rejected, in a new order each day."""
    a, b, c, d, e = (simulated(330, seed, name) for seed, name in enumerate(["A", "=B", "C,1", "D", "E"]))
    a = scaled(scaled(a, 100, 60, 61), 0.5, 300)
    b = [*scaled(b, 0.3, 60), changed(b[290], close=b[290].close * 0.31), changed(b[100], close=-1.0)]
    c = [*scaled(c[20:], 100, 40, 41), changed(c[0], date=dt.date(2200, 1, 1))]
    prices = [*a, *b, *c, *d[:280], *e[200:]]
    random.Random(1).shuffle(prices)
    return sorted(prices, key=lambda price: price.date)


PRICES = untidy_market()


@pytest.fixture
def use_processes(monkeypatch):
    monkeypatch.setattr(shares, "CLOSES_PER_PROCESS", 100)
    monkeypatch.setattr(shares, "BATCH", 100)
    monkeypatch.setattr(reading_ahead, "FEWEST_BYTES", 0)

    def use(count):
        for module in (shares, processes):
            monkeypatch.setattr(module, "usable_cores", lambda: count)

    return use


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "prices.csv"
    path.write_text("ticker,date,close\n" + "".join(f'"{p.ticker}",{p.date},{p.close!r}\n' for p in PRICES))
    return path


def test_the_files_and_the_summary_are_the_same(cli, file, tmp_path, use_processes):
    def outputs(count):
        use_processes(count)
        assert len(shares.shares_of(PRICES, MonitorConfig())) == count
        outcome = cli("replay", file, "--out", out := tmp_path / "out", "--side", "both")
        found = {path.name: pyarrow.input_stream(path).read() for path in out.iterdir()}
        found["inputs.jsonl.zst"] = found["inputs.jsonl.zst"].split(b"\n")[2:]  # the second has the time
        return outcome.out, [line for line in outcome.err.splitlines() if "Compiling" not in line], found

    alone = outputs(1)
    assert [name for name, text in alone[2].items() if text.count(b"\n") == 1] == ["comparisons.csv"]
    assert outputs(2) == alone
    assert outputs(4) == alone


@pytest.mark.filterwarnings("ignore:.*inputs were rejected")
def test_the_frames_are_the_same_even_with_dates_out_of_order(use_processes):
    prices = [*sorted(PRICES, key=lambda price: price.ticker), changed(PRICES[-9], close=90.0)]
    use_processes(1)
    alone = tailwatch.replay(prices)
    use_processes(3)
    for name, frame in vars(tailwatch.replay(prices)).items():
        pd.testing.assert_frame_equal(frame, getattr(alone, name), check_exact=True)


@pytest.mark.parametrize(
    ("inputs", "settings"),
    [
        ([Position("desk", "A", 1), *PRICES], {}),
        ([*PRICES, Command("A", "rename", to="F")], {}),
        (PRICES, {"capm": (("A", "D"),)}),
        (PRICES, {"max_tickers": 4}),
        (PRICES[:150], {}),
        (simulated(400), {}),
    ],
    ids=["book", "rename", "CAPM", "limit on tickers", "small", "one ticker"],
)
def test_runs_that_stay_in_one_process(inputs, settings, use_processes):
    use_processes(4)
    assert len(shares.shares_of(inputs, MonitorConfig(**settings))) == 1


def test_a_failure_in_a_child_leaves_no_file(cli, file, tmp_path, use_processes, monkeypatch):
    def step(engine, inputs):
        if PRICES[-2] in inputs:
            raise tailwatch.TailwatchError("It broke.")
        return real(engine, inputs)

    real = Engine.step
    monkeypatch.setattr(Engine, "step", step)
    use_processes(2)
    outcome = cli("replay", file, "--out", tmp_path / "out")
    assert outcome.status == 1 and outcome.err.endswith("It broke.\n")
    assert list((tmp_path / "out").iterdir()) == []


def test_an_error_in_a_file_that_is_read_ahead_is_the_usual_one(cli, file, tmp_path, use_processes):
    file.write_text(file.read_text() + "A,2020-01-02,soon\n")
    use_processes(1)
    alone = cli("replay", file, "--out", tmp_path)
    use_processes(2)
    assert cli("replay", file, "--out", tmp_path) == alone and alone.status == 2
