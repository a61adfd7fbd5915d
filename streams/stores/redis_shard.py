"""Reads one partition's records from Redis for queries, whichever worker owns it."""

from collections.abc import Sequence

from tailwatch.core.topics import PRICES
from tailwatch.errors import TailwatchError
from tailwatch.queries import Changes, followed_among
from tailwatch.streams.stores.checksum import verified
from tailwatch.streams.stores.redis_partition import partition_keys
from tailwatch.streams.stores.redis_store import RedisStore

_TRIES = 5

# A flush or a restore can repeat a version, but is always followed by a new owner.
_CHANGES = """
local held = redis.call('HMGET', KEYS[1], 'owner', 'version')
local owner, version = held[1] or '', tonumber(held[2] or 0)
local complete = owner ~= ARGV[1] or version < tonumber(ARGV[2])
local keys = redis.call('ZRANGEBYSCORE', KEYS[3], complete and '-inf' or '(' .. ARGV[2], '+inf')
return {owner, version, complete and 1 or 0, keys}
"""


class RedisShard:
    def __init__(self, store: RedisStore, number: int, topic: str = PRICES, prefix: str = "") -> None:
        self._store, self._prefix = store, prefix
        self._keys = self._head, self._records, _ = partition_keys(store.prefix, topic, number)
        self._owner, self._version = b"", 0

    async def changes(self) -> Changes:
        reply = await self._store.run(_CHANGES, self._keys, self._owner, self._version)
        self._owner, self._version, complete, keys = reply
        return Changes(followed_among((key.decode() for key in keys), self._prefix), bool(complete))

    async def read(self, keys: Sequence[str]) -> list[bytes | None]:
        keys = [self._prefix + key for key in keys]
        with self._store.explaining():
            found = await self._store.client.hmget(self._records, keys)
        return [None if data is None else verified(key, data) for key, data in zip(keys, found, strict=True)]

    async def read_all(self, starts: tuple[str, ...]) -> dict[str, bytes]:
        """Starts again if a commit came during the read."""
        client, wanted = self._store.client, tuple(self._prefix + start for start in starts)
        with self._store.explaining():
            for _ in range(_TRIES):
                before = await client.hmget(self._head, ["owner", "version"])
                found = await self._store.read_records(self._records)
                if before == await client.hmget(self._head, ["owner", "version"]):
                    return {k.removeprefix(self._prefix): v for k, v in found.items() if k.startswith(wanted)}
        raise TailwatchError("The books keep changing while they are read. Ask again once the closes are in.")
