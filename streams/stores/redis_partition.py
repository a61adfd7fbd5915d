"""A partition in Redis: a hash of the step's records, and a hash for the protocol's own fields.

A sorted set scores each ticker's or book's daily record, each alert and intraday breach, and the rejects,
by the version that last wrote it, so that the page can read what has changed and nothing else.
"""

import uuid
from collections.abc import Mapping, Sequence
from typing import Any

import msgspec

from tailwatch.errors import TailwatchError
from tailwatch.streams.kafka import OutboxMessage, RecordBatch, unpack_batch
from tailwatch.streams.stores.checksum import verified, with_checksum
from tailwatch.streams.stores.protocol import FencedError, Outbox, Progress, StoredPartition
from tailwatch.streams.stores.redis_store import EARLIER_FORMAT, FORMAT, RedisStore, check_format

PART_BYTES = 16 << 20
"""Redis refuses a value over 512 MB, and one step can release years of a large book's figures."""
_STRINGS_A_SLICE = 500  # even, to keep a key with its record; Lua's `unpack` fails near 8,000 values

_CLAIM = """
local format = redis.call('HGET', KEYS[1], 'format')
if format and format ~= ARGV[2] and format ~= ARGV[3] then return {format} end
redis.call('HSET', KEYS[1], 'owner', ARGV[1], 'format', ARGV[2])
return redis.call('HMGET', KEYS[1], 'format', 'version')
"""

# A large outbox is written in parts before its commit. They are ignored until the commit lists them.
_PUT_PART = """
local held = redis.call('HMGET', KEYS[1], 'owner', 'version')
if held[1] == ARGV[1] and (held[2] or '0') == ARGV[2] then redis.call('HSET', KEYS[1], ARGV[3], ARGV[4]) end
"""

# Out of memory, Redis refuses a script's first write that can grow, and nothing after a first write.
# So an HSET comes first: the script then does all or nothing.
_COMMIT = """
local held = redis.call('HMGET', KEYS[1], 'owner', 'version')
if held[1] ~= ARGV[1] then return 0 end
local stored, expected = tonumber(held[2] or 0), tonumber(ARGV[2])
if stored == expected + 1 then return 1 end -- done already: the reply was lost
if stored ~= expected then return 0 end
for part in string.gmatch(ARGV[5], '%S+') do
  if redis.call('HEXISTS', KEYS[1], part) == 0 then return 0 end
end
redis.call('HSET', KEYS[1], 'version', expected + 1,
  'progress', ARGV[3], 'outbox', ARGV[4], 'outbox.parts', ARGV[5])

local function strings_at(i) -- a slice, as `_packed` gives it
  local strings = {struct.unpack(ARGV[i], ARGV[i + 1])}
  strings[#strings] = nil -- the position at which it stopped
  return strings
end
local version, first_update = tostring(expected + 1), 7 + tonumber(ARGV[6])
for i = 7, first_update - 1, 2 do
  local keys = strings_at(i)
  redis.call('HDEL', KEYS[2], unpack(keys))
  redis.call('ZREM', KEYS[3], unpack(keys))
end
for i = first_update, #ARGV, 2 do
  local updates, scored, count = strings_at(i), {}, 0
  redis.call('HSET', KEYS[2], unpack(updates))
  for j = 1, #updates, 2 do
    local key = updates[j]
    local part = string.match(key, '^%a+/(......)') or string.sub(key, 1, 6) -- past any prefix
    if part == 'daily:' or part == 'alert.' or part == 'reject' or part == 'breach' then
      scored[count + 1], scored[count + 2], count = version, key, count + 2
    end
  end
  if count > 0 then redis.call('ZADD', KEYS[3], unpack(scored)) end
end
return 1
"""

_CLEAR_OUTBOX = """
local held = redis.call('HMGET', KEYS[1], 'owner', 'version')
if held[1] ~= ARGV[1] or held[2] ~= ARGV[2] then return end
for _, field in ipairs(redis.call('HKEYS', KEYS[1])) do
  if string.sub(field, 1, 6) == 'outbox' then redis.call('HDEL', KEYS[1], field) end
end
"""


def partition_keys(prefix: str, topic: str, number: int) -> tuple[str, str, str]:
    # The braces are a hash tag: a cluster keeps the keys on one node, as a script needs.
    tag = f"{prefix}{{{topic}:{number}}}"
    return f"{tag}:head", f"{tag}:records", f"{tag}:changes"


