"""Each tail's quantile, shortfall and distribution function, against `arch`, scipy and numpy."""

import numpy as np
import pytest
from arch import univariate
from scipy import stats

from tailwatch import InputError, models
from tailwatch.models.tails.extreme import ExtremeValue
from tests.models.samples import daily_returns

RETURNS = 100 * daily_returns()
LEVELS = (0.5, 0.6, 0.9, 0.99, 0.9999)


def predict(fit, returns=RETURNS):
    return fit.model.predict(fit.state, returns)


@pytest.mark.parametrize(
    ("tail", "shape", "oracle"),
    [
        ("normal", {}, univariate.Normal),
        ("t", {"nu": 3.5}, univariate.StudentsT),
        ("t", {"nu": 200.0}, univariate.StudentsT),
        ("skewt", {"eta": 5.0, "lambda": -0.4}, univariate.SkewStudent),
        ("skewt", {"eta": 9.0, "lambda": 0.7}, univariate.SkewStudent),
        ("ged", {"nu": 1.1}, univariate.GeneralizedError),
        ("ged", {"nu": 3.0}, univariate.GeneralizedError),
    ],
)
def test_both_sides_of_a_parametric_tail_are_those_of_arch(tail, shape, oracle):
    prediction = predict(models.fix(RETURNS, f"constant-{tail}", {"mu": 0.1, "sigma2": 4.0, **shape}))
    oracle, values = oracle(), list(shape.values())
    for level in LEVELS:
        low, high = oracle.ppf(np.array([1 - level, level]), values)
        below, above = (-oracle.partial_moment(1, z, values) / (1 - level) for z in (low, high))
        assert prediction.var_es(level, "long") == pytest.approx((-0.1 - 2 * low, -0.1 + 2 * below), rel=1e-7)
        assert prediction.var_es(level, "short") == pytest.approx((0.1 + 2 * high, 0.1 + 2 * above), rel=1e-7)
        assert prediction.cdf(0.1 + 2 * high) == pytest.approx(level)
        assert prediction.sf(0.1 + 2 * high) == pytest.approx(1 - level)


@pytest.mark.parametrize("spec", ["hs", "gjr-fhs", "gjr-evt"])
@pytest.mark.parametrize("side", ["long", "short"])
@pytest.mark.parametrize("level", [0.7, 0.95, 0.99])
def test_es_is_the_mean_of_the_var_beyond_the_level(spec, side, level):
    prediction = predict(models.fit(RETURNS, spec))
    beyond = (np.arange(100_000) + 0.5) / 100_000 * (1 - level)
    mean = prediction.mean if side == "long" else -prediction.mean
    losses = -mean - prediction.volatility * prediction.distribution.facing(side).quantile(beyond)
    assert prediction.var_es(level, side)[1] == pytest.approx(losses.mean(), rel=1e-4)


def test_plain_history_is_the_quantile_of_the_days_own_window():
    fit = models.fit(RETURNS[:500], "hs")
    window = RETURNS[300:800]
    low, high = np.quantile(window, [0.01, 0.99], method="weibull")
    assert predict(fit, window).var_es(0.99, "long")[0] == pytest.approx(-low)
    assert predict(fit, window).var_es(0.99, "short")[0] == pytest.approx(high)
    assert predict(fit, window).var_es(0.9999) == pytest.approx((-window.min(), -window.min()))


def test_filtered_history_is_the_quantile_of_the_standardized_residuals():
    fit = models.fit(RETURNS, "gjr-fhs")
    forecast, z = fit.forecast(0.99), np.quantile(fit.standardized_residuals, 0.01, method="weibull")
    assert forecast.var == pytest.approx(-forecast.mean - forecast.volatility * z, rel=1e-6)
    assert fit.params == models.fit(RETURNS, "gjr-normal").params


@pytest.mark.parametrize(("side", "sign"), [("long", -1), ("short", 1)])
@pytest.mark.parametrize(("spec", "count"), [("gjr-evt", 100), ("gjr-evt(0.05)", 50)])
def test_the_pareto_tail_and_its_check_are_those_of_scipy(side, sign, spec, count):
    fit = models.fit(RETURNS, spec)
    threshold, *losses = np.sort(sign * fit.standardized_residuals)[-count - 1 :]
    shape, _, scale = stats.genpareto.fit(np.array(losses) - threshold, floc=0)
    pareto, check = stats.genpareto(shape, threshold, scale), fit.pareto_check(side)
    assert check.tail == pytest.approx((threshold, shape, scale, count, 1000), abs=2e-4)
    assert check.losses == pytest.approx(losses)
    exact = stats.kstest(losses, pareto.cdf)
    assert check.statistic == pytest.approx(exact.statistic, abs=1e-4)
    assert check.p_value == pytest.approx(exact.pvalue, abs=0.02)
    forecast, var = fit.forecast(0.99, side), pareto.isf(10 / count)
    expected = sign * forecast.mean + forecast.volatility * np.array(
        [var, pareto.expect(lb=var, conditional=True)]
    )
    assert (forecast.var, forecast.es) == pytest.approx(expected, rel=1e-3)


def test_the_pareto_check_rejects_a_tail_in_two_clumps():
    generator = np.random.default_rng(0)
    shocks = np.concatenate([generator.normal(0, 0.5, 900), generator.normal([-2] * 50 + [-4] * 50, 0.01)])
    tail = ExtremeValue()
    assert tail.distribution((), tail.freeze(shocks)).check().p_value < 0.001


def test_only_evt_has_a_pareto_check():
    assert models.fit(RETURNS, "gjr-fhs").pareto_check() is None


@pytest.mark.parametrize(
    ("level", "side", "message"),
    [(0.01, "long", "such as 0.99"), (99, "long", "such as 0.99"), (0.99, "both", "long or short")],
)
def test_a_wrong_level_or_side_says_what_would_work(level, side, message):
    with pytest.raises(InputError, match=message):
        models.fit(RETURNS).forecast(level, side)
