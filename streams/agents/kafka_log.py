"""Reads and commits the offsets of a stage's input topic."""

import asyncio
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any, TypeVar

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError
from faust.types import TP

from tailwatch.streams.agents.faust_overrides import ChunkConsumer, committed
from tailwatch.streams.agents.offsets import LogOffsets
from tailwatch.streams.kafka import KafkaConnection, TopicLayout
from tailwatch.streams.stores import PublishedOffset, UnavailableError

REPLY_SECONDS = 5

T = TypeVar("T")


class KafkaLog:
    def __init__(self, consumer: ChunkConsumer, topic: TopicLayout, kafka: KafkaConnection) -> None:
        self.topic = topic
        self._consumer = consumer
        self._kafka = kafka
        self._committed: dict[TopicPartition, tuple[int, str]] = {}
        self._published: dict[int, PublishedOffset] = {}

    def set_published(self, number: int, published: PublishedOffset) -> None:
        self._published[number] = published

    def read_from(self, number: int, offset: int) -> None:
        self._consumer.read_from(TP(self.topic.name, number), offset)

    def seek(self, number: int, offset: int) -> None:
        self._consumer.move_cursor(TP(self.topic.name, number), offset)

    def is_reading(self, number: int) -> bool:
        return self._consumer.is_reading(TP(self.topic.name, number))

    def forget(self, number: int) -> None:
        self._consumer.forget(TP(self.topic.name, number))

    def acknowledge(self, number: int, next_offset: int) -> None:
        self._consumer.acknowledged[TP(self.topic.name, number)] = next_offset
        fingerprint, offset = self._published[number]
        self._published[number] = PublishedOffset(fingerprint, max(offset, next_offset))

    async def offsets(self, number: int) -> LogOffsets:
        partition = TopicPartition(self.topic.name, number)

        async def ask(consumer: AIOKafkaConsumer) -> LogOffsets:
            first = await consumer.beginning_offsets([partition])
            end = await consumer.end_offsets([partition])
            offset, metadata = await committed(consumer, partition)
            return LogOffsets(first[partition], end[partition], offset, PublishedOffset.parse(metadata))

        return await self._ask(ask)

    async def all_offsets(self) -> list[LogOffsets]:
        return [await self.offsets(number) for number in range(self.topic.partitions)]

    async def ends(self, numbers: set[int]) -> dict[int, int]:
        """The offset after each partition's last record, leaving out transactions that are still open."""
        partitions = [TopicPartition(self.topic.name, number) for number in numbers]
        ends = await self._ask(lambda consumer: consumer.end_offsets(partitions))
        return {partition.partition: end for partition, end in ends.items()}

    async def commit(self) -> None:
        """Commits the acknowledged offsets, with their fingerprints. Redis has them too, so it may fail."""
        offsets = {
            TopicPartition(*partition): (offset, str(self._published[partition.partition]))
            for partition, offset in self._consumer.acknowledged.items()
            if partition.topic == self.topic.name
        }
        if offsets and offsets != self._committed:
            with suppress(UnavailableError):
                await self._ask(lambda consumer: consumer.commit(offsets))
                self._committed = offsets

    async def _ask(self, work: Callable[[AIOKafkaConsumer], Coroutine[Any, Any, T]]) -> T:
        try:
            return await asyncio.wait_for(self._consumer.call(work), REPLY_SECONDS)
        except (KafkaError, OSError) as error:
            kafka, name = self._kafka, self.topic.name
            if "Authorization" in type(error).__name__:  # taken away since the start, perhaps by mistake
                raise UnavailableError(
                    str(kafka.failure("read", error, f"Read on the topic {name}"))
                ) from None
            raise UnavailableError(f"Kafka at {kafka.broker} does not answer for {name}.") from None
