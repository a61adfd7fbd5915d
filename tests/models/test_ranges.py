"""The volatilities that use the day's range, against arch and against arithmetic of the tests' own."""

import numpy as np
import pandas as pd
import pytest
from arch.univariate import GARCH, HARCH, HARX, ZeroMean
from scipy.optimize import minimize
from scipy.signal import lfilter

import tailwatch
from tailwatch import models
from tailwatch.errors import InputError
from tailwatch.models.auto.pooled import ADJUSTMENT, LIQUID, THIN
from tailwatch.models.horizon import simulate_horizon
from tests.benchmarks.pooled import columns, terms


def market(days=1500, seed=1):
    """Returns and ranges in percent, from paths of 40 steps a day under a wandering volatility."""
    random = np.random.default_rng(seed)
    sigma = np.exp(lfilter([0.15], [1, -0.96], random.standard_normal(days)))
    paths = np.cumsum(random.standard_normal((days, 40)), axis=1) * sigma[:, None] / np.sqrt(40)
    return paths[:, -1].copy(), paths.max(axis=1, initial=0) - paths.min(axis=1, initial=0), sigma


RETURNS, RANGES, SIGMA = market()
PATCHY = np.where(np.arange(RANGES.size) % 7 == 3, np.nan, RANGES)
SPECS = ("auto", "zero-garchx-normal", "zero-har-normal")


def squared_measure():
    """Of the patchy ranges, none of which is wide enough to be cut."""
    frame = pd.DataFrame({"r": RETURNS**2, "x": PATCHY**2}).dropna()
    means = frame.ewm(alpha=1 / 250).mean()
    return (frame.x * means.r / means.x).reindex(range(RETURNS.size)).fillna(pd.Series(RETURNS**2)).to_numpy()


def test_har_is_archs_harx_of_the_measure():
    fit = models.fit(RETURNS, "zero-har-normal", ranges=PATCHY)
    measure = squared_measure()
    expected = measure - HARX(measure, lags=[1, 5, 22], rescale=False).fix([*fit.params.values(), 1.0]).resid
    assert fit.volatility[22:] ** 2 == pytest.approx(expected[22:], rel=1e-9)


def test_garchx_has_the_maximum_that_scipy_finds():
    news = np.array([np.ones(RETURNS.size), squared_measure(), np.minimum(RETURNS, 0) ** 2])

    def loss(params):
        first = params[0] + (params[1] + params[2] / 2 + params[3]) * np.mean(RETURNS**2)
        later = lfilter([1], [1, -params[3]], params[:3] @ news, zi=[params[3] * first])[0]
        variance = np.append(first, later[:-1])
        return 0.5 * np.sum(np.log(2 * np.pi * variance) + RETURNS**2 / variance)

    stationary = {"type": "ineq", "fun": lambda p: 1 - p[1] - p[2] / 2 - p[3]}
    best = minimize(loss, [0.1, 0.2, 0.05, 0.6], bounds=[(1e-6, 1)] * 4, constraints=stationary, tol=1e-10)
    fit = models.fit(RETURNS, "zero-garchx-normal", ranges=PATCHY)
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-3)
    assert list(fit.params.values()) == pytest.approx(best.x, abs=1e-3)


@pytest.mark.parametrize(("name", "process"), [("garchx", GARCH(1, 1, 1)), ("har", HARCH([1, 5, 22]))])
def test_on_closes_alone_they_are_archs_gjr_and_harch(name, process):
    fit = models.fit(RETURNS, f"zero-{name}-normal", start="backcast")
    theirs = ZeroMean(RETURNS, volatility=process, rescale=False).fix(list(fit.params.values()))
    assert fit.volatility == pytest.approx(theirs.conditional_volatility, rel=1e-9)
    assert fit.loglik == pytest.approx(theirs.loglikelihood, abs=1e-6)


def test_auto_is_the_manuals_formula():
    returns = np.where(np.arange(RETURNS.size) % 15 == 0, 0.0, RETURNS)
    ranges = np.where(np.arange(RANGES.size) == 900, 500.0, PATCHY)
    closes, fit = models.fit(returns, "auto1", ranges=ranges), models.fit(returns, ranges=ranges)
    mix = [*LIQUID, *THIN] @ columns(returns, ranges, closes.volatility)
    assert fit.volatility == pytest.approx(mix * np.exp(ADJUSTMENT @ terms(returns, ranges, mix)))
    first = models.in_edition(models.parse_spec("auto"), 1)
    assert models.fit(returns, first, ranges=ranges).volatility == pytest.approx(mix)
    fixed = models.fix(returns, "auto", fit.params, ranges=ranges)
    assert fixed.state == pytest.approx(fit.state, rel=1e-12)
    assert (sum(LIQUID), sum(THIN)) == pytest.approx((1, 1))


