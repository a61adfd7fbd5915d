"""How good each model's VaR is, out of sample, on every shared panel. docs/auto.md explains the columns.

python -m tests.benchmarks.quality [--panel NAME] [--half held-out] [--years later] [--warm-up]
    [--keep DIR] [MODEL...]

Every model but `arch` goes through the monitor as `replay` runs it, with the default settings. `arch` is that
library's own GJR-t, on a window of 1,000 with a refit every 125 days.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # before numpy loads

import argparse
import datetime as dt
import sys
import time
import warnings
from pathlib import Path

import numpy as np

from tailwatch.backtest import run_checks
from tailwatch.backtest.scores import pinball_loss
from tailwatch.core import defaults
from tailwatch.core.events import Action, Forecast, Score
from tailwatch.core.scorecard import checks as checking
from tailwatch.core.settings.config import WARM_UP, MonitorConfig
from tailwatch.core.subject.modelled import UNCHANGED_COUNTED
from tailwatch.engine import replay_batches
from tailwatch.models.tails.student import StudentDistribution
from tests.conftest import SHARED_DATA
from tests.monitor.markets import panel

PANELS = ("world_indices", "us_stocks", "idx_stocks", "ecb_fx")
BASELINE = "garch-normal"
MODELS = ("gjr-t", "gjr-fhs", "arch", "auto1", "auto")
LAST_DESIGN_YEAR = {"world_indices": 2013, "us_stocks": 2013, "idx_stocks": 2020, "ecb_fx": 2013}
HALVES = {"development": slice(0, None, 2), "held-out": slice(1, None, 2), "all": slice(None)}
LEVELS = (0.95, 0.975, 0.99)
ARCH_REFIT_EVERY = 125
SIZE = 0.05
HEADINGS = (
    *("model", "series", "median loss", "mean loss", "worst loss", "Kupiec 99%", "on all days"),
    *("Kupiec 97.5%", "Kupiec 95%", "cond. coverage", "ES test", "Z2 test"),
    *("short loss", "short Kupiec", "short ES", "no figure", "CPU"),
)
YOUNG_SPANS = ((20, 60), (60, 120), (120, 250), (20, 250))


def series_of(name):
    """By ticker, and with highs, lows and volumes where the panel has them."""
    files = (SHARED_DATA / folder / f"{name}.csv.gz" for folder in ("ohlc", "panels"))
    return [prices for _, prices in sorted(panel(next(filter(Path.exists, files))).items())]


def through_the_monitor(prices, model, **settings):
    """A row for each scored day that was not withdrawn as a fault: the day, its return, and its figures.

    Those are the VaRs and then the ESs of a long position, and then the same of a short one.
    """
    rows, faults = [], set()
    for _, events in replay_batches(
        prices, MonitorConfig(model=model, levels=LEVELS, side="both", **settings)
    ):
        for event in events:
            if isinstance(event, Forecast):
                sides = event.levels[:3], event.levels[3:]
                figures = [getattr(each, name) for side in sides for name in ("var", "es") for each in side]
            elif isinstance(event, Score) and event.hits:
                rows.append((event.date.toordinal(), event.return_, *figures))
            elif isinstance(event, Action):
                faults.update(date.toordinal() for date in event.withdrawn)
    return np.array([row for row in rows if row[0] not in faults])


def through_arch(prices, scored_days):
    """It is spared the faults that the monitor found, so that the rows differ only in the model."""
    from arch import arch_model

    days = np.array([price.date.toordinal() for price in prices[1:]])
    returns = 100 * np.diff(np.log([price.close for price in prices]))
    kept = (np.arange(days.size) < WARM_UP) | np.isin(days, scored_days)
    days, returns, blocks = days[kept], returns[kept], []
    for start in range(WARM_UP, days.size, ARCH_REFIT_EVERY):
        first, end = max(start - defaults.WINDOW, 0), min(start + ARCH_REFIT_EVERY, days.size)
        with warnings.catch_warnings(record=True):
            model = arch_model(returns[first:end], o=1, dist="t", rescale=False)
            fit = model.fit(last_obs=start - first, disp="off", show_warning=False)
            variance = fit.forecast(start=start - first - 1).variance.to_numpy()[:-1]
        tail = StudentDistribution(fit.params["nu"])
        multiples = [f(1 - level) for f in (tail.quantile, tail.mean_below) for level in LEVELS]
        spread, mean = -np.sqrt(variance) * multiples, fit.params["mu"]
        figures = np.hstack([spread - mean, spread + mean])
        blocks.append(np.column_stack([days[start:end], returns[start:end] / 100, figures / 100]))
    return np.vstack(blocks)


def forecasts(prices, model, keep, baseline=None):
    """The rows, and the CPU seconds that they took."""
    file = keep and keep / f"{prices[0].ticker} {model}.npz"
    if file and file.exists():
        with np.load(file) as kept:
            return kept["rows"], float(kept["seconds"])
    start = time.process_time()
    rows = through_arch(prices, baseline[:, 0]) if model == "arch" else through_the_monitor(prices, model)
    seconds = time.process_time() - start
    if file:
        np.savez(file, rows=rows, seconds=seconds)
    return rows, seconds


def traded(returns):
    """The days that the monitor's own checks count: all but the later closes of an unchanged run."""
    return np.convolve(returns == 0, np.ones(UNCHANGED_COUNTED + 1))[: returns.size] <= UNCHANGED_COUNTED


