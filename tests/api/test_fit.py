"""A fit as a notebook meets it, with `arch` as the oracle."""

import math
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from arch.data import sp500
from scipy import stats

import tailwatch
from tailwatch.models.estimation.second_fitter import arch_model

BARS = sp500.load()
CLOSES = BARS["Adj Close"].loc["1999":"2004"].rename("SP500")
RETURNS = 100 * np.log(CLOSES).diff().dropna()


def both(model):
    ours = tailwatch.fit(RETURNS, model, start="backcast")
    return ours, arch_model(ours.spec, RETURNS).fit(disp="off")


def test_the_table_and_the_series_are_those_of_arch():
    ours, theirs = both("garch-t")
    table = np.column_stack([theirs.params, theirs.std_err, theirs.tvalues, theirs.conf_int()])
    columns = ["estimate", "robust_std_error", "t", "lower", "upper"]
    assert ours.estimates[columns].to_numpy() == pytest.approx(table, rel=0.01, abs=1e-4)
    assert list(ours.pvalues.values()) == pytest.approx(theirs.pvalues.tolist(), abs=1e-3)
    for name in ("conditional_volatility", "resid", "std_resid"):
        pd.testing.assert_series_equal(
            getattr(ours, name), getattr(theirs, name), atol=1e-3, check_names=False
        )
    assert f"{theirs.pvalues['omega']:.3f}" in next(row for row in str(ours).split("\n") if "omega" in row)


@pytest.mark.parametrize("model", ["garch-t", "gjr-t", "gjr-skewt", "ar(1)-garch-normal", "ewma-normal"])
def test_variances_ahead_are_the_closed_form(model):
    ours, theirs = both(model)
    expected = theirs.forecast(horizon=10)
    ahead = ours.forecast(0.99, horizon=10)
    assert ahead.variances == pytest.approx(expected.residual_variance.iloc[-1].tolist(), rel=1e-3)
    assert ahead.mean == pytest.approx(expected.mean.iloc[-1].sum(), abs=1e-3)
    phi = ours.params.get("ar[1]", 0.0)
    lasting = (1 - phi ** np.arange(10, 0, -1)) / (1 - phi)
    assert ahead.volatility**2 == pytest.approx(lasting**2 @ ahead.variances)


@pytest.mark.parametrize("model", ["egarch-t", "aparch-t", "tarch-t"])
def test_simulated_figures_are_those_of_archs_simulation(model):
    ours, theirs = both(model)
    nu, random = theirs.params["nu"], np.random.default_rng(0)
    expected = theirs.forecast(
        horizon=10,
        method="simulation",
        simulations=200_000,
        rng=lambda size: random.standard_t(nu, size) * math.sqrt((nu - 2) / nu),
    )
    ahead, losses = ours.forecast(0.99, horizon=10), -expected.simulations.values[-1].sum(axis=1)
    assert ahead.variances == pytest.approx(expected.residual_variance.iloc[-1].tolist(), rel=0.01)
    assert (ahead.var, ahead.es) == pytest.approx(
        (np.quantile(losses, 0.99), np.sort(losses)[-2000:].mean()), rel=0.03
    )


def test_a_horizon_of_independent_normal_days_and_of_compounded_ones():
    fit = tailwatch.fit(RETURNS / 100, "constant-normal")
    mu, variance = fit.params["mu"], fit.params["sigma2"]
    short = fit.forecast(0.975, "short", horizon=20)
    assert short.var == pytest.approx(stats.norm.ppf(0.975, 20 * mu, math.sqrt(20 * variance)), rel=0.01)
    compounded = fit.forecast(horizon=250, simple_returns=True)
    spread = math.sqrt(((1 + mu) ** 2 + variance) ** 250 - (1 + mu) ** 500)
    assert compounded.volatility == pytest.approx(spread, rel=2e-3)


def test_the_series_line_up_with_the_returns_however_those_are_given():
    expected = tailwatch.fit(RETURNS, "garch-t").conditional_volatility
    with_gap = np.log(CLOSES).diff().tz_localize("Asia/Jakarta")
    with pytest.warns(UserWarning, match="not oldest first"):
        found = tailwatch.fit(with_gap[::-1], "garch-t").conditional_volatility
    pd.testing.assert_series_equal(100 * found, expected.tz_localize("Asia/Jakarta"))
    for bare in (with_gap.to_numpy(), with_gap.tolist()):
        found = tailwatch.fit(bare, "garch-t").conditional_volatility
        assert 100 * found == pytest.approx([math.nan, *expected], nan_ok=True)
    assert tailwatch.fit(RETURNS, "ar(2)-garch-t", start="backcast").resid.index.equals(RETURNS.index[2:])


def test_the_capms_series_skip_the_days_that_its_index_lacks():
    stock = RETURNS + np.random.default_rng(0).normal(size=RETURNS.size)
    with pytest.warns(UserWarning, match="Left out"):
        fit = tailwatch.fit(stock, index=RETURNS.drop(RETURNS.index[100]), index_model="garch-normal")
    assert fit.resid.index.equals(RETURNS.index.delete([0, 100, 101]))
    var = -(stock - fit.resid).dropna() - stats.norm.ppf(0.01) * fit.conditional_volatility
    assert var.to_numpy() == pytest.approx(fit.in_sample_var(0.99))
    assert "The stock: koyck-capm" in repr(fit) and len(fit.plot().axes) == 3


@pytest.mark.parametrize(
    ("model", "lacking", "reason"),
    [
        ("gjr-t", "alpha[1]", "No error exists for alpha[1]: on a bound"),
        ("har-t", "day", "No error exists for day: on a bound"),
        ("auto", "slow_abs_all", "no standard errors or p-values exist"),
    ],
)
def test_a_figure_that_does_not_exist_is_explained(model, lacking, reason):
    fit = tailwatch.fit(RETURNS, model, bars=BARS)
    assert math.isnan(fit.pvalues[lacking]) and reason in repr(fit) and "nan" not in repr(fit)
    assert fit.forecast(horizon=5).variances[0] == pytest.approx(fit.forecast().volatility ** 2)
    assert fit.plot().axes[1].lines[0].get_ydata() == pytest.approx(fit.volatility)


def test_a_refused_fit_and_its_forecast_say_so():
    fit = tailwatch.fit(RETURNS.where(np.arange(RETURNS.size) % 3 == 0, 0.0), "garch-t")
    assert "must not be used" in repr(fit) and "Next session" not in repr(fit)
    assert fit.refusal in repr(fit.forecast(horizon=2))


def test_importing_loads_no_library_and_a_plot_names_its_extra():
    code = (
        "import sys, tailwatch; print(*{'numpy', 'pandas', 'matplotlib'} & sys.modules.keys())\n"
        "sys.modules['matplotlib'] = None; import tailwatch.plots"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "\n" and 'pip install "tailwatch[plots]"' in done.stderr
