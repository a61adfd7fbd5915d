"""Turns Redis's errors into tailwatch's: `UnavailableError` for one that may pass by itself."""

import re
import ssl

from redis import exceptions

from tailwatch.errors import InputError, TailwatchError
from tailwatch.streams.stores.protocol import UnavailableError

LOWEST_VERSION = (6, 2)
"""The first with COPY. Every other command and script feature that is used is older."""
NEEDED_VERSION = "tailwatch needs Redis {}.{} or later, or Valkey.".format(*LOWEST_VERSION)

_REPLICA = "is a replica, as after a failover. If this lasts, check that --redis leads to the primary."
_TEMPORARY = {
    "OOM": "is out of memory. Raise its maxmemory, or give a managed Redis a larger size.",
    "READONLY": _REPLICA,
    "MASTERDOWN": _REPLICA,
    "NOREPLICAS": "has too few replicas to take writes. Start them, or lower its min-replicas-to-write.",
    "LOADING": "is still loading its data.",
    "MISCONF": "cannot write to its disk, so it takes no writes. See its log.",
    "BUSY": "is busy with a long script.",
}
# The client takes the code off the errors for which it has a class.
_CODES = {
    exceptions.OutOfMemoryError: "OOM",
    exceptions.ReadOnlyError: "READONLY",
    exceptions.MasterDownError: "MASTERDOWN",
    exceptions.BusyLoadingError: "LOADING",
}
# A code stands first, or inside the error of a pipeline, of a transaction or, before Redis 7, of a script.
_CODE = re.compile(rf"(?:^|caused error: |because of: |@user_script: ?\d+: -?)({'|'.join(_TEMPORARY)}) ")
_CLUSTER_ERRORS = (
    exceptions.AskError,
    exceptions.ClusterError,
    exceptions.RedisClusterException,
    exceptions.TryAgainError,
)
CLIENT_ERRORS = (exceptions.RedisError, exceptions.RedisClusterException, OSError)


def explained(error: Exception, server: str, *, is_cluster: bool) -> TailwatchError:
    """`error` is one of `CLIENT_ERRORS`, and `server` is what to call the Redis that gave it."""
    cause = error.__cause__
    if isinstance(error, exceptions.RedisClusterException) and isinstance(cause, exceptions.RedisError):
        error = cause  # why the cluster's client could not learn the nodes
    if isinstance(error, exceptions.AuthenticationError | exceptions.NoPermissionError):
        return TailwatchError(
            f"{server} refused the user or password. "
            "Check TAILWATCH_REDIS_PASSWORD or --redis-password-file, and the user's ACL."
        )
    found = _CODE.search(str(error))
    if code := _CODES.get(type(error)) or (found and found[1]):
        return UnavailableError(f"{server} {_TEMPORARY[code]}")
    if isinstance(error, exceptions.ConnectionError | exceptions.TimeoutError | OSError):
        return UnavailableError(f"Cannot reach {server}: {connection_failure(error)}. Check --redis.")
    if isinstance(error, _CLUSTER_ERRORS):
        if "not enabled" in str(error):
            return InputError(f"{server} is not a cluster. Leave out --redis-cluster.")
        if not is_cluster and isinstance(error, exceptions.AskError):
            return not_told_of_cluster(server)
        return UnavailableError(f"{server} cannot serve its keys for now: {error}")
    advice = f" {NEEDED_VERSION}" if "unknown command" in str(error) else ""
    return TailwatchError(f"{server} refused: {str(error).rstrip('., ')}.{advice}")


def not_told_of_cluster(server: str) -> InputError:
    return InputError(f"{server} is a node of a cluster. Pass --redis-cluster.")


def connection_failure(error: Exception) -> str:
    beneath = error.__context__
    if isinstance(beneath, ssl.SSLCertVerificationError):
        return f"TLS failed ({beneath.verify_message}); see --redis-ca-file"
    if isinstance(beneath, ConnectionRefusedError):
        return "Connection refused"
    return str(error).rstrip(".")
