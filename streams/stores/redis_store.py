"""The Redis client of a group of workers: runs scripts, reads large hashes, and follows a failover."""

from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Mapping, Sequence
from contextlib import aclosing, asynccontextmanager, contextmanager, suppress
from typing import Any

from redis import exceptions

from tailwatch.errors import UnknownFormatError
from tailwatch.streams.stores.checksum import verified
from tailwatch.streams.stores.protocol import UnavailableError
from tailwatch.streams.stores.redis_connection import RedisConnection
from tailwatch.streams.stores.redis_errors import CLIENT_ERRORS, explained
from tailwatch.streams.stores.redis_failover import ReconnectingPool, SentinelPool
from tailwatch.streams.stores.redis_requirements import durability_warnings, require_usable

FORMAT = b"2"
EARLIER_FORMAT = b"1"
"""It has no checksums, and no compressed outbox. A worker takes it over, and gives it the new number."""

_RECORDS_A_SCAN = 500


def decode_records(fields: Mapping[bytes, bytes]) -> dict[str, bytes]:
    """A hash of records as the engine takes them. A damaged key fails its record's checksum."""
    return {(key := name.decode(errors="replace")): verified(key, stored) for name, stored in fields.items()}


def check_format(found: bytes, key: str) -> None:
    if found not in (FORMAT, EARLIER_FORMAT):
        raise UnknownFormatError(f"The Redis key {key}", found, FORMAT)


class RedisStore:
    """Every key starts with `prefix`."""

    def __init__(self, connection: RedisConnection, prefix: str) -> None:
        self.prefix = prefix
        self.client: Any = connection.client()
        self.warnings: list[str] = []
        self._connection = connection
        # A cluster's client follows a failover by itself.
        self._pool: ReconnectingPool | None = getattr(self.client, "connection_pool", None)
        self._last_news = ""

    @property
    def name(self) -> str:
        if isinstance(self._pool, SentinelPool) and self._pool.master_address:
            return "Redis at {}:{}".format(*self._pool.master_address)
        return f"Redis at {self._connection.address}"

    async def run(self, script: str, keys: Sequence[str], *arguments: bytes | str | int) -> Any:
        with self.explaining():
            return await self.client.eval(script, len(keys), *keys, *arguments)

    async def read_records(
        self, key: str, execute: Callable[[Any], Awaitable[list[Any]]] = lambda reads: reads.execute()
    ) -> dict[str, bytes]:
        """Scans a hash that nobody is writing, in slices, so that it does not stall Redis for the others.

        `execute` runs each slice's transaction, and may add a check to it.
        """
        records: dict[str, bytes] = {}
        cursor = 0
        while True:
            with self.explaining():
                reads = self.client.pipeline(transaction=True)
                (cursor, fields), count = await execute(
                    reads.hscan(key, cursor, count=_RECORDS_A_SCAN).hlen(key)
                )
            records |= decode_records(fields)
            if not cursor:
                break
        # The client can reconnect between slices with no error, and on another server a cursor skips keys.
        if len(records) != count:
            raise UnavailableError(f"{self.name} restarted or failed over while {key} was being read.")
        return records

    async def check_server(self) -> None:
        """Refuses a server that cannot be used, and sets `warnings` for one that can lose state."""
        with self.explaining():
            await self.client.ping()
            try:
                nodes = await self._info_by_node()
            except exceptions.ResponseError:
                nodes = {self.name: {}}
        for name, info in nodes.items():
            require_usable(name, info, is_cluster=self._connection.cluster)
        self.warnings = [line for name, info in nodes.items() for line in durability_warnings(name, info)]

    async def _info_by_node(self) -> dict[str, dict[str, Any]]:
        if not self._connection.cluster:
            return {self.name: await self.client.info()}
        primaries = self.client.get_primaries()
        return {f"Redis at {node.name}": await self.client.info(target_nodes=node) for node in primaries}

    async def follow_primary(self, say: Callable[[str], None]) -> None:
        """Asks the Sentinels, if there are any, and says what has changed since the last call."""
        if isinstance(self._pool, SentinelPool):
            with suppress(UnavailableError), self.explaining():  # closing a connection can time out
                news = await self._pool.follow_primary()
                if news != self._last_news:
                    say(news)
                self._last_news = news

    async def aclose(self) -> None:
        await self.client.aclose()
        if isinstance(self._pool, SentinelPool):
            await self._pool.sentinel_manager.aclose()

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Raises UnavailableError for a temporary error, and TailwatchError for one that needs a person.

        Any temporary error may mean a failover, so the next call finds the server afresh.
        """
        try:
            yield
        except CLIENT_ERRORS as error:
            problem = explained(error, self.name, is_cluster=self._connection.cluster)
            if self._pool and isinstance(problem, UnavailableError):
                self._pool.reconnect()
            raise problem from None


@asynccontextmanager
async def open_store(connection: RedisConnection, prefix: str) -> AsyncIterator[RedisStore]:
    async with aclosing(RedisStore(connection, prefix)) as store:
        await store.check_server()
        yield store
