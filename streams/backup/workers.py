"""Backups of a group of workers: its state in Redis, and its offsets in Kafka."""

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from msgspec.structs import replace

from tailwatch.core.topics import JOINS, PRICES
from tailwatch.errors import InputError, TailwatchError
from tailwatch.portfolio import by_stage
from tailwatch.streams.backup.file import (
    Backup,
    BackupOrigin,
    PartitionPosition,
    side_by_side,
    writing_backup,
)
from tailwatch.streams.backup.joins import (
    book_states,
    joins_on_same_topics,
    joins_origin,
    new_joins_positions,
    with_waiting_updates,
)
from tailwatch.streams.backup.regrouping import (
    Records,
    merge_partitions,
    partition_level_records,
    split_into_partitions,
)
from tailwatch.streams.backup.stage_topic import StageTopic
from tailwatch.streams.kafka import DEFAULT_PARTITIONS, READ, KafkaConnection, TopicLayout, require_group
from tailwatch.streams.stores import (
    Progress,
    PublishedOffset,
    RedisConnection,
    RedisCopier,
    SqliteStore,
    StoredPartition,
    fingerprint_of_backup,
    open_store,
)


async def back_up_workers(kafka: KafkaConnection, redis: RedisConnection, path: Path) -> None:
    """Workers may go on. Each partition is taken as of one commit, and that is enough to resume from."""
    async with open_store(redis, kafka.prefix) as store:
        copier = RedisCopier(store)
        layout, joins_layout = await copier.layout(PRICES), await copier.layout(JOINS)
        second = [await copier.read(JOINS, number) for number in range(joins_layout.partitions)]
        partitions = [await copier.read(PRICES, number) for number in range(layout.partitions)]
    positions = [
        PartitionPosition(s.progress, list(s.outbox), partition_level_records(s.records)) for s in partitions
    ]
    counts = layout.partitions, joins_layout.partitions
    with closing(StageTopic(kafka, PRICES, *counts)) as topic:
        backlog = _backlog(positions, topic) if topic.is_same_as(layout) else 0
    with closing(StageTopic(kafka, JOINS, *counts, READ)) as topic:
        joins = joins_origin(joins_layout, second, partitions, topic)
    origin = BackupOrigin(layout, positions, backlog + sum(len(each.outbox) for each in second), joins)
    books = side_by_side([each.records for each in second])
    with writing_backup(path, origin) as scratch, closing(SqliteStore(scratch)) as desk:
        desk.commit({**merge_partitions(partition.records for partition in partitions), **books}, ())


async def restore_workers(
    backup: Backup,
    kafka: KafkaConnection,
    redis: RedisConnection,
    *,
    partitions: int | None,
    book_partitions: int | None = None,
    replace: bool,
    accept_backlog: bool,
) -> tuple[int, int]:
    """Gives each stage's number of partitions. Workers refuse to start on a restore that did not finish."""
    source, joins_source = backup.origin.topic, backup.origin.joins
    async with open_store(redis, kafka.prefix) as store:
        copier = RedisCopier(store)
        await copier.require_free(replace=replace)
        require_group(kafka)
        wanted = partitions or (source.partitions if source else DEFAULT_PARTITIONS)
        for_books = book_partitions or (joins_source.topic.partitions if joins_source else 1)
        with (
            closing(StageTopic(kafka, PRICES, wanted, for_books, READ)) as topic,
            closing(StageTopic(kafka, JOINS, wanted, for_books, READ)) as joins,
        ):
            count = partitions or topic.layout.partitions
            states = split_into_partitions(by_stage(backup.records)[0], count)
            positions = _positions(backup, topic, states, accept_backlog)
            books = book_states(backup, joins.layout, book_partitions)
            earlier = joins_on_same_topics(backup, topic, joins)
            if earlier and len(earlier.positions) == len(books) and not book_partitions:
                joins_positions = earlier.positions
            else:
                backup.require_settled_settings()
                if earlier and not accept_backlog:
                    backlog = _backlog(backup.origin.positions, topic) + _backlog(earlier.positions, joins)
                    _refuse_if_behind(backup, backlog, "the workers' topics")
                positions = with_waiting_updates(backup, positions)
                joins_positions = new_joins_positions(backup, joins, len(books))

            await copier.begin_restore()
            layouts = [
                await _write(copier, PRICES, topic, states, positions),
                await _write(copier, JOINS, joins, books, joins_positions),
            ]
            await copier.end_restore(layouts)
    return count, len(books)


async def _write(
    copier: RedisCopier,
    name: str,
    topic: StageTopic,
    states: Sequence[Records],
    positions: Sequence[PartitionPosition],
) -> TopicLayout:
    topic.grow_to(len(states))
    for number, (state, position) in enumerate(zip(states, positions, strict=True)):
        await copier.write(name, number, StoredPartition(position.progress, state, position.outbox))
    topic.set_published_offsets(
        [PublishedOffset(p.progress.fingerprint, p.progress.next_offset or 0) for p in positions]
    )
    return topic.layout._replace(partitions=len(states))


def _positions(
    backup: Backup, topic: StageTopic, states: Sequence[Records], accept_backlog: bool
) -> list[PartitionPosition]:
    """Each partition's position. On the backup's own partitions, also restores their `own` records."""
    source, count = backup.origin.topic, len(states)
    if count < topic.layout.partitions:
        raise InputError(
            f"{topic.layout.name} has {topic.layout.partitions} partitions, and Kafka cannot take "
            "any away. Restore under a new --prefix."
        )
    if not (source and source.partitions == count and topic.is_same_as(source)):
        return _new_positions(backup, topic, count, accept_backlog)
    for state, position in zip(states, backup.origin.positions, strict=True):
        for key in partition_level_records(state):
            del state[key]
        state.update(position.own)
    return backup.origin.positions


def _new_positions(
    backup: Backup, topic: StageTopic, count: int, accept_backlog: bool
) -> list[PartitionPosition]:
    """Another topic is read from its start. On the same topic, the old partitions keep their offsets."""
    backup.require_settled_settings()
    origin = backup.origin
    kept = origin.positions if origin.topic and topic.is_same_as(origin.topic) else []
    if not (kept or accept_backlog):
        backup.require_no_backlog()
    if kept and not accept_backlog:
        _refuse_if_behind(backup, _backlog(kept, topic), topic.layout.name)
    fingerprint = fingerprint_of_backup(backup.digest + str(count).encode())
    first_offsets = topic.first_offsets() + [0] * (count - topic.layout.partitions)
    return [
        *(
            PartitionPosition(
                replace(p.progress, next_offset=p.progress.next_offset or 0, fingerprint=fingerprint),
                p.outbox,
            )
            for p in kept
        ),
        *(PartitionPosition(Progress(first, {}, fingerprint)) for first in first_offsets[len(kept) :]),
    ]


def _refuse_if_behind(backup: Backup, backlog: int, log: str) -> None:
    if backlog:
        raise TailwatchError(
            f"{backup.path} is {backlog:,} prices or events behind {log}, and they could be "
            "taken out of order on more partitions. Stop the feeds, let the workers catch up, and back up "
            "again; or pass --accept-backlog."
        )


def _backlog(positions: Sequence[PartitionPosition], topic: StageTopic) -> int:
    starts = topic.first_offsets()
    for number, position in enumerate(positions):
        starts[number] = position.progress.next_offset or starts[number]
    unread = sum(max(0, end - start) for start, end in zip(starts, topic.end_offsets(), strict=True))
    return unread + sum(len(position.outbox) for position in positions)
