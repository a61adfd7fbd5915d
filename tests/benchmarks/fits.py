"""Cold fits and warm refits on 1,000 real returns, as ratios to `arch` in CPU time.

python -m tests.benchmarks.fits [--every 10] [--repeats 5] [SPEC...]

A ratio is of total times over all the series, so the slow ones count in full; beside it is the ratio on the
median series. The two fitters take turns on each series, on one thread each.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # before numpy loads

import argparse
import time
import warnings
from functools import partial

import numpy as np

import tailwatch
from tailwatch import models
from tailwatch.models.estimation.second_fitter import arch_model
from tests.conftest import SHARED_DATA
from tests.models.samples import panel_returns

SPECS = ["garch-normal", "garch-t", "egarch-t", "aparch-t"]
TARGETS = {"cold": 20, "warm": 50}
WINDOW = 1000
DAYS = 10  # of warm refits in a row, which includes the one that searches afresh


def fit_with_arch(spec, returns, start=None):
    return arch_model(spec, returns).fit(disp="off", show_warning=False, starting_values=start).params


def refit_ours(spec, windows, model):
    for window in windows:
        model = models.refit(spec, window, model).model or model


def refit_with_arch(spec, windows, params):
    for window in windows:
        params = fit_with_arch(spec, window, params)


def contests(spec, returns):
    """For each kind of fit: our work, the same work in arch, and how many fits that is."""
    first, *later = np.lib.stride_tricks.sliding_window_view(returns[-WINDOW - DAYS :], WINDOW)
    ours, theirs = partial(tailwatch.fit, first, spec), partial(fit_with_arch, spec, first)
    warm = partial(refit_ours, spec, later, ours().model), partial(refit_with_arch, spec, later, theirs())
    return {"cold": (ours, theirs, 1), "warm": (*warm, DAYS)}


def seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def report(kind, spec, works, repeats):
    times = np.array([[(seconds(a) / n, seconds(b) / n) for a, b, n in works] for _ in range(repeats)])
    ours, theirs = times[..., 0], times[..., 1]
    ratios = theirs.sum(axis=1) / ours.sum(axis=1)
    verdict = "met" if np.median(ratios) >= TARGETS[kind] else "MISSED"
    print(
        f"{kind} {spec:13} {1e3 * ours.mean():6.2f} ms, arch {1e3 * theirs.mean():5.1f} ms: "
        f"{np.median(ratios):5.1f}x ({ratios.min():.1f} to {ratios.max():.1f}), "
        f"median series {np.median(theirs / ours):5.1f}x; target {TARGETS[kind]}x {verdict}",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("specs", nargs="*", default=SPECS)
    parser.add_argument("--every", type=int, default=10, help="take every n-th panel series")
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    series = [
        r for r in list(panel_returns(SHARED_DATA).values())[:: options.every] if r.size > WINDOW + DAYS
    ]
    if not series:
        parser.error(f"no panels in {SHARED_DATA}; set MARKET_DATA_DIR")
    print(f"{len(series)} series, {options.repeats} repeats")
    with warnings.catch_warnings(record=True):
        for spec in map(models.parse_spec, options.specs):
            prepared = [contests(spec, returns) for returns in series]
            for kind in TARGETS:
                report(kind, str(spec), [each[kind] for each in prepared], options.repeats)


if __name__ == "__main__":
    main()
