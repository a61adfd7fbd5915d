"""Checks a command's rights in Kafka before it starts, and names those that are missing."""

from collections.abc import Collection, Mapping
from contextlib import closing, suppress
from typing import Any

from kafka import KafkaAdminClient
from kafka.errors import GroupAuthorizationFailedError, KafkaError, TopicAuthorizationFailedError

from tailwatch.core.topics import WORKERS_GROUP
from tailwatch.streams.kafka.connection import KafkaConnection

Rights = Mapping[str, Collection[str]]
"""Kafka's operations on each topic, by its short name. Read and Write each bring Describe with them."""

DESCRIBE, READ, WRITE = ("Describe",), ("Read",), ("Write",)


def describe_topics(kafka: KafkaConnection, admin: Any, rights: Rights) -> dict[str, dict[str, Any]]:
    """Those of the topics that exist, by their short names. Raises if any of the `rights` is missing."""
    described = admin.describe_topics([kafka.prefix + topic for topic in rights])
    found = {topic["name"].removeprefix(kafka.prefix): topic for topic in described}
    lacking: dict[str, list[str]] = {}
    for topic, needed in rights.items():
        is_hidden = found[topic]["error_code"] == TopicAuthorizationFailedError.errno
        if missing := needed if is_hidden else _missing(needed, found[topic]):
            lacking.setdefault(" and ".join(missing), []).append(kafka.prefix + topic)
    if lacking:
        raise kafka.refusal(
            "; ".join(
                f"{right} on the topic{'s' * (len(names) > 1)} {', '.join(names)}"
                for right, names in lacking.items()
            )
        )
    return {topic: each for topic, each in found.items() if each["partitions"]}


def require_group(kafka: KafkaConnection) -> None:
    """Joining the workers' group, and setting its offsets, both take Read on it."""
    group = kafka.prefix + WORKERS_GROUP
    # Any other error is left to the work itself, which waits: a new cluster has no coordinator yet.
    with closing(kafka.open(KafkaAdminClient)) as admin, suppress(KafkaError):
        try:
            missing = _missing(READ, admin.describe_groups([group])[group])
        except GroupAuthorizationFailedError:
            missing = list(READ)
        if missing:
            raise kafka.refusal(f"Read on the group {group}")


def _missing(needed: Collection[str], described: Mapping[str, Any]) -> list[str]:
    """A broker that can tell lists Describe at least, since it has just described the thing."""
    allowed = described.get("authorized_operations") or ()
    return [right for right in needed if "DESCRIBE" in allowed and right.upper() not in allowed]
