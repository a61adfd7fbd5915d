"""Sends a feed's prices to Kafka, as whole batches: a producer's `send` costs more than a worker's step."""

import asyncio
import threading
from collections.abc import Coroutine, Sequence
from contextlib import suppress
from typing import Any, Self

from aiokafka import AIOKafkaProducer
from aiokafka.errors import ClusterAuthorizationFailedError, KafkaError

from tailwatch.core.events import Reject, encode
from tailwatch.core.inputs import MAX_EVENT_BYTES, Message, Position, encode_input, input_key
from tailwatch.core.quotes import Quote
from tailwatch.core.topics import PRICES, QUOTES
from tailwatch.streams.kafka.batches import pack_messages, send_batches
from tailwatch.streams.kafka.connection import DEFAULT_PARTITIONS, DELIVERY_SECONDS, KafkaConnection
from tailwatch.streams.kafka.records import NO_ID, OutboxMessage
from tailwatch.streams.kafka.rights import WRITE
from tailwatch.streams.kafka.topics import ensure_topics


def input_messages(inputs: Sequence[Message]) -> list[OutboxMessage]:
    """The records that put these inputs on the prices topic."""
    # A worker would ask for these itself, but only after some of the history that comes next.
    follows = dict.fromkeys(each for item in inputs if type(item) is Position for each in item.follows())
    return [OutboxMessage(PRICES, input_key(each), encode_input(each)) for each in (*follows, *inputs)]


def quote_messages(quotes: Sequence[Quote | Reject]) -> list[OutboxMessage]:
    """What could not be read goes as it came, so that workers count it. A reject cuts a long one short."""
    return [
        OutboxMessage(QUOTES, each.ticker, encode(each) if isinstance(each, Quote) else each.input.encode())
        for each in quotes
        if isinstance(each, Quote) or len(each.input.encode()) < MAX_EVENT_BYTES
    ]


class KafkaSink:
    """Connects, and creates any missing topic with `partitions` partitions. Any thread may deliver."""

    def __init__(
        self, kafka: KafkaConnection, partitions: int = DEFAULT_PARTITIONS, topics: Sequence[str] = (PRICES,)
    ) -> None:
        self._kafka = kafka
        self._topics = ensure_topics(kafka, partitions, None, dict.fromkeys(topics, WRITE))
        first = self._topics[topics[0]]
        self.identity = f"{first.name} {first.id}"
        """Identifies the first topic. It changes if the topic is deleted and created again."""
        self.identity_before_ids = f"{first.name} {NO_ID}"
        self._producer: AIOKafkaProducer | None = None
        # The producer has a thread of its own, so that it keeps its connections between deliveries.
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        try:
            self._run("connect", self._start())
        except BaseException:
            self.__exit__()
            raise

    def deliver(self, prices: Sequence[Message]) -> None:
        """Returns once Kafka has acknowledged every price. If it raises, some may have arrived."""
        self.send(input_messages(prices))

    def send(self, messages: Sequence[OutboxMessage]) -> None:
        batches = pack_messages(self._topics, messages)
        self._run(
            "deliver every price", send_batches(self._producer, self._topics, batches, DELIVERY_SECONDS)
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._run("disconnect", self._stop())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _run(self, action: str, work: Coroutine[Any, Any, None]) -> None:
        try:
            asyncio.run_coroutine_threadsafe(work, self._loop).result()
        except (KafkaError, OSError) as error:
            right = f"Write on the topic {' or '.join(topic.name for topic in self._topics.values())}"
            if isinstance(error, ClusterAuthorizationFailedError):
                right += ", or before Kafka 2.8 IdempotentWrite on the cluster"
            raise self._kafka.failure(action, error, right) from None

    async def _start(self) -> None:
        self._producer = AIOKafkaProducer(
            **self._kafka.client_settings(),
            enable_idempotence=True,
            request_timeout_ms=DELIVERY_SECONDS * 500,
        )
        await asyncio.wait_for(self._producer.start(), DELIVERY_SECONDS)

    async def _stop(self) -> None:
        if not self._producer:
            return
        with suppress(KafkaError, OSError):
            await asyncio.wait_for(self._producer.stop(), 1)
        # After a failed delivery the producer is still trying, and would never stop by itself.
        await self._producer.client.close()
        while left := asyncio.all_tasks() - {asyncio.current_task()}:
            for task in left:
                task.cancel()
            await asyncio.gather(*left, return_exceptions=True)
