"""The settings that a group of workers has run under and from which offsets, kept for `explain`."""

import msgspec

from tailwatch.core.topics import PRICES
from tailwatch.streams.stores.redis_partition import decode_partition, partition_keys
from tailwatch.streams.stores.redis_store import RedisStore


class SettingsPeriod(msgspec.Struct, frozen=True):
    """Settings, and each partition's first offset under them. `inherits`: it began on a restored state."""

    settings: msgspec.Raw
    offsets: list[int]
    inherits: bool


def _key(store: RedisStore, number: int, name: str) -> str:
    # Named like a partition's keys, so that a restore deletes it along with the state that it describes.
    return partition_keys(store.prefix, PRICES, number)[0].removesuffix("head") + name


async def read_settings_history(store: RedisStore) -> list[SettingsPeriod]:
    with store.explaining():
        found = await store.client.hgetall(_key(store, 0, "eras"))
    return [msgspec.json.decode(found[number], type=SettingsPeriod) for number in sorted(found, key=int)]


async def read_initial_state(store: RedisStore, number: int) -> dict[str, bytes]:
    return await store.read_records(_key(store, number, "opening"))


async def read_skipped_offsets(store: RedisStore, number: int) -> tuple[int, ...]:
    head = partition_keys(store.prefix, PRICES, number)[0]
    with store.explaining():
        progress = await store.client.hget(head, "progress")
    return decode_partition(head, {b"progress": progress}, {}).progress.skipped


async def record_settings(store: RedisStore, partitions: int, settings: bytes) -> None:
    """Starts a new period if the settings have changed. Call it after joining the group, before any input.

    Settings change only while no worker runs, so the first worker to write here sees offsets at rest.
    """
    history = await read_settings_history(store)
    if history and bytes(history[-1].settings) == settings:
        return
    offsets, inherits = [], False
    with store.explaining():
        for number in range(partitions):
            head, records, _ = partition_keys(store.prefix, PRICES, number)
            transaction = store.client.pipeline(transaction=True).hget(head, "progress")
            if not history:
                transaction.copy(records, _key(store, number, "opening")).exists(records)
            progress, *copied = await transaction.execute()
            offsets.append(decode_partition(head, {b"progress": progress}, {}).progress.next_offset or 0)
            inherits |= any(copied)
        period = msgspec.json.encode(SettingsPeriod(msgspec.Raw(settings), offsets, inherits))
        await store.client.hsetnx(_key(store, 0, "eras"), str(len(history)), period)
