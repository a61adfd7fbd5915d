"""Runs a worker behind the web server until it is told to stop."""

from collections.abc import Callable
from contextlib import AsyncExitStack
from functools import partial
from typing import TYPE_CHECKING

from tailwatch.audit import KafkaSource
from tailwatch.core.topics import JOINS, PRICES
from tailwatch.queries import DeskView
from tailwatch.streams.agents import KafkaPublisher, Worker, WorkerSettings
from tailwatch.streams.metrics import Metrics
from tailwatch.streams.stores import RedisShard, open_store
from tailwatch.web import serving
from tailwatch.web.access import Access
from tailwatch.web.inbox import KafkaInbox
from tailwatch.web.notes_desk import NotesDesk
from tailwatch.web.site import shared_routes

if TYPE_CHECKING:
    from tailwatch.web.notifying import Notifying


async def run_worker(
    settings: WorkerSettings,
    host: str,
    port: int,
    access: Access,
    metrics: Metrics,
    say: Callable[[str], None],
    notifying: "Notifying | None" = None,
) -> None:
    kafka, config = settings.kafka, settings.config
    async with open_store(settings.redis, kafka.prefix) as store, AsyncExitStack() as stack:
        worker = Worker(settings, store, metrics, say)
        prices = worker.topics[PRICES]
        shards = [RedisShard(store, number) for number in range(prices.partitions)]
        joins = [partial(RedisShard, store, n, JOINS) for n in range(worker.topics[JOINS].partitions)]
        view = DeskView(shards, config, joins=joins, intraday=worker.quotes.board)
        publisher = KafkaPublisher(kafka, worker.topics)  # its own, so that a post cannot hold up events
        stack.push_async_callback(publisher.close)
        inbox = KafkaInbox(kafka, publisher, view, worker.quotes.send)
        notes = NotesDesk(KafkaSource(kafka, settings.redis), view, inbox)
        stack.push_async_callback(notes.close)
        async with serving(
            host,
            port,
            metrics=metrics,
            not_ready=worker.not_ready,
            routes=shared_routes(view, inbox, notes, worker.not_ready),
            access=access,
            shows_positions=config.position is not None,
            has_books=view.has_books,
        ) as url:
            if notifying:
                await stack.enter_async_context(notifying.on_worker(kafka, store, view, metrics, url))
            await worker.run(
                [*store.warnings, *worker.warnings, f"Reading {prices.name}, and serving on {url}."]
            )
