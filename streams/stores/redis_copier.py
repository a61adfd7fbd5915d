"""Redis's side of backups: reads the state while workers run, and replaces it while none does."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from tailwatch.core.topics import STAGE_TOPICS
from tailwatch.errors import InputError, TailwatchError
from tailwatch.streams.kafka import TopicLayout
from tailwatch.streams.stores.protocol import FencedError, StoredPartition
from tailwatch.streams.stores.redis_group import LEASE_SECONDS, UNFINISHED_RESTORE, group_keys, layout_fields
from tailwatch.streams.stores.redis_partition import RedisPartition, decode_partition, partition_keys
from tailwatch.streams.stores.redis_store import FORMAT, RedisStore, check_format, decode_records

RECORDS_A_WRITE = 10_000

# Returns the number of live workers. If there is none and ARGV[1] is set, stops new ones from joining.
_LOCK_OUT_WORKERS = """
local living = redis.call('ZCOUNT', KEYS[2], redis.call('TIME')[1], '+inf')
if living == 0 and ARGV[1] then redis.call('HSET', KEYS[1], 'restore', ARGV[1]) end
return living
"""


class RedisCopier:
    def __init__(self, store: RedisStore) -> None:
        self._store = store
        self._group_keys = self._layout, _ = group_keys(store.prefix)
        self._written: list[RedisPartition] = []

    async def layout(self, topic: str) -> TopicLayout:
        name = self._store.prefix + topic
        fields = await self._layout_fields()
        if fields.get("restore") == UNFINISHED_RESTORE:
            raise TailwatchError(
                "A restore into Redis has not finished, so there is nothing whole to back up."
            )
        if f"id:{name}" not in fields:
            raise InputError(f"Redis holds no state for {name}. Check --redis and --prefix.")
        return TopicLayout(name, fields[f"id:{name}"], int(fields[f"partitions:{name}"]))

    async def read(self, topic: str, number: int) -> StoredPartition:
        head, records, _ = partition_keys(self._store.prefix, topic, number)
        with self._store.explaining():
            transaction = self._store.client.pipeline(transaction=True)
            fields, found = await transaction.hgetall(head).hgetall(records).execute()
        check_format(fields.get(b"format", FORMAT), head)
        return decode_partition(head, fields, decode_records(found))

    async def require_free(self, *, replace: bool) -> None:
        unfinished = (await self._layout_fields()).get("restore") == UNFINISHED_RESTORE
        await self._require_no_worker()
        if not (replace or unfinished) and any(key.endswith(b":records") for key in await self._keys()):
            raise InputError(
                f"Redis holds state under the prefix {self._store.prefix} already. "
                "Pass another --prefix, or --replace."
            )

    async def begin_restore(self) -> None:
        await self._require_no_worker(UNFINISHED_RESTORE)
        if keys := await self._keys():
            with self._store.explaining():
                await self._store.client.unlink(*keys)

    async def write(self, topic: str, number: int, stored: StoredPartition) -> None:
        partition = RedisPartition(self._store, topic, number)
        items = list(stored.records.items())
        with self._failing_on_lost_writes():
            if (await partition.claim()).records:  # the old state is back
                raise FencedError
            for start in range(0, len(items), RECORDS_A_WRITE):
                await partition.commit(stored.progress, dict(items[start : start + RECORDS_A_WRITE]), ())
            await partition.commit(stored.progress, {}, stored.outbox)
        self._written.append(partition)

    async def end_restore(self, topics: Iterable[TopicLayout]) -> None:
        with self._failing_on_lost_writes():
            for partition in self._written:
                await partition.check()
        with self._store.explaining():
            await self._store.client.hset(self._layout, mapping=layout_fields(topics))

    @contextmanager
    def _failing_on_lost_writes(self) -> Iterator[None]:
        try:
            yield
        except FencedError:
            raise TailwatchError(
                f"{self._store.name} lost part of the restore, as in a failover. Run the restore again."
            ) from None

    async def _layout_fields(self) -> dict[str, str]:
        with self._store.explaining():
            fields = await self._store.client.hgetall(self._layout)
        check_format(fields.get(b"format", FORMAT), self._layout)
        return {name.decode(): value.decode() for name, value in fields.items()}

    async def _require_no_worker(self, *restore: str) -> None:
        if await self._store.run(_LOCK_OUT_WORKERS, self._group_keys, *restore):
            raise TailwatchError(
                "Workers are running on this state. Stop them all first; "
                f"one that was killed counts for {LEASE_SECONDS} more seconds."
            )

    async def _keys(self) -> list[bytes]:
        patterns = [f"{self._store.prefix}{{{topic}:*" for topic in STAGE_TOPICS]  # a prefix has no wildcard
        with self._store.explaining():
            return [key for like in patterns async for key in self._store.client.scan_iter(like, count=1000)]
