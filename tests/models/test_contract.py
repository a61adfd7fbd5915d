"""What every model must do. A new mean, volatility or tail fails here until `TRUTHS` has a case for it."""

import dataclasses
import functools
import math
import pickle
import re

import msgspec
import numpy as np
import pytest

from tailwatch import models
from tailwatch.models.estimation.problem import Problem, residuals_and_sigmas
from tailwatch.models.horizon import simulate_horizon
from tailwatch.models.mean import MEANS
from tailwatch.models.tails import TAILS
from tailwatch.models.volatility import VOLATILITIES
from tailwatch.study.grid import default_grid
from tests.models.cases import RETURNS, TRUTHS

LEVELS = (0.5, 0.8, 0.9, 0.95, 0.975, 0.99, 0.995)
BASELINES = ("constant", "hv1", "hv2", "hv3", "ewma")
SIDES = ("long", "short")

every_model = pytest.mark.parametrize("spec", TRUTHS)


@functools.cache
def fitted(spec):
    return models.fit(RETURNS, spec)


def true_params(spec):
    return dict(zip(fitted(spec).params, TRUTHS[spec], strict=True))


def figures(prediction):
    return [prediction.var_es(level, side) for level in LEVELS for side in SIDES]


def test_every_part_has_a_case():
    assert {*MEANS, *VOLATILITIES, *TAILS, "inmean"} <= set(re.findall(r"[a-z]+\d?", " ".join(TRUTHS)))


@pytest.mark.parametrize("name", [name for name in VOLATILITIES if name not in BASELINES])
def test_a_volatility_is_in_the_grid_of_a_study(name):
    assert {f"constant-{name}-normal", f"ar(1)-{name}-skewt"} <= set(default_grid(has_ranges=True))


def calculated(step):
    text = step.arithmetic.translate(str.maketrans({"×": "*", "−": "-", "^": "**", "√": "sqrt", "π": "pi"}))
    return eval(text.replace("ln", "log"), dict(vars(math)))


@pytest.mark.parametrize("spec", [*TRUTHS, "auto", "auto1", "prior"])
@pytest.mark.parametrize("last", [-1.5, 1.5])
def test_the_models_own_arithmetic_gives_its_forecast(spec, last):
    returns = np.append(RETURNS, last)
    fit = models.fix(returns, spec, true_params(spec)) if spec in TRUTHS else models.fit(returns, spec)
    steps = fit.model.explain_volatility(fit.state, *residuals_and_sigmas(fit.model, returns))
    q, e = fit.model.predict(fit.state, returns).distribution.explain(0.01)
    forecast = fit.forecast(0.99)
    assert (steps[-1].name, steps[-1].value) == ("σ", pytest.approx(forecast.volatility, rel=1e-10))
    assert [steps[-1].value * each.value - forecast.mean for each in (q, e)] == pytest.approx(
        [forecast.var, forecast.es]
    )
    for step in (*steps, q, e):
        assert calculated(step) == pytest.approx(step.value, rel=1e-7), step


@every_model
def test_the_fit_is_accepted_and_keeps_its_name(spec):
    fit = fitted(spec)
    assert (fit.converged, fit.refusal, fit.fitter, str(fit.spec)) == (True, None, "native", spec)
    assert fit.residuals == pytest.approx(fit.volatility * fit.standardized_residuals)


@every_model
def test_the_daily_update_equals_the_filter(spec):
    problem = Problem(models.parse_spec(spec), RETURNS)
    problem.backcast = 1.3  # a start that the later returns do not move
    whole = problem.at(problem.compiled.from_params(true_params(spec), problem.scale))
    residuals, sigmas = problem.scale * whole.sheet[:2]
    problem.returns, problem.days = RETURNS[:600], 600
    early = problem.at(whole.values)
    model, state = problem.model(early), early.state
    for day in range(600, RETURNS.size):
        prediction = model.predict(state, RETURNS[day - 250 : day])
        assert prediction.volatility == pytest.approx(sigmas[day], rel=1e-11)
        assert prediction.mean == pytest.approx(RETURNS[day] - residuals[day], abs=1e-11)
        state = model.advance(state, RETURNS[day - 249 : day + 1])
    assert state == pytest.approx(whole.state, rel=1e-10, abs=1e-11)


@every_model
def test_the_update_reads_a_bounded_past_and_changes_no_input(spec):
    fit = fitted(spec)
    window = np.concatenate([np.full(10_000, np.nan), RETURNS[-249:], [-1.5]])
    before = fit.state.copy()
    after = fit.model.advance(fit.state, window)
    assert after.tobytes() == fit.model.advance(fit.state, window[-250:]).tobytes()
    assert np.isfinite(after).all()
    assert after.size == before.size <= (30 if "har" in spec else 20)  # HAR holds a month
    assert fit.state.tobytes() == before.tobytes()