def test_auto_expects_a_quarterly_jump_tomorrow_and_within_a_horizon():
    random = np.random.default_rng(3)
    returns = random.standard_normal(1008)
    returns[::63] = 6.0 * random.choice([-1, 1], 16)
    ranges = abs(returns) + random.uniform(0.3, 1.2, returns.size)

    def raised(days_before, horizon):
        """The VaR over that of the mix alone."""
        known = returns[: returns.size - days_before]
        specs = ("auto", models.in_edition(models.parse_spec("auto"), 1))
        fits = (models.fit(known, spec, ranges=ranges[: known.size]) for spec in specs)
        var, plain = (simulate_horizon(f.model, f.state, known, horizon).var_es(0.99)[0] for f in fits)
        return var / plain

    assert raised(0, 1) > 2 and raised(8, 10) > 1.4
    assert max(raised(8, 1), raised(30, 10)) < 1


@pytest.mark.parametrize("ranges", [None, np.full(RETURNS.size, np.nan), -RANGES])
def test_without_ranges_auto_is_auto1_to_the_bit(ranges):
    fit, first = models.fit(RETURNS, ranges=ranges), models.fit(RETURNS, "auto1", ranges=RANGES)
    assert (fit.forecast(), fit.state.tobytes()) == (first.forecast(), first.state.tobytes())
    assert fit.model.to_data() == first.model.to_data() | {"spec": "auto"}


@pytest.mark.parametrize("spec", SPECS)
def test_ranges_bring_the_volatility_nearer_the_truth(spec):
    errors = [np.log(models.fit(RETURNS, spec, ranges=given).volatility / SIGMA) for given in (RANGES, None)]
    assert errors[0].std() < 0.9 * errors[1].std()


@pytest.mark.parametrize("spec", SPECS)
def test_a_stored_model_goes_on_as_the_filter_does(spec):
    early = models.fit(RETURNS[:1400], spec, ranges=PATCHY[:1400])
    model, state = models.Model.from_data(early.model.to_data()), early.state
    for end in range(1401, RETURNS.size + 1):
        state = model.advance(state, RETURNS[:end], PATCHY[:end])
    whole = models.fix(RETURNS, spec, early.params, ranges=PATCHY)
    assert model.predict(state, RETURNS).volatility == pytest.approx(whole.forecast().volatility, rel=1e-9)


@pytest.mark.parametrize("spec", SPECS)
def test_the_level_holds_when_ranges_start_and_stop_or_one_is_wild(spec):
    ranges = np.where((np.arange(RANGES.size) // 500) == 1, RANGES, np.nan)
    ranges[[500, 800]] = 900.0
    ratios = models.fit(RETURNS, spec, ranges=ranges).volatility / SIGMA
    before, during, after = np.median(ratios.reshape(3, -1), axis=1)
    assert (during, after) == pytest.approx((before, before), rel=0.15)
    assert ratios.max() < 5


@pytest.mark.parametrize("spec", SPECS)
def test_the_horizon_equals_paths_taken_one_at_a_time(spec):
    fit = models.fit(RETURNS, spec, ranges=RANGES)
    var = simulate_horizon(fit.model, fit.state, RETURNS, 10).var_es(0.95)[0]
    assert var == pytest.approx(-np.quantile(fit.simulate(10, paths=20_000).sum(axis=1), 0.05), rel=0.04)


def test_fit_takes_bars_by_date_and_in_the_unit_of_the_returns():
    closes = 100 * np.exp(np.cumsum(np.append(0, RETURNS)) / 100)
    half = np.exp(np.append(1, RANGES) / 200)
    columns = {"Close": closes, "High": closes * half, "Low": closes / half}
    bars = pd.DataFrame(columns, pd.bdate_range("2010-01-04", periods=closes.size))
    returns = 100 * np.log(bars.Close).diff()
    expected = models.fit(RETURNS[:1000], "har-t", ranges=RANGES[:1000]).forecast().var
    assert tailwatch.fit(returns[:1001], "har-t", bars=bars).forecast().var == pytest.approx(
        expected, rel=1e-4
    )
    with pytest.raises(InputError, match="do not follow the closes"):
        tailwatch.fit(RETURNS[:1000], bars=bars)
    with pytest.raises(InputError, match="no usable high and low"):
        tailwatch.fit(returns, bars=bars[["Close"]])
