"""Kafka's side of backups: a stage's input topic, and the group's offsets on it."""

from collections.abc import Collection, Sequence
from contextlib import closing
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, TopicPartition, errors
from kafka.structs import OffsetAndMetadata

from tailwatch.errors import TailwatchError
from tailwatch.streams.kafka import (
    DESCRIBE,
    KafkaConnection,
    TopicLayout,
    WorkersGroup,
    ensure_topics,
    is_same_topic,
)
from tailwatch.streams.stores import PublishedOffset

_LATEST, _EARLIEST = -1, -2
_SETTLE_SECONDS = 60


class StageTopic:
    """A stage's input. Creates any missing topic as `ensure_topics` does."""

    def __init__(
        self,
        kafka: KafkaConnection,
        topic: str,
        partitions: int,
        book_partitions: int,
        rights: Collection[str] = DESCRIBE,
    ) -> None:
        self._kafka = kafka
        self._group = WorkersGroup(kafka)
        self.layout = ensure_topics(kafka, partitions, book_partitions, {topic: rights})[topic]
        self._admin = kafka.open(KafkaAdminClient)

    def close(self) -> None:
        self._group.close()
        self._admin.close()

    def is_same_as(self, earlier: TopicLayout) -> bool:
        return is_same_topic(self._kafka, earlier, self.layout)

    def first_offsets(self) -> list[int]:
        return self._offsets(_EARLIEST)

    def end_offsets(self) -> list[int]:
        return self._offsets(_LATEST)

    def grow_to(self, partitions: int) -> None:
        if partitions > self.layout.partitions:
            with self._kafka.explaining(
                f"add partitions to {self.layout.name}", f"Alter on the topic {self.layout.name}"
            ):
                self._admin.create_partitions({self.layout.name: partitions})

    def values(self, number: int, start: int, end: int) -> list[bytes]:
        """A partition's values, from offset `start` to just before `end`."""
        partition, found = TopicPartition(self.layout.name, number), list[bytes]()
        if start >= end:
            return found
        consumer = self._kafka.open(KafkaConsumer, enable_auto_commit=False, auto_offset_reset="none")
        with closing(consumer), self._kafka.explaining(f"read {self.layout.name}"):
            consumer.assign([partition])
            consumer.seek(partition, start)
            while consumer.position(partition) < end:
                if not (records := consumer.poll(timeout_ms=_SETTLE_SECONDS * 1000).get(partition)):
                    raise TailwatchError(
                        f"Kafka stopped giving the records of {self.layout.name}. Try again."
                    )
                found += [record.value or b"" for record in records if record.offset < end]
        return found

    def published_offsets(self, count: int) -> list[PublishedOffset | None]:
        with self._kafka.explaining(f"use the offsets of {self._group.name}"):
            committed = self._group.offsets(_SETTLE_SECONDS)
        return [
            PublishedOffset.parse(committed[partition].metadata or "") if partition in committed else None
            for partition in self._partitions(count)
        ]

    def set_published_offsets(self, published_offsets: Sequence[PublishedOffset]) -> None:
        """Leaves alone a partition where the group has published more. `Resumer` then checks it."""
        count = len(published_offsets)
        offsets = {
            partition: OffsetAndMetadata(published.offset, str(published))
            for partition, published, earlier in zip(
                self._partitions(count), published_offsets, self.published_offsets(count), strict=True
            )
            if published.fingerprint and (earlier is None or earlier.offset <= published.offset)
        }

        def alter(admin: Any) -> None:
            for outcome in admin.alter_group_offsets(self._group.name, offsets).values():
                if outcome is not errors.NoError:
                    raise outcome

        if offsets:
            with self._kafka.explaining(f"use the offsets of {self._group.name}"):
                self._group.ask(alter, _SETTLE_SECONDS)

    def _partitions(self, count: int) -> list[TopicPartition]:
        return [TopicPartition(self.layout.name, number) for number in range(count)]

    def _offsets(self, which: int) -> list[int]:
        partitions = self._partitions(self.layout.partitions)
        with self._kafka.explaining(f"read the offsets of {self.layout.name}"):
            found = self._admin.list_partition_offsets(dict.fromkeys(partitions, which))
        return [found[partition].offset for partition in partitions]
