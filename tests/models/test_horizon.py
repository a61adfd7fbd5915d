import math

import numpy as np
import pytest
from scipy import stats

from tailwatch import models
from tailwatch.models.horizon import PATHS, StressedYears, path_ranks, simulate_horizon
from tailwatch.models.tails.ged import GedDistribution
from tailwatch.models.tails.grid import even_quantiles
from tailwatch.models.tails.normal import NormalDistribution
from tailwatch.models.tails.skewed import SkewedDistribution
from tailwatch.models.tails.student import StudentDistribution
from tests.models import cases

RETURNS = 0.01 * np.random.default_rng(0).standard_normal(1000)
EVENLY_SPACED = (np.arange(PATHS) + 0.5) / PATHS
GJR = {"omega": 2e-6, "alpha[1]": 0.02, "gamma[1]": 0.14, "beta[1]": 0.89, "nu": 6.0}


def ahead(spec, params, returns=RETURNS, days=10, **options):
    fit = models.fix(returns, spec, params)
    return simulate_horizon(fit.model, fit.state, returns, days, **options)


@pytest.mark.parametrize("side", ["long", "short"])
def test_independent_normal_days_add_up_as_theory_says(side):
    var, es = ahead("constant-normal", {"mu": 0.001, "sigma2": 1e-4}).var_es(0.975, side)
    spread, drift = 0.01 * math.sqrt(10), 0.01 if side == "long" else -0.01
    z = stats.norm.ppf(0.975)
    assert (var + drift, es + drift) == pytest.approx(
        (spread * z, spread * stats.norm.pdf(z) / 0.025), rel=0.005
    )


@pytest.mark.parametrize("last", [0.0, -0.08])
def test_it_agrees_with_archs_simulation(last):
    from arch.univariate import GARCH, StudentsT, ZeroMean

    returns = np.append(RETURNS, last)
    oracle = ZeroMean(returns, volatility=GARCH(o=1), distribution=StudentsT(seed=1), rescale=False)
    paths = oracle.fix(list(GJR.values())).forecast(horizon=10, method="simulation", simulations=100_000)
    totals = paths.simulations.values[-1].sum(axis=1)
    quantile = np.quantile(totals, 0.025)
    var, es = ahead("zero-gjr-t", GJR, returns).var_es(0.975)
    assert (var, es) == pytest.approx((-quantile, -totals[totals < quantile].mean()), rel=0.04)


def test_one_day_gives_back_the_models_own_figures():
    fit = models.fit(RETURNS, "auto")
    own = fit.forecast(0.99)
    assert simulate_horizon(fit.model, fit.state, RETURNS, 1).var_es(0.99) == pytest.approx(
        (own.var, own.es), rel=0.01
    )


def test_simple_returns_compound_and_never_lose_more_than_everything():
    steady = ahead("constant-normal", {"mu": -0.05, "sigma2": 1e-10}, simple=True)
    assert steady.var_es(0.99)[0] == pytest.approx(1 - 0.95**10, rel=1e-3)
    assert ahead("constant-normal", {"mu": 0.0, "sigma2": 1e-4}, simple=True, stretch=100).var_es(0.99) == (
        1,
        1,
    )


@pytest.mark.parametrize("side", ["long", "short"])
def test_stressed_es_is_that_of_the_worst_year(side):
    returns = RETURNS[:600] * np.where(abs(np.arange(600) - 200) < 60, 4, 1)
    losses = -returns if side == "long" else returns
    years = []
    for start in range(351):
        worst = sorted((losses[day : day + 10].sum() for day in range(start, start + 241)), reverse=True)
        years.append((sum(worst[:6]) + 0.025 * worst[6]) / 6.025)  # 2.5% of 241
    assert StressedYears(returns, 10).es(0.975, side) == pytest.approx(max(years))
    assert max(years) > 2 * years[-1]


def test_a_window_shorter_than_a_year_is_taken_whole():
    assert StressedYears(np.full(40, -0.01), 10).es(0.99) == pytest.approx(0.1)


@pytest.mark.parametrize("level", [0.5, 0.9, 0.999])
def test_stressed_es_of_simple_returns_with_many_ties(level):
    returns = np.round(RETURNS[:400], 2) * (np.arange(400) % 9 == 0)
    totals = np.array([np.prod(1 + returns[day : day + 3]) - 1 for day in range(398)])
    shares = np.clip((1 - level) * 248 - np.arange(248), 0, 1)
    years = [-np.average(np.sort(totals[day : day + 248]), weights=shares) for day in range(151)]
    assert StressedYears(returns, 3, simple=True).es(level) == pytest.approx(max(years), rel=1e-10)


@pytest.mark.parametrize("spec", [*cases.TRUTHS, "auto"])
def test_paths_side_by_side_are_the_paths_one_at_a_time(spec):
    returns = cases.RETURNS / 100
    fit = models.fit(returns, spec)
    quantiles = fit.model.predict(fit.state, returns).distribution.quantile(EVENLY_SPACED)
    daily = 1.2 * fit.model.follow(fit.state, returns, quantiles[path_ranks(4, PATHS)].T.copy())
    for simple, totals in ((False, daily.sum(axis=1)), (True, np.maximum(1 + daily, 0).prod(axis=1) - 1)):
        found = simulate_horizon(fit.model, fit.state, returns, 4, stretch=1.2, simple=simple)
        np.testing.assert_allclose(found.distribution.ascending, np.sort(totals), rtol=1e-10, atol=1e-13)


@pytest.mark.parametrize(
    "distribution",
    [
        NormalDistribution(),
        *map(StudentDistribution, (2.05, 4.3, 500)),
        *(SkewedDistribution(eta, skew) for eta in (2.1, 30) for skew in (-0.999, -0.1, 0, 0.6)),
        *(GedDistribution(1 / nu) for nu in (1.01, 1.5, 2, 19)),
    ],
)
def test_interpolated_quantiles_are_the_exact_ones(distribution):
    exact = distribution.quantile(EVENLY_SPACED)
    np.testing.assert_allclose(even_quantiles(distribution, PATHS), exact, rtol=1e-11, atol=1e-12)
