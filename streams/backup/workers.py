"""Backups of a group of workers: its state in Redis, and how that stands to the prices in Kafka."""

from collections.abc import Sequence
from contextlib import aclosing, closing
from pathlib import Path

from tailwatch.errors import InputError, TailwatchError
from tailwatch.streams.agents.lineage import Mark, starting_from
from tailwatch.streams.agents.ports import Progress
from tailwatch.streams.backup.archive import Archive, Origin, Position, written
from tailwatch.streams.backup.prices_topic import PricesTopic
from tailwatch.streams.backup.regrouping import dealt, joined, own_records
from tailwatch.streams.connectors.kafka_connection import DEFAULT_PARTITIONS, KafkaConnection
from tailwatch.streams.stores.redis_connection import RedisConnection
from tailwatch.streams.stores.redis_copies import RedisCopier
from tailwatch.streams.stores.redis_store import RedisStore
from tailwatch.streams.stores.sqlite_store import SqliteStore
from tailwatch.streams.topics import PRICES


async def back_up_workers(kafka: KafkaConnection, redis: RedisConnection, path: Path) -> None:
    """Workers may go on. Each partition is taken as of one commit, and that is enough to resume from."""
    async with aclosing(RedisStore(redis, kafka.prefix)) as store:
        copier = RedisCopier(store, PRICES)
        layout = await copier.layout()
        snapshots = [await copier.read(number) for number in range(layout.partitions)]
    positions = [Position(s.progress, list(s.outbox), own_records(s.records)) for s in snapshots]
    with closing(PricesTopic(kafka, layout.partitions)) as topic:
        backlog = _backlog(positions, topic) if topic.layout.id == layout.id else 0
    with written(path, Origin(layout, positions, backlog)) as scratch, closing(SqliteStore(scratch)) as desk:
        desk.commit(joined(snapshot.records for snapshot in snapshots), ())


async def restore_workers(
    archive: Archive,
    kafka: KafkaConnection,
    redis: RedisConnection,
    *,
    partitions: int | None,
    replace: bool,
    accept_backlog: bool,
) -> int:
    """Gives the number of partitions. Workers refuse to start on a restore that did not finish."""
    source = archive.origin.topic
    async with aclosing(RedisStore(redis, kafka.prefix)) as store:
        copier = RedisCopier(store, PRICES)
        await copier.require_free(replace=replace)
        usual = source.partitions if source else DEFAULT_PARTITIONS
        with closing(PricesTopic(kafka, partitions or usual)) as topic:
            count = partitions or topic.layout.partitions
            if count < topic.layout.partitions:
                raise InputError(
                    f"{topic.layout.name} has {topic.layout.partitions} partitions, and Kafka cannot take "
                    "any away. Restore under a new --prefix."
                )
            hands = dealt(archive.records, count)
            if source and (source.id, source.partitions) == (topic.layout.id, count):
                positions = archive.origin.positions
                for hand, position in zip(hands, positions, strict=True):
                    for key in own_records(hand):
                        del hand[key]
                    hand.update(position.own)
            else:
                positions = _new_positions(archive, topic, count, accept_backlog)

            await copier.begin_restore()
            topic.grow_to(count)
            for number, (hand, position) in enumerate(zip(hands, positions, strict=True)):
                await copier.write(number, position.progress, hand, position.outbox)
            topic.set_marks([Mark(p.progress.lineage, p.progress.next_offset or 0) for p in positions])
            await copier.end_restore(topic.layout._replace(partitions=count))
    return count


def _new_positions(archive: Archive, topic: PricesTopic, count: int, accept_backlog: bool) -> list[Position]:
    """On another topic, its first records. On the same one with more partitions, where the old ones stood."""
    origin = archive.origin
    kept = origin.positions if origin.topic and origin.topic.id == topic.layout.id else []
    if not (kept or accept_backlog):
        archive.require_no_backlog()
    if kept and not accept_backlog and (backlog := _backlog(kept, topic)):
        raise TailwatchError(
            f"{archive.path} is {backlog:,} prices or events behind {topic.layout.name}, and they could be "
            "taken out of order on more partitions. Stop the feeds, let the workers catch up, and back up "
            "again; or pass --accept-backlog."
        )
    lineage = starting_from(archive.digest + str(count).encode())
    firsts = topic.firsts() + [0] * (count - topic.layout.partitions)
    return [
        *(
            Position(Progress(p.progress.next_offset or 0, p.progress.arrived, lineage), p.outbox)
            for p in kept
        ),
        *(Position(Progress(first, {}, lineage)) for first in firsts[len(kept) :]),
    ]


def _backlog(positions: Sequence[Position], topic: PricesTopic) -> int:
    starts = topic.firsts()
    for number, position in enumerate(positions):
        starts[number] = position.progress.next_offset or starts[number]
    unread = sum(max(0, end - start) for start, end in zip(starts, topic.ends(), strict=True))
    return unread + sum(len(position.outbox) for position in positions)
