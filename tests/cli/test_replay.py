import contextlib
import os
import pty
import subprocess

import numpy as np
import pandas as pd
import pytest

import tailwatch
from tests.monitor.markets import figures, run, simulated

PRICES = simulated(400)


def write(path, prices):
    path.write_text("ticker,date,close\n" + "".join(f"{p.ticker},{p.date},{p.close!r}\n" for p in prices))
    return path


def read(path):
    return pd.read_csv(path)


def test_forecasts_csv_pairs_each_forecast_with_the_close_that_scored_it(cli, tmp_path):
    outcome = cli("replay", write(tmp_path / "a.csv", PRICES), "--out", tmp_path, "--model", "gjr-t")
    assert outcome.status == 0
    for name in ("forecasts", "violations", "checks", "alerts", "rejects"):
        assert (tmp_path / f"{name}.csv").read_text().startswith("ticker,")
    table = read(tmp_path / "forecasts.csv")
    assert ",".join(table) == "ticker,as_of,date,level,var,es,volatility,return,violation,model"
    top = table[table.level == 0.99]
    assert list(top["var"]) == list(figures(run(PRICES)).values())
    assert list(top.date[:-1]) == list(top.as_of[1:])
    assert top.iloc[-1][["date", "return", "violation"]].isna().all()
    np.testing.assert_allclose(top["return"][:-1], np.diff(np.log([p.close for p in PRICES[250:]])))
    scored = table.dropna()
    assert list(scored.violation) == list(scored["return"] < -scored["var"])
    assert len(read(tmp_path / "violations.csv")) == scored.violation.sum() > 0


def test_python_gives_the_same_figures_from_a_series():
    closes = pd.Series([p.close for p in PRICES], pd.to_datetime([p.date for p in PRICES]), name="AAA")
    result = tailwatch.replay(closes, model="gjr-t")
    assert list(result.forecasts.query("level == 0.99")["var"]) == list(figures(run(PRICES)).values())
    assert len(result.violations) == result.forecasts.violation.sum()
    assert result.checks.kupiec_p_value.between(0, 1).all()


def test_a_zone_over_another_window_than_basels_says_so(cli, tmp_path):
    replay = ("replay", write(tmp_path / "a.csv", PRICES), "--out", tmp_path, "--model", "gjr-t")
    assert "check window" not in cli(*replay).err
    assert "covers the check window of 500 days" in cli(*replay, "--check-window", "500").err


def test_a_short_file_and_a_bad_close_are_reported(cli, tmp_path):
    file = tmp_path / "=1+1.csv"
    file.write_text("date,close\n2020-01-02,5\n2020-01-03,-1\n2020-01-06,6\n")
    outcome = cli("replay", file, "--out", tmp_path / "out")
    assert (outcome.status, outcome.out) == (0, "")
    assert "Warming up" in outcome.err and "1 bad close" in outcome.err
    assert read(tmp_path / "out" / "rejects.csv").ticker[0] == "'=1+1"


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        (["--level", "99"], "Did you mean 0.99"),
        (["--level", "0.01"], "Did you mean 0.99"),
        (["--window", "5"], "from 100"),
        (["--model", "garsh-t"], "garch"),
        (["--calendar", "XNYZ"], "XNYS"),
        (["--side", "up"], "long, short or both"),
    ],
)
def test_a_bad_setting_says_what_would_work(cli, tmp_path, flags, advice):
    outcome = cli("replay", write(tmp_path / "a.csv", PRICES[:5]), "--out", tmp_path / "out", *flags)
    assert outcome.status == 2
    assert advice in outcome.err
    assert not (tmp_path / "out").exists()


def test_a_flag_beats_a_variable_which_beats_the_file(cli, tmp_path, monkeypatch):
    def levels(*flags):
        assert cli("replay", write(tmp_path / "a.csv", PRICES[:252]), "--out", ".", *flags).status == 0
        return set(read("forecasts.csv").level)

    monkeypatch.chdir(tmp_path)
    (tmp_path / "tailwatch.toml").write_text('level = [0.9, 0.91]\nmodel = "gjr-t"\n')
    assert levels() == {0.9, 0.91}
    monkeypatch.setenv("TAILWATCH_LEVEL", "0.92")
    assert levels() == {0.92}
    assert levels("--level", "93%") == {0.93}
    (tmp_path / "tailwatch.toml").write_text("windwo = 500\n")
    assert 'Did you mean "window"' in cli("replay", "a.csv", "--out", ".").err


def test_a_terminal_gets_a_progress_bar(program, tmp_path):
    ours, theirs = pty.openpty()
    command = [*program, "replay", write(tmp_path / "a.csv", PRICES[:50]), "--out", tmp_path]
    shown = b""
    with subprocess.Popen(command, stderr=theirs, env={**os.environ, "TERM": "xterm"}):
        os.close(theirs)
        with contextlib.suppress(OSError):  # how Linux ends a terminal's output
            while chunk := os.read(ours, 4096):
                shown += chunk
    os.close(ours)
    assert b"Replaying" in shown


def test_aparch_t_holds_on_the_jakarta_index(cli, market_data, tmp_path):
    flags = ["--model", "aparch-t", "--level", 0.99, "--out", tmp_path]
    assert cli("replay", market_data / "papers" / "JKSE.csv", *flags).status == 0
    assert 0.005 < read(tmp_path / "forecasts.csv").violation.mean() < 0.025


def test_a_limit_that_matches_no_book_is_named(cli, tmp_path):
    held = tmp_path / "held.csv"
    held.write_text(f"book,ticker,quantity\ndesk,{PRICES[0].ticker},100\n")
    limits = ("--limit", "dsek:var:0.99=1/2", "--limit", "de*:var:0.99=1/2")
    prices = write(tmp_path / "prices.csv", PRICES[:260])
    outcome = cli("replay", prices, "--positions", held, "--model", "gjr-fhs", "--out", tmp_path, *limits)
    assert "limit on dsek matches no book" in outcome.err
    assert "limit on de*" not in outcome.err
