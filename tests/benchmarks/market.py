"""A whole market on one worker, beside the released one: start, burst, scrape, recovery and memory."""

import asyncio
import math
import statistics
import time
from typing import NamedTuple

from tailwatch.core.settings.config import MonitorConfig
from tailwatch.streams.stores.redis_partition import partition_keys
from tests.benchmarks.measuring import duration, figure, options, resident_bytes, row, spread, table, verdict
from tests.benchmarks.released import COMMIT
from tests.benchmarks.rig import PARTITIONS, RELEASED, ends_of, starting_rig
from tests.benchmarks.series import Market
from tests.services.workers import get

TICKERS = 50_000
MEGABYTE = 1e6


class Figures(NamedTuple):
    """Lists of seconds, and then a ticker's bytes."""

    starts: list
    bursts: list
    scrapes: list
    waits: list
    recoveries: list
    held: float
    stored: float


async def seconds_to_get(url):
    start = time.perf_counter()
    status, _ = await asyncio.to_thread(get, url)
    assert status == 200, (url, status)
    return time.perf_counter() - start


async def scrape(worker):
    """The seconds of a scrape, and the longest that the agents' event loop took to answer meanwhile."""
    scraping, longest = asyncio.create_task(seconds_to_get(f"{worker.url}/metrics")), 0.0
    while not scraping.done():
        longest = max(longest, await seconds_to_get(f"{worker.url}/healthz"))
        await asyncio.sleep(0.01)
    return await scraping, longest


async def until_ready(rig, worker):
    await rig.until(lambda: asyncio.to_thread(worker.is_ready))


async def recover(rig, worker, prefix, number):
    """Takes a partition from the worker, and times it from claiming it again to being ready."""
    head = partition_keys(prefix, "prices", number)[0]

    async def claimed():
        return await rig.redis.hget(head, "owner") != b"another"

    await rig.redis.hset(head, "owner", "another")
    await rig.until(claimed)
    start = time.perf_counter()
    await until_ready(rig, worker)
    return time.perf_counter() - start


async def redis_bytes(rig):
    memory = await rig.redis.info("memory")
    return memory["used_memory"] - memory["mem_not_counted_for_evict"]


def print_sizing(burst, held, stored, recovery):
    """From a ticker's share of the burst's seconds, the worker's bytes, Redis's bytes and a recovery."""
    million, gigabyte = 1e6, 1e9
    workers = math.ceil(max(million * burst / 60, million * held / (4 * gigabyte)))
    partitions = math.ceil(max(million * recovery / 10, 4 * workers))
    shards = math.ceil(2 * million * stored / (16 * gigabyte))
    table("a million tickers", "arithmetic", "needed")
    row(
        "workers of 4 GB, for a burst in 60 s",
        f"the larger of 10⁶ × {duration(burst)} ÷ 60 s and 10⁶ × {figure(held / 1000)} KB ÷ 4 GB",
        workers,
    )
    row(
        "partitions, each recovered in 10 s",
        f"the larger of 10⁶ × {duration(recovery)} ÷ 10 s and 4 × {workers}",
        partitions,
    )
    row("Redis shards of 16 GB", f"2 × 10⁶ × {figure(stored / 1000)} KB ÷ 16 GB", shards)


async def drop_opening_copy(rig, prefix):
    """Once it is whole, deletes what `explain` keeps of a restored state, which would double Redis."""
    await rig.until(lambda: rig.redis.exists(prefix + "{prices:0}:eras"))
    await rig.redis.unlink(*await rig.redis.keys("*:opening"))


async def measure(rig, market, tickers, repeats, empty, side=""):
    """Starts a worker on the installed state, and leaves Redis empty."""
    prefix, start = side or rig.kafka.prefix, time.perf_counter()
    worker = rig.launch_worker(market.config, side)
    await drop_opening_copy(rig, prefix)
    await until_ready(rig, worker)
    starts = [time.perf_counter() - start]
    # The first burst is not counted: a copy's first close rewrites more than a later one's.
    bursts = [await rig.burst(market.closes(tickers, day), *ends_of(side)) for day in range(1 + repeats)][1:]
    held, stored = resident_bytes(worker.pid) / tickers, (await redis_bytes(rig) - empty) / tickers
    scrapes, waits = zip(*[await scrape(worker) for _ in range(3)], strict=True)
    recoveries = [await recover(rig, worker, prefix, number) for number in range(repeats)]
    rig.dismiss(worker)
    await rig.redis.flushall()
    return Figures(starts, bursts, scrapes, waits, recoveries, held, stored)


def print_figures(tickers, ours, theirs):
    def show(seconds):
        return spread(seconds, duration) if len(seconds) > 1 else duration(*seconds)

    def times(work, field, share="", parts=None):
        own, other = getattr(ours, field), theirs and getattr(theirs, field)
        target = ""
        if other and parts:
            ratio = statistics.median(other) / statistics.median(own)
            target = f"{figure(ratio)}× as fast; {verdict(share, ratio >= parts)}"
        row(work, show(own), show(other) if other else "", target)

    def sizes(what, field, most):
        own, other = (f"{figure(getattr(each, field) / 1000)} KB" if each else "" for each in (ours, theirs))
        row(what, own, other, verdict(f"{most} KB", getattr(ours, field) <= 1000 * most))

    table(f"{tickers:,} tickers, one worker", "measured", f"commit {COMMIT}", "target")
    times("from starting the worker until it is ready", "starts", "a fifth", 5)
    times("from the first close of a burst to the last forecast", "bursts", "a fifth", 5)
    times(f"recovering a partition of {tickers // PARTITIONS:,} tickers", "recoveries", "a fifth", 5)
    times("a scrape of `/metrics`", "scrapes", "a quarter", 4)
    times("the agents' longest wait during a scrape", "waits")
    sizes(f"the worker's {ours.held * tickers / MEGABYTE:,.0f} MB of memory, for a ticker", "held", 30)
    sizes("Redis memory for a ticker", "stored", 32)


async def main(small, tickers):
    is_compared = tickers == TICKERS
    tickers, repeats = (300, 1) if small else (tickers, 3)
    async with starting_rig() as rig:
        market = Market(MonitorConfig(), 1 + repeats)
        await rig.connect()
        empty = await redis_bytes(rig)
        await rig.install(market, tickers)
        ours, theirs = await measure(rig, market, tickers, repeats, empty), None
        missing = is_compared and rig.install_released(market, tickers)
        if is_compared and not missing:
            theirs = await measure(rig, market, tickers, 1, empty, RELEASED)
    print_figures(tickers, ours, theirs)
    print(f"\n{missing}\n" if missing else "")
    if is_compared:  # a million is sized from a larger run
        return
    recovery = statistics.median(ours.recoveries) * PARTITIONS / tickers
    print_sizing(statistics.median(ours.bursts) / tickers, ours.held, ours.stored, recovery)


if __name__ == "__main__":
    parser = options(__doc__)
    parser.add_argument(
        "--tickers",
        type=int,
        default=TICKERS,
        metavar="N",
        help=f"only {TICKERS:,} is compared with {COMMIT}",
    )
    chosen = parser.parse_args()
    asyncio.run(main(chosen.small, chosen.tickers))