def decode_partition(
    head: str, fields: Mapping[bytes, bytes], records: Mapping[str, bytes]
) -> StoredPartition:
    progress, parts = fields.get(b"progress"), fields.get(b"outbox.parts", b"").split()
    try:
        outbox = b"".join([*(fields[part] for part in parts), fields.get(b"outbox", b"")])
        return StoredPartition(
            msgspec.json.decode(verified("progress", progress), type=Progress) if progress else Progress(),
            records,
            _decode_outbox(verified("outbox", outbox)) if outbox else [],
        )
    except (msgspec.DecodeError, UnicodeDecodeError, KeyError) as error:
        raise TailwatchError(
            f"The Redis key {head} is damaged ({error}). Restore it from a backup."
        ) from None


def _decode_outbox(data: bytes) -> list[OutboxMessage]:
    """As messages, since the topics may have other partitions by the time that they are published."""
    items = msgspec.msgpack.decode(data, type=list[OutboxMessage | RecordBatch])
    return [
        each for item in items for each in (unpack_batch(item) if isinstance(item, RecordBatch) else [item])
    ]


def _packed(strings: Sequence[bytes]) -> list[bytes]:
    """For each slice, a format for Lua's `struct.unpack` and the strings end to end. None may be empty.

    The Redis client spends most of a microsecond on each argument, and a close has three.
    """
    arguments: list[bytes] = []
    for start in range(0, len(strings), _STRINGS_A_SLICE):
        some = strings[start : start + _STRINGS_A_SLICE]
        arguments += b"c%d" * len(some) % tuple(map(len, some)), b"".join(some)
    return arguments


class RedisPartition:
    """A `PartitionStore` in Redis. That protocol says what each call promises."""

    def __init__(self, store: RedisStore, topic: str, number: int) -> None:
        self._store = store
        self._keys = self._head, self._records, _ = partition_keys(store.prefix, topic, number)
        self._owner = b""
        self._version = 0
        self._has_parts = False

    async def claim(self) -> StoredPartition:
        # Random, because a counter would repeat itself after Redis is flushed or restored. New at each try,
        # because the last may have reached a primary that has since been replaced, and holds other records.
        self._owner = uuid.uuid4().hex.encode()
        found = await self._store.run(_CLAIM, self._keys, self._owner, FORMAT, EARLIER_FORMAT)
        check_format(found[0], self._head)
        self._version = int(found[1] or 0)
        with self._store.explaining():
            reads = self._store.client.pipeline(transaction=True)
            (fields,) = await self._read_as_owner(reads.hgetall(self._head))
        records = await self._store.read_records(self._records, self._read_as_owner)
        return decode_partition(self._head, fields, records)

    async def _read_as_owner(self, transaction: Any) -> list[Any]:
        """Checks the claim inside the transaction, since in a failover two calls can reach two servers."""
        replies: list[Any] = await transaction.hmget(self._head, ["owner", "version"]).execute()
        self._require_held(*replies.pop())
        return replies

    async def commit(self, progress: Progress, writes: Mapping[str, bytes | None], outbox: Outbox) -> None:
        if self._has_parts:  # the script replaces only an outbox's last part
            await self.clear_outbox()
        deletions: list[bytes] = []
        updates: list[bytes] = []
        for key, record in writes.items():
            if record is None:
                deletions.append(key.encode())
            else:
                updates += key.encode(), with_checksum(key, record)
        last_part, parts = await self._put_leading_parts(
            with_checksum("outbox", msgspec.msgpack.encode(outbox))
        )
        stored_progress = with_checksum("progress", msgspec.json.encode(progress))
        head = (self._owner, self._version, stored_progress, last_part, " ".join(parts))
        deletions, updates = _packed(deletions), _packed(updates)
        if not await self._store.run(_COMMIT, self._keys, *head, len(deletions), *deletions, *updates):
            raise FencedError
        self._version += 1
        self._has_parts = bool(parts)

    async def _put_leading_parts(self, outbox: bytes) -> tuple[bytes, list[str]]:
        *starts, last = range(0, len(outbox), PART_BYTES)
        names = [f"outbox.{self._owner.decode()}.{self._version}.{start}" for start in starts]
        for name, start in zip(names, starts, strict=True):
            part = outbox[start : start + PART_BYTES]
            await self._store.run(_PUT_PART, self._keys, self._owner, self._version, name, part)
        return outbox[last:], names

    async def clear_outbox(self) -> None:
        await self._store.run(_CLEAR_OUTBOX, self._keys, self._owner, self._version)
        self._has_parts = False

    async def check(self) -> None:
        with self._store.explaining():
            self._require_held(*await self._store.client.hmget(self._head, ["owner", "version"]))

    def _require_held(self, owner: bytes | None, version: bytes | None) -> None:
        if (owner, int(version or 0)) != (self._owner, self._version):
            raise FencedError
