import functools

import numpy as np
import pytest
from scipy import special

from tailwatch.backtest import alarm
from tailwatch.errors import InputError


def days_to_alarm(statistic, pits, threshold, divisor=1.0):
    for day, pit in enumerate(pits.tolist(), 1):
        statistic = alarm.advance(statistic, pit, divisor)
        if statistic >= threshold:
            return day
    return np.inf


@functools.cache
def right_models(budget, paths=100_000):
    """Many right models, watched for 400 days and restarted after each alarm.

    Returns their last statistics, and the share with an alarm in the last 250 days. A right model's pit is
    uniform whatever its tail, so one simulation covers them all.
    """
    generator = np.random.default_rng(0)
    steps = np.array([alarm.advance(10.0, (place + 0.5) / 20_000) - 10 for place in range(20_000)])
    statistic, last_alarm = np.zeros(paths), np.zeros(paths)
    for day in range(400):
        statistic = np.maximum(0, statistic + steps[generator.integers(steps.size, size=paths)])
        fired = np.flatnonzero(statistic >= alarm.threshold(budget))
        statistic[fired], last_alarm[fired] = 0, day
    return statistic, np.mean(last_alarm >= 150)


@pytest.mark.parametrize("budget", [0.001, 0.01, 0.05])
def test_false_alarms_use_the_budget_and_no_more(budget):
    rate, noise = right_models(budget)[1], 2 * np.sqrt(budget / 100_000)
    print(f"budget {budget}: threshold {alarm.threshold(budget)}, false alarms {rate:.5f}")
    assert 0.98 * budget - noise <= rate <= budget + noise


@pytest.mark.parametrize("freedom", [1e6, 8, 4], ids=["normal", "t8", "t4"])
@pytest.mark.parametrize("from_the_start", [False, True])
def test_median_delay_once_the_violation_rate_triples(freedom, from_the_start):
    generator, paths = np.random.default_rng(1), 4000
    understated = special.stdtrit(freedom, 0.01) / special.stdtrit(freedom, 0.03)
    pits = special.stdtr(freedom, understated * generator.standard_t(freedom, (paths, 110)))
    assert np.mean(pits < 0.01) == pytest.approx(0.03, abs=0.001)
    starts = np.zeros(paths) if from_the_start else right_models(0.01)[0][:paths]
    delays = [days_to_alarm(start, path, alarm.threshold()) for start, path in zip(starts, pits, strict=True)]
    print(f"freedom {freedom}, from the start {from_the_start}: median delay {np.median(delays)}")
    assert np.median(delays) <= 100


@pytest.mark.parametrize("pit", [0.0, 1e-300, 1.0, 1 + 1e-15])
def test_one_extreme_day_cannot_fire_it_but_three_do(pit):
    assert alarm.advance(0.0, pit) < alarm.threshold(alarm.BUDGETS[1])
    assert days_to_alarm(0.0, np.full(5, pit), alarm.threshold()) == 3


def test_a_fit_with_fewer_returns_for_each_parameter_needs_more_evidence():
    divisors = [alarm.allowance(*fit) for fit in ((0, 250), (6, 1000), (6, 250))]
    assert [days_to_alarm(0.0, np.zeros(20), alarm.threshold(), each) for each in divisors] == [4, 5, 10]


def test_quiet_days_bring_it_back_to_zero_and_a_nan_changes_nothing():
    assert alarm.advance(0.1, 0.5) == 0
    assert alarm.advance(1.5, float("nan")) == 1.5


@pytest.mark.parametrize("budget", [0, -1, 1, 0.5, float("nan")])
def test_an_impossible_budget_is_refused(budget):
    with pytest.raises(InputError, match="budget"):
        alarm.threshold(budget)
