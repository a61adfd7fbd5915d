"""The Redis that a group of workers shares."""

import ssl
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from redis import exceptions

from tailwatch.errors import TailwatchError
from tailwatch.streams.agents.ports import UnavailableError
from tailwatch.streams.stores.redis_connection import RedisConnection

FORMAT = b"1"

_PASSING_REFUSALS = ("MISCONF", "BUSY", "NOREPLICAS", "MASTERDOWN")


def check_format(found: bytes, key: str) -> None:
    if found != FORMAT:
        raise TailwatchError(
            f"The Redis key {key} has format {found.decode(errors='replace')[:20]}, and this tailwatch reads "
            f"format {FORMAT.decode()}. It was left untouched: upgrade tailwatch."
        )


class RedisStore:
    """Every key starts with `prefix`."""

    def __init__(self, connection: RedisConnection, prefix: str) -> None:
        self.prefix = prefix
        self.client: Any = connection.client()
        self._name = f"Redis at {connection.address}"

    async def run(self, script: str, keys: Sequence[str], *arguments: bytes | str | int) -> Any:
        with self.explaining():
            return await self.client.eval(script, len(keys), *keys, *arguments)

    async def durability_warnings(self) -> list[str]:
        with self.explaining():
            await self.client.ping()
            try:
                info = await self.client.info()
            except exceptions.ResponseError:
                return [f"{self._name} does not answer INFO. Check that it runs with AOF and noeviction."]
        warnings = []
        if not info.get("aof_enabled"):
            warnings.append(f"{self._name} has no AOF, so a restart loses state. Set appendonly yes.")
        if info.get("maxmemory_policy") != "noeviction":
            warnings.append(f"{self._name} may evict state. Set maxmemory-policy noeviction.")
        return warnings

    async def aclose(self) -> None:
        await self.client.aclose()

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Sorts the client's errors into those worth waiting out and those that need a person."""
        try:
            yield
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
        except exceptions.RedisError as error:
            passing = str(error).startswith(_PASSING_REFUSALS)
            raise (UnavailableError if passing else TailwatchError)(
                f"{self._name} refused: {error}"
            ) from None


def _cause(error: Exception) -> str:
    beneath = error.__context__
    if isinstance(beneath, ssl.SSLCertVerificationError):
        return f"TLS failed ({beneath.verify_message}); see --redis-ca-file"
    if isinstance(beneath, ConnectionRefusedError):
        return "Connection refused"
    return str(error).rstrip(".")
