import numpy as np
import pytest
from scipy import stats

from tailwatch.backtest import scores
from tailwatch.errors import InputError


@pytest.mark.parametrize(
    ("expected", "actual", "printed"),
    [
        ((101, 50, 10), (74, 46, 13), 34),  # Rahmadayanti, Umbara and Rohmawati
        ((101, 50, 10), (81, 45, 11), 26),
        ((101, 50, 10), (83, 50, 22), 30),
        ((101, 50, 10), (88, 57, 24), 34),
        ((68, 34, 6), (2, 1, 0), 105),  # the LQ45 study, which prints the total as its mean error
        ((68, 34, 6), (42, 22, 10), 42),
    ],
)
def test_published_violation_errors(expected, actual, printed):
    assert scores.total_violation_error(expected, actual) == printed
    assert scores.mean_violation_error(expected, actual) == pytest.approx(printed / 3)


@pytest.mark.parametrize(
    ("var", "rupiah"), [(0.024063940418006, 102_406_394), (0.077169870909388, 107_716_987)]
)
def test_published_capital_reserves(var, rupiah):
    assert round(scores.capital_reserve(100_000_000, var)) == rupiah


def test_mape():
    assert scores.mape([100, 200, -50], [110, 190, -50]) == pytest.approx(0.05)
    assert scores.mape([0.01, 0.0], [0.01, 0.01]) is None


def test_lopez_and_qps_count_losses_beyond_var_only():
    returns = [0.5, -0.1, -0.3, 0.0]
    assert scores.lopez_loss(returns, 0.1) == pytest.approx([0, 0, 1.04, 0])
    assert scores.qps(returns, 0.1, 0.95) == pytest.approx(2 / 4 * (3 * 0.05**2 + 0.99**2))


def test_the_true_var_and_es_have_the_least_loss():
    returns = stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000)
    var = stats.norm.ppf(0.975)
    es = stats.norm.pdf(var) / 0.025
    pinball = scores.pinball_loss(returns, var, 0.975).mean()
    fz0 = scores.fz0_loss(returns, var, es, 0.975).mean()
    assert pinball == pytest.approx(0.025 * es, rel=1e-4)
    assert fz0 == pytest.approx(np.log(es), rel=1e-4)
    for wrong in (0.97, 1.03):
        assert scores.pinball_loss(returns, wrong * var, 0.975).mean() > pinball
        assert scores.fz0_loss(returns, wrong * var, es, 0.975).mean() > fz0
        assert scores.fz0_loss(returns, var, wrong * es, 0.975).mean() > fz0


def test_simple_returns():
    assert scores.simple_returns(np.diff(np.log([100, 110, 99]))) == pytest.approx([0.1, -0.1])


@pytest.mark.parametrize(
    ("returns", "var", "message"),
    [
        ([0.1, np.nan], 0.1, "value 2 of returns"),
        ([0.1, 0.2], [0.1], "var must have 2"),
        ([], [], "at least one"),
    ],
)
def test_bad_input_is_named(returns, var, message):
    with pytest.raises(InputError, match=message):
        scores.qps(returns, var, 0.99)
