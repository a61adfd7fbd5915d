"""Many books on real Kafka and Redis: two workers on two partitions, beside one worker on one."""

import asyncio
import time

import numpy as np

from tailwatch.core.inputs import Position
from tailwatch.core.settings import MonitorConfig
from tailwatch.files import grouped
from tailwatch.streams.kafka import ensure_topics
from tests.benchmarks.measuring import RATIO_COLUMNS, duration, options, ratio_row, row, table
from tests.benchmarks.rig import starting_rig
from tests.benchmarks.series import Market, name_of
from tests.services.workers import get


def positions(books, held, tickers):
    random = np.random.default_rng(0)
    return [
        position
        for book in range(books)
        for position in grouped(
            Position(f"fund {book}", name_of(number), float(random.integers(1, 1000)))
            for number in random.choice(tickers, held, replace=False).tolist()
        )
    ]


async def seconds_a_day(market, sizes, workers):
    """From sending a day's closes until Kafka holds every book's figure. The first day is not counted."""
    books, _, tickers = sizes
    async with starting_rig() as rig:
        rig.kafka_server.wait_until_ready()
        ensure_topics(rig.kafka, book_partitions=workers)
        await rig.connect()
        await rig.install(market, tickers)
        running = [rig.launch_worker(market.config) for _ in range(workers)]
        for worker in running:
            worker.wait_until_ready()

        async def each_has_a_partition():
            pages = [get(worker.url + "/metrics")[1] for worker in running]
            return all(page.count('consumer_lag{partition="joins') == 1 for page in pages)

        async def until_figures(inputs):
            goal = await rig.count("books") + books

            async def done():
                return await rig.count("books") >= goal

            start = time.perf_counter()
            await rig.send(inputs)
            await rig.until(done, 0.05)
            return time.perf_counter() - start

        await rig.until(each_has_a_partition, 0.5)
        await until_figures(positions(*sizes))
        return [await until_figures(market.closes(tickers, day)) for day in range(market.days)][1:]


async def main(small):
    books, held, _ = sizes = (6, 5, 20) if small else (1000, 200, 500)
    market = Market(MonitorConfig(model="garch-t"), 2 if small else 6)
    one, two = [await seconds_a_day(market, sizes, workers) for workers in (1, 2)]
    table(RATIO_COLUMNS[0], "two workers", "one worker", *RATIO_COLUMNS[3:])
    row(*ratio_row(f"a day of {books:,} books of {held} positions", two, one, 1.6, duration))


if __name__ == "__main__":
    asyncio.run(main(options(__doc__).parse_args().small))
