"""Carries a change of settings to every partition of both stages.

1. The sender writes one `SettingsChange`. The partition of `DECIDER_KEY` checks it and numbers it, so changes
   have one order. Its outbox then sends a `SettingsOrder` to every partition of the prices topic.
2. A partition takes the new settings at that record, and writes a `SettingsMarker` to the joins topic.
3. The books take them once every partition's marker has come, and until then hold back what follows a marker.

So every input before the order meets the old settings in both stages, and every later one the new, as on a
desk. Orders and markers hold all the stored values, so a repeat does nothing and a later one mends a loss.
"""

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping
from itertools import count

import msgspec

from tailwatch.core.events import Event, encode, key_of
from tailwatch.core.inputs import Input, Tick, reject
from tailwatch.core.settings import (
    BOOK_SETTINGS_KEY,
    DECIDED_KEY,
    HELD_PREFIX,
    SETTINGS_KEY,
    MonitorConfig,
    SettingsChange,
    SettingsMarker,
    SettingsOrder,
    StoredSettings,
)
from tailwatch.core.updates import Update
from tailwatch.errors import InputError
from tailwatch.monitor import Monitor
from tailwatch.streams.kafka import home_partition

LONGEST_HOLD = dt.timedelta(minutes=5)
"""With the workers caught up for so long, a marker is taken to be lost, as after --accept-gap or --skip."""


class MonitorStep:
    """The monitor of partition `number` of `partitions`. A record about settings must end its batch."""

    def __init__(
        self, flags: MonitorConfig, records: Mapping[str, bytes], number: int, partitions: int, for_books: int
    ) -> None:
        self._flags, self._number, self._partitions, self._for_books = flags, number, partitions, for_books
        self._in_force = StoredSettings.among(records)
        self._decided = max(self._in_force, StoredSettings.among(records, DECIDED_KEY), key=_number_of)
        self.monitor = Monitor(self._in_force.applied_to(flags), records)
        self.is_outdated = False
        self._writes: dict[str, bytes | None] = {}

    def step(self, inputs: Iterable[Input | SettingsChange | SettingsOrder]) -> list[Event]:
        batch: list = list(inputs)  # type: ignore[type-arg]
        if not (batch and isinstance(last := batch[-1], SettingsChange | SettingsOrder)):
            return self.monitor.step(batch)
        events = self.monitor.step(batch[:-1])
        try:
            if isinstance(last, SettingsOrder):
                return events + self._obey(last)
            now = next(item.now for item in reversed(batch) if isinstance(item, Tick))
            return events + self._decide(last, now)
        except InputError as error:
            return [*events, reject(encode(last), None, "bad_settings", str(error))]

    def take_writes(self) -> dict[str, bytes | None]:
        writes, self._writes = self.monitor.take_writes() | self._writes, {}
        return writes

    def _decide(self, change: SettingsChange, now: dt.datetime) -> list[Event]:
        if change.is_question:
            return [self._decided.report(self._flags, change.id)]
        self._decided, action = self._decided.after(
            change, self._flags, now, shares_books=self._for_books > 1
        )
        self._writes[DECIDED_KEY] = encode(self._decided)
        name = f"settings_order:{self._decided.number}"
        keys = _a_key_for_each(self._partitions)
        return [*(SettingsOrder(id=name, ticker=key, settings=self._decided) for key in keys), action]

    def _obey(self, order: SettingsOrder) -> list[Event]:
        if not order.replaces(self._in_force, self._flags):
            return []
        self._writes[SETTINGS_KEY], self.is_outdated = encode(order.settings), True
        return [SettingsMarker.of(order.settings, self._number, self._partitions)]


def _number_of(settings: StoredSettings) -> int:
    return settings.number


def _a_key_for_each(partitions: int) -> list[str]:
    keys: dict[int, str] = {}
    for key in (f"settings:{number}" for number in count()):
        keys.setdefault(home_partition(key.encode(), partitions), key)
        if len(keys) == partitions:
            break
    return list(keys.values())


class SettingsBarrier:
    """Lines up the markers for one partition of the books. What it holds back is stored with their state."""

    def __init__(self, records: Mapping[str, bytes]) -> None:
        self.in_force = StoredSettings.among(records, BOOK_SETTINGS_KEY)
        self.is_passed = False
        """The new settings are among the writes, and the books must be loaded again."""
        self.now: dt.datetime | None = None
        """When the next item was logged."""
        keys = sorted(
            (key for key in records if key.startswith(HELD_PREFIX)), key=lambda key: (len(key), key)
        )
        self._stored = {key: records[key] for key in keys}
        self._markers: dict[int, SettingsMarker] = {}
        self._held = 0
        self._caught_up_at: dt.datetime | None = None
        self._writes: dict[str, bytes | None] = {}

    @property
    def is_holding(self) -> bool:
        return bool(self._markers)

    def release(self) -> Iterator[Update | Tick]:
        """What was held when the books were stored, and need be no longer. Call it before `admit`.

        Each update follows the time of its arrival, by which its alerts are told from backfill.
        """
        stored, self._stored = self._stored, {}
        self._writes |= dict.fromkeys(stored)
        for record in stored.values():
            self.now, item = msgspec.json.decode(
                record, type=tuple[dt.datetime | None, Update | SettingsMarker]
            )
            yield from [Tick(self.now)] if self.now else ()
            yield from self.admit(item)

    def admit(self, item: Update | SettingsMarker) -> list[Update]:
        """The update, unless it follows a marker of its partition."""
        if isinstance(item, SettingsMarker):
            if item.settings.number > self.in_force.number:
                self._hold(item)
                self._markers.setdefault(item.partition, item)
                if len(self._markers) >= item.partitions and not self.is_passed:
                    self._writes[BOOK_SETTINGS_KEY], self.is_passed = encode(self._next_settings()), True
            return []
        if self.is_passed or (self._markers and self._source_of(item) in self._markers):
            self._hold(item)
            return []
        return [item]

    def overdue(self, tick: Tick) -> list[SettingsMarker]:
        """A marker that stands for the missing ones. It counts once it is logged, so a rebuild meets it."""
        self._caught_up_at = (self._caught_up_at or tick.now) if tick.has_caught_up else self._caught_up_at
        if not (tick.has_caught_up and self._caught_up_at and tick.now - self._caught_up_at >= LONGEST_HOLD):
            return []
        return [SettingsMarker.of(self._next_settings(), -1, 1)]

    def take_writes(self) -> dict[str, bytes | None]:
        writes, self._writes = self._writes, {}
        return writes

    def _next_settings(self) -> StoredSettings:
        return min((marker.settings for marker in self._markers.values()), key=_number_of)

    def _source_of(self, update: Update) -> int:
        partitions = next(iter(self._markers.values())).partitions
        return home_partition((key_of(update) or "").encode(), partitions)

    def _hold(self, item: Update | SettingsMarker) -> None:
        self._writes[f"{HELD_PREFIX}{self._held}:"] = encode((self.now, item))
        self._held += 1
