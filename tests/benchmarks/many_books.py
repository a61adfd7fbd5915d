"""What many books cost beside plain numpy, what a horizon costs, and how it fares on real prices.

python -m tests.benchmarks.many_books [coverage]
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # before numpy loads

import sys
import time
from itertools import count

import numpy as np
from msgspec.structs import replace

from tailwatch.core.events import BookForecast, BookScore
from tailwatch.core.inputs import Position
from tailwatch.core.settings import MonitorConfig
from tailwatch.core.updates import PositionUpdate
from tailwatch.engine import replay_batches
from tailwatch.files import grouped
from tailwatch.portfolio import Portfolio
from tests.benchmarks import fund
from tests.benchmarks.books import stocks
from tests.conftest import SHARED_DATA
from tests.monitor.markets import only, panel

TICKERS, DAYS, HORIZON = 2000, 3, 20
LEVELS = (0.95, 0.99)


def seconds_a_day(books, positions, horizon=1):
    """The books draw their positions from a market of twenty real stocks under many names."""
    config, random, numbers = MonitorConfig(horizon=horizon), np.random.default_rng(0), count(1)
    sent = [
        fund.sent_for(prices[-1030:], DAYS, horizon) for prices in list(stocks().values())[: fund.SOURCES]
    ]
    date = sent[0][0].date
    held = [
        Position(f"{book}", f"T{n}", float(random.integers(-999, 999) or 1), None, date, f"{book}", positions)
        for book in range(books)
        for n in random.choice(TICKERS, positions, replace=False).tolist()
    ]
    names, stage, times = sorted({position.ticker for position in held}), Portfolio(config), []
    for day in range(DAYS + 1):
        closes = [replace(sent[int(n[1:]) % len(sent)][day], ticker=n, number=next(numbers)) for n in names]
        start = time.process_time()
        found = only(BookForecast, stage.step(closes))
        times.append(time.process_time() - start)
        assert len(found) == (books if day else 0)
        for p in () if day else held:
            stage.step(
                [PositionUpdate(id="", ticker=p.ticker, number=next(numbers), position=p, earliest=date)]
            )
    return min(times[1:])


def plain_seconds(books, positions):
    random = np.random.default_rng(0)
    shocks, values = random.normal(size=(TICKERS, fund.SCENARIOS)), random.normal(size=(books, positions))
    rows = [random.choice(TICKERS, positions, replace=False) for _ in range(books)]
    start = time.process_time()
    gains = np.expm1(shocks * 0.02)
    for held, value in zip(rows, values, strict=True):
        np.quantile(value @ gains[held], [1 - level for level in MonitorConfig().levels])
    return time.process_time() - start


def cost():
    many, fewer, plain = seconds_a_day(1000, 200), seconds_a_day(100, 200), plain_seconds(1000, 200)
    positions = seconds_a_day(10, 2000) / seconds_a_day(10, 200)
    horizon = seconds_a_day(5, 200, HORIZON) / seconds_a_day(5, 200)
    print(
        f"A day of 1,000 books of 200 positions: {many:.1f} s, numpy {plain:.2f} s: {many / plain:.0f}x; "
        f"target 3x. Ten times the books cost {many / fewer:.1f}x, and ten times the positions "
        f"{positions:.1f}x; target 12x. "
        f"A {HORIZON}-day figure with its stressed year costs {horizon:.0f}x a one-day one; target 20x."
    )


def coverage():
    """Seeded books of five series, with equal values at the start of each year. Half have two shorts."""
    for name in ("idx_stocks", "world_indices"):
        series, held = panel(SHARED_DATA / "panels" / f"{name}.csv.gz"), []
        for seed in range(4):
            for place, ticker in enumerate(
                np.random.default_rng(seed).choice(sorted(series), 5, False).tolist()
            ):
                value = -1e6 if seed % 2 and place < 2 else 1e6
                firsts = {
                    price.date.year: price for price in reversed(series[ticker]) if price.date.year > 2008
                }
                held += [Position(f"{seed}", ticker, value / p.close, "USD", p.date) for p in firsts.values()]
        prices = sorted(
            (p for ticker in {p.ticker for p in held} for p in series[ticker]),
            key=lambda p: (p.date, p.ticker),
        )
        last, hits = {}, []
        for _, events in replay_batches([*grouped(held), *prices], MonitorConfig(levels=LEVELS, horizon=10)):
            last |= {figure.book: figure for figure in only(BookForecast, events)}
            hits += [score.hits for score in only(BookScore, events)]
        for place, level in enumerate(LEVELS):
            checks = [figure.levels[place].horizon_check for figure in last.values()]
            periods, violations = (sum(getattr(c, n) for c in checks) for n in ("observations", "violations"))
            daily = np.mean(hits, axis=0)[place]
            print(
                f"{name} at {level}: one day {daily:.2%}; ten days {violations} of {periods:,} periods",
                flush=True,
            )


if __name__ == "__main__":
    coverage() if "coverage" in sys.argv else cost()
