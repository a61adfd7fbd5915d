"""Creates the topics, and says which partition a key belongs to."""

import functools
import time
from collections.abc import Collection, Iterable
from contextlib import closing
from typing import Any, NamedTuple

from kafka import KafkaAdminClient
from kafka.admin import ConfigResource, ConfigResourceType
from kafka.errors import AuthorizationError, NoError, TopicAlreadyExistsError, for_code
from kafka.partitioner.default import murmur2

from tailwatch.core.topics import (
    JOINS,
    KEPT_TOPICS,
    LIVE_TOPICS,
    NOTIFIED,
    STAGE_TOPICS,
    TOPICS,
    WORKERS_GROUP,
)
from tailwatch.errors import TailwatchError
from tailwatch.streams.kafka.connection import DEFAULT_PARTITIONS, KafkaConnection
from tailwatch.streams.kafka.records import NO_ID
from tailwatch.streams.kafka.rights import DESCRIBE, Rights, describe_topics

_CREATE_SECONDS = 60
# Prices are kept forever: they are small, and everything else can be rebuilt from them.
# The broker's stamp on each is the monitor's clock, so that a rebuild gives the same events.
_KEEP_FOREVER = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}
_INPUT_CONFIGS = {**_KEEP_FOREVER, "message.timestamp.type": "LogAppendTime"}
_CONFIGS = dict.fromkeys(STAGE_TOPICS, _INPUT_CONFIGS) | dict.fromkeys(KEPT_TOPICS, _KEEP_FOREVER)
_CONFIGS[NOTIFIED] = {"cleanup.policy": "compact", "segment.bytes": str(16 << 20)}
# Kafka deletes whole segments, and by default keeps one open for a week. The size is for each partition.
_KEEP_A_DAY = {
    "cleanup.policy": "delete",
    "retention.ms": str(24 * 3_600_000),
    "retention.bytes": str(256 << 20),
    "segment.ms": str(3_600_000),
    "segment.bytes": str(64 << 20),
    "message.timestamp.type": "LogAppendTime",
}
_CONFIGS |= dict.fromkeys(LIVE_TOPICS, _KEEP_A_DAY)


class TopicLayout(NamedTuple):
    """`id` changes when a topic is deleted and made again, which starts its offsets afresh."""

    name: str
    id: str
    partitions: int


@functools.lru_cache(maxsize=1 << 18)
def home_partition(key: bytes, partitions: int) -> int:
    """Where Java's default partitioner puts `key`."""
    return int(murmur2(key) & 0x7FFFFFFF) % partitions


def ensure_topics(
    kafka: KafkaConnection,
    partitions: int = DEFAULT_PARTITIONS,
    book_partitions: int | None = 1,
    rights: Rights | None = None,
) -> dict[str, TopicLayout]:
    """Describes the topics on which the caller needs `rights`, or all of them, by their short names.

    If one is missing, it creates all that are, as far as it may. `book_partitions` are those of the joins
    topic. With None, that topic is left to the workers. An optional topic counts only if `rights` has it.
    """
    counts = dict.fromkeys(TOPICS, partitions) | ({JOINS: book_partitions} if book_partitions else {})
    rights = rights or dict.fromkeys(counts, DESCRIBE)
    counts |= {NOTIFIED: 1} if NOTIFIED in rights else {}
    counts |= {topic: partitions for topic in LIVE_TOPICS if topic in rights}
    with closing(kafka.open(KafkaAdminClient)) as admin, kafka.explaining("create the topics"):
        if missing := rights.keys() - (found := describe_topics(kafka, admin, rights)).keys():
            _create(kafka, admin, counts, missing)
        deadline = time.monotonic() + _CREATE_SECONDS
        while len(found) < len(rights):
            if time.monotonic() > deadline:
                raise TailwatchError(f"Kafka at {kafka.broker} does not show the {kafka.prefix}* topics.")
            time.sleep(0.1)
            found = describe_topics(kafka, admin, rights)
    return {
        topic: TopicLayout(each["name"], str(each.get("topic_id") or NO_ID), len(each["partitions"]))
        for topic, each in found.items()
    }


def is_same_topic(kafka: KafkaConnection, earlier: TopicLayout, now: TopicLayout) -> bool:
    """Where either has no id, the sign is that Kafka holds the workers' offsets on a topic of that name."""
    if NO_ID not in (earlier.id, now.id):
        return earlier.id == now.id
    if earlier.name != now.name or earlier.id == now.id:
        return earlier.name == now.name
    group = kafka.prefix + WORKERS_GROUP
    with closing(kafka.open(KafkaAdminClient)) as admin, kafka.explaining(f"read the offsets of {group}"):
        return any(partition.topic == now.name for partition in admin.list_group_offsets(group)[group])


def topic_warnings(kafka: KafkaConnection, topic: str) -> list[str]:
    """Warns of settings of a stage's input topic under which lost state could not be rebuilt."""
    name = kafka.prefix + topic
    with closing(kafka.open(KafkaAdminClient)) as admin, kafka.explaining(f"describe {name}"):
        described = admin.describe_configs(
            [ConfigResource(ConfigResourceType.TOPIC, name)], config_filter="all"
        )
    if not (found := described["topic"][name]):
        return [f"The retention of {name} is not checked: this user lacks DescribeConfigs on that topic."]
    return [
        f"{name} has {setting}={found[setting]['value']}, "
        f"so lost state may not be rebuilt as it was. Set it to {wanted}."
        for setting, wanted in _INPUT_CONFIGS.items()
        if setting in found and found[setting]["value"] != wanted
    ]


def replication_warnings(kafka: KafkaConnection, topics: Iterable[str]) -> list[str]:
    with closing(kafka.open(KafkaAdminClient)) as admin, kafka.explaining("describe the topics"):
        found = describe_topics(kafka, admin, dict.fromkeys(topics, DESCRIBE)).values()
    lone = [t["name"] for t in found if any(len(each["replica_nodes"]) == 1 for each in t["partitions"])]
    if not lone:
        return []
    names = f"The {kafka.prefix}* topics" if len(lone) == len(found) > 1 else ", ".join(sorted(lone))
    return [
        f"{names}: the replication factor is 1, so one broker's disk holds the only copy. For production, "
        "set default.replication.factor=3, and add replicas with kafka-reassign-partitions.sh."
    ]


def _create(kafka: KafkaConnection, admin: Any, counts: dict[str, int], needed: Collection[str]) -> None:
    wanted = {
        kafka.prefix + topic: {"num_partitions": count, "configs": _CONFIGS.get(topic, {})}
        for topic, count in counts.items()
    }
    refused = []
    for outcome in admin.create_topics(wanted, raise_errors=False)["topics"]:
        name, error = outcome["name"], for_code(outcome["error_code"])
        if error in (NoError, TopicAlreadyExistsError) or name.removeprefix(kafka.prefix) not in needed:
            continue
        if not issubclass(error, AuthorizationError):
            raise error(outcome["error_message"])
        refused.append(name)
    if refused:
        raise kafka.refusal(
            f"Create on the missing topic{'s' * (len(refused) > 1)} {', '.join(sorted(refused))}"
        )
