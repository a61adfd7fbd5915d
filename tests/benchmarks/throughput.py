"""Closes a second on real Kafka and Redis beside two Faust agents; feed; latency; two workers."""

import asyncio
import statistics
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import msgspec
import numpy as np
from aiokafka import AIOKafkaConsumer, TopicPartition
from kafka import KafkaAdminClient

from tailwatch.core.settings.config import MonitorConfig
from tailwatch.deploy.local.service import LocalService
from tailwatch.streams.kafka.topics import TopicLayout
from tailwatch.streams.stores.redis_partition import partition_keys
from tests.benchmarks import with_arch
from tests.benchmarks.faust_peers import state_of
from tests.benchmarks.measuring import (
    RATIO_COLUMNS,
    duration,
    options,
    ratio_row,
    row,
    run_process,
    spread,
    table,
    verdict,
)
from tests.benchmarks.released import COMMIT
from tests.benchmarks.rig import PARTITIONS, RELEASED, ends_of, starting_rig
from tests.benchmarks.series import ORIGINALS, Market, name_of

PEERS = {
    "forward": ("beside a stock Faust agent that only forwards", 8),
    "obvious": ("beside a Faust agent with a Redis GET and SET, and `arch`", 120),
}
SEND_EVERY = 0.005
LATENCY_SECONDS = 6
FEED_DAYS = 80


class Peer(LocalService):
    name = "The peer"

    def __init__(self, folder, *arguments):
        super().__init__(folder)
        self._arguments = arguments

    def prepare(self):
        return [sys.executable, "-m", "tests.benchmarks.faust_peers", *self._arguments, str(self.folder)]

    def is_ready(self):
        return self.exit_status is None  # the first burst, which is not counted, waits for it


def launch_peer(rig, peer):
    names = [f"{peer}.{end}" for end in ("in", "out")]
    with closing(rig.kafka.open(KafkaAdminClient)) as admin:
        admin.create_topics({name: {"num_partitions": PARTITIONS} for name in names})
    rig.topics.update({name: TopicLayout(name, "", PARTITIONS) for name in names})
    return rig.launch(Peer, peer, rig.kafka.broker, rig.redis_server.url)


async def launch_peers(rig, market, tickers):
    peers = [launch_peer(rig, peer) for peer in PEERS]
    windows = [100 * market.window(number) for number in range(ORIGINALS)]
    states = [
        state_of(market.price(number, -1).close, 0, with_arch.fit(window).tolist(), window)
        for number, window in enumerate(windows)
    ]
    await rig.redis.mset({name_of(number): states[number % ORIGINALS] for number in range(tickers)})
    return peers


async def latencies(rig, prices, rate, side):
    """From when each close was due to be sent until a consumer has its forecast."""
    source, sink = ends_of(side)
    partitions = [TopicPartition(rig.topics[sink].name, number) for number in range(PARTITIONS)]
    async with AIOKafkaConsumer(bootstrap_servers=rig.kafka.broker, fetch_max_wait_ms=25) as consumer:
        consumer.assign(partitions)
        for partition, end in (await consumer.end_offsets(partitions)).items():
            consumer.seek(partition, end)
        start, found = time.perf_counter(), []
        due = {price.ticker: start + number / rate for number, price in enumerate(prices)}

        async def send():
            sent = 0
            while sent < len(prices):
                await asyncio.sleep(SEND_EVERY)
                first, sent = sent, int((time.perf_counter() - start) * rate)
                await rig.send(prices[first:sent], source)

        async def receive():
            for records in (await consumer.getmany(timeout_ms=1000)).values():
                now = time.perf_counter()
                found.extend(now - due[msgspec.json.decode(record.value)["ticker"]] for record in records)
            return len(found) >= len(prices)

        await asyncio.gather(send(), rig.until(receive, 0))
    return found


async def latency_row(rig, name, prices, seconds_a_close, side=""):
    """Prints the latency at a tenth of the peak, and gives its median."""
    rate = 0.1 / seconds_a_close
    found = await latencies(rig, prices[: max(10, int(rate * LATENCY_SECONDS))], rate, side)
    middle, tail = np.percentile(found, [50, 99])
    row(f"{name} at {rate:,.0f} closes a second", f"p50 {duration(middle)}, p99 {duration(tail)}")
    return middle


