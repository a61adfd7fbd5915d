"""Refits in batches, and the threads that run them."""

import multiprocessing
import threading

import numpy as np
import pytest

from tailwatch import InputError, models
from tailwatch.models import threads
from tests.models.samples import daily_returns

RETURNS = daily_returns()


@pytest.fixture(autouse=True)
def three_threads():
    before = threads._pool.threads
    models.set_threads(3)
    yield
    models.set_threads(before)


def plain(outcome):
    attempt, in_force = outcome
    kept = in_force and (in_force.model, in_force.state.tobytes(), in_force.is_fallback)
    return attempt.reason, attempt.params, attempt.loglik, kept


@pytest.mark.parametrize("count", [1, 3])
def test_a_batch_gives_each_job_the_bits_that_it_gets_alone(count):
    windows = [RETURNS[: 250 + 7 * number] for number in range(100)]
    windows += [RETURNS[:10], np.zeros(300), np.append(RETURNS[:400], np.zeros(250)), RETURNS[::2]]
    jobs = []
    for spec in ("auto", "auto", "garch-t", "hs"):
        current = models.refit_or_fall_back(spec, RETURNS[:250], None)[1] if jobs else None
        jobs += [models.RefitJob(spec, window, current, len(window) % 2 == 0) for window in windows]
    jobs = [jobs[place] for place in np.random.default_rng(0).permutation(len(jobs))]
    alone = [models.refit_or_fall_back(*job[:3], past_changed=job.past_changed) for job in jobs]
    models.set_threads(count)
    assert list(map(plain, models.refit_many(jobs))) == list(map(plain, alone))
    assert {attempt.accepted for attempt, _ in alone} == {True, False}
    assert models.refit_many([]) == []


def threads_that_meet():
    """Hangs, and then fails, unless three items run at once."""
    meeting = threading.Barrier(3, timeout=30)

    def meet(_):
        meeting.wait()
        return threading.get_ident()

    return len(set(models.on_all_cores(meet, range(12))))


def test_work_is_shared_by_as_many_threads_as_are_allowed():
    assert threads_that_meet() == 3
    models.set_threads(1)
    assert set(models.on_all_cores(lambda _: threading.get_ident(), range(99))) == {threading.get_ident()}
    with pytest.raises(InputError):
        models.set_threads(0)


def test_a_forked_child_gets_threads_of_its_own():
    threads_that_meet()
    child = multiprocessing.get_context("fork").Process(target=threads_that_meet)
    child.start()
    child.join()
    assert child.exitcode == 0


def test_calls_can_nest():
    sums = models.on_all_cores(lambda n: sum(models.on_all_cores(abs, range(n))), range(50))
    assert sums == [sum(range(n)) for n in range(50)]


def test_the_first_failing_item_gives_the_error():
    with pytest.raises(ValueError, match="'a'"):
        models.on_all_cores(int, ["1"] * 40 + ["a", "b", "c"] * 9)
