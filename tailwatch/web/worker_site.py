"""Runs a worker behind the web server until it is told to stop."""

from collections.abc import Callable
from contextlib import aclosing
from functools import partial

from tailwatch.audit import KafkaSource
from tailwatch.core.topics import JOINS, PRICES
from tailwatch.queries import DeskView
from tailwatch.streams.agents import Worker, WorkerSettings
from tailwatch.streams.kafka import send_through_kafka
from tailwatch.streams.metrics import Metrics
from tailwatch.streams.stores import RedisShard, RedisStore
from tailwatch.web import serving
from tailwatch.web.access import Access
from tailwatch.web.exceptions_api import exception_routes
from tailwatch.web.page import page_routes

ANSWER_SECONDS = 30


async def run_worker(
    settings: WorkerSettings,
    host: str,
    port: int,
    access: Access,
    metrics: Metrics,
    say: Callable[[str], None],
) -> None:
    kafka, config = settings.kafka, settings.config
    async with aclosing(RedisStore(settings.redis, kafka.prefix)) as store:
        warnings = await store.durability_warnings()
        worker = Worker(settings, store, metrics, say)
        prices = worker.topics[PRICES]
        shards = [RedisShard(store, number) for number in range(prices.partitions)]
        joins = [partial(RedisShard, store, n, JOINS) for n in range(worker.topics[JOINS].partitions)]
        view = DeskView(shards, config, joins=joins)
        annotate = partial(send_through_kafka, kafka=kafka, wait_seconds=ANSWER_SECONDS)
        async with serving(
            host,
            port,
            metrics=metrics,
            not_ready=worker.not_ready,
            routes=[*page_routes(view, worker.not_ready), *exception_routes(KafkaSource(kafka), annotate)],
            access=access,
            shows_positions=config.position is not None,
            has_books=view.has_books,
        ) as url:
            await worker.run([*warnings, *worker.warnings, f"Reading {prices.name}, and serving on {url}."])
