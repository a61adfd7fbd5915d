"""Exact p-values, against a count of every possible sequence."""

import itertools

import numpy as np
import pytest
from scipy import stats

from tailwatch.backtest import binomial, conditional_coverage, independence, kupiec, time_until_first_failure
from tailwatch.backtest.markov import _joint_distribution
from tests.backtest.samples import spread_hits

DAYS, LEVEL = 9, 0.8
SEQUENCES = np.array(list(itertools.product([False, True], repeat=DAYS)))
COUNTS = SEQUENCES.sum(axis=1)
CHANCES = (1 - LEVEL) ** COUNTS * LEVEL ** (DAYS - COUNTS)


@pytest.mark.parametrize("test", [binomial, kupiec, conditional_coverage, time_until_first_failure])
def test_against_every_sequence(test):
    results = [test(hits, LEVEL) for hits in SEQUENCES]
    defined = np.array([result.statistic is not None for result in results])
    sizes = np.array([abs(result.statistic or 0) for result in results])
    for result in itertools.compress(results, defined):
        chance = CHANCES[defined & (sizes >= abs(result.statistic) - 1e-9)].sum() / CHANCES[defined].sum()
        assert result.exact_p_value == pytest.approx(chance)


def test_independence_against_every_ordering():
    results = [independence(hits) for hits in SEQUENCES]
    sizes = np.array([result.statistic or 0 for result in results])
    for result, count in zip(results, COUNTS, strict=True):
        if result.statistic is not None:
            assert result.exact_p_value == pytest.approx(
                np.mean(sizes[count == COUNTS] >= result.statistic - 1e-9)
            )


def test_no_violation_in_250_days_is_not_as_rare_as_chi_squared_says():
    assert kupiec(spread_hits(0, 250), 0.99).exact_p_value == pytest.approx(0.095, abs=5e-4)


def test_binomial_upper_tail():
    assert binomial(spread_hits(7, 250), 0.99).exact_p_value == pytest.approx(stats.binom.sf(6, 250, 0.01))


@pytest.mark.parametrize(("days", "rate"), [(250, 0.01), (250, 0.1), (1000, 0.5), (20_000, 0.05)])
def test_the_enumeration_leaves_out_no_probability(days, rate):
    assert _joint_distribution(days, rate)[1].sum() == pytest.approx(1, abs=1e-9)