@pytest.mark.parametrize("spec", [spec for spec, truth in TRUTHS.items() if truth])
@pytest.mark.parametrize("backcast", [None, 1.3])
def test_the_score_equals_the_numerical_gradient(spec, backcast):
    problem = Problem(models.parse_spec(spec), RETURNS)
    problem.backcast = backcast or problem.backcast
    values = np.array(problem.compiled.from_params(true_params(spec), problem.scale))
    numerical = [
        (problem.at(tuple(values + step)).loglik - problem.at(tuple(values - step)).loglik) / 2e-7
        for step in 1e-7 * np.eye(values.size)
    ]
    assert problem.at(tuple(values)).scores.sum(axis=1) == pytest.approx(numerical, rel=1e-6, abs=1e-4)


@every_model
def test_simulation_recovers_the_parameters(spec):
    truth = true_params(spec)
    source = models.fix(RETURNS, spec, truth)
    model = source.model
    if model.frozen_tail:  # the residuals of returns from another model are not standardised
        model = dataclasses.replace(model, frozen_tail=fitted(spec).model.frozen_tail)
    returns = model.simulate(source.state, RETURNS, 6000, seed=1)[0]
    fit = models.fit(returns, spec)
    assert fit.converged
    assert fit.loglik >= models.fix(returns, spec, truth).loglik
    for name, value in truth.items():
        assert fit.params[name] == pytest.approx(value, abs=3.5 * fit.robust_std_errors[name]), name


@every_model
def test_simulated_days_break_var_as_often_as_promised(spec):
    fit = fitted(spec)
    tomorrow = fit.simulate(1, paths=20_000)[:, 0]
    for side, losses in zip(SIDES, (-tomorrow, tomorrow), strict=True):
        forecast = fit.forecast(0.95, side)
        beyond = losses[losses > forecast.var]
        assert beyond.size == pytest.approx(1000, abs=110)
        assert beyond.mean() == pytest.approx(forecast.es, abs=3.5 * beyond.std() / np.sqrt(beyond.size))


@every_model
def test_the_horizon_starts_at_the_days_figure_and_widens(spec):
    fit = fitted(spec)
    one, five = (simulate_horizon(fit.model, fit.state, RETURNS, days).var_es(0.99)[0] for days in (1, 5))
    assert one == pytest.approx(fit.forecast(0.99).var, rel=0.01)
    assert five > one


@every_model
def test_a_stored_model_goes_on_to_the_bit(spec):
    fit = fitted(spec)
    stored = models.Model.from_data(msgspec.msgpack.decode(msgspec.msgpack.encode(fit.model.to_data())))
    assert stored == fit.model == pickle.loads(pickle.dumps(fit.model))
    window = np.append(RETURNS[1:], -2.0)
    kept = fit.model.predict(fit.model.advance(fit.state, window), window)
    loaded = stored.predict(stored.advance(np.frombuffer(fit.state.tobytes()), window), window)
    assert figures(loaded) == figures(kept)
    assert loaded.cdf(-2.0) == kept.cdf(-2.0)
    first, second = (models.refit(spec, window, previous) for previous in (fit.model, stored))
    assert first.accepted
    assert (first.model, first.state.tobytes()) == (second.model, second.state.tobytes())


@every_model
@pytest.mark.parametrize("factor", [0.01, 1e4])
def test_the_unit_of_the_returns_does_not_matter(spec, factor):
    fit, scaled = fitted(spec), models.fit(factor * RETURNS, spec)
    assert scaled.loglik + RETURNS.size * np.log(factor) == pytest.approx(fit.loglik, abs=1e-5)
    assert scaled.volatility / factor == pytest.approx(fit.volatility, rel=1e-4)
    assert scaled.forecast().es / factor == pytest.approx(fit.forecast().es, rel=1e-4)
    assert models.fix(factor * RETURNS, spec, scaled.params).loglik == pytest.approx(scaled.loglik, abs=1e-6)


@every_model
@pytest.mark.parametrize("side", SIDES)
def test_var_rises_with_the_level_and_es_lies_beyond_it(spec, side):
    prediction = fitted(spec).model.predict(fitted(spec).state, RETURNS)
    var, es = np.array([prediction.var_es(level, side) for level in LEVELS]).T
    assert (np.diff(var) > 0).all()
    assert (np.diff(es) > 0).all()
    assert (es > var).all()
    beyond = [prediction.cdf(-loss) if side == "long" else prediction.sf(loss) for loss in var]
    assert beyond == pytest.approx(1 - np.array(LEVELS), abs=1e-9)
    assert prediction.cdf(0.3) + prediction.sf(0.3) == pytest.approx(1.0)


@every_model
def test_a_warm_refit_reaches_the_cold_maximum(spec):
    yesterday = models.refit(spec, RETURNS[:-1])
    today = models.refit(spec, RETURNS, yesterday.model)
    assert today.loglik == pytest.approx(fitted(spec).loglik, abs=0.01)
