import numpy as np
import pytest
import statsmodels.api as sm
from arch.bootstrap import MCS
from scipy import signal

from tailwatch.backtest import diebold_mariano, model_confidence_set, rank_models, scores
from tailwatch.backtest.exact import SEED
from tests.backtest.samples import forecasts

pytestmark = pytest.mark.filterwarnings("error")


def noise(seed, *shape):
    return np.random.default_rng(seed).standard_normal(shape)


def test_diebold_mariano_is_a_newey_west_t_statistic():
    losses, rival = signal.lfilter([1], [1, -0.5], noise(0, 2, 400))
    theirs = sm.OLS(losses - rival, np.ones(400)).fit(cov_type="HAC", cov_kwds={"maxlags": 5})
    assert diebold_mariano(losses, rival).statistic == pytest.approx(theirs.tvalues[0])


@pytest.mark.parametrize(("handicap", "low", "high"), [(0, 0.035, 0.07), (0.3, 0.85, 1)])
def test_diebold_mariano_size_and_power(handicap, low, high):
    rejected = [
        diebold_mariano(one + handicap, other).p_value < 0.05 for one, other in noise(0, 1000, 2, 250)
    ]
    assert low < np.mean(rejected) < high


def test_the_confidence_set_keeps_equal_models_and_drops_a_worse_one(monkeypatch):
    monkeypatch.setattr("tailwatch.backtest.comparison.RESAMPLES", 100)
    sets = [model_confidence_set({"a": a, "b": b, "worse": c + 0.5}) for a, b, c in noise(0, 60, 3, 200)]
    assert 0.8 <= np.mean([min(found["a"], found["b"]) >= 0.1 for found in sets]) < 1
    assert max(found["worse"] for found in sets) < 0.1


def test_the_confidence_set_is_archs():
    losses = noise(1, 250, 5) + np.array([0.1, 0, 0.3, 0.15, 0.2])
    theirs = MCS(losses, size=0.1, reps=1000, block_size=7, seed=SEED)
    theirs.compute()
    found = model_confidence_set({str(place): column for place, column in enumerate(losses.T)})
    assert list(found.values()) == list(theirs.pvalues["Pvalue"].sort_index())
    assert len(set(found.values())) > 3


def test_the_true_model_ranks_first_on_100_000_days():
    returns, var, es, level, _ = forecasts(np.random.default_rng(0), 100_000, 0.975)
    scales = {"low": 0.9, "true": 1, "high": 1.1}
    ranking = rank_models(
        {name: scores.fz0_loss(returns, k * var, k * es, level) for name, k in scales.items()}
    )
    assert (ranking[0].model, ranking[0].set_p_value) == ("true", 1)
    assert all(model.against_best.p_value < 0.001 and model.set_p_value < 0.01 for model in ranking[1:])


def test_copies_tie_and_a_constant_handicap_loses():
    losses = noise(0, 100)
    assert model_confidence_set({"a": losses, "copy": losses, "worse": losses + 1}) == {
        "a": 1,
        "copy": 1,
        "worse": 0,
    }
    assert diebold_mariano(losses, losses).reason


def test_a_few_days_rank_but_give_no_p_values():
    best, other = rank_models({"a": [2.0], "b": [1.0]})
    assert (best.model, other.set_p_value, other.against_best.p_value) == ("b", None, None)
