"""A sound volatility must not carry a collapsed VaR through the gate."""

import numpy as np
import pytest

from tailwatch import models

RETURNS = 0.01 * np.random.default_rng(0).standard_normal(1000)


def prediction_of(spec, params):
    fit = models.fix(RETURNS, spec, params)
    return fit.model.predict(fit.state, RETURNS)


def test_a_var_below_an_ordinary_move_is_implausible():
    sound = prediction_of("zero-constant-normal", {"sigma2": 0.004**2})
    collapsed = prediction_of("zero-constant-t", {"sigma2": 0.004**2, "nu": 2.15})
    assert sound.volatility == pytest.approx(collapsed.volatility)
    assert models.implausible(sound, RETURNS) is None
    assert "99% VaR is only" in models.implausible(collapsed, RETURNS)


def test_a_fitted_shape_that_its_own_sample_keeps_breaking_is_refused():
    assert "broken on" in models.fix(RETURNS, "zero-constant-t", {"sigma2": 0.008**2, "nu": 2.2}).refusal


@pytest.mark.parametrize("spec", ["auto", "gjr-t", "garch-ged", "gjr-fhs"])
@pytest.mark.parametrize("traded", [0.3, 0.55, 0.7])
def test_no_accepted_fit_collapses_on_thin_trading(spec, traded):
    for seed in range(2):
        returns = np.where(np.random.default_rng(seed).random(1000) < traded, RETURNS, 0.0)
        attempt = models.refit(spec, returns)
        if attempt.accepted:
            assert attempt.model.predict(attempt.state, returns).var_es(0.99)[0] > 0.75 * returns.std()
        else:
            assert spec != "auto"
