"""Connection pools that follow the primary through a failover: behind one address, or by Sentinels."""

import weakref
from collections.abc import Mapping, Sequence
from typing import Any, Self
from urllib.parse import urlsplit

from redis import exceptions
from redis.asyncio import ConnectionPool, Redis
from redis.asyncio.connection import AbstractConnection, parse_url
from redis.asyncio.sentinel import SentinelConnectionPool

from tailwatch.errors import InputError, TailwatchError
from tailwatch.streams.stores.protocol import UnavailableError
from tailwatch.streams.stores.redis_connection import SentinelSettings
from tailwatch.streams.stores.redis_errors import connection_failure

SENTINEL_SECONDS = 2

Address = tuple[str, int]


class ReconnectingPool(ConnectionPool):
    def __init__(self, *arguments: Any, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self._trusted: weakref.WeakSet[AbstractConnection] = weakref.WeakSet()

    def reconnect(self) -> None:
        """Each connection is made again before its next use, so none stays with a demoted primary."""
        self._trusted.clear()

    async def ensure_connection(self, connection: AbstractConnection) -> None:
        if connection not in self._trusted:
            await connection.disconnect(nowait=True)
            self._trusted.add(connection)
        await super().ensure_connection(connection)


class Sentinels:
    """Finds the primary. The Redis client's own finder gives one error for every cause."""

    def __init__(self, clients: Mapping[Address, Redis]) -> None:
        self._clients = dict(clients)
        self._last_to_answer: Address | None = None
        self._primary: Address | None = None
        self.problem: TailwatchError | None = None
        """Why no Sentinel named a primary when they were last asked."""

    async def discover_master(self, name: str) -> Address:
        """With no answer, gives the last primary: losing the Sentinels must not stop the workers."""
        problems = []
        for address in sorted(self._clients, key=lambda each: each != self._last_to_answer):
            try:
                self._primary = await self._ask(address, name)
            except TailwatchError as problem:
                problems.append(problem)
            else:
                self._last_to_answer, self.problem = address, None
                return self._primary
        # A refusal says more than a Sentinel that is away.
        self.problem = min(problems, key=lambda problem: isinstance(problem, UnavailableError))
        if self._primary is None:
            raise self.problem
        return self._primary

    async def _ask(self, address: Address, name: str) -> Address:
        client: Any = self._clients[address]
        server = "Redis Sentinel at {}:{}".format(*address)
        try:
            found = await client.execute_command("SENTINEL", "GET-MASTER-ADDR-BY-NAME", name)
        except (exceptions.AuthenticationError, exceptions.NoPermissionError):
            raise TailwatchError(
                f"{server} refused the user or password. Check TAILWATCH_REDIS_SENTINEL_PASSWORD or "
                "--redis-sentinel-password-file, and --redis-sentinel-username."
            ) from None
        except exceptions.ResponseError:
            raise InputError(
                f"There is a Redis, but no {server}. List the Sentinels in --redis, or leave out "
                "--redis-sentinel."
            ) from None
        except (exceptions.RedisError, OSError) as error:
            raise UnavailableError(
                f"Cannot reach {server}, or any other: {connection_failure(error)}. Check --redis."
            ) from None
        if not found:
            raise InputError(f'{server} knows no primary named "{name}". Check --redis-sentinel.')
        return found[0].decode(), int(found[1])

    async def aclose(self) -> None:
        for client in self._clients.values():
            await client.aclose()


class SentinelPool(ReconnectingPool, SentinelConnectionPool):
    """Asks the Sentinels before it makes any connection."""

    sentinel_manager: Sentinels

    @classmethod
    def through(
        cls, hosts: Sequence[Address], sentinel: SentinelSettings, url: str, settings: Mapping[str, Any]
    ) -> Self:
        """The Sentinels get the primary's TLS settings, but not its user, password or database."""
        parts = urlsplit(url)
        login, at, _ = parts.netloc.rpartition("@")
        primary = {**settings, **parse_url(f"redis://{login}{at}{parts.path}?{parts.query}")}
        primary["ssl"] = parts.scheme == "rediss"
        own = {name: value for name, value in primary.items() if name.startswith(("ssl", "retry"))}
        own |= {"username": sentinel.username, "password": sentinel.password}
        own |= {"socket_connect_timeout": SENTINEL_SECONDS, "socket_timeout": SENTINEL_SECONDS}
        clients = {(host, port): Redis(host=host, port=port, **own) for host, port in hosts}
        return cls(sentinel.name, Sentinels(clients), **primary)

    async def follow_primary(self) -> str:
        """Leaves a primary that has been replaced, which may not know it and still take writes.

        Returns a sentence on how things stand.
        """
        primary = "{}:{}".format(*await self.get_master_address())  # type: ignore[no-untyped-call]
        if problem := self.sentinel_manager.problem:
            return f"{problem} The worker stays with Redis at {primary}, and cannot follow a failover."
        return f"Redis's primary is at {primary}."
