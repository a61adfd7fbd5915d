"""Where a fit's time goes: its passes over the returns, at the cost of one pass, and the rest. CPU time."""

import statistics
from functools import partial
from unittest import mock

import numpy as np

import tailwatch
from tailwatch import models
from tailwatch.models.estimation.problem import Problem
from tests.benchmarks.measuring import cpu_seconds, duration, options, row, table
from tests.benchmarks.series import WINDOW, long_histories

SPECS = ["garch-normal", "garch-t", "egarch-t", "aparch-t"]


def seconds_a_pass(model, returns):
    """A climb that may make one pass, less the same call on no returns."""
    problem, empty = Problem(model.spec, returns), Problem(model.spec, returns)
    empty.returns, empty.days, empty.backcast = returns[:0], 0, 1.0
    return least(partial(problem.at, model.values), 20) - least(partial(empty.at, model.values), 20)


def least(work, calls):
    return min(cpu_seconds(lambda: [work() and None for _ in range(calls)]) for _ in range(3)) / calls


def passes_of(work):
    climbs, climb = [], Problem.climb

    def counting(*arguments, **settings):
        climbs.append(climb(*arguments, **settings))
        return climbs[-1]

    with mock.patch.object(Problem, "climb", counting):
        work()
    return sum(point.passes for point in climbs)


def main():
    histories = long_histories(2 if options(__doc__).parse_args().small else 20).values()
    series = [np.diff(np.log([close for _, close in rows[-WINDOW - 2 :]])) for rows in histories]
    table("fit", "passes", "a pass", "passes × a pass", "the fit", "the fit over its passes")
    for spec in SPECS:
        fits = [partial(tailwatch.fit, returns[:-1], spec) for returns in series]
        starts = [(fit().model, returns[1:]) for fit, returns in zip(fits, series, strict=True)]
        refits = [partial(models.refit, model.spec, window, model) for model, window in starts]
        each = statistics.median(seconds_a_pass(*start) for start in starts)
        for kind, works in {"cold": fits, "warm": refits}.items():
            passes = statistics.mean(map(passes_of, works))
            whole = statistics.mean(least(work, 2) for work in works)
            times = map(duration, (each, passes * each, whole))
            row(f"{kind} `{spec}`", f"{passes:.0f}", *times, f"{whole / (passes * each):.2f}×")


if __name__ == "__main__":
    main()
