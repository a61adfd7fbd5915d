"""Backs up and restores the second stage's partitions, and the updates on their way to them."""

from collections.abc import Sequence

from tailwatch.core.events import Reject
from tailwatch.core.topics import JOINS
from tailwatch.core.updates import BookUpdate, ReturnUpdate, Update, decode_update
from tailwatch.errors import InputError
from tailwatch.monitor import updates_sent
from tailwatch.portfolio import copied_to_partitions, merged_partitions
from tailwatch.streams.backup.file import Backup, JoinsOrigin, PartitionPosition
from tailwatch.streams.backup.regrouping import Records
from tailwatch.streams.backup.stage_topic import StageTopic
from tailwatch.streams.kafka import OutboxMessage, TopicLayout, home_partition
from tailwatch.streams.stores import (
    Progress,
    StoredPartition,
    derives_from,
    fingerprint_of_backup,
)


def joins_origin(
    layout: TopicLayout,
    joins: Sequence[StoredPartition],
    monitor: Sequence[StoredPartition],
    topic: StageTopic,
) -> JoinsOrigin:
    """Read `joins` before `monitor`, so that `waiting` has every update between the two states."""
    values: list[bytes] = []
    if topic.is_same_as(layout):
        firsts, ends = topic.first_offsets(), topic.end_offsets()
        for number, stored in enumerate(joins):
            values += topic.values(
                number, max(stored.progress.next_offset or 0, firsts[number]), ends[number]
            )
    values += [message.value for snapshot in monitor for message in snapshot.outbox if message.topic == JOINS]
    updates = [
        (item, value)
        for value in values
        if not isinstance(item := decode_update(value), Reject) and not _is_after_backup(item, monitor)
    ]
    if len(joins) > 1:  # or a partition that was behind would drop its own as repeats of another's
        updates.sort(key=lambda update: _place_of(update[0]))
    waiting = [OutboxMessage(JOINS, item.ticker, value) for item, value in updates]
    first, *later = (PartitionPosition(stored.progress, list(stored.outbox)) for stored in joins)
    return JoinsOrigin(layout, first, waiting, later)


def _place_of(item: Update) -> tuple[int, ...]:
    """It rises with each of a ticker's updates of one kind."""
    if isinstance(item, BookUpdate):
        return 0, item.number
    return (1, *item.place) if isinstance(item, ReturnUpdate) else (2,)


def _is_after_backup(item: Update, monitor: Sequence[StoredPartition]) -> bool:
    """Whether the update is newer than the monitor's state, which will reuse its number once restored."""
    if not isinstance(item, BookUpdate):
        return False
    home = monitor[home_partition(item.ticker.encode(), len(monitor))]
    return item.number > updates_sent(item.ticker, home.records)


def joins_on_same_topics(backup: Backup, prices: StageTopic, joins: StageTopic) -> JoinsOrigin | None:
    """The second stage's stored position, if both topics are those that the backup was made on."""
    source, earlier = backup.origin.topic, backup.origin.joins
    return (
        earlier
        if source and earlier and prices.is_same_as(source) and joins.is_same_as(earlier.topic)
        else None
    )


def book_states(backup: Backup, topic: TopicLayout, asked: int | None) -> list[Records]:
    """Each partition's records. Any count that is `asked` for has the books shared out afresh."""
    stored, count = backup.book_partitions(), asked or topic.partitions
    if count < topic.partitions:
        raise InputError(
            f"{topic.name} has {topic.partitions} partitions, and Kafka cannot take any away. "
            "Restore under a new --prefix."
        )
    if count == len(stored) and not asked:
        return stored
    return copied_to_partitions(merged_partitions(stored), count)


def new_joins_positions(backup: Backup, topic: StageTopic, count: int) -> list[PartitionPosition]:
    """Each starts after its partition's records, which came from another state, unless from this backup."""
    fingerprint = fingerprint_of_backup(backup.digest + (b"%d" % count if count > 1 else b""))
    added, starts = [0] * (count - topic.layout.partitions), []
    for published, first, end in zip(
        topic.published_offsets(count),
        topic.first_offsets() + added,
        topic.end_offsets() + added,
        strict=True,
    ):
        if published and published.fingerprint == fingerprint:  # restored before, and not run since
            starts.append(published.offset)
        else:
            starts.append(
                first if published and derives_from(published.fingerprint, fingerprint, first) else end
            )
    earlier = backup.origin.joins.positions if backup.origin.joins else []
    unpublished = [message for each in earlier for message in each.outbox if message.topic != JOINS]
    return [
        PartitionPosition(Progress(start, {}, fingerprint), [] if number else unpublished)
        for number, start in enumerate(starts)
    ]


def with_waiting_updates(backup: Backup, monitor: Sequence[PartitionPosition]) -> list[PartitionPosition]:
    """Puts each waiting update in its ticker's partition's outbox, to be published before any later one."""
    outboxes: list[list[OutboxMessage]] = [[] for _ in monitor]
    for message in backup.origin.joins.waiting if backup.origin.joins else ():
        outboxes[home_partition((message.key or "").encode(), len(monitor))].append(message)
    return [
        PartitionPosition(position.progress, outbox + position.outbox, position.own)
        for position, outbox in zip(monitor, outboxes, strict=True)
    ]
