import json
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tailwatch.backtest import run_checks
from tailwatch.errors import InputError
from tests.backtest.samples import forecasts

pytestmark = pytest.mark.filterwarnings("error")


def assert_sound(report):
    json.dumps(asdict(report), allow_nan=False)
    for result in report.tests.values():
        assert (result.statistic is None) == (result.p_value is None) == bool(result.reason)
        assert all(0 <= p <= 1 for p in (result.p_value, result.exact_p_value) if p is not None)


def rejected(report):
    return {
        name for name, result in report.tests.items() if result.reason is None and result.best_p_value < 0.05
    }


@pytest.mark.parametrize("days", [0, 1, 2, 5, 250, 100_000])
@pytest.mark.parametrize("every_return", [0.001, -0.05])
def test_no_violations_and_only_violations(days, every_return):
    report = run_checks(np.full(days, every_return), 0.02, 0.025, 0.99, simulations=39)
    assert_sound(report)
    assert report.violations == (days if every_return < 0 else 0)
    for name in ("independence", "duration", "mcneil_frey"):
        assert report.tests[name].reason
    if days == 100_000:
        assert rejected(report) >= {
            "binomial",
            "kupiec",
            "conditional_coverage",
            "dynamic_quantile",
            "du_escanciano",
        }
    if days >= 250 and every_return < 0:
        assert rejected(report) == {name for name, result in report.tests.items() if not result.reason}
        assert report.traffic_light.zone == "red"


def test_a_right_model_passes_on_100_000_days():
    report = run_checks(*forecasts(np.random.default_rng(1), 100_000, 0.99, 5), simulations=99)
    assert_sound(report)
    assert min(result.best_p_value for result in report.tests.values()) > 0.01
    assert report.expected == 1000


FIGURES = st.sampled_from([0.0, 1e-12, 0.01, 0.02, 0.03, -0.01, -0.02, -0.05, 1e12, -1e12])


@given(
    st.lists(st.tuples(FIGURES, FIGURES, FIGURES), max_size=40),
    st.sampled_from([0.5, 0.9, 0.99, 0.99999]),
)
def test_any_figures_give_a_finite_answer_or_a_reason(rows, level):
    returns, var, gaps = np.reshape(rows, (-1, 3)).T
    assert_sound(run_checks(returns, var, var + gaps, level, simulations=5, as_is=True))
    assert_sound(run_checks(returns, abs(var), abs(var) + abs(gaps) + 0.01, level, simulations=5, as_is=True))


def test_a_loss_equal_to_var_is_no_violation():
    assert run_checks([-0.02, -0.0201], 0.02, None, 0.99).violations == 1


@pytest.mark.parametrize("es", [None, np.inf, np.nan, 0.0, 0.001])
def test_without_a_usable_es_the_var_tests_still_run(es):
    returns, var, *_ = forecasts(np.random.default_rng(0), 250, 0.95)
    tests = run_checks(returns, var, es, 0.95).tests
    assert "ES" in tests["acerbi_szekely"].reason
    assert tests["kupiec"].p_value > 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0.01, np.nan], 0.02, None, 0.99), "value 2 of returns"),
        (([0.01, 0.01], [0.02, np.inf], None, 0.99), "value 2 of var"),
        (([0.01, 0.01], [0.02], None, 0.99), "var must have 2"),
        (([0.01, 0.01], 0.02, [0.03], 0.99), "es must have 2"),
        (([0.01, 0.01], 0.02, 0.03, 0.99, [0.5]), "pit must have 2"),
        (([0.01], 0.02, None, 99), "level 99 .* Write it as 0.99"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        run_checks(*arguments)


def test_another_process_gets_the_same_bits():
    code = (
        "from tailwatch.backtest import run_checks; from tests.backtest.samples import forecasts, np;"
        "from dataclasses import asdict;"
        "print(asdict(run_checks(*forecasts(np.random.default_rng(0), 250, 0.95), simulations=50)))"
    )
    root = Path(__file__).parents[2]
    other = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, encoding="utf-8", check=True, cwd=root
    )
    assert other.stdout.strip() == repr(
        asdict(run_checks(*forecasts(np.random.default_rng(0), 250, 0.95), simulations=50))
    )
