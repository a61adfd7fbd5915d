"""Real Kafka, Redis and workers for the benchmarks, and a producer too quick to be what is measured."""

import asyncio
import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import AsyncExitStack, aclosing, asynccontextmanager
from dataclasses import replace
from pathlib import Path

from aiokafka import AIOKafkaConsumer, TopicPartition
from redis.asyncio import Redis

from tailwatch.cli.flags.monitor import config_to_environment
from tailwatch.core.inputs import encode_input
from tailwatch.deploy.local.servers import LocalKafka, LocalRedis, LocalWorker
from tailwatch.streams.agents.publisher import KafkaPublisher
from tailwatch.streams.kafka.connection import DEFAULT_PARTITIONS, KafkaConnection
from tailwatch.streams.kafka.records import OutboxMessage
from tailwatch.streams.kafka.topics import ensure_topics, home_partition
from tailwatch.streams.stores.protocol import Progress
from tailwatch.streams.stores.redis_connection import RedisConnection
from tailwatch.streams.stores.redis_partition import RedisPartition, decode_partition, partition_keys
from tailwatch.streams.stores.redis_store import RedisStore
from tests.benchmarks.released import NotReleasedError, released_environment
from tests.benchmarks.series import name_of
from tests.conftest import SHARED_DATA

PARTITIONS = DEFAULT_PARTITIONS
PATIENCE_SECONDS = 300
RELEASED = "released."
"""The prefix of the released worker's topics and keys."""

# Run by the released code, so that its worker starts on state in its own format.
_INSTALL_RELEASED = """
import asyncio, sys
from types import SimpleNamespace as Stub
from tailwatch.streams.monitor import MonitorConfig
from tests.benchmarks.rig import Rig
from tests.benchmarks.series import Market
url, prefix, model, days, tickers = sys.argv[1:]
rig = Stub(redis_server=Stub(url=url), kafka=Stub(prefix=prefix))
asyncio.run(Rig.install(rig, Market(MonitorConfig(model=model), int(days)), int(tickers)))
"""


class Rig:
    def __init__(self, folder, ending):
        self._folder, self._ending = folder, ending
        self._services = []
        self.kafka_server, self.redis_server = self.launch(LocalKafka), self.launch(LocalRedis)
        self.kafka = KafkaConnection(self.kafka_server.address, "tailwatch.")
        self.redis = Redis.from_url(self.redis_server.url)

    def launch(self, service_class, *arguments, **settings):
        service = service_class(Path(tempfile.mkdtemp(dir=self._folder)), *arguments, **settings)
        self._services.append(service)
        self._ending.callback(service.kill)
        service.launch()
        return service

    async def until(self, condition, pause=0.02):
        async with asyncio.timeout(PATIENCE_SECONDS):
            while not await condition():
                for service in self._services:
                    service.check_running()
                await asyncio.sleep(pause)

    def dismiss(self, service):
        self._services.remove(service)
        service.kill()

    async def connect(self):
        self.kafka_server.wait_until_ready()
        self.redis_server.wait_until_ready()
        self.topics = ensure_topics(self.kafka)
        self.publisher = KafkaPublisher(self.kafka, self.topics)
        self._reader = AIOKafkaConsumer(bootstrap_servers=self.kafka.broker)
        for close in (self.redis.aclose, self.publisher.close, self._reader.stop):
            self._ending.push_async_callback(close)
        await self._reader.start()

    async def install(self, market, tickers):
        """Stores the market's tickers as a restore would."""
        homes = defaultdict(list)
        for number in range(tickers):
            homes[home_partition(name_of(number).encode(), PARTITIONS)].append(number)
        async with aclosing(RedisStore(RedisConnection(self.redis_server.url), self.kafka.prefix)) as store:
            for home, numbers in homes.items():
                partition = RedisPartition(store, "prices", home)
                await partition.claim()
                for first in range(0, len(numbers), 100):
                    await partition.commit(Progress(0), market.records(numbers[first : first + 100]), [])

    def install_released(self, market, tickers):
        """As `install`, under RELEASED. Gives the line to print instead, if that code cannot be had."""
        try:
            environment = os.environ | released_environment() | {"MARKET_DATA_DIR": str(SHARED_DATA)}
        except NotReleasedError as error:
            return str(error)
        topics = ensure_topics(replace(self.kafka, prefix=RELEASED))
        self.topics.update({topic.name: topic for topic in topics.values()})
        arguments = (self.redis_server.url, RELEASED, market.config.model, str(market.days), str(tickers))
        subprocess.run([sys.executable, "-c", _INSTALL_RELEASED, *arguments], env=environment, check=True)
        return None

    def launch_worker(self, config, side=""):
        """`side` is RELEASED for that commit's worker."""
        settings = {"TAILWATCH_BROKER": self.kafka.broker, "TAILWATCH_REDIS": self.redis_server.url}
        if side:
            settings |= {"TAILWATCH_PREFIX": side, **released_environment()}
        return self.launch(LocalWorker, settings=settings | config_to_environment(config))

    def pack(self, prices, topic):
        return self.publisher.pack(OutboxMessage(topic, p.ticker, encode_input(p)) for p in prices)

    async def send(self, prices, topic="prices"):
        await self.publisher.publish(self.pack(prices, topic))

    async def count(self, topic):
        partitions = [TopicPartition(self.topics[topic].name, number) for number in range(PARTITIONS)]
        return sum((await self._reader.end_offsets(partitions)).values())

    async def has_caught_up(self):
        """Whether Redis has every partition at the end of the prices topic."""
        heads = [partition_keys(self.kafka.prefix, "prices", number)[0] for number in range(PARTITIONS)]
        stored = [decode_partition(head, await self.redis.hgetall(head), {}) for head in heads]
        return sum(each.progress.next_offset or 0 for each in stored) >= await self.count("prices")

    async def burst(self, prices, source="prices", sink="forecasts"):
        """The seconds from sending the first close until Kafka holds a record in `sink` for each."""
        return await self.time_until(self.pack(prices, source), sink)

    async def time_until(self, batches, sink):
        goal = await self.count(sink) + sum(batch.count for batch in batches)

        async def done():
            return await self.count(sink) >= goal

        start = time.perf_counter()
        await self.publisher.publish(batches)
        await self.until(done, 0.01)
        return time.perf_counter() - start


def ends_of(side):
    """The topics that a side's worker reads its closes from and writes its forecasts to."""
    return f"{side}prices", f"{side}forecasts"


@asynccontextmanager
async def starting_rig():
    """The servers start while the caller prepares. It then calls `connect`."""
    with tempfile.TemporaryDirectory(prefix="tailwatch-bench-") as folder:
        async with AsyncExitStack() as ending:
            yield Rig(Path(folder), ending)
