"""The gate, the second fitter and the fallback."""

from types import SimpleNamespace

import numpy as np
import pytest
from arch.data import sp500

import tailwatch
from tailwatch import models
from tailwatch.models import fitting, refitting
from tailwatch.models.estimation import gate, second_fitter
from tests.models.samples import daily_returns

RETURNS = daily_returns()


def constant(mu, sigma):
    return models.fix(RETURNS, "constant-normal", {"mu": mu, "sigma2": sigma**2})


@pytest.fixture
def stalled_search(monkeypatch):
    """Our optimiser gives up where it starts."""

    def search(problem, _tolerance):
        compiled = problem.compiled
        return problem.at(compiled.mean_starts[0] + compiled.volatility_starts[0] + problem.spec.tail.start())

    monkeypatch.setattr(fitting, "search", search)
    monkeypatch.setattr(refitting, "search", search)


@pytest.mark.parametrize(
    ("mu", "sigma", "reason"),
    [
        (0.0, 0.1, "times the recent volatility"),
        (0.0, 0.0005, "of the recent volatility"),
        (0.1, 0.01, "forecast mean"),
    ],
)
def test_a_forecast_out_of_proportion_is_refused(mu, sigma, reason):
    assert reason in constant(mu, sigma).refusal


@pytest.mark.parametrize("sigma", [0.003, 0.01, 0.03])
def test_a_forecast_in_proportion_passes(sigma):
    assert constant(0.0, sigma).refusal is None


def test_a_price_that_stopped_a_year_ago_is_refused():
    attempt = models.refit("garch-normal", np.concatenate([RETURNS[:500], np.zeros(250)]))
    assert (attempt.accepted, attempt.model, attempt.state) == (False, None, None)
    assert attempt.reason == "The price has not moved in 250 days."


def test_a_degenerate_tail_is_refused_without_asking_arch(monkeypatch):
    monkeypatch.delattr(gate, "fit_with_arch")
    assert (
        "degrees of freedom"
        in models.fit(np.random.default_rng(0).standard_cauchy(1000), "constant-t").refusal
    )


@pytest.mark.parametrize("spec", ["gjr-t", "ar(1)-egarch-skewt", "zero-aparch-ged", "inmean-garch-evt"])
def test_arch_takes_over_when_our_optimiser_fails(spec, request):
    native = models.fit(RETURNS, spec)
    request.getfixturevalue("stalled_search")
    second, attempt = models.fit(RETURNS, spec), models.refit(spec, RETURNS)
    assert (second.fitter, second.converged, second.refusal) == ("arch", True, None)
    assert (attempt.fitter, attempt.accepted) == ("arch", True)
    assert second.loglik == pytest.approx(native.loglik, abs=0.5)  # it maximised from another start
    assert second.forecast().var == pytest.approx(native.forecast().var, rel=0.03)


def test_a_false_maximum_from_arch_is_not_believed(stalled_search, monkeypatch):
    claim = SimpleNamespace(params=np.array([1.4, 0.3, 0.35, 0.2]), convergence_flag=0)
    monkeypatch.setattr(second_fitter, "arch_model", lambda *_: SimpleNamespace(fit=lambda **_: claim))
    params = models.fit(RETURNS, "garch-normal").params
    monkeypatch.undo()
    assert params == pytest.approx(models.fit(RETURNS, "garch-normal").params, rel=0.01)


def test_a_failed_fit_that_arch_cannot_redo_is_refused(stalled_search):
    fit = models.fit(RETURNS, "arma(1,1)-garch-t")
    assert (fit.fitter, fit.converged, fit.refusal) == ("native", False, "The optimiser did not converge.")
    assert not models.refit("arma(1,1)-garch-t", RETURNS).accepted


def test_the_fallback_is_riskmetrics():
    model, state = models.fallback(RETURNS)
    variance = np.mean(RETURNS**2)
    for value in RETURNS:
        variance = 0.94 * variance + 0.06 * value**2
    assert str(model.spec) == models.FALLBACK_MODEL
    assert model.predict(state, RETURNS).var_es(0.99)[0] == pytest.approx(2.3263479 * np.sqrt(variance))


@pytest.mark.parametrize("returns", [RETURNS[:10], np.zeros(300)])
def test_nothing_stands_in_for_too_short_or_constant_a_series(returns):
    assert models.fallback(returns) is None


def test_a_previous_model_of_another_spec_is_ignored():
    other = models.refit("egarch-t", RETURNS).model
    assert models.refit("gjr-t", RETURNS, other).model == models.refit("gjr-t", RETURNS).model


AWKWARD = {
    "empty": np.zeros(0),
    "constant": np.full(300, 0.01),
    "missing": np.append(RETURNS[:300], np.nan),
    "infinite": np.append(RETURNS[:300], np.inf),
    "one move": np.eye(300)[280],
    "alternating": np.resize([0.01, -0.01], 300),
    "unit slip": np.append(RETURNS[:300], [4.6, -4.6]),
    "seldom traded": RETURNS[:300] * (np.arange(300) % 7 == 0),
    "frozen, then moving": np.append(np.zeros(280), RETURNS[:20]),
}


@pytest.mark.parametrize("returns", AWKWARD.values(), ids=AWKWARD)
@pytest.mark.parametrize(
    "spec", ["gjr-t", "egarch-skewt", "aparch-ged", "arma(1,1)-garch-evt", "hv3-fhs", "ewma-normal", "hs"]
)
def test_awkward_data_gives_a_sound_forecast_or_a_reason(spec, returns):
    attempt = models.refit(spec, returns)
    if attempt.accepted:
        for side in ("long", "short"):
            var, es = attempt.model.predict(attempt.state, returns).var_es(0.99, side)
            assert 0 < var <= es < 100 * abs(returns).max()
    else:
        assert attempt.reason[0].isupper()
        assert attempt.model is None


def test_the_calm_after_a_crisis_is_no_reason_to_refuse_a_fit():
    returns = np.log(sp500.load()["Close"]).diff().loc[:"2009-09-16"].iloc[-1000:]
    fit = tailwatch.fit(returns, "egarch-t")
    assert fit.forecast(0.99).var < returns.iloc[-250:].abs().mean()  # that year holds the autumn of 2008
    assert fit.refusal is None


def test_a_mean_that_only_widens_a_historical_volatility_is_refused():
    rng = np.random.default_rng(3)
    calm_then_wild = rng.standard_normal(1000) * np.repeat([0.005, 0.04], [900, 100])
    assert "standard errors from the average" in models.fit(calm_then_wild, "hv3-normal").refusal
    assert models.fit(calm_then_wild, "zero-hv3-normal").refusal is None
    assert models.fit(0.002 + 0.01 * rng.standard_normal(1000), "hv3-normal").refusal is None
