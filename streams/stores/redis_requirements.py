"""What tailwatch needs of a Redis server. It reads only INFO, since a managed Redis often has no CONFIG."""

import re
from collections.abc import Mapping
from typing import Any

from tailwatch.errors import InputError, TailwatchError
from tailwatch.streams.stores.redis_errors import LOWEST_VERSION, NEEDED_VERSION, not_told_of_cluster


def require_usable(server: str, info: Mapping[str, Any], *, is_cluster: bool) -> None:
    if "sentinel_masters" in info:
        raise InputError(f"{server} is a Sentinel. Pass --redis-sentinel, with the name of its primary.")
    if info.get("cluster_enabled") and not is_cluster:
        raise not_told_of_cluster(server)
    version = str(info.get("redis_version", ""))
    if (found := re.match(r"(\d+)\.(\d+)", version)) and (int(found[1]), int(found[2])) < LOWEST_VERSION:
        raise TailwatchError(f"{server} is version {version}, and {NEEDED_VERSION}")


def durability_warnings(server: str, info: Mapping[str, Any]) -> list[str]:
    if "maxmemory_policy" not in info:
        return [
            f"{server} does not show its settings in INFO. {NEEDED_VERSION} Check that it has an append-only "
            "file or a replica, and that its maxmemory-policy is noeviction."
        ]
    warnings = []
    if not (info.get("aof_enabled") or info.get("connected_slaves")):
        warnings.append(
            f"{server} has no append-only file and no replica, so after a restart the workers must compute "
            "its state again. Set appendonly yes. On a managed Redis, add a replica with automatic failover."
        )
    # The volatile policies evict only keys that expire, and none of tailwatch's does.
    if (policy := info["maxmemory_policy"]).startswith("allkeys"):
        warnings.append(
            f"{server} may evict state, since its maxmemory-policy is {policy}. Set it to noeviction; "
            "on a managed Redis, do so in the provider's settings."
        )
    return warnings
