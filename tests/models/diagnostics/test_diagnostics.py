import json
from dataclasses import asdict

import numpy as np
import pytest
from scipy import signal, stats
from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch
from statsmodels.tsa.stattools import adfuller

from tailwatch.errors import InputError
from tailwatch.models import diagnostics as d

TESTS = [
    d.jarque_bera, d.dickey_fuller, d.adf, d.box_cox, d.ljung_box, d.arch_lm, d.arch_f, d.sign_bias,
    d.rescaled_range, d.geweke_porter_hudak,
]  # fmt: skip
EVERY = [*TESTS, d.describe, d.correlogram]


def noise(days, seed=0):
    return np.random.default_rng(seed).standard_normal(days)


def autoregressive(days, phi):
    return signal.lfilter([1], [1, -phi], noise(days))


def arch_process(days, after_fall, after_rise):
    series = noise(days)
    for t in range(1, days):
        series[t] *= np.sqrt(1 + (after_fall if series[t - 1] < 0 else after_rise) * series[t - 1] ** 2)
    return series


def fractional(days, memory, seed):
    lags = np.arange(1, 2 * days)
    weights = np.cumprod(np.r_[1, (lags - 1 + memory) / lags])
    return signal.fftconvolve(noise(2 * days, seed), weights)[days : 2 * days]


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_figures_agree_with_other_implementations():
    series = arch_process(600, 0.3, 0.1)
    lm, f = d.arch_lm(series, 5), d.arch_f(series, 5)
    assert (lm.statistic, lm.p_value, f.statistic, f.p_value) == pytest.approx(tuple(het_arch(series, 5))[:4])
    for squared in (False, True):
        box = d.ljung_box(series, 10, squared=squared, fitted=2)
        theirs = acorr_ljungbox(series ** (1 + squared), [10], model_df=2).iloc[0]
        assert (box.statistic, box.p_value) == pytest.approx(tuple(theirs))
    assert d.dickey_fuller(series).statistic == pytest.approx(adfuller(series, 0, autolag=None)[0])
    assert d.jarque_bera(series).statistic == pytest.approx(stats.jarque_bera(series).statistic)


@pytest.mark.parametrize("test", [t for t in TESTS if t not in (d.adf, d.dickey_fuller)])
def test_white_noise_is_rejected_about_one_time_in_twenty(test):
    rejections = sum(test(noise(500, seed)).rejected for seed in range(100))
    assert 1 <= rejections <= 12


def test_unit_root_tests_tell_a_walk_from_its_steps():
    for test in (d.dickey_fuller, d.adf):
        assert test(noise(500)).rejected
        assert not test(noise(500).cumsum()).rejected


def test_each_test_finds_what_it_looks_for():
    clustered = arch_process(2000, 0.3, 0.3)
    assert "fatter" in d.jarque_bera(np.random.default_rng(0).standard_t(6, 2000)).sentence
    assert d.ljung_box(autoregressive(1000, 0.2)).rejected
    assert d.ljung_box(clustered, squared=True).rejected
    assert d.arch_lm(clustered).rejected
    assert d.arch_f(clustered).rejected
    assert "logarithms" in d.box_cox(np.exp(noise(1000))).sentence


def test_sign_bias_points_to_the_side_that_matters():
    found = d.sign_bias(arch_process(3000, 0.5, 0.0))
    assert found.rejected
    assert found.details["negative_size_t"] < -5
    assert abs(found.details["positive_size_t"]) < 2


def test_an_autoregression_has_a_decaying_acf_and_one_partial_autocorrelation():
    found = d.correlogram(autoregressive(20_000, 0.6), 3)
    assert found.acf == pytest.approx((0.6, 0.36, 0.216), abs=0.02)
    assert found.pacf == pytest.approx((0.6, 0, 0), abs=0.02)


@pytest.mark.parametrize("memory", [0.0, 0.3])
def test_long_memory_is_recovered(memory):
    samples = [fractional(2000, memory, seed) for seed in range(40)]
    gph = [d.geweke_porter_hudak(sample).details for sample in samples]
    assert np.mean([found["d"] for found in gph]) == pytest.approx(memory, abs=0.04)
    assert np.std([found["d"] for found in gph]) == pytest.approx(gph[0]["standard_error"], rel=0.25)
    ranges = [d.rescaled_range(sample) for sample in samples]
    assert np.mean([found.details["d"] for found in ranges]) == pytest.approx(memory, abs=0.1)
    assert (np.mean([found.rejected for found in ranges]) > 0.5) == (memory > 0)


def test_short_memory_fools_the_classical_range_but_not_the_modified_one():
    series = autoregressive(2000, 0.7)
    assert d.rescaled_range(series, lags=0).rejected
    assert not d.rescaled_range(series).rejected


@pytest.mark.parametrize("test", TESTS)
def test_the_unit_does_not_matter(test):
    series = arch_process(400, 0.3, 0.1)
    assert test(series * 1e-7).statistic == pytest.approx(test(series * 1e9).statistic, rel=1e-5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("diagnostic", EVERY)
def test_awkward_series_give_plain_finite_data_and_a_sentence(diagnostic):
    one_move = np.r_[np.zeros(150), 0.1, np.zeros(149)]
    awkward = [[0.01], np.zeros(300), np.full(300, 0.1), np.tile([1.0, -1.0], 150), np.arange(300.0)]
    for series in [*awkward, one_move, one_move[:151], one_move[150:], noise(5), noise(20), noise(64)]:
        found = diagnostic(series)
        json.dumps(asdict(found), allow_nan=False)
        assert found.sentence.endswith(".")


@pytest.mark.parametrize("test", TESTS)
def test_a_constant_series_gets_no_verdict(test):
    found = test(np.full(300, 0.01))
    assert found.rejected is None
    assert "constant" in found.sentence


@pytest.mark.parametrize("diagnostic", EVERY)
def test_a_missing_value_is_refused(diagnostic):
    with pytest.raises(InputError, match="value 3 "):
        diagnostic([0.1, 0.2, np.nan])
