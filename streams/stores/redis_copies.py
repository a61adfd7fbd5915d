"""Reads a group's state without disturbing its workers, and replaces it while there are none."""

from collections.abc import Mapping, Sequence

from tailwatch.errors import InputError, TailwatchError
from tailwatch.streams.agents.ports import Message, Progress, Snapshot
from tailwatch.streams.connectors.kafka_topics import TopicLayout
from tailwatch.streams.stores.redis_group import LEASE_SECONDS, UNFINISHED_RESTORE, group_keys, layout_fields
from tailwatch.streams.stores.redis_partition import RedisPartition, decode_snapshot, partition_keys
from tailwatch.streams.stores.redis_store import FORMAT, RedisStore, check_format

RECORDS_A_WRITE = 20_000

# Gives the number of living workers. If there is none and ARGV[1] is set, shuts any new one out.
_SHUT_OUT = """
local living = redis.call('ZCOUNT', KEYS[2], redis.call('TIME')[1], '+inf')
if living == 0 and ARGV[1] then redis.call('HSET', KEYS[1], 'restore', ARGV[1]) end
return living
"""


class RedisCopier:
    def __init__(self, store: RedisStore, topic: str) -> None:
        self._store = store
        self._topic = topic
        self._group_keys = self._layout, _ = group_keys(store.prefix)

    async def layout(self) -> TopicLayout:
        name = self._store.prefix + self._topic
        fields = await self._layout_fields()
        if fields.get("restore") == UNFINISHED_RESTORE:
            raise TailwatchError(
                "A restore into Redis has not finished, so there is nothing whole to back up."
            )
        if f"id:{name}" not in fields:
            raise InputError(f"Redis holds no state for {name}. Check --redis and --prefix.")
        return TopicLayout(name, fields[f"id:{name}"], int(fields[f"partitions:{name}"]))

    async def read(self, number: int) -> Snapshot:
        head, records, _ = partition_keys(self._store.prefix, self._topic, number)
        with self._store.explaining():
            together = self._store.client.pipeline(transaction=True)
            together.hmget(head, ["format", "progress", "outbox"]).hgetall(records)
            (stored_format, progress, outbox), found = await together.execute()
        check_format(stored_format or FORMAT, head)
        return decode_snapshot(head, progress, {key.decode(): value for key, value in found.items()}, outbox)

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

    async def write(
        self, number: int, progress: Progress, records: Mapping[str, bytes], outbox: Sequence[Message]
    ) -> None:
        partition = RedisPartition(self._store, self._topic, number)
        await partition.claim()
        items = list(records.items())
        for start in range(0, len(items) or 1, RECORDS_A_WRITE):
            await partition.commit(progress, dict(items[start : start + RECORDS_A_WRITE]), outbox)

    async def end_restore(self, topic: TopicLayout) -> None:
        with self._store.explaining():
            await self._store.client.hset(self._layout, mapping=layout_fields([topic]))

    async def _layout_fields(self) -> dict[str, str]:
        with self._store.explaining():
            fields = await self._store.client.hgetall(self._layout)
        check_format(fields.get(b"format", FORMAT), self._layout)
        return {name.decode(): value.decode() for name, value in fields.items()}

    async def _require_no_worker(self, *restore: str) -> None:
        if await self._store.run(_SHUT_OUT, self._group_keys, *restore):
            raise TailwatchError(
                "Workers are running on this state. Stop them all first; "
                f"one that was killed counts for {LEASE_SECONDS} more seconds."
            )

    async def _keys(self) -> list[bytes]:
        pattern = f"{self._store.prefix}{{{self._topic}:*"  # a prefix cannot hold a wildcard
        with self._store.explaining():
            return [key async for key in self._store.client.scan_iter(pattern, count=1000)]
