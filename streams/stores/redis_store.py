"""The Redis client of a group of workers: runs scripts, and turns Redis's errors into tailwatch's."""

import ssl
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from redis import exceptions

from tailwatch.errors import InputError, TailwatchError, UnknownFormatError
from tailwatch.streams.stores.checksum import verified
from tailwatch.streams.stores.protocol import UnavailableError
from tailwatch.streams.stores.redis_connection import RedisConnection

FORMAT = b"2"
EARLIER_FORMAT = b"1"
"""It has no checksums, and no compressed outbox. A worker takes it over, and gives it the new number."""

_TEMPORARY_ERRORS = ("MISCONF", "BUSY", "NOREPLICAS", "MASTERDOWN")
_CLUSTER_ERRORS = (
    exceptions.AskError,
    exceptions.ClusterError,
    exceptions.RedisClusterException,
    exceptions.TryAgainError,
)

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
        self._cluster = connection.cluster
        self._name = f"Redis at {connection.address}"

    async def run(self, script: str, keys: Sequence[str], *arguments: bytes | str | int) -> Any:
        with self.explaining():
            return await self.client.eval(script, len(keys), *keys, *arguments)

    async def read_records(self, key: str) -> dict[str, bytes]:
        """Scans in slices, so that a large hash does not stall Redis for the other workers."""
        records: dict[str, bytes] = {}
        cursor = 0
        while True:
            with self.explaining():
                cursor, fields = await self.client.hscan(key, cursor, count=_RECORDS_A_SCAN)
            records |= decode_records(fields)
            if not cursor:
                return records

    async def durability_warnings(self) -> list[str]:
        with self.explaining():
            await self.client.ping()
            try:
                nodes = await self._info_by_node()
            except exceptions.ResponseError:
                return [f"{self._name} does not answer INFO. Check that it runs with AOF and noeviction."]
        warnings = []
        for name, info in nodes.items():
            if info.get("cluster_enabled") and not self._cluster:
                raise self._not_told_of_cluster()
            if not info.get("aof_enabled"):
                warnings.append(f"{name} has no AOF, so a restart loses state. Set appendonly yes.")
            if info.get("maxmemory_policy") != "noeviction":
                warnings.append(f"{name} may evict state. Set maxmemory-policy noeviction.")
        return warnings

    async def _info_by_node(self) -> dict[str, dict[str, Any]]:
        if not self._cluster:
            return {self._name: await self.client.info()}
        primaries = self.client.get_primaries()
        return {f"Redis at {node.name}": await self.client.info(target_nodes=node) for node in primaries}

    def _not_told_of_cluster(self) -> InputError:
        return InputError(f"{self._name} is a node of a cluster. Pass --redis-cluster.")

    async def aclose(self) -> None:
        await self.client.aclose()

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Raises UnavailableError for a temporary error, and TailwatchError for one that needs a person."""
        try:
            try:
                yield
            except exceptions.RedisClusterException as error:
                # The cluster's client wraps the reason why it could not learn the nodes.
                reason = error.__cause__
                raise reason if isinstance(reason, exceptions.RedisError) else error from None
        except (exceptions.AuthenticationError, exceptions.NoPermissionError):
            raise TailwatchError(
                f"{self._name} refused the user or password. "
                "Check TAILWATCH_REDIS_PASSWORD or --redis-password-file, and the user's ACL."
            ) from None
        except exceptions.OutOfMemoryError:
            raise UnavailableError(f"{self._name} is out of memory. Raise its maxmemory.") from None
        except exceptions.BusyLoadingError:
            raise UnavailableError(f"{self._name} is still loading its data.") from None
        except exceptions.ReadOnlyError:
            raise UnavailableError(f"{self._name} is a read-only replica. Check --redis.") from None
        except (exceptions.ConnectionError, exceptions.TimeoutError, OSError) as error:
            raise UnavailableError(f"Cannot reach {self._name}: {_cause(error)}. Check --redis.") from None
        except _CLUSTER_ERRORS as error:
            if "not enabled" in str(error):
                raise InputError(f"{self._name} is not a cluster. Leave out --redis-cluster.") from None
            if not self._cluster and isinstance(error, exceptions.AskError):
                raise self._not_told_of_cluster() from None
            raise UnavailableError(f"{self._name} cannot serve its keys for now: {error}") from None
        except exceptions.RedisError as error:
            temporary = str(error).startswith(_TEMPORARY_ERRORS)
            raise (UnavailableError if temporary else TailwatchError)(
                f"{self._name} refused: {error}"
            ) from None


def _cause(error: Exception) -> str:
    beneath = error.__context__
    if isinstance(beneath, ssl.SSLCertVerificationError):
        return f"TLS failed ({beneath.verify_message}); see --redis-ca-file"
    if isinstance(beneath, ConnectionRefusedError):
        return "Connection refused"
    return str(error).rstrip(".")
