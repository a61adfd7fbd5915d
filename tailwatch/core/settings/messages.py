"""The records by which workers pass a change of settings on. `streams/agents/live_settings.py` says how."""

from typing import Self

import msgspec
from msgspec.structs import replace

from tailwatch.core.events import Event, Reject
from tailwatch.core.inputs import reject
from tailwatch.core.settings.changes import SettingsChange, StoredSettings
from tailwatch.core.settings.config import MonitorConfig
from tailwatch.core.topics import JOINS, PRICES
from tailwatch.errors import InputError

DECIDER_KEY = "settings"
"""A change's key on the prices topic."""
DECIDED_KEY = "settings.decided:"
"""The deciding partition's record of the last change that it has sent out."""
HELD_PREFIX = "joins/held."
"""What the keys start with, of the updates that books hold back until every marker has come."""


class SettingsOrder(Event, tag="settings_order", frozen=True, kw_only=True):
    """Has its partition take these settings. `ticker` is only a key that leads to that partition."""

    topic = PRICES

    settings: StoredSettings

    def replaces(self, in_force: StoredSettings, flags: MonitorConfig) -> bool:
        """False for a repeat. Raises InputError if the values do not fit the flags."""
        return self.settings.number > in_force.number and bool(self.settings.applied_to(flags))


class SettingsMarker(Event, tag="settings_marker", frozen=True, kw_only=True):
    """One of the prices topic's `partitions` has taken these settings."""

    topic = JOINS

    settings: StoredSettings
    partition: int
    partitions: int

    @classmethod
    def of(cls, settings: StoredSettings, partition: int, partitions: int) -> Self:
        name, values = f"settings_marker:{settings.number}:{partition}", replace(settings, actions=())
        return cls(id=name, ticker=None, settings=values, partition=partition, partitions=partitions)


def is_about_settings(value: bytes | None) -> bool:
    """Of a record of the prices topic or the joins topic."""
    return value is not None and value.startswith(b'{"kind":"settings_')


def decode_settings_input(value: bytes) -> SettingsChange | SettingsOrder | Reject:
    """A record of the prices topic that `is_about_settings`. Never raises."""
    try:
        if value.startswith(b'{"kind":"settings_order"'):
            return msgspec.json.decode(value, type=SettingsOrder)
        return SettingsChange.decode(value)
    except (InputError, msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        return reject(value, None, "bad_settings", str(error)[:500])
