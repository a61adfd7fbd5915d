import numpy as np
import pandas as pd
import pytest
from arch.data import sp500

import tailwatch
from tailwatch.streams.connectors import falling_session


def rows_of(output):
    return {line.split()[0]: line.replace(",", "").split()[1:] for line in output.splitlines() if line}


@pytest.mark.slow
def test_the_demo_compares_the_models_as_a_replay_of_archs_own_bars_does(cli):
    outcome = cli("demo", "--exit")
    rows = rows_of(outcome.out)
    assert outcome.status == 0
    assert {"NASDAQ", "WTI", "fund", "macro", "egarch-evt", "aparch-t"} <= rows.keys()
    assert rows["macro"][2] == f"{int(rows['macro'][0]) / 300_000:.0%}"
    assert outcome.out.count("intraday_breach  Simulated: SP500 had a return of -") == 1
    assert rows["auto"][:5] == rows["SP500"]

    bars = sp500.load().loc[:"2018-10-09"].drop(columns="Adj Close").assign(ticker="SP500")
    losses = []
    for model in ("auto", "garch-normal"):
        forecasts = tailwatch.replay(bars, model=model, levels=[0.99]).forecasts
        scored = forecasts.dropna(subset="return")
        beyond = -scored["return"] - scored["var"]
        losses.append(np.mean(((beyond > 0) - 0.01) * beyond))
        assert rows[model][0] == f"{forecasts['var'].iloc[-1]:.2%}"
        assert int(rows[model][2]) == (beyond > 0).sum()
    assert rows["garch-normal"][4:6] == ["fails", f"{losses[1] / losses[0]:.3f}"]


def test_the_simulated_session_spans_the_real_bar():
    bar = sp500.load().loc["2018-10-10"].round(2)
    quotes = [quote for step in falling_session() for quote in step if quote.ticker == "SP500"]
    path = [quote.price for quote in quotes]
    assert [path[0], max(path), min(path), path[-1]] == list(bar[["Open", "High", "Low", "Close"]])
    assert all(quote.simulated for quote in quotes)


def test_the_example_files_are_archs_bars_and_an_edited_one_is_kept(cli, tmp_path):
    (tmp_path / "WTI.csv").write_text("mine")
    outcome = cli("examples", "--out", tmp_path)
    assert (tmp_path / "WTI.csv").read_text() == "mine" and "WTI.csv has other contents" in outcome.err
    written = pd.read_csv(tmp_path / "SP500.csv", index_col="date", parse_dates=True)
    theirs = sp500.load().drop(columns="Adj Close")
    assert list(written.index) == list(theirs.index)
    np.testing.assert_allclose(written, theirs, rtol=1e-14)
