"""Redis's connection settings. Show only `address`, since the URL can hold a password."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from tailwatch.errors import InputError

if TYPE_CHECKING:
    from redis.asyncio import Redis, RedisCluster

CONNECT_SECONDS = 5
REPLY_SECONDS = 10
SENTINEL_PORT = 26379

_BAD_URL = (
    "--redis must be a URL such as redis://127.0.0.1:6379/0, or rediss://... for TLS. "
    "Put a password in TAILWATCH_REDIS_PASSWORD, or percent-encode it."
)


@dataclass(frozen=True)
class SentinelSettings:
    """The name under which the Sentinels know the primary, and their own user and password."""

    name: str
    username: str | None = None
    password: str | None = field(default=None, repr=False)


@dataclass(frozen=True)
class RedisConnection:
    url: str = field(repr=False)
    password: str | None = field(default=None, repr=False)
    ca_file: Path | None = None
    cluster: bool = False
    """The URL names any one node of a Redis Cluster."""
    sentinel: SentinelSettings | None = None
    """The URL's hosts are Sentinels. Its user and its database are the primary's."""

    def __post_init__(self) -> None:
        try:
            parts, hosts = urlsplit(self.url), self._hosts()
            database = parts.path.strip("/")
            well_formed = all(host and port != 0 for host, port in hosts)
        except ValueError:
            raise InputError(_BAD_URL) from None
        if not well_formed or parts.scheme not in ("redis", "rediss"):
            raise InputError(_BAD_URL)
        # An "@" after the host means that a password's "/", "?" or "#" has cut the URL in the wrong place.
        if (database and not database.isdecimal()) or "@" in parts.query + parts.fragment:
            raise InputError(_BAD_URL)
        if self.ca_file and parts.scheme != "rediss":
            raise InputError("--redis-ca-file needs a rediss:// URL.")
        if self.cluster and self.sentinel:
            raise InputError("A Redis Cluster has no Sentinels. Pass --redis-cluster or --redis-sentinel.")
        if self.cluster and int(database or 0):
            raise InputError("A Redis Cluster has only database 0. Leave the number out of --redis.")
        if len(hosts) > 1 and not self.sentinel:
            raise InputError("--redis names several hosts. Name one, or pass --redis-sentinel for Sentinels.")

    @property
    def address(self) -> str:
        return urlsplit(self.url).netloc.rpartition("@")[2]

    def _hosts(self) -> list[tuple[str, int | None]]:
        places = (urlsplit(f"//{place.strip()}") for place in self.address.split(","))
        return [(place.hostname or "", place.port) for place in places]

    def client(self) -> "Redis | RedisCluster":
        """The client never retries by itself: only the caller knows which calls are safe to repeat."""
        from redis.asyncio import Redis, RedisCluster
        from redis.asyncio.retry import Retry
        from redis.backoff import NoBackoff
        from redis.exceptions import RedisClusterException

        from tailwatch.streams.stores.redis_failover import ReconnectingPool, SentinelPool

        settings: dict[str, Any] = {
            "password": self.password,
            "socket_connect_timeout": CONNECT_SECONDS,
            "socket_timeout": REPLY_SECONDS,
            "retry": Retry(NoBackoff(), 0),
            **({"ssl_ca_certs": str(self.ca_file)} if self.ca_file else {}),
        }
        if urlsplit(self.url).scheme == "rediss":
            settings["ssl_check_hostname"] = True
        try:
            if self.cluster:
                return RedisCluster.from_url(self.url, **settings)
            pool: ReconnectingPool
            if self.sentinel:
                hosts = [(host, port or SENTINEL_PORT) for host, port in self._hosts()]
                pool = SentinelPool.through(hosts, self.sentinel, self.url, settings)
            else:
                pool = ReconnectingPool.from_url(self.url, **settings)
            pool.make_connection()  # type: ignore[no-untyped-call]
        except (TypeError, ValueError, RedisClusterException):
            raise InputError(
                "--redis has an option after its ? that the Redis client does not take."
            ) from None
        return Redis.from_pool(pool)
