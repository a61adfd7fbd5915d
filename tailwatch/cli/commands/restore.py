from pathlib import Path
from typing import Annotated

import typer

from tailwatch.cli.flags.common import flag, make_folder
from tailwatch.cli.flags.connections import (
    MAX_BOOK_PARTITIONS,
    with_optional_kafka_options,
    with_optional_redis_options,
)
from tailwatch.cli.flags.records import Data, chosen_store
from tailwatch.errors import InputError
from tailwatch.streams.kafka import KafkaConnection
from tailwatch.streams.stores import RedisConnection


@with_optional_redis_options
@with_optional_kafka_options
def command(
    context: typer.Context,
    kafka: KafkaConnection | None,
    redis: RedisConnection | None,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A file that `tailwatch backup` wrote.")],
    data: Data = None,
    partitions: Annotated[
        int | None, flag("--partitions", "Give the prices topic this many partitions.", min=1, max=10_000)
    ] = None,
    book_partitions: Annotated[
        int | None,
        flag(
            "--book-partitions", "Share the books among this many partitions.", min=1, max=MAX_BOOK_PARTITIONS
        ),
    ] = None,
    replace: Annotated[bool, flag("--replace", "Take the place of the state there.")] = False,
    accept_backlog: Annotated[
        bool, flag("--accept-backlog", "Move the state although prices were waiting in Kafka.")
    ] = False,
) -> None:
    """Put a backup of either store into a folder for `serve` (--data) or into Redis (--redis, --broker)."""
    import asyncio

    from tailwatch.streams import backup

    store = chosen_store(context, data, kafka, redis)
    archive = backup.read_backup(file)
    if isinstance(store, Path):
        if partitions or book_partitions:
            given = "--partitions" if partitions else "--book-partitions"
            raise InputError(f"A desk has no partitions. Leave {given} out, or pass --redis and --broker.")
        make_folder(store, "--data")
        backup.restore_desk(archive, store, replace=replace, accept_backlog=accept_backlog)
        place = str(store)
    else:
        count, for_books = asyncio.run(
            backup.restore_workers(
                archive,
                store.kafka,
                store.redis,
                partitions=partitions,
                book_partitions=book_partitions,
                replace=replace,
                accept_backlog=accept_backlog,
            )
        )
        place = f"Redis at {store.redis.address}, on {count} partitions"
        place += f", and {for_books} for books" * (for_books > 1)
    print(f"Restored {archive.contents} to {place}.")
