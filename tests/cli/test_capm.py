import json
import math
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import tailwatch
from tests.models.capm.market import QUICK, closes, log_returns, ols, params_of, simulate

PAGE = (Path(__file__).parents[2] / "docs/papers.md").read_text(encoding="utf-8")
MARKET = simulate(320, seed=7)
AGAINST = ("--index", "IDX.csv", "--index-model", QUICK)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    closes(MARKET.stock, "close").to_csv("AAA.csv", index_label="date")
    closes(MARKET.index, "close").to_csv("IDX.csv", index_label="date")
    wide = pd.concat([closes(MARKET.stock, "AAA"), closes(MARKET.index, "IDX")], axis=1)
    wide.to_csv("wide.csv", index_label="date")


def fitted(cli, *arguments):
    outcome = cli("fit", *arguments, "--json")
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out)


def test_fit_prints_both_models_and_the_scores(cli):
    found = fitted(cli, "AAA.csv", *AGAINST, "--risk-free", "5%", "--level", "0.95", "--position", "1000")
    assert found["params"] == approx(params_of(ols(MARKET.stock, MARKET.index - math.log(1.05) / 252)))
    assert found["index"]["params"] == approx(tailwatch.fit(MARKET.index, QUICK).params, rel=1e-4)
    (figures,), (scores,) = found["forecast"]["levels"], found["in_sample_scores"]
    assert figures["var_money"] == approx(1000 * (1 - math.exp(-figures["var"])))
    text = cli("fit", "AAA.csv", *AGAINST, "--risk-free", "5%").out
    assert f"{found['params']['phi']:.6g}" in text and f"{scores['qps']:.6f}" in text and "Geweke" in text


def test_fit_takes_one_wide_file_or_columns_of_returns(cli):
    expected = fitted(cli, "AAA.csv", *AGAINST)["params"]
    wide = ("wide.csv", "--ticker", "AAA", "--index", "wide.csv", "--index-ticker", "IDX")
    assert fitted(cli, *wide, "--index-model", QUICK)["params"] == approx(expected)
    pd.DataFrame({"a": MARKET.stock, "m": MARKET.index}).to_csv("r.csv", index=False)
    columns = ("r.csv", "--returns", "--column", "a", "--index", "r.csv", "--index-column", "m")
    assert fitted(cli, *columns, "--index-model", QUICK)["params"] == approx(expected)


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("date,rate\n2004-01-02,0.04\n2005-03-01,0.065\n", ()),
        ("date,rate\n2004-01-02,4%\n2005-03-01,6.5%\n", ()),
        ("date,Yield (%)\n2004-01-02,4\n2005-03-01,6.5\n", ()),
        ("DATE,DTB3\n2004-01-02,4\n2004-07-05,.\n2005-03-01,6.5\n", ("--risk-free-unit", "annual-percent")),
        ("date,a,b\n2005-03-01,1,0.065\n2004-01-02,1,0.04\n", ("--risk-free-column", "b")),
    ],
)
def test_a_file_of_rates(cli, tmp_path, text, flags):
    (tmp_path / "rates.csv").write_text(text)
    daily = np.log(np.where(MARKET.index.index < "2005-03-01", 1.04, 1.065)) / 252
    found = fitted(cli, "AAA.csv", *AGAINST, "--risk-free", "rates.csv", *flags)
    assert found["params"] == approx(params_of(ols(MARKET.stock, MARKET.index - daily)))


def test_replay_writes_the_usual_files_and_the_scores(cli, tmp_path):
    assert cli("replay", "AAA.csv", "--out", "plain", "--model", QUICK).status == 0
    outcome = cli("replay", "AAA.csv", "--out", "capm", *AGAINST)
    names = [{path.name for path in (tmp_path / folder).iterdir()} for folder in ("plain", "capm")]
    assert outcome.status == 0 and names[1] == names[0] | {"scores.csv"}
    plain, forecasts = pd.read_csv("plain/forecasts.csv"), pd.read_csv("capm/forecasts.csv")
    same = ["ticker", "as_of", "date", "level", "return"]
    assert list(forecasts) == list(plain) and forecasts[same].equals(plain[same])
    run = tailwatch.replay("AAA.csv", index="IDX.csv", index_model=QUICK)
    assert list(forecasts["var"]) == approx(list(run.forecasts["var"]), rel=1e-12)
    assert list(pd.read_csv("capm/scores.csv").qps) == approx(list(run.scores.qps))
    assert "Kupiec p" in outcome.out and f"{run.scores.qps[0]:.6f}" in outcome.out


def test_a_model_in_the_settings_does_not_stop_the_capm(cli, monkeypatch):
    monkeypatch.setenv("TAILWATCH_MODEL", "egarch-t")
    assert fitted(cli, "AAA.csv", *AGAINST)["model"] == "koyck-capm"


@pytest.mark.parametrize("command", [("fit",), ("replay", "--out", "out")])
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ((*AGAINST, "--risk-free", "5"), "write 5%"),
        ((*AGAINST, "--risk-free", "IDX.csv"), "IDX.csv: The risk-free rate of 2004-01-05"),
        ((*AGAINST, "--model", "gjr-t"), "--index-model"),
        ((*AGAINST, "--capm-variance", "wide"), "conditional or recursive"),
        (("--risk-free", "5%"), "Pass --index FILE too"),
        (("--index", "absent.csv"), "--index: absent.csv"),
        (("--index", "wide.csv"), "--index-ticker"),
    ],
)
def test_bad_usage_exits_with_2_and_writes_nothing(cli, tmp_path, command, flags, message):
    outcome = cli(*command, "AAA.csv", *flags)
    assert (outcome.status, outcome.out) == (2, "") and message in outcome.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("stock", ["INDF", "DEWA", "AALI", "LSIP", "ASII", "BMRI", "UNTR", "BBRI"])
def test_the_papers_stocks_agree_with_statsmodels_and_with_the_docs(cli, market_data, stock):
    paths = [market_data / "papers" / f"{name}.csv" for name in (stock, "JKSE")]
    span = ("--column", "Close", "--from", "2006-05-24", "--to", "2009-11-13")
    papers = ("--capm-variance", "recursive", "--level", "0.95")
    found = fitted(cli, paths[0], "--index", paths[1], *span, *papers)
    own, index = (
        pd.read_csv(path, index_col="Date").Close["2006-05-24":"2009-11-13"].dropna() for path in paths
    )
    own = own[own.index.isin(index.index) | (own.diff() != 0)]  # without the holidays that are filled in
    starts = [series.index.to_series().shift().reindex(own.index) for series in (own, index)]
    expected = ols(log_returns(own), log_returns(index).reindex(own.index).where(starts[0] == starts[1]))
    assert found["index"]["model"] == "arfima(1,1)-garch-normal" and found["forecast"]
    assert found["observations"] == expected.nobs
    assert found["params"] == approx(params_of(expected))

    params, var = found["params"], found["forecast"]["levels"][0]["var"]
    ours = [params["phi"], params["lambda"], found["r_squared"], params["sigma2"], var]
    ours.append(found["in_sample_scores"][0]["qps"])
    row = next(line for line in PAGE.replace("−", "-").splitlines() if line.startswith(f"| {stock} |"))
    for value, shown in zip(ours, re.findall(r", (\S+) \|", row), strict=True):
        assert value == approx(float(shown), abs=0.6 * 10 ** -len(shown.partition(".")[2]))
