"""The kernels that run a flat model, against the model's own methods."""

import functools

import numba
import numpy as np
import pytest

from tailwatch import InputError, TailwatchError, models
from tailwatch.models import is_implausible, model_cdf, model_figures, returns_needed, step_model
from tests.models.cases import RETURNS, TRUTHS

SLOTS = ((0.99, "long"), (0.975, "short"), (0.8, "long"), (0.9999, "short"))


@numba.njit
def run_day(plan, numbers, state, before, after, figures):
    scratch = np.empty(before.size + 3)
    before, after = before[-returns_needed(plan) :], after[-returns_needed(plan) :]
    pit = model_cdf(plan, numbers, state, before, after[-1], scratch)
    step_model(plan, numbers, state, after)
    model_figures(plan, numbers, state, after, figures, scratch)
    return pit, is_implausible(plan, numbers, state, after, scratch)


@functools.cache
def fitted(spec):
    return models.fit(RETURNS, spec)


@pytest.mark.parametrize("spec", [*TRUTHS, "auto"])
def test_padded_arrays_give_the_models_own_bits(spec):
    model, state, window = fitted(spec).model, fitted(spec).state, RETURNS
    plan, numbers = models.flat_model(model.to_data(), SLOTS)
    assert plan is models.flat_model(model.to_data(), SLOTS[:1])[0]
    assert models.state_size_of(plan) == state.size
    numbers, padded = np.append(numbers, np.zeros(7)), np.append(state, np.zeros(5))
    figures = np.empty((len(SLOTS), 2))
    for value in [0.3, -1.0, RETURNS[500], 2.5, -9.0, 30.0, *[0.0] * 260]:
        before, window = window, np.append(window[1:], value)
        pit, is_doubted = run_day(plan, numbers, padded, before, window, figures)
        assert pit == model.predict(state, before).cdf(value)
        state = model.advance(state, window)
        prediction = model.predict(state, window)
        assert padded.tolist() == [*state, *[0.0] * 5]
        assert tuple(map(tuple, figures)) == prediction.figures(SLOTS)
        assert is_doubted == (models.implausible(prediction, window) is not None)
    assert is_doubted


@pytest.mark.parametrize(
    ("spec", "damage"),
    [
        ("auto", {"tail": b""}),
        ("auto", {"tail": bytes(400)}),
        ("auto", {"values": bytes(8)}),
        ("auto", {"spec": "figarch-t"}),
        ("auto", {"spec": ["auto"]}),
        ("auto", {"scale": None}),
        ("gjr-t", {"values": bytes(48)}),
        ("gjr-fhs", {"tail": b""}),
        ("gjr-fhs", {"tail": bytes(7)}),
        ("gjr-evt", {"tail": bytes(40)}),
    ],
)
def test_damaged_data_is_refused(spec, damage):
    with pytest.raises(TailwatchError):
        models.flat_model(fitted(spec).model.to_data() | damage, SLOTS)


@pytest.mark.parametrize("slot", [(99, "long"), (0.99, "both")])
def test_a_wrong_slot_is_refused(slot):
    with pytest.raises(InputError):
        models.flat_model(fitted("auto").model.to_data(), (slot,))
