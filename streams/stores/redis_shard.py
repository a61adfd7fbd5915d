"""Reads one partition's records from Redis for queries, whichever worker owns it."""

from collections.abc import Sequence

import msgspec

from tailwatch.core.topics import PRICES
from tailwatch.queries import Changes, Subjects, followed_among
from tailwatch.streams.stores.checksum import verified
from tailwatch.streams.stores.redis_partition import partition_keys
from tailwatch.streams.stores.redis_store import RedisStore, decode_records

# A flush or a restore can repeat a version, but is always followed by a new owner.
_CHANGES = """
local held = redis.call('HMGET', KEYS[1], 'owner', 'version')
local owner, version = held[1] or '', tonumber(held[2] or 0)
local complete = owner ~= ARGV[1] or version < tonumber(ARGV[2])
local keys = redis.call('ZRANGEBYSCORE', KEYS[3], complete and '-inf' or '(' .. ARGV[2], '+inf')
return {owner, version, complete and 1 or 0, keys}
"""

# One script, so that it sees one commit however busy the partition is. It walks the keys, and not the values.
_READ_ALL = """
local starts, subjects, found = cjson.decode(ARGV[1]), cjson.decode(ARGV[2]), {}
for _, key in ipairs(redis.call('HKEYS', KEYS[1])) do
  local prefix, name = string.match(key, '^(%a+/)[^:]*:(.*)')
  local is_wanted = prefix and subjects[prefix] and subjects[prefix][name]
  for i = 1, #starts do
    is_wanted = is_wanted or string.find(key, starts[i], 1, true) == 1
  end
  if is_wanted then found[#found + 1] = {key, redis.call('HGET', KEYS[1], key)} end
end
return found
"""


class RedisShard:
    def __init__(self, store: RedisStore, number: int, topic: str = PRICES, prefix: str = "") -> None:
        self._store, self._prefix = store, prefix
        self._keys = _, self._records, _ = partition_keys(store.prefix, topic, number)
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

    async def read_all(self, starts: tuple[str, ...], subjects: Subjects | None = None) -> dict[str, bytes]:
        own = self._prefix
        names = {own + prefix: dict.fromkeys(each, True) for prefix, each in (subjects or {}).items()}
        wanted = map(msgspec.json.encode, ([own + start for start in starts], names))
        found = await self._store.run(_READ_ALL, [self._records], *wanted)
        return {key.removeprefix(own): data for key, data in decode_records(dict(found)).items()}
