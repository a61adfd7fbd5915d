"""What one close costs a worker, apart from talking to Kafka: CPU time, and bytes to Kafka and Redis."""

import asyncio
import datetime as dt
import statistics
import tempfile
import time
from collections import Counter, defaultdict
from contextlib import aclosing, contextmanager
from pathlib import Path

from tailwatch.core.events import encode, key_of
from tailwatch.core.inputs import Price, decode_inputs, encode_input
from tailwatch.core.settings.config import MonitorConfig
from tailwatch.core.topics import TOPICS
from tailwatch.deploy.local.servers import LocalRedis
from tailwatch.monitor.monitor import Monitor
from tailwatch.streams.kafka import OutboxMessage, TopicLayout, pack_messages
from tailwatch.streams.metrics import Metrics
from tailwatch.streams.stores.protocol import Progress
from tailwatch.streams.stores.redis_connection import RedisConnection
from tailwatch.streams.stores.redis_partition import RedisPartition
from tailwatch.streams.stores.redis_store import RedisStore
from tests.benchmarks.measuring import duration, options, row, table, verdict
from tests.benchmarks.series import WINDOW, Market, long_histories, name_of

ONE_PARTITION = {topic: TopicLayout(topic, "", 1) for topic in TOPICS}
KAFKA_TARGET, REDIS_TARGET = 1212 // 3, 1300 // 3  # bytes a close: a third of the released commit's
STOCKS = 50


def outbox_of(events):
    return pack_messages(ONE_PARTITION, [OutboxMessage(e.topic, key_of(e), encode(e)) for e in events])


async def redis_seconds(store):
    used = await store.client.info("cpu")
    return used["used_cpu_user"] + used["used_cpu_sys"]


async def print_times(store, tickers, days):
    market, times = Market(MonitorConfig(model="garch-t"), days), defaultdict(list)

    @contextmanager
    def timing(stage):
        start = time.process_time()
        yield
        times[stage].append(time.process_time() - start)

    records = market.records(range(tickers))
    monitor, metrics = Monitor(market.config, records), Metrics()
    partition = RedisPartition(store, "prices", 0)
    await partition.claim()
    await partition.commit(Progress(0), records, [])
    for day in range(days):
        values = list(map(encode_input, market.closes(tickers, day)))
        with timing("decoding the price"):
            inputs = decode_inputs(values)
        with timing("the monitor's step, with its share of refits and checks"):
            events = monitor.step(inputs)
        with timing("encoding the changed records"):
            writes = monitor.take_writes()
        with timing("encoding, compressing and counting the events"):
            outbox = outbox_of(events)
            metrics.record(len(inputs), events)
        before = await redis_seconds(store)
        with timing("adding checksums, and sending the commit"):
            await partition.commit(Progress(day + 1), writes, outbox)
        times["Redis running the commit, in its own process"].append(await redis_seconds(store) - before)
    medians = {stage: statistics.median(seconds) / tickers for stage, seconds in times.items()}
    table("one close on a worker", "CPU time", "share")
    for stage, seconds in medians.items():
        row(stage, duration(seconds), f"{seconds / sum(medians.values()):.0%}")


async def print_bytes(store, tickers, days):
    """No two tickers have the same closes on a day, since copies would compress too well."""
    stocks, first = list(long_histories(STOCKS).values()), dt.date(2000, 1, 1)

    def closes(day):
        rows = (stocks[n % STOCKS][n // STOCKS * 500 + day] for n in range(tickers))
        return [Price(name_of(n), first + dt.timedelta(day), close) for n, (_, close) in enumerate(rows)]

    async def received():
        return (await store.client.info("stats"))["total_net_input_bytes"]

    monitor, sizes, start = Monitor(MonitorConfig()), Counter(), WINDOW + 100
    for day in range(start):
        monitor.step(closes(day))
    monitor.take_writes()
    partition = RedisPartition(store, "prices", 1)
    await partition.claim()
    for day in range(start, start + days):
        outbox = outbox_of(monitor.step(prices := closes(day)))
        fed = pack_messages(
            ONE_PARTITION, [OutboxMessage("prices", p.ticker, encode_input(p)) for p in prices]
        )
        before = await received()
        await partition.commit(Progress(day), monitor.take_writes(), outbox)
        sizes["redis"] += await received() - before
        # A broker writes a batch to its log as it came.
        sizes["events"] += sum(len(batch.data) for batch in outbox)
        sizes["prices"] += sum(len(batch.data) for batch in fed)

    def size_row(what, total, target=None):
        each = total / (tickers * days)
        row(what, f"{each:,.0f}", verdict(target, each <= target) if target else "")

    table(f"one close, over {days} days in batches of {tickers}", "bytes", "target")
    size_row("on Kafka's disk", sizes["events"] + sizes["prices"], KAFKA_TARGET)
    size_row("of which the price itself", sizes["prices"])
    size_row("sent to Redis", sizes["redis"], REDIS_TARGET)
    size_row("of which the outbox", sizes["events"])
    size_row("of which the records, with their keys and checksums", sizes["redis"] - sizes["events"])


async def main(redis, small):
    async with aclosing(RedisStore(RedisConnection(redis.url), "tailwatch.")) as store:
        await print_times(store, *((100, 2) if small else (1000, 21)))
        print()
        await print_bytes(store, *((5, 5) if small else (200, 512)))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="tailwatch-bench-") as folder, LocalRedis(Path(folder)) as server:
        asyncio.run(main(server, options(__doc__).parse_args().small))
