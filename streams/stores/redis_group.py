"""Makes workers agree: on the input topics always, and on the flags and the build while any is running."""

import asyncio
import json
import uuid
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from tailwatch.errors import TailwatchError
from tailwatch.streams.kafka import NO_ID, TopicLayout
from tailwatch.streams.stores.protocol import MOVE_STATE_ADVICE
from tailwatch.streams.stores.redis_store import EARLIER_FORMAT, FORMAT, RedisStore, check_format

LEASE_SECONDS = 15
BUILD = "build"
"""Its name among the settings, where earlier releases compare it too."""
UNFINISHED_RESTORE = "unfinished"

# Renews the lease. If a field differs, changes nothing and returns that field with its stored value.
_JOIN = """
local member, lease, settings, earlier_format = ARGV[1], tonumber(ARGV[2]), ARGV[3], ARGV[4]
for i = 5, #ARGV, 2 do
  local stored = redis.call('HGET', KEYS[1], ARGV[i])
  local is_upgrade = ARGV[i] == 'format' and stored == earlier_format
  if stored and stored ~= ARGV[i + 1] and not is_upgrade then return {ARGV[i], stored} end
end
local now = tonumber(redis.call('TIME')[1])
local stored = redis.call('HGET', KEYS[1], 'settings')
if stored and stored ~= settings and redis.call('ZCOUNT', KEYS[2], now, '+inf') > 0 then
  return {'settings', stored}
end
redis.call('HSET', KEYS[1], 'settings', settings, unpack(ARGV, 5))
redis.call('ZREMRANGEBYSCORE', KEYS[2], '-inf', now - 1)
redis.call('ZADD', KEYS[2], now + lease, member)
"""


def group_keys(prefix: str) -> tuple[str, str]:
    return f"{prefix}{{group}}:layout", f"{prefix}{{group}}:members"


def layout_fields(topics: Iterable[TopicLayout]) -> dict[str, bytes | str | int]:
    """What the layout must hold for a worker on these topics to join."""
    fields: dict[str, bytes | str | int] = {"format": FORMAT, "restore": "none"}
    for name, topic_id, partitions in topics:
        fields |= {f"id:{name}": topic_id, f"partitions:{name}": partitions}
    return fields


class RedisGroup:
    """One worker's membership. It lapses unless `join` is called again within the lease."""

    def __init__(
        self,
        store: RedisStore,
        topics: Iterable[TopicLayout],
        settings: Mapping[str, Any],
        lease_seconds: int = LEASE_SECONDS,
        *,
        is_same_topic: Callable[[TopicLayout, TopicLayout], bool] = lambda _earlier, _now: False,
    ) -> None:
        self._store = store
        self._topics = {topic.name: topic for topic in topics}
        self._settings = json.dumps(settings, sort_keys=True)
        self._lease_seconds = lease_seconds
        self._keys = self._layout, self._members = group_keys(store.prefix)
        self._member = uuid.uuid4().hex
        self._is_same_topic = is_same_topic  # asked where ids differ: a broker may have begun to give them

    async def join(self) -> None:
        layout = [part for field in layout_fields(self._topics.values()).items() for part in field]
        lease = (self._member, self._lease_seconds, self._settings)
        if difference := await self._store.run(_JOIN, self._keys, *lease, EARLIER_FORMAT, *layout):
            field, _, name = difference[0].decode().partition(":")
            if field == "id" and await self._settle_id(self._topics[name], difference[1].decode()):
                return await self.join()
            self._refuse(field, name, difference[1])
        return None

    async def _settle_id(self, topic: TopicLayout, stored: str) -> bool:
        """If they are one topic, both Redis and this worker take the id that is known."""
        if not await asyncio.to_thread(self._is_same_topic, topic._replace(id=stored), topic):
            return False
        if topic.id == NO_ID:
            self._topics[topic.name] = topic._replace(id=stored)
        else:
            with self._store.explaining():
                await self._store.client.hset(self._layout, f"id:{topic.name}", topic.id)
        return True

    async def leave(self) -> None:
        with self._store.explaining():
            await self._store.client.zrem(self._members, self._member)

    def _refuse(self, field: str, name: str, stored: bytes) -> None:
        if field == "format":
            check_format(stored, self._layout)
        if field == "restore":
            raise TailwatchError("A restore into Redis has not finished. Wait for it, or run it again.")
        if field == "settings":
            raise TailwatchError(
                f"{_disagreement(json.loads(stored), json.loads(self._settings))} "
                f"A worker that was killed counts for {self._lease_seconds} more seconds."
            )
        if field == "id":
            problem = f"The state in Redis belongs to an earlier topic named {name}, or to another cluster."
        else:
            partitions = self._topics[name].partitions
            problem = (
                f"{name} has {partitions} partitions, but the state in Redis was built on {stored.decode()}, "
                "so tickers or books would lose their history."
            )
        raise TailwatchError(f"{problem} {MOVE_STATE_ADVICE}")


def _disagreement(theirs: dict[str, Any], ours: dict[str, Any]) -> str:
    if theirs.get(BUILD) != ours.get(BUILD):
        how = _differences(theirs[BUILD], ours.get(BUILD, {})) if BUILD in theirs else "a release before 0.3"
        return (
            f"Running workers are of another build ({how}), whose figures may differ. Run the same build, or "
            "stop them all first, as docs/upgrading.md describes."
        )
    return (
        f"Running workers use other model settings ({_differences(theirs, ours)}). Start this one with their "
        "flags, and make changes with `tailwatch settings set`; or stop them all first."
    )


def _differences(theirs: dict[str, Any], ours: dict[str, Any]) -> str:
    return "; ".join(
        f"{name} is {json.dumps(theirs.get(name))} there and {json.dumps(ours.get(name))} here"
        for name in sorted(ours.keys() | theirs.keys())
        if ours.get(name) != theirs.get(name)
    )
