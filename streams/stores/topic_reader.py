"""Reads a topic from where it last stopped to its end, on a worker's event loop and in no group."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager, suppress
from itertools import chain

import msgspec
from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError, TopicAuthorizationFailedError

from tailwatch.core.events import Alert
from tailwatch.errors import TailwatchError
from tailwatch.streams.kafka import KafkaConnection, TopicLayout
from tailwatch.streams.stores.protocol import UnavailableError

REPLY_SECONDS = 15
_RECORDS_AT_ONCE = 2_000  # keeps each turn on the event loop short

_decode_alert = msgspec.json.Decoder(Alert).decode


def alert_in(value: bytes | None) -> Alert | None:
    """Anyone can write to a topic, so None for what is not an alert."""
    with suppress(msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return _decode_alert(value or b"")
    return None


class TopicReader:
    """It connects when it is first used, and again after `aclose` or an error."""

    def __init__(self, kafka: KafkaConnection, topic: TopicLayout) -> None:
        self._kafka, self._name = kafka, topic.name
        self._partitions = [TopicPartition(topic.name, number) for number in range(topic.partitions)]
        self._consumer: AIOKafkaConsumer | None = None
        self._next: dict[TopicPartition, int] = {}
        self._has_failed = False
        self.has_more = False
        """Whether the last `poll` was cut short. Some partitions may then be far ahead of others."""

    async def ends(self) -> dict[int, int]:
        """The offset after each partition's last record."""
        with self._explaining():
            async with asyncio.timeout(REPLY_SECONDS):
                ends = await (await self._connected()).end_offsets(self._partitions)
        return {partition.partition: end for partition, end in ends.items()}

    async def read(self) -> AsyncIterator[list[ConsumerRecord]]:
        """Yields at least the records that were there when it was called, each partition's in order."""
        ends = await self.ends()
        with self._explaining():
            while behind := [p for p in self._partitions if self._next.get(p, 0) < ends[p.partition]]:
                async with asyncio.timeout(REPLY_SECONDS):
                    records = await self._fetch(behind)
                yield records
                await asyncio.sleep(0)

    async def start_near_end(self, records: int) -> None:
        """Leaves no more than so many records to be read: an equal number of each partition's last."""
        ends, each = await self.ends(), records // len(self._partitions)
        await self.aclose()
        self._next = {p: max(0, ends[p.partition] - each) for p in self._partitions}

    async def poll(self, seconds: float) -> list[ConsumerRecord]:
        """The next records, as soon as there are any. It gives none after `seconds`."""
        with self._explaining():
            async with asyncio.timeout(REPLY_SECONDS):
                consumer = await self._connected()
                fetched = await consumer.getmany(timeout_ms=seconds * 1000, max_records=_RECORDS_AT_ONCE)
        self._next |= {partition: records[-1].offset + 1 for partition, records in fetched.items()}
        self.has_more = sum(map(len, fetched.values())) >= _RECORDS_AT_ONCE
        return list(chain.from_iterable(fetched.values()))

    async def aclose(self) -> None:
        consumer, self._consumer = self._consumer, None
        if consumer:
            with suppress(KafkaError, OSError):
                await asyncio.wait_for(consumer.stop(), REPLY_SECONDS)

    async def _fetch(self, partitions: list[TopicPartition]) -> list[ConsumerRecord]:
        """Waits until one of them has moved on, which it can with no record, as past deleted ones."""
        consumer = await self._connected()
        while True:
            fetched = await consumer.getmany(*partitions, timeout_ms=200, max_records=_RECORDS_AT_ONCE)
            reached = {partition: await consumer.position(partition) for partition in partitions}
            if any(offset != self._next.get(partition, 0) for partition, offset in reached.items()):
                self._next |= reached
                return [record for records in fetched.values() for record in records]

    async def _connected(self) -> AIOKafkaConsumer:
        if self._consumer is None or self._has_failed:
            await self.aclose()
            self._has_failed = False
            self._consumer = consumer = AIOKafkaConsumer(
                **self._kafka.client_settings(),
                enable_auto_commit=False,
                auto_offset_reset="earliest",
                isolation_level="read_committed",
            )
            await consumer.start()
            consumer.assign(self._partitions)
            for partition, offset in self._next.items():
                consumer.seek(partition, offset)
        return self._consumer

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self._has_failed = True
            if not isinstance(error, KafkaError | OSError):
                raise
            if isinstance(error, TopicAuthorizationFailedError):
                raise TailwatchError(f"Kafka does not let this worker read {self._name}.") from None
            raise UnavailableError(
                f"Kafka at {self._kafka.broker} does not answer for {self._name}."
            ) from None
