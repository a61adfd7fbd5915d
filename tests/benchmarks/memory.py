"""A real worker's memory, and its tickers' bytes in Redis, as the stream grows long."""

import asyncio
import datetime as dt

from tailwatch.core.inputs import Price
from tailwatch.core.settings.config import MonitorConfig
from tests.benchmarks.measuring import figure, options, resident_bytes, row, table, verdict
from tests.benchmarks.rig import starting_rig
from tests.benchmarks.series import long_histories

STRETCHES = 4


async def main(small):
    tickers, days = (4, 1600) if small else (20, 10_000)
    first_date = dt.datetime.now(dt.UTC).date() - dt.timedelta(days)
    # No stock has so many closes, so each runs forwards and then backwards.
    closes = {
        name: [close for _, close in rows + rows[::-1]] for name, rows in long_histories(tickers).items()
    }

    def prices(start, end):
        return [
            Price(name, first_date + dt.timedelta(day), series[day])
            for day in range(start, end)
            for name, series in closes.items()
        ]

    async with starting_rig() as rig:
        await rig.connect()
        worker = rig.launch_worker(MonitorConfig())
        worker.wait_until_ready()
        table(f"closes of each of {tickers} tickers", "the worker's memory", "a ticker in Redis", "target")
        for end in range(stretch := days // STRETCHES, days + 1, stretch):
            await rig.send(prices(end - stretch, end))
            await rig.until(rig.has_caught_up, 0.1)
            keys = await rig.redis.keys("*:records")
            stored = sum([await rig.redis.memory_usage(key, samples=0) for key in keys]) / tickers
            target = verdict("32 KB", stored <= 32_000) if end == days else ""
            held = resident_bytes(worker.pid)
            row(f"{end:,}", f"{held / 1e6:,.0f} MB", f"{figure(stored / 1000)} KB", target)


if __name__ == "__main__":
    asyncio.run(main(options(__doc__).parse_args().small))
