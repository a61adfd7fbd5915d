"""What a backup or a restore needs of Kafka."""

import time
from collections.abc import Sequence

from kafka import KafkaAdminClient, TopicPartition, errors
from kafka.structs import OffsetAndMetadata

from tailwatch.streams.agents.lineage import Mark
from tailwatch.streams.connectors.kafka_connection import KafkaConnection
from tailwatch.streams.connectors.kafka_topics import ensure_topics
from tailwatch.streams.topics import PRICES, WORKERS_GROUP

_LATEST, _EARLIEST = -1, -2
_SETTLE_SECONDS = 60
# A new cluster has no coordinator at first, new partitions are not known at once, and a dead worker lingers.
_NOT_YET = (
    errors.CoordinatorLoadInProgressError,
    errors.CoordinatorNotAvailableError,
    errors.NotCoordinatorError,
    errors.UnknownMemberIdError,
    errors.UnknownTopicOrPartitionError,
)


class PricesTopic:
    """Creates any missing topic with `partitions` partitions."""

    def __init__(self, kafka: KafkaConnection, partitions: int) -> None:
        self._kafka = kafka
        self.layout = ensure_topics(kafka, partitions)[PRICES]
        self._admin = kafka.open(KafkaAdminClient)

    def close(self) -> None:
        self._admin.close()

    def firsts(self) -> list[int]:
        return self._offsets(_EARLIEST)

    def ends(self) -> list[int]:
        return self._offsets(_LATEST)

    def grow_to(self, partitions: int) -> None:
        if partitions > self.layout.partitions:
            with self._kafka.explaining(f"add partitions to {self.layout.name}"):
                self._admin.create_partitions({self.layout.name: partitions})

    def set_marks(self, marks: Sequence[Mark]) -> None:
        """Leaves a partition that the group has taken further, for its next owner to judge."""
        group = self._kafka.prefix + WORKERS_GROUP
        deadline = time.monotonic() + _SETTLE_SECONDS
        with self._kafka.explaining(f"set the offsets of {group}"):
            while True:
                try:
                    return self._set_marks(group, marks)
                except _NOT_YET:
                    if time.monotonic() > deadline:
                        raise
                time.sleep(0.2)

    def _set_marks(self, group: str, marks: Sequence[Mark]) -> None:
        committed = self._admin.list_group_offsets(group)[group]
        offsets = {}
        for partition, mark in zip(self._partitions(len(marks)), marks, strict=True):
            earlier = Mark.parse(committed[partition].metadata or "") if partition in committed else None
            if mark.lineage and (earlier is None or earlier.published <= mark.published):
                offsets[partition] = OffsetAndMetadata(mark.published, str(mark))
        for outcome in self._admin.alter_group_offsets(group, offsets).values() if offsets else ():
            if outcome is not errors.NoError:
                raise outcome

    def _partitions(self, count: int) -> list[TopicPartition]:
        return [TopicPartition(self.layout.name, number) for number in range(count)]

    def _offsets(self, which: int) -> list[int]:
        partitions = self._partitions(self.layout.partitions)
        with self._kafka.explaining(f"read the offsets of {self.layout.name}"):
            found = self._admin.list_partition_offsets(dict.fromkeys(partitions, which))
        return [found[partition].offset for partition in partitions]
