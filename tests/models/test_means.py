"""The means against their definitions, written out with scipy, and against statsmodels."""

import numpy as np
import pytest
from scipy import signal, special
from statsmodels.tsa.arima.model import ARIMA

from tailwatch import models
from tailwatch.models.mean.arma import TRUNCATION
from tests.models.samples import daily_returns

RETURNS = 100 * daily_returns()


def test_subset_arma_residuals():
    params = {"mu": 0.1, "ar[2]": 0.4, "ma[2]": -0.3, "ma[13]": 0.1, "sigma2": 1.0}
    moving_average = np.zeros(14)
    moving_average[[0, 2, 13]] = 1, -0.3, 0.1
    expected = signal.lfilter([1, 0, -0.4], moving_average, RETURNS - 0.1)
    fit = models.fix(RETURNS, "arma([2],[2,13])-constant-normal", params)
    assert fit.residuals == pytest.approx(expected, abs=1e-12)


def test_arfima_residuals_use_the_truncated_binomial_series():
    lags = np.arange(TRUNCATION + 1)
    difference = special.binom(0.3, lags) * (-1.0) ** lags
    expected = signal.lfilter(np.convolve([1, -0.2], difference), [1, -0.5], RETURNS - 0.1)
    params = {"mu": 0.1, "ar[1]": 0.2, "ma[1]": -0.5, "d": 0.3, "sigma2": 1.0}
    assert models.fix(RETURNS, "arfima-constant-normal", params).residuals == pytest.approx(
        expected, abs=1e-12
    )


def test_the_premium_in_the_mean_enters_like_a_regressor():
    params = {"mu": 0.1, "ar[1]": 0.5, "ma[1]": -0.3, "kappa": 0.2}
    fit = models.fix(RETURNS, "arma(1,1)+inmean-ewma-normal", params)
    left = signal.lfilter([1, -0.5], [1], RETURNS - 0.1) - 0.2 * fit.volatility
    assert fit.residuals == pytest.approx(signal.lfilter([1], [1, -0.3], left), abs=1e-11)


def test_arma_estimates_and_forecast_are_near_the_exact_ones_of_statsmodels():
    returns = 0.2 + signal.lfilter([1, 0.3], [1, -0.5], np.random.default_rng(2).standard_normal(1500))
    exact = ARIMA(returns, order=(1, 0, 1)).fit()
    fit = models.fit(returns, "arma(1,1)-constant-normal")
    assert list(fit.params.values()) == pytest.approx(exact.params, abs=0.003)
    assert list(fit.std_errors.values()) == pytest.approx(exact.bse, rel=0.1)
    assert fit.forecast().mean == pytest.approx(exact.forecast(1)[0], abs=0.003)


def test_a_random_walk_is_seldom_taken_to_revert_to_a_trend():
    walks = np.random.default_rng(3).standard_normal((40, 1000))
    thetas = np.array([models.fit(walk, "arma(1,1)-constant-normal").params["ma[1]"] for walk in walks])
    assert (thetas < -0.995).sum() <= 1


def test_prices_that_do_revert_to_a_trend_keep_their_unit_root():
    prices = signal.lfilter([1], [1, -0.7], np.random.default_rng(4).standard_normal(1000))
    fit = models.fit(np.diff(prices, prepend=0.0), "arma(1,1)-constant-normal")
    assert (fit.params["ar[1]"], fit.params["ma[1]"]) == pytest.approx((0.7, -1.0), abs=0.05)


@pytest.mark.parametrize(
    ("mean", "sign", "reason"), [("ar", 1, "not stationary"), ("ma", -1, "not invertible")]
)
def test_a_complex_root_inside_the_unit_circle_is_refused(mean, sign, reason):
    weights = (0.0, -1.0, 0.1)
    assert abs(np.roots([-weight for weight in weights[::-1]] + [1])).min() < 1
    params = {f"{mean}[{lag}]": sign * weight for lag, weight in enumerate(weights, 1)}
    fit = models.fix(RETURNS, f"{mean}(3)-constant-normal", {"mu": 0.0, **params, "sigma2": 1.0})
    assert reason in fit.refusal
