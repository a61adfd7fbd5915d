"""The settings that a group of workers has run under and from which offsets, kept for `explain`.

Redis has each period of unchanged flags. Changes made while the workers ran are records of the prices topic.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from tailwatch.core.settings import SETTINGS_KEY, SettingsOrder, StoredSettings, decode_settings_input
from tailwatch.core.topics import PRICES
from tailwatch.errors import InputError
from tailwatch.streams.stores.checksum import verified
from tailwatch.streams.stores.journal import SettingsInForce, decode_settings
from tailwatch.streams.stores.redis_partition import decode_partition, partition_keys
from tailwatch.streams.stores.redis_store import RedisStore


class SettingsPeriod(msgspec.Struct, frozen=True):
    """Flags, and each partition's first offset under them. `inherits`: it began on a restored state."""

    settings: msgspec.Raw
    offsets: list[int]
    inherits: bool


class SettingsSpan(NamedTuple):
    """Offsets with the same flags and changes. Period -1 is before the first, whose flags it is given."""

    period: int
    change: int


class SettingsHistory:
    """Says which settings a record of the prices topic met. Ask about each partition's records in order."""

    def __init__(
        self,
        periods: Sequence[SettingsPeriod],
        initial: Sequence[StoredSettings],
        latest: StoredSettings,
        skipped: Sequence[tuple[int, ...]],
    ) -> None:
        self.partitions, self.inherits, self.skipped = len(initial), periods[0].inherits, skipped
        self._periods, self._initial = periods, initial
        self._flags = [decode_settings(bytes(period.settings)) for period in periods]
        self._changes = {each.number: each for each in (StoredSettings(), *initial, latest)}
        self._met = [0] * self.partitions
        self.first = SettingsSpan(-1, 0)

    @property
    def last(self) -> SettingsSpan:
        return SettingsSpan(len(self._periods) - 1, max(self._changes))

    def span_at(self, number: int, offset: int) -> SettingsSpan:
        period = bisect_right(self._periods, offset, key=lambda each: each.offsets[number]) - 1
        return SettingsSpan(period, max(self._met[number], self._initial[number].number * (period >= 0)))

    def meet(self, number: int, offset: int, value: bytes) -> None:
        """Takes a record about settings as the partition's worker did."""
        period, change = self.span_at(number, offset)
        if isinstance(order := decode_settings_input(value), SettingsOrder):
            with suppress(InputError):
                if order.replaces(self._changes[change], self._flags[max(period, 0)].config):
                    self._met[number] = order.settings.number
                    self._changes[order.settings.number] = order.settings

    def after(self, start: SettingsSpan, end: SettingsSpan) -> list[SettingsSpan]:
        """Up to `end`, with the periods between that had no input."""
        return [*(SettingsSpan(period, end.change) for period in range(start.period + 1, end.period)), end]

    def settings_in(self, spans: Iterable[SettingsSpan]) -> Iterator[SettingsInForce]:
        for period, change in spans:
            flags = self._flags[max(period, 0)]
            with suppress(InputError):  # no worker ran with both
                yield replace(flags, config=self._changes[change].applied_to(flags.config))


def _key(store: RedisStore, number: int, name: str) -> str:
    # Named like a partition's keys, so that a restore deletes it along with the state that it describes.
    return partition_keys(store.prefix, PRICES, number)[0].removesuffix("head") + name


async def read_settings_history(store: RedisStore) -> SettingsHistory:
    if not (periods := await _read_periods(store)):
        raise InputError(
            "Redis holds no settings of these workers. Check --redis and --prefix; "
            "if Redis has lost its data, restart a worker."
        )
    numbers = range(len(periods[0].offsets))
    initial = [await read_stored_settings(store, number, initial=True) for number in numbers]
    skipped = [await _read_skipped_offsets(store, number) for number in numbers]
    return SettingsHistory(periods, initial, await read_stored_settings(store), skipped)


async def _read_periods(store: RedisStore) -> list[SettingsPeriod]:
    with store.explaining():
        found = await store.client.hgetall(_key(store, 0, "eras"))
    return [msgspec.json.decode(found[number], type=SettingsPeriod) for number in sorted(found, key=int)]


async def read_stored_settings(
    store: RedisStore, number: int = 0, *, initial: bool = False
) -> StoredSettings:
    """A partition's changes as they stand, or as a restore brought them."""
    with store.explaining():
        record = await store.client.hget(
            _key(store, number, "opening" if initial else "records"), SETTINGS_KEY
        )
    return StoredSettings.decode(record and verified(SETTINGS_KEY, record))


async def read_initial_state(store: RedisStore, number: int) -> dict[str, bytes]:
    return await store.read_records(_key(store, number, "opening"))


async def _read_skipped_offsets(store: RedisStore, number: int) -> tuple[int, ...]:
    head = partition_keys(store.prefix, PRICES, number)[0]
    with store.explaining():
        progress = await store.client.hget(head, "progress")
    return decode_partition(head, {b"progress": progress}, {}).progress.skipped


async def record_settings(store: RedisStore, partitions: int, settings: bytes) -> bytes | None:
    """Starts a period if the flags or the release have changed, and then gives those of the one before.

    Call it after joining the group, before any input. Flags and builds change only while no worker runs, so
    the first worker to write here sees offsets at rest.
    """
    history = await _read_periods(store)
    if (earlier := bytes(history[-1].settings) if history else None) == settings:
        return None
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
    return earlier
