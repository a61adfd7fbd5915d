"""Cold fits and warm refits on 1,000 real returns, as ratios to `arch` in CPU time.

python -m tests.benchmarks.fits [--every 15] [--repeats 3] [SPEC...]

A ratio is of total times over all the series, so the slow ones count in full; beside it is the ratio on the
median series. The two fitters take turns on each series, on one thread each.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # before numpy loads

import warnings
from functools import partial

import numpy as np

import tailwatch
from tailwatch import models
from tailwatch.models.estimation.second_fitter import arch_model
from tests.benchmarks.measuring import RATIO_COLUMNS, cpu_seconds, figure, options, ratio_row, row, table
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


def report(kind, spec, works, repeats):
    times = np.array(
        [[(cpu_seconds(a) / n, cpu_seconds(b) / n) for a, b, n in works] for _ in range(repeats)]
    )
    ours, theirs = times[..., 0], times[..., 1]
    cells = ratio_row(f"{kind} `{spec}`", ours.mean(axis=1), theirs.mean(axis=1), TARGETS[kind])
    row(*cells, f"{figure(np.median(theirs / ours))}×")


def main():
    parser = options(__doc__)
    parser.add_argument("specs", nargs="*", default=SPECS)
    parser.add_argument("--every", type=int, default=15, help="take every n-th panel series")
    parser.add_argument("--repeats", type=int, default=3)
    chosen = parser.parse_args()
    every, repeats = (200, 1) if chosen.small else (chosen.every, chosen.repeats)
    series = [r for r in list(panel_returns(SHARED_DATA).values())[::every] if r.size > WINDOW + DAYS]
    if not series:
        parser.error(f"no panels in {SHARED_DATA}; set MARKET_DATA_DIR")
    table(f"mean of {len(series)} series", *RATIO_COLUMNS[1:], "ratio on the median series")
    with warnings.catch_warnings(record=True):
        for spec in chosen.specs:
            prepared = [contests(models.parse_spec(spec), returns) for returns in series]
            for kind in TARGETS:
                report(kind, spec, [each[kind] for each in prepared], repeats)


if __name__ == "__main__":
    main()
