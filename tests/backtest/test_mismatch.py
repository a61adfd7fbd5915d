import numpy as np
import pytest

from tailwatch.backtest import find_mismatch
from tests.backtest.samples import forecasts

RETURNS, VAR, ES, LEVEL, _ = forecasts(np.random.default_rng(0), 250, 0.99, 4)


@pytest.mark.parametrize("days", [5, 250])
@pytest.mark.parametrize(
    ("returns", "var", "es", "cause"),
    [
        (1, -1, -1, "negative"),
        (1, np.resize([1, -1], 250), 1, "mixed_signs"),
        (1, 100, 100, "var_in_percent"),
        (100, 1, 1, "returns_in_percent"),
        (1, 1e6, 1e6, "units"),
        (1e6, 1, 1, "units"),
        (1, 1, -1, "es"),
        (1, 1, 100, "es"),
    ],
)
def test_a_slip_is_named(days, returns, var, es, cause):
    figures = (RETURNS * returns, VAR * var, ES * es)
    assert find_mismatch(*(values[:days] for values in figures), LEVEL).cause == cause


def test_percent_is_found_for_a_quiet_asset():
    assert find_mismatch(RETURNS / 50, VAR * 2, None, LEVEL).cause == "var_in_percent"


@pytest.mark.parametrize("unit", [1, 100, 1e9])
@pytest.mark.parametrize("error", [0.1, 1, 10])
def test_a_bad_model_in_any_one_unit_is_left_to_the_tests(unit, error):
    assert find_mismatch(unit * RETURNS, unit * error * VAR, unit * error * ES, LEVEL) is None


@pytest.mark.parametrize(
    "returns", [[1e-5], np.zeros(250), np.full(250, 1e-4), RETURNS * (np.arange(250) % 50 == 0)]
)
def test_returns_that_say_little_about_their_scale_raise_no_objection(returns):
    assert find_mismatch(returns, 0.03, 0.04, LEVEL) is None
