"""The published estimation benchmarks, and the figures that the five papers print."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tailwatch import models
from tests.models.samples import daily_returns, paper_returns


def assert_digits(found, printed, digits):
    """Each value is within half a unit of the printed one's last significant digit."""
    for (name, value), wanted in zip(found.items(), printed, strict=True):
        unit = 10.0 ** (math.floor(math.log10(abs(wanted))) - digits + 1)
        assert value == pytest.approx(wanted, abs=unit / 2), name


def normal_forecast(mu, sigma, level, side="long"):
    fit = models.fix(daily_returns(), "constant-normal", {"mu": mu, "sigma2": sigma**2})
    return fit.forecast(level, side)


@pytest.fixture(scope="module")
def dem_gbp(market_data):
    return pd.read_csv(market_data / "benchmarks/dmbp_returns.csv")["rate"]


def test_garch_of_fiorentini_calzolari_and_panattoni(dem_gbp):
    fit = models.fit(dem_gbp, "garch-normal")
    assert list(fit.params) == ["mu", "omega", "alpha[1]", "beta[1]"]
    assert_digits(fit.params, [-0.00619041, 0.0107613, 0.153134, 0.805974], 4)
    assert fit.loglik == pytest.approx(-1106.60788, abs=1e-3)
    assert_digits(fit.std_errors, [0.00846212, 0.00285271, 0.0265228, 0.0335527], 3)
    assert_digits(fit.robust_std_errors, [0.00918935, 0.00649319, 0.0535317, 0.0724614], 3)
    assert fit.aic == pytest.approx(2 * 1106.60788 + 2 * 4, abs=2e-3)
    assert fit.bic == pytest.approx(2 * 1106.60788 + math.log(1974) * 4, abs=2e-3)


def test_egarch_of_tsp(dem_gbp):
    fit = models.fit(dem_gbp, "egarch-normal")
    assert_digits(fit.params, [-0.01167873, -0.12633934, 0.33305593, -0.03845788, 0.91265374], 4)
    assert fit.loglik == pytest.approx(-1101.68438, abs=1e-3)


def test_aparch_of_laurent(market_data):
    fit = models.fit(pd.read_csv(market_data / "benchmarks/nikkei_returns.csv")["value"], "aparch-normal")
    assert_digits(fit.params, [0.04016, 0.04028, 0.15189, 0.46892, 0.84713, 1.33403], 4)
    assert fit.loglik == pytest.approx(-6549.4575, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "variance", "printed"),
    [("NDAQ", 0.0001395, (0.00011, 0.16677, 0.03179)), ("NYA", 0.0000607, (0.00003, 0.26145, 0.20523))],
)
def test_rahmadayanti_umbara_and_rohmawati(market_data, name, variance, printed):
    returns = paper_returns(market_data, name, "2013-10-08", "2017-10-05")
    assert models.fit(returns, "ar(1)-constant-normal").params["sigma2"] == pytest.approx(variance, rel=0.01)
    theirs = dict(zip(["omega", "alpha[1]", "beta[1]"], printed, strict=True))
    ours = models.fit(returns, "zero-garch-normal")
    assert ours.loglik >= models.fix(returns, "zero-garch-normal", theirs).loglik


def test_pareto_quantiles_of_sinambela_maruddani_and_hakim():
    tail = models.Pareto(threshold=0.02871, shape=-0.02047, scale=0.01597, exceedances=144, observations=1444)
    assert [tail.loss_at(0.05), tail.loss_at(0.01)] == pytest.approx([0.039658, 0.064587], abs=5e-7)


def test_model_of_sinambela_maruddani_and_hakim(market_data):
    returns = paper_returns(market_data, "INTP", "2013-03-01", "2018-10-31")
    fit = models.fit(returns, "arma([2],[2,13])-egarch-evt")
    assert fit.refusal is None
    assert fit.aic / fit.observations == pytest.approx(-4.67846, rel=0.002)
    assert fit.pareto_check().p_value > 0.05


def test_model_of_najibullah_ariansyah_and_rizky(market_data):
    """They have nine more days, so fits agree only closely."""
    returns = paper_returns(market_data, "JKSE", "2015-01-01", "2020-12-31")
    small, large = (models.fit(returns, f"arma(1,1)-aparch(1,{lags})-t") for lags in (1, 2))
    assert large.loglik - small.loglik == pytest.approx(4933.386 - 4928.747, abs=0.5)
    assert large.aic < small.aic
    printed = {"alpha[1]": 0.1236, "gamma[1]": 0.591, "beta[1]": 0.232, "beta[2]": 0.6239, "delta": 1.4031}
    for name, value in {**printed, "nu": 5.0655}.items():
        assert large.params[name] == pytest.approx(value, abs=2 * large.std_errors[name]), name
    theirs = {**large.params, **printed, "mu": 0.0003, "ar[1]": -0.8431, "ma[1]": 0.8757, "nu": 5.0655}
    omegas = np.geomspace(1e-5, 2e-4, 40)  # theirs is printed as zero
    assert large.loglik >= max(models.fix(returns, large.spec, {**theirs, "omega": w}).loglik for w in omegas)


@pytest.mark.parametrize(("level", "printed"), [(0.9, 0.018749), (0.95, 0.024064), (0.99, 0.034034)])
def test_upper_tail_var_of_the_lq45_paper(level, printed):
    assert normal_forecast(0.0, 0.01463, level, "short").var == pytest.approx(printed, abs=5e-7)


def test_egarch_on_lq45_comes_near_its_expected_violations(market_data):
    """The paper's fit had not converged, and gave 2, 1 and 0."""
    closes = pd.read_csv(market_data / "papers/LQ45.csv", index_col=1, parse_dates=True)["Close"]
    returns = np.diff(np.log(closes.loc["2013-03-04":"2015-12-30"]))
    shocks = models.fit(returns, "egarch-normal").standardized_residuals
    for level in (0.9, 0.95, 0.99):
        expected = (1 - level) * returns.size
        violations = (shocks > stats.norm.ppf(level)).sum()
        assert violations == pytest.approx(expected, rel=0.5)


def test_var_of_sukono_subanar_and_rosadi():
    """They round the quantile to −1.645. Their μ and σ are rounded too, which leaves 1.3e-6 of doubt."""
    their_level = stats.norm.cdf(1.645)
    assert normal_forecast(0.002330, 0.046271, their_level).var == pytest.approx(0.073787, abs=1.8e-6)


def test_quantile_of_the_unit_variance_t():
    params = {"mu": 0.1262, "sigma2": 1.059**2, "nu": 4.68}
    fit = models.fix(100 * daily_returns(), "constant-t", params)
    assert fit.forecast(0.95).var == pytest.approx(1.51334, abs=5e-6)
