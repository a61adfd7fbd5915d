"""Asks Kafka about the workers' group, whichever broker coordinates it."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

from kafka import KafkaAdminClient, TopicPartition, errors

from tailwatch.core.topics import WORKERS_GROUP
from tailwatch.streams.kafka.connection import KafkaConnection

_LATEST = -1
_MOVED = (errors.NotCoordinatorError, errors.KafkaConnectionError, errors.NodeNotReadyError)
NOT_YET = (
    *_MOVED,
    errors.CoordinatorLoadInProgressError,
    errors.CoordinatorNotAvailableError,
    errors.UnknownMemberIdError,
    errors.UnknownTopicOrPartitionError,
)
"""A new cluster has no coordinator, new partitions are not known at once, and a dead worker lingers."""

T = TypeVar("T")


class WorkersGroup:
    """It connects at the first question."""

    def __init__(self, kafka: KafkaConnection) -> None:
        self._kafka, self.name = kafka, kafka.prefix + WORKERS_GROUP
        self._admin: Any = None

    def close(self) -> None:
        admin, self._admin = self._admin, None
        if admin:
            admin.close()

    def ask(self, question: Callable[[Any], T], patience: float) -> T:
        """Gives `question` an admin client. After one of `NOT_YET` it tries again, for so many seconds."""
        deadline = time.monotonic() + patience
        while True:
            self._admin = self._admin or self._kafka.open(KafkaAdminClient)
            try:
                return question(self._admin)
            except NOT_YET as error:
                if isinstance(error, _MOVED):  # a client keeps asking the coordinator that it first found
                    self.close()
                if time.monotonic() >= deadline:
                    raise
            time.sleep(0.2)

    def offsets(self, patience: float) -> dict[TopicPartition, Any]:
        return self.ask(lambda admin: dict(admin.list_group_offsets(self.name)[self.name]), patience)

    def has_members(self, patience: float) -> bool:
        def members(admin: Any) -> bool:
            described = admin.describe_groups([self.name])[self.name]
            if "Coordinator" in (described["error"] or ""):  # this call gives its errors as text
                raise errors.NotCoordinatorError
            return bool(described["members"])

        return self.ask(members, patience)

    def ends_of(self, topic: str, patience: float) -> dict[TopicPartition, int]:
        def ends(admin: Any) -> dict[TopicPartition, int]:
            (described,) = admin.describe_topics([name := self._kafka.prefix + topic])
            if described["error_code"] == errors.TopicAuthorizationFailedError.errno:
                raise errors.TopicAuthorizationFailedError(name)
            partitions = [TopicPartition(name, number) for number in range(len(described["partitions"]))]
            found = admin.list_partition_offsets(dict.fromkeys(partitions, _LATEST)) if partitions else {}
            return {partition: end.offset for partition, end in found.items()}

        return self.ask(ends, patience)

    def backlog(self, ends: dict[TopicPartition, int], patience: float) -> int:
        """How many records before these ends the workers have yet to publish the events of."""
        done = self.offsets(patience)
        return sum(max(0, end - (done[p].offset if p in done else 0)) for p, end in ends.items())
