"""One close through the monitor beside `arch`, and how the monitor's time grows. In CPU time."""

import statistics

import msgspec

from tailwatch.core.events import Output
from tailwatch.core.settings.config import MonitorConfig
from tailwatch.monitor.monitor import Monitor
from tests.benchmarks import with_arch
from tests.benchmarks.measuring import (
    RATIO_COLUMNS,
    cpu_seconds,
    duration,
    options,
    ratio_row,
    row,
    spread,
    table,
    verdict,
)
from tests.benchmarks.series import ORIGINALS, Market

BATCH = 1000


def seconds_stepping(monitor, prices):
    def work():
        for start in range(0, len(prices), BATCH):
            monitor.step(prices[start : start + BATCH])

    return cpu_seconds(work)


def seconds_making(events):
    """Near the floor: msgspec builds the objects in C, with no arithmetic."""
    batches = [
        msgspec.msgpack.encode(events[start : start + BATCH]) for start in range(0, len(events), BATCH)
    ]
    decode = msgspec.msgpack.Decoder(list[Output]).decode

    def work():
        for batch in batches:
            decode(batch)

    return cpu_seconds(work)


def one_close(tickers, days, repeats):
    market = Market(MonitorConfig(model="garch-t", refit_every=1_000_000), days * repeats + 1)
    monitor, twin = (Monitor(market.config, market.records(range(tickers))) for _ in range(2))
    fitted = [
        (window, with_arch.fit(window)) for window in (100 * market.window(n) for n in range(ORIGINALS))
    ]
    fitted *= 5
    ours, theirs, floors = [], [], []
    for each in (monitor, twin):
        each.step(market.closes(tickers, 0))  # loads the kernels
    for first in range(1, market.days, days):
        prices = [price for day in range(first, first + days) for price in market.closes(tickers, day)]
        ours.append(seconds_stepping(monitor, prices) / len(prices))
        theirs.append(cpu_seconds(lambda: [with_arch.next_day(*each) for each in fitted]) / len(fitted))
        floors.append(seconds_making(twin.step(prices)) / len(prices))
    row(*ratio_row("one close, without refits, beside `fix` and `forecast`", ours, theirs, 400))
    row(*ratio_row("only making the same events, by decoding them", floors, theirs, 400)[:-1], "")


def growth(market, what, small, large, repeats):
    """Each size is a number of tickers and a number of days."""

    def seconds(tickers, days):
        monitor = Monitor(market.config, market.records(range(tickers)))
        return seconds_stepping(monitor, [p for day in range(days) for p in market.closes(tickers, day)])

    times = [(seconds(*small), seconds(*large)) for _ in range(repeats)]
    ratios = [long / short for short, long in times]
    medians = map(statistics.median, zip(*times, strict=True))
    cells = [f"{duration(s)} for {t:,} × {d:,}" for s, (t, d) in zip(medians, (small, large), strict=True)]
    row(what, *cells, spread(ratios, unit="×"), verdict("at most 12×", statistics.median(ratios) <= 12))


def main():
    small = options(__doc__).parse_args().small
    table(*RATIO_COLUMNS)
    one_close(*((50, 2, 2) if small else (1000, 30, 5)))
    print()
    tickers, days, repeats = (10, 3, 1) if small else (250, 150, 3)
    market = Market(MonitorConfig(), 10 * days)
    table("ten times", "tickers × days", "tickers × days", "ratio", "target")
    growth(market, "the tickers", (tickers, 4), (10 * tickers, 4), repeats)
    growth(market, "the history", (ORIGINALS, days), (ORIGINALS, 10 * days), repeats)


if __name__ == "__main__":
    main()
