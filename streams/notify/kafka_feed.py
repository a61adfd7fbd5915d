"""The alerts of a group of workers, of which one at a time sends them.

The bookmarks are on a topic, so they outlive a loss of Redis. After such a loss, the workers publish every
alert again, so the sender reads the alerts topic from its start, and takes only the first event of each id.
"""

import uuid
from collections.abc import AsyncIterator, Collection, Mapping
from contextlib import aclosing, suppress

from tailwatch.core.events import Alert
from tailwatch.core.topics import NOTIFIED
from tailwatch.errors import TailwatchError
from tailwatch.streams.kafka import KafkaConnection, OutboxMessage, TopicLayout
from tailwatch.streams.notify.feed import LoggedAlert
from tailwatch.streams.stores import Publisher, RedisStore, TopicReader, alert_in

LEASE_SECONDS = 15

# Gives 0 while another has the lease, 1 if the caller was the last to have it, and 2 if it is new to it.
_TAKE_LEASE = """
local now = tonumber(redis.call('TIME')[1])
local holder, ends = unpack(redis.call('HMGET', KEYS[1], 'holder', 'ends'))
if holder and holder ~= ARGV[1] and tonumber(ends) > now then return 0 end
redis.call('HSET', KEYS[1], 'holder', ARGV[1], 'ends', now + ARGV[2])
return holder == ARGV[1] and 1 or 2
"""
_END_LEASE = (
    "if redis.call('HGET', KEYS[1], 'holder') == ARGV[1] then redis.call('HSET', KEYS[1], 'ends', 0) end"
)


class KafkaAlertFeed:
    """`topics` has the alerts topic and that of the bookmarks, to which `publisher` writes."""

    def __init__(
        self,
        kafka: KafkaConnection,
        topics: Mapping[str, TopicLayout],
        publisher: Publisher,
        redis: RedisStore,
    ) -> None:
        self._kafka, self._topics, self._publisher, self._redis = kafka, topics, publisher, redis
        self._alerts = TopicReader(kafka, topics["alerts"])
        self._lease, self._member, self._term = [f"{redis.prefix}{{group}}:notifier"], uuid.uuid4().hex, 0
        self._seen: set[int] = set()

    async def start(self) -> dict[int, int]:
        return await self.ends()

    async def ends(self) -> dict[int, int]:
        async with aclosing(self._alerts):
            return await self._alerts.ends()

    async def term(self) -> int | None:
        outcome = await self._redis.run(_TAKE_LEASE, self._lease, self._member, LEASE_SECONDS)
        self._term += outcome == 2
        return self._term if outcome else None

    async def load(self, labels: Collection[str]) -> dict[str, bytes]:
        latest: dict[bytes, bytes | None] = {}
        async with aclosing(TopicReader(self._kafka, self._topics[NOTIFIED])) as reader:
            async for records in reader.read():
                latest |= {record.key: record.value for record in records}
        return {label: data for label in labels if (data := latest.get(label.encode()))}

    async def save(self, label: str, bookmark: bytes) -> None:
        await self._publisher.publish(self._publisher.pack([OutboxMessage(NOTIFIED, label, bookmark)]))

    async def rewind(self, offsets: Mapping[int, int]) -> None:
        await self._alerts.aclose()
        self._alerts, self._seen = TopicReader(self._kafka, self._topics["alerts"]), set()

    async def read(self) -> AsyncIterator[list[LoggedAlert]]:
        async for records in self._alerts.read():
            found = ((record, alert_in(record.value)) for record in records)
            yield [
                LoggedAlert(r.partition, r.offset, alert)
                for r, alert in found
                if alert and self._is_new(alert)
            ]

    async def aclose(self) -> None:
        await self._alerts.aclose()
        with suppress(TailwatchError):
            await self._redis.run(_END_LEASE, self._lease, self._member)

    def _is_new(self, alert: Alert) -> bool:
        """Most of the log is backfill that has ended. It is forgotten, since a repeat of it sends nothing."""
        if hash(alert.id) in self._seen:
            return False
        if alert.backfill and alert.state == "resolved":
            self._seen.discard(hash(alert.id.removesuffix("resolved") + "firing"))
        else:
            self._seen.add(hash(alert.id))
        return True
