"""The Faust app: group membership, rebalancing, and an agent for each stage."""

import asyncio
import logging
from collections.abc import AsyncIterable, Iterable, Sequence
from pathlib import Path
from typing import Any, cast

import faust
from aiokafka.errors import KafkaError
from faust.types import TP

from tailwatch.core.topics import WORKERS_GROUP
from tailwatch.errors import TailwatchError
from tailwatch.streams.agents.consumer import StageConsumer
from tailwatch.streams.agents.faust_overrides import (
    SESSION_SECONDS,
    ChunkConsumer,
    ChunkSchema,
    ChunkTransport,
)
from tailwatch.streams.kafka import KafkaConnection

for _library in ("faust", "mode"):
    logging.getLogger(_library).addHandler(logging.NullHandler())


def _is_news(record: logging.LogRecord) -> bool:
    """aiokafka goes on with a commit of offsets that has timed out. The worker has reported it already."""
    is_kafkas = bool(record.exc_info and isinstance(record.exc_info[1], KafkaError))
    return not (is_kafkas and "_do_commit_offsets" in record.getMessage())


logging.getLogger("asyncio").addFilter(_is_news)


class _App(faust.App):
    class BootStrategy(faust.App.BootStrategy):  # type: ignore[misc,valid-type]
        enable_kafka_producer = False  # Faust's producer does not report failed sends


class FaustApp:
    """Sets the first exception of an agent or of Faust on `failure`. Faust alone would restart and go on."""

    def __init__(self, kafka: KafkaConnection, scratch: Path, failure: asyncio.Future[None]) -> None:
        self._failure = failure
        self._broker = kafka.broker
        self._app: Any = _App(
            kafka.prefix + WORKERS_GROUP,
            datadir=scratch,
            web_enabled=False,
            topic_allow_declare=False,
            topic_disable_leader=True,
            table_standby_replicas=0,
            stream_buffer_maxsize=16,
            loop=asyncio.get_running_loop(),
        )
        self._app.transport = ChunkTransport(self._app, kafka)

    @property
    def consumer(self) -> ChunkConsumer:
        return cast(ChunkConsumer, self._app.consumer)

    def add_agent(self, consumer: StageConsumer[Any]) -> None:
        name = consumer.log.topic.name

        async def agent(stream: Any) -> None:
            events: AsyncIterable[Any] = stream.events()
            async for event in events:
                try:
                    if not self._failure.done():
                        for number, chunk in event.value.items():
                            consumer.handle(number, chunk)
                except Exception as error:
                    if not self._failure.done():
                        self._failure.set_exception(error)

        async def on_revoked(_app: Any, _partitions: Iterable[TP], **_: Any) -> None:
            await consumer.revoke(SESSION_SECONDS / 2)

        async def on_assigned(_app: Any, partitions: Sequence[TP], **_: Any) -> None:
            consumer.assign({partition.partition for partition in partitions if partition.topic == name})

        self._app.agent(self._app.topic(name, schema=ChunkSchema(), acks=False), name=name)(agent)
        self._app.on_partitions_revoked.connect(on_revoked)
        self._app.on_partitions_assigned.connect(on_assigned)

    async def run(self) -> None:
        """Ends only by raising."""
        try:
            await self._app.start()
            await self._app.wait_until_stopped()
            reason = self._app.crash_reason
        except Exception as error:
            reason = error
        raise TailwatchError(f"The consumer for Kafka at {self._broker} failed: {reason!r}.")

    async def stop(self) -> None:
        await self._app.stop()