def short_side(rows):
    return np.column_stack([rows[:, 0], -rows[:, 1], rows[:, 8:]])


def judge(rows, baseline):
    """The relative loss, the days with no sound figure, and whether each test is passed."""
    rows = rows[np.isfinite(rows).all(axis=1) & np.isin(rows[:, 0], baseline[:, 0])]
    unsound = np.setdiff1d(baseline[:, 0], rows[(rows[:, 2:5] > 0).all(axis=1), 0]).size
    pair = (rows, baseline[np.isin(baseline[:, 0], rows[:, 0])])
    own, base = (pinball_loss(each[:, 1], each[:, 4], LEVELS[2], as_is=True).mean() for each in pair)

    def tests(days, place):
        return run_checks(days[:, 1], days[:, 2 + place], days[:, 5 + place], LEVELS[place], as_is=True).tests

    low, middle, high = (tests(rows[traded(rows[:, 1])], place) for place in range(3))
    results = (high["kupiec"], tests(rows, 2)["kupiec"], middle["kupiec"], low["kupiec"])
    results += (high["conditional_coverage"], middle["mcneil_frey"], middle["acerbi_szekely"])
    return own / base, unsound, *(each.p_value is not None and each.p_value >= SIZE for each in results)


def print_row(cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def print_panel(series, models, keep, first_day):
    baselines = [forecasts(prices, BASELINE, keep) for prices in series]
    print_row(HEADINGS)
    print_row(["---"] * len(HEADINGS))
    for model in dict.fromkeys([BASELINE, *models]):
        runs = baselines
        if model != BASELINE:
            runs = [forecasts(p, model, keep, rows) for p, (rows, _) in zip(series, baselines, strict=True)]
        pairs = [
            (run[0], base[0][base[0][:, 0] >= first_day]) for run, base in zip(runs, baselines, strict=True)
        ]
        pairs = [pair for pair in pairs if traded(pair[1][:, 1]).sum() >= WARM_UP]
        table = np.array([judge(*pair) for pair in pairs], float)
        short = np.array([judge(*map(short_side, pair)) for pair in pairs], float)
        of_short = f"{np.median(short[:, 0]):.3f}", f"{short[:, 2].mean():.0%}", f"{short[:, 7].mean():.0%}"
        losses = (f"{summary(table[:, 0]):.3f}" for summary in (np.median, np.mean, np.max))
        shares = (f"{share:.0%}" for share in table[:, 2:].mean(axis=0))
        cost = sum(run[1] for run in runs) / sum(base[1] for base in baselines)
        print_row(
            [model, str(len(table)), *losses, *shares, *of_short, f"{table[:, 1].sum():.0f}", f"{cost:.2f}"]
        )


def print_young_coverage(series):
    """Takes every fourth year of a series for a new listing. Prints how many traded days break its VaR."""
    rows = []
    for prices in series:
        for start in range(0, len(prices) - WARM_UP, 4 * WARM_UP):
            listing = prices[start : start + WARM_UP + 1]
            if len(found := through_the_monitor(listing, "auto", warm_up=20)):
                found[:, 0] = np.searchsorted([price.date.toordinal() for price in listing], found[:, 0])
                rows.append(found[traded(found[:, 1])])
    rows = np.vstack(rows)
    print_row(("returns", "days", "95%", "97.5%", "99%", "99% short"))
    print_row(["---"] * 6)
    for first, last in YOUNG_SPANS:
        days = rows[(rows[:, 0] > first) & (rows[:, 0] <= last)]
        shares = (*(-days[:, 1:2] > days[:, 2:5]).mean(axis=0), (days[:, 1] > days[:, 10]).mean())
        print_row([f"{first} to {last}", f"{len(days):,}", *(f"{share:.2%}" for share in shares)])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="*", default=MODELS)
    parser.add_argument("--panel", choices=PANELS, action="append")
    parser.add_argument("--half", choices=HALVES, action="append", help="of each panel, sorted by ticker")
    parser.add_argument("--years", choices=("all", "later"), action="append", help="later than the design's")
    parser.add_argument("--warm-up", action="store_true", help="the coverage of --warm-up 20, and no more")
    parser.add_argument("--keep", type=Path, help="a folder that keeps forecasts from one run to the next")
    options = parser.parse_args()
    if not (SHARED_DATA / "panels").is_dir():
        sys.exit(f"There are no panels in {SHARED_DATA}. Set MARKET_DATA_DIR.")
    checking.MIN_CHECKED = sys.maxsize  # the running checks change no forecast, and take most of the time
    if options.keep:
        options.keep.mkdir(parents=True, exist_ok=True)
    for name in options.panel or PANELS:
        series = series_of(name)
        for model in {BASELINE, *options.models} - {"arch"}:
            through_the_monitor(series[0][: 2 * WARM_UP], model)  # compiling is no part of the cost
        for half in options.half or ["all"]:
            if options.warm_up:
                print(f"\n{name}, {half}\n")
                print_young_coverage(series[HALVES[half]])
                continue
            for years in options.years or ["all"]:
                print(f"\n{name}, {half}, {years} years\n")
                first = dt.date(LAST_DESIGN_YEAR[name] + 1, 1, 1) if years == "later" else dt.date.min
                print_panel(series[HALVES[half]], options.models, options.keep, first.toordinal())


if __name__ == "__main__":
    main()
