"""Backs up and restores the second stage's position, and the updates on their way to it."""

from collections.abc import Sequence

from tailwatch.core.events import Reject
from tailwatch.core.topics import JOINS
from tailwatch.core.updates import BookUpdate, Update, decode_update
from tailwatch.monitor import updates_sent
from tailwatch.streams.backup.file import Backup, JoinsOrigin, PartitionPosition
from tailwatch.streams.backup.stage_topic import StageTopic
from tailwatch.streams.kafka import OutboxMessage, TopicLayout, home_partition
from tailwatch.streams.stores import (
    Progress,
    StoredPartition,
    derives_from,
    fingerprint_of_backup,
)


def joins_origin(
    layout: TopicLayout, joins: StoredPartition, monitor: Sequence[StoredPartition], topic: StageTopic
) -> JoinsOrigin:
    """Read `joins` before `monitor`, so that `waiting` has every update between the two states."""
    values: list[bytes] = []
    if topic.layout.id == layout.id:
        values = topic.values(
            max(joins.progress.next_offset or 0, topic.first_offsets()[0]), topic.end_offsets()[0]
        )
    values += [message.value for snapshot in monitor for message in snapshot.outbox if message.topic == JOINS]
    waiting = [
        OutboxMessage(JOINS, item.ticker, value)
        for value in values
        if not isinstance(item := decode_update(value), Reject) and not _is_after_backup(item, monitor)
    ]
    return JoinsOrigin(layout, PartitionPosition(joins.progress, list(joins.outbox)), waiting)


def _is_after_backup(item: Update, monitor: Sequence[StoredPartition]) -> bool:
    """Whether the update is newer than the monitor's state, which will reuse its number once restored."""
    if not isinstance(item, BookUpdate):
        return False
    home = monitor[home_partition(item.ticker.encode(), len(monitor))]
    return item.number > updates_sent(item.ticker, home.records)


def resumable_joins(backup: Backup, prices: TopicLayout, joins: TopicLayout) -> JoinsOrigin | None:
    """The second stage's stored position, if both topics are those that the backup was made on."""
    source, earlier = backup.origin.topic, backup.origin.joins
    return earlier if source and earlier and (source.id, earlier.topic.id) == (prices.id, joins.id) else None


def new_joins_position(backup: Backup, topic: StageTopic) -> PartitionPosition:
    """Starts after the topic's records, which came from another state, unless they came from this backup."""
    fingerprint, (published,) = fingerprint_of_backup(backup.digest), topic.published_offsets(1)
    (first,), (end,) = topic.first_offsets(), topic.end_offsets()
    is_own = published and derives_from(published.fingerprint, fingerprint, first)
    return PartitionPosition(Progress(first if is_own else end, {}, fingerprint))


def with_waiting_updates(backup: Backup, monitor: Sequence[PartitionPosition]) -> list[PartitionPosition]:
    """Puts each waiting update in its ticker's partition's outbox, to be published before any later one."""
    outboxes: list[list[OutboxMessage]] = [[] for _ in monitor]
    for message in backup.origin.joins.waiting if backup.origin.joins else ():
        outboxes[home_partition((message.key or "").encode(), len(monitor))].append(message)
    return [
        PartitionPosition(position.progress, outbox + position.outbox, position.own)
        for position, outbox in zip(monitor, outboxes, strict=True)
    ]
