"""What a book's day costs beside plain numpy, and how seeded long-short books fare on real prices.

python -m tests.benchmarks.books [coverage | short]
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # before numpy loads

import datetime as dt
import sys
import time
from itertools import product

import numpy as np
from msgspec.structs import replace

from tailwatch.core.events import BookForecast
from tailwatch.core.inputs import Position
from tailwatch.core.settings.config import MonitorConfig
from tailwatch.engine import replay_batches
from tailwatch.files.holdings.reading import grouped
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.queries.figures import best_p_value
from tailwatch.queries.run_history import RunHistory
from tests.benchmarks import fund
from tests.conftest import SHARED_DATA
from tests.monitor.markets import only, panel

DAYS = 15
BOOKS, NAMES = 20, 20


def stocks():
    series = panel(SHARED_DATA / "panels" / "us_stocks.csv.gz")
    longest = max(map(len, series.values()))
    return {ticker: prices for ticker, prices in sorted(series.items()) if len(prices) == longest}


def cost():
    """A day's last close sets off the figure. The peer is given the fund's terms as ready-made arrays."""
    config, random = fund.SETTINGS, np.random.default_rng(0)
    rounds = fund.updates(stocks(), DAYS, random)
    stage, times = Portfolio(config), []
    stage.step(rounds[0])
    for marks in rounds[1:]:
        start = time.process_time()
        stage.step(marks[:-1])
        taken = time.process_time()
        (forecast,) = only(BookForecast, stage.step(marks[-1:]))
        figured = time.process_time()
        plain = fund.plain_revaluation(stage.books.joins["fund"].book.last.exposures, forecast.as_of, random)
        ready = time.process_time()
        plain()
        times.append((taken - start, figured - taken, time.process_time() - ready))
        assert (len(forecast.positions), forecast.scenarios) == (fund.POSITIONS, fund.SCENARIOS)
        assert forecast.complete and not forecast.proxied
    taking, ours, plain = np.array(times).T
    ratios = ours / plain
    print(
        f"A figure for {fund.POSITIONS:,} positions and {fund.SCENARIOS:,} scenarios: "
        f"{1e3 * np.median(ours):.0f} ms, numpy {1e3 * np.median(plain):.0f} ms: "
        f"{np.median(ratios):.1f}x ({min(ratios):.1f} to {max(ratios):.1f}); target 3x. "
        f"Taking in the day's closes: {1e3 * np.median(taking):.0f} ms."
    )


def coverage():
    """Ten names long and ten short, a million in each, brought back to that at the start of every year."""
    series, positions = stocks(), []
    for seed in range(BOOKS):
        names = np.random.default_rng(seed).choice(sorted(series), NAMES, replace=False).tolist()
        for place, ticker in enumerate(names):
            firsts = {price.date.year: price for price in reversed(series[ticker]) if price.date.year >= 2004}
            value = 1e6 if place % 2 else -1e6
            positions += [
                Position(f"{seed:02}", ticker, value / p.close, date=p.date) for p in firsts.values()
            ]
    held = {position.ticker for position in positions}
    prices = sorted((p for ticker in sorted(held) for p in series[ticker]), key=lambda price: price.date)
    config = MonitorConfig(levels=(0.99,), check_every=1000)
    run = RunHistory(config)
    for _, events in replay_batches([*grouped(positions), *prices], config):
        run.add(events)
    lines = [book.levels[0] for book in run.books]
    rates = [line.violations / line.observations for line in lines]
    assert all(book.forecast.as_of > dt.date(2020, 12, 1) for book in run.books)
    passed = sum(best_p_value(line.kupiec) >= 0.05 for line in lines)
    print(
        f"{passed} of {len(lines)} books pass Kupiec at 99% over "
        f"{lines[0].observations:,} days; target 16. Violations: {min(rates):.2%} to {max(rates):.2%}."
    )


def short_history_ratios(trials, lengths, weights):
    """VaR with one of nine real stocks cut to its last closes, over VaR with its whole history.

    The other eight have a value of 1 each, and it has each of `weights`. By length and weight.
    """
    series, random, ratios = stocks(), np.random.default_rng(2), {}
    for _ in range(trials):
        young, *others = random.choice(sorted(series), 9, replace=False).tolist()
        end = random.integers(1100, len(series[young]))
        closes = {name: series[name][end - 1030 : end] for name in (young, *others)}
        closes |= {str(n): [replace(p, ticker=str(n)) for p in closes[young][-n:]] for n in lengths}
        held = [
            Position(f"{name} {weight}", ticker, value / last.close, date=last.date)
            for name in (young, *map(str, lengths))
            for weight in weights
            for ticker, value in {name: weight, **dict.fromkeys(others, 1)}.items()
            for last in closes[ticker][-1:]
        ]
        prices = sorted((price for each in closes.values() for price in each), key=lambda price: price.date)
        batches = replay_batches([*prices, *grouped(held)], MonitorConfig(levels=(0.99,), refit_every=200))
        var = {f.book: f.levels[0].var for _, events in batches for f in only(BookForecast, events)}
        for length, weight in product(lengths, weights):
            ratios.setdefault((length, weight), []).append(
                var[f"{length} {weight}"] / var[f"{young} {weight}"]
            )
    return ratios


def short():
    for (length, weight), ratios in short_history_ratios(200, (5, 20, 65, 300), (1, 8)).items():
        low, middle, high = np.quantile(ratios, (0.1, 0.5, 0.9))
        share = weight / (weight + 8)
        print(f"{length} closes, {share:.0%} of the book: {middle:.2f} ({low:.2f} to {high:.2f})")


if __name__ == "__main__":
    coverage() if "coverage" in sys.argv else short() if "short" in sys.argv else cost()
