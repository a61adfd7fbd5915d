"""Each statistic, against a slow and literal reading of its paper."""

import numpy as np
import pytest
from scipy import optimize, stats

from tailwatch.backtest import duration, dynamic_quantile, run_checks, time_until_first_failure
from tests.backtest.samples import forecasts


@pytest.fixture(params=range(6))
def sample(request):
    """Some samples start or end with a violation."""
    returns, var, es, level, pit = forecasts(np.random.default_rng(request.param), 300, 0.95, 6, scale=1.3)
    for day in [(), (0,), (-1,), (0, 1, -1), (2, -3), (3, 4, 5)][request.param]:
        returns[day], pit[day] = -1.2 * var[day], 0.03
    return returns, var, es, level, pit


def test_time_until_first_failure():
    """Kupiec's table: at 1%, a first failure before day 7 or after day 438 rejects."""
    kept = [
        day
        for day in range(1, 600)
        if time_until_first_failure(np.arange(1, 600) == day, 0.99).p_value > 0.05
    ]
    assert kept == list(range(7, 439))


def test_duration(sample):
    hits = sample[0] < -sample[1]
    days = np.flatnonzero(hits) + 1
    censored = [days[0]] * (not hits[0]) + [hits.size - days[-1]] * (not hits[-1])

    def misfit(shape, log_scale):
        weibull = {"c": shape, "scale": np.exp(log_scale)}
        return -stats.weibull_min.logpdf(np.diff(days), **weibull).sum() + np.sum(
            (np.array(censored) / weibull["scale"]) ** shape
        )

    free = optimize.minimize(lambda point: misfit(*point), [1, 2], bounds=[(0.1, 10), (0, 6)]).fun
    memoryless = optimize.minimize_scalar(lambda log_scale: misfit(1, log_scale), (1, 3)).fun
    assert duration(hits).statistic == pytest.approx(2 * (memoryless - free), abs=1e-5)


@pytest.mark.parametrize("constant_var", [False, True])
def test_dynamic_quantile(sample, constant_var):
    hits = sample[0] < -sample[1]
    var = np.full(300, 0.023) if constant_var else sample[1]
    centred = hits - 0.05
    design = np.column_stack([np.ones(296), var[4:], *(centred[4 - lag : -lag] for lag in range(1, 5))])
    fitted = design @ np.linalg.lstsq(design, centred[4:])[0]
    statistic = fitted @ fitted / (0.05 * 0.95)
    result = dynamic_quantile(hits, var, 0.95)
    assert (result.statistic, result.p_value) == pytest.approx(
        (statistic, stats.chi2.sf(statistic, 6 - constant_var))
    )


def test_mcneil_frey_and_acerbi_szekely(sample):
    returns, var, es, *_ = sample
    hits, tests = returns < -var, run_checks(*sample).tests
    theirs = stats.ttest_1samp(((-returns - es) / es)[hits], 0, alternative="greater")
    assert (tests["mcneil_frey"].statistic, tests["mcneil_frey"].p_value) == pytest.approx(tuple(theirs))
    assert tests["acerbi_szekely"].statistic == pytest.approx(np.sum(returns * hits / (300 * 0.05 * es)) + 1)


def test_acerbi_and_szekelys_five_percent_threshold_is_minus_0_70():
    returns = np.r_[np.full(10, -1.7 * 6.25 * 2.338 / 10), np.zeros(240)]
    result = run_checks(returns, 1.96, 2.338, 0.975, simulations=3000).tests["acerbi_szekely"]
    assert result.statistic == pytest.approx(-0.70)
    assert result.exact_p_value == pytest.approx(0.05, abs=0.01)


def test_du_escanciano(sample):
    tests = run_checks(*sample).tests
    centred = np.maximum(0.05 - sample[4], 0) / 0.05 - 0.025
    covariances = np.array([np.mean(centred[lag:] * centred[: 300 - lag]) for lag in range(6)])
    score = np.sqrt(300) * centred.mean() / np.sqrt(0.05 * (1 / 3 - 0.05 / 4))
    assert tests["du_escanciano"].statistic == pytest.approx(score)
    portmanteau = 300 * np.sum((covariances[1:] / covariances[0]) ** 2)
    assert tests["du_escanciano_conditional"].statistic == pytest.approx(portmanteau)


@pytest.mark.parametrize("freedom", [3, 6, 1e6])
def test_du_escanciano_without_a_pit_comes_close_and_says_what_it_assumed(freedom):
    sample = forecasts(np.random.default_rng(0), 2000, 0.975, freedom, scale=1.1)
    given, implied = (run_checks(*figures).tests["du_escanciano"] for figures in (sample, sample[:4]))
    assert implied.statistic == pytest.approx(given.statistic, abs=0.05)
    assert given.assumption is None
    assert "Student t" in implied.assumption


def test_e_values(sample):
    returns, var, es, *_ = sample
    tests = run_checks(*sample).tests
    beyond = np.maximum(-returns - var, 0)
    for name, e in (("var_e_value", (beyond > 0) / 0.05), ("es_e_value", beyond / (0.05 * (es - var)))):
        bets = [0] + [np.clip(np.sum(e[:t] - 1) / np.sum((e[:t] - 1) ** 2), 0, 0.5) for t in range(1, 300)]
        highest = np.cumprod(1 + np.array(bets) * (e - 1)).max()
        assert (tests[name].statistic, tests[name].p_value) == pytest.approx((highest, 1 / highest))
