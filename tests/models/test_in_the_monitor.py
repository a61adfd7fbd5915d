"""Every model of the contract suite, from prices to published figures."""

import json

import numpy as np
import pandas as pd
import pytest

import tailwatch
from tests.models.cases import TRUTHS
from tests.models.samples import daily_returns

RETURNS = daily_returns()[:420]
PRICES = pd.Series(
    100 * np.exp(np.append(0, RETURNS).cumsum()), pd.bdate_range("2020-01-01", periods=RETURNS.size + 1)
)


@pytest.mark.parametrize("spec", TRUTHS)
def test_replay_publishes_what_a_fit_of_the_same_window_forecasts(spec):
    forecasts = tailwatch.replay(
        PRICES, spec, levels=0.95, side="both", refit_every=10**6, ticker="X"
    ).forecasts
    assert set(forecasts["model"]) == {spec}
    assert len(forecasts) == 2 * (RETURNS.size - 249)
    assert 0.01 < forecasts["violation"].mean() < 0.12
    fit = tailwatch.fit(RETURNS[:250], spec)
    expected = [fit.forecast(0.95, side).var for side in ("long", "short")]
    assert forecasts["var"].iloc[:2].tolist() == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("spec", ["arfima(1,1)-garch-evt", "zero-hv1-normal", "inmean-gjr-skewt", "hs"])
def test_the_fit_command_prints_the_same_fit(spec, cli, tmp_path):
    PRICES.rename("close").rename_axis("date").to_csv(tmp_path / "x.csv")
    outcome = cli("fit", tmp_path / "x.csv", "--model", spec, "--level", 0.99, "--side", "short", "--json")
    printed, fit = json.loads(outcome.out), tailwatch.fit(RETURNS, spec)
    assert printed["params"] == pytest.approx(fit.params, rel=1e-3)
    assert printed["forecast"]["levels"][0]["es"] == pytest.approx(fit.forecast(0.99, "short").es, rel=1e-4)


def test_a_window_too_short_for_the_model_is_refused_at_once():
    with pytest.raises(tailwatch.InputError, match="window of at least 1000"):
        tailwatch.replay(PRICES, "gjr-evt(0.01)", window=500, ticker="X")
