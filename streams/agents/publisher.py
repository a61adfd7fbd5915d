"""Publishes an outbox to Kafka."""

import asyncio
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError, KafkaTimeoutError, TopicAuthorizationFailedError

from tailwatch.core.topics import PRICES
from tailwatch.errors import TailwatchError
from tailwatch.streams.kafka import (
    KafkaConnection,
    OutboxMessage,
    RecordBatch,
    TopicLayout,
    pack_messages,
    send_batches,
)
from tailwatch.streams.stores import UnavailableError

REQUEST_SECONDS = 15
SEND_SECONDS = 4 * REQUEST_SECONDS
"""The time limit is for each batch, so that an outbox of any size can be published."""

_stopping: set[asyncio.Task[None]] = set()  # the event loop holds only weak references


class KafkaPublisher:
    """A `Publisher` that partitions share, so that their batches travel in the same requests.

    Repeats are allowed, so it needs no idempotent producer, and a producer that has failed is replaced.
    """

    def __init__(self, kafka: KafkaConnection, topics: Mapping[str, TopicLayout]) -> None:
        self._kafka = kafka
        self._topics = topics
        self._producer: AIOKafkaProducer | None = None
        self._starting = asyncio.Lock()

    def pack(self, messages: Iterable[OutboxMessage]) -> list[RecordBatch]:
        return pack_messages(self._topics, messages)

    async def publish(self, outbox: Sequence[RecordBatch]) -> None:
        producer = None
        try:
            async with asyncio.timeout(SEND_SECONDS), self._starting:
                producer = self._producer = self._producer or await self._started_producer()
            # Inputs go first, so that a change of settings is on every partition before its answer is out.
            for is_input in (True, False):
                batches = (batch for batch in outbox if (batch.topic == PRICES) == is_input)
                await send_batches(producer, self._topics, batches, SEND_SECONDS)
        except (KafkaError, OSError) as error:
            was_replaced = producer is not None and producer is not self._producer  # by another's failure
            if producer is self._producer:
                await self.close()
            problem = f"Kafka at {self._kafka.broker} did not take the events ({type(error).__name__})."
            if was_replaced or isinstance(error, OSError | KafkaTimeoutError) or error.retriable:
                raise UnavailableError(problem) from None
            if isinstance(error, TopicAuthorizationFailedError):
                names = ", ".join(sorted({self._topics[batch.topic].name for batch in outbox}))
                raise self._kafka.refusal(f"Write on one of {names}") from None
            raise TailwatchError(f"{problem} Check the topics' settings.") from None

    async def close(self) -> None:
        producer, self._producer = self._producer, None
        if producer:
            await _stop(producer)

    async def _started_producer(self) -> AIOKafkaProducer:
        producer = AIOKafkaProducer(
            **self._kafka.client_settings(), acks="all", request_timeout_ms=REQUEST_SECONDS * 1000
        )
        try:
            await producer.start()
        except BaseException:
            await _stop(producer)
            raise
        return producer


async def _stop(producer: AIOKafkaProducer) -> None:
    """A slow stop goes on in the background. Cancelled, it would leave its sender and its sockets open."""

    async def stop() -> None:
        with suppress(KafkaError, OSError):
            await producer.stop()

    _stopping.add(task := asyncio.create_task(stop()))
    task.add_done_callback(_stopping.discard)
    await asyncio.wait([task], timeout=REQUEST_SECONDS)