async def compare_latency(rig, market, tickers, ours):
    if missing := rig.install_released(market, tickers):
        row("price to forecast, beside the released worker", missing)
        return
    worker = rig.launch_worker(market.config, RELEASED)
    worker.wait_until_ready()
    bursts = [await rig.burst(market.closes(tickers, day), *ends_of(RELEASED)) for day in range(2)]
    name = f"the same for commit {COMMIT},"
    theirs = await latency_row(rig, name, market.closes(tickers, 2), bursts[-1] / tickers, RELEASED)
    row("p50 as a share of that commit's", f"{ours / theirs:.2f}; {verdict('a quarter', ours <= theirs / 4)}")
    rig.dismiss(worker)


def feed_seconds(rig, market, tickers, repeats):
    """A close's share of the whole command, start-up included, on topics that no worker reads."""
    with tempfile.TemporaryDirectory(prefix="tailwatch-bench-") as folder:
        with (path := Path(folder) / "prices.csv").open("w") as file:
            file.write("ticker,date,close\n")
            for day in range(-FEED_DAYS, 0):
                file.writelines(f"{p.ticker},{p.date},{p.close}\n" for p in market.closes(tickers, day))
        flags = ("--broker", rig.kafka.broker, "--prefix", "fed.", "--data", folder)
        command = [sys.executable, "-m", "tailwatch", "feed", path, *flags]
        return [run_process(command)[0] / (tickers * FEED_DAYS) for _ in range(repeats)]


def a_second(seconds):
    return f"{1 / seconds:,.0f} a second"


async def add_second_worker(rig, config):
    async def owners():
        heads = [partition_keys(rig.kafka.prefix, "prices", number)[0] for number in range(PARTITIONS)]
        return [await rig.redis.hget(head, "owner") for head in heads]

    async def shared():
        return sum(old != new for old, new in zip(before, await owners(), strict=True)) >= PARTITIONS // 2

    before, worker = await owners(), rig.launch_worker(config)
    await rig.until(shared, 0.2)
    return worker


async def main(small):
    tickers, repeats = (200, 1) if small else (12_000, 3)
    sizes = {"forward": tickers, "obvious": tickers // 20}
    async with starting_rig() as rig:
        market = Market(MonitorConfig(model="garch-t"), 2 * repeats + 3)
        days = iter(range(market.days))
        await rig.connect()
        peers = await launch_peers(rig, market, sizes["obvious"])
        await rig.install(market, tickers)
        first = rig.launch_worker(market.config)
        first.wait_until_ready()

        async def ours(day):
            return await rig.burst(market.closes(tickers, day)) / tickers

        async def theirs(peer, day):
            return await rig.burst(market.closes(sizes[peer], day), f"{peer}.in", f"{peer}.out") / sizes[peer]

        async def turns(day):
            return await ours(day), *[await theirs(peer, day) for peer in PEERS]

        await turns(next(days))
        one, *others = zip(*[await turns(next(days)) for _ in range(repeats)], strict=True)
        table(*RATIO_COLUMNS)
        for (work, target), times in zip(PEERS.values(), others, strict=True):
            row(*ratio_row(work, one, times, target, a_second))
        for peer in peers:
            rig.dismiss(peer)
        fed = await asyncio.to_thread(feed_seconds, rig, market, tickers, repeats)
        row(*ratio_row(f"`feed` of {tickers * FEED_DAYS:,} closes, beside the worker", fed, one, 1, a_second))

        print()
        table("figure", "measured")
        prices = market.closes(tickers, next(days))
        middle = await latency_row(rig, "price to forecast", prices, statistics.median(one))
        await compare_latency(rig, market, tickers, middle)

        for worker in (await add_second_worker(rig, market.config), first):
            worker.wait_until_ready()
        two = [await ours(day) for day in days][1:]
        row("two workers against one", spread([statistics.median(one) / each for each in two], unit="×"))


if __name__ == "__main__":
    asyncio.run(main(options(__doc__).parse_args().small))
