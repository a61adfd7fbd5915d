"""Changes to the settings of a running desk: the request, the decision on it, and what is stored.

A stored value wins over the flags until it is reset. The engine knows nothing of this: after a change it is
loaded again from its records, under the new settings, as at a restart.
"""

import datetime as dt
import hashlib
import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Self

import msgspec
from msgspec.structs import replace

from tailwatch.core.events import ChangedSetting, SettingsAction, SettingsReport, encode
from tailwatch.core.inputs import MAX_CAUSE_LENGTH, ShortText
from tailwatch.core.settings.config import MonitorConfig
from tailwatch.core.settings.edits import changeable_name, difference, edited, with_texts
from tailwatch.core.settings.texts import texts_of
from tailwatch.errors import InputError, TailwatchError

SETTINGS_KEY, BOOK_SETTINGS_KEY = "settings:", "joins/settings:"
"""The keys of the `StoredSettings` in force, among the monitor's records and among the portfolio's."""
MAX_CHANGE_BYTES = 200_000
MAX_STORED_BYTES = 400_000
"""So that all of it fits in one of Kafka's records. The oldest actions give way first."""
KEPT_ACTIONS = 100
EXAMPLE_CHANGE = '{"edits": ["limit+=desk:var:0.99=800000/1000000"], "by": "ana"}'


class SettingsChange(
    msgspec.Struct,
    tag_field="kind",
    tag="settings_change",
    frozen=True,
    omit_defaults=True,
    forbid_unknown_fields=True,
):
    """Gives the settings named in `reset` back to the flags, and then makes the `edits`: all or none.

    One sent twice with the same `id` is made once. With neither field, it asks for a `SettingsReport`.
    """

    edits: tuple[str, ...] = ()
    reset: tuple[str, ...] = ()
    by: Annotated[str, msgspec.Meta(max_length=MAX_CAUSE_LENGTH)] = "operator"
    note: ShortText | None = None
    id: ShortText | None = None

    @property
    def is_question(self) -> bool:
        return not (self.edits or self.reset)

    def encode(self) -> bytes:
        """Raises InputError if `decode` would."""
        try:
            data = encode(self)
        except UnicodeEncodeError:
            raise InputError("A change must be valid Unicode. Check the terminal's encoding.") from None
        self.decode(data)
        return data

    @classmethod
    def decode(cls, data: bytes) -> Self:
        if len(data) > MAX_CHANGE_BYTES:
            raise InputError(f"The change has {len(data):,} bytes; the limit is {MAX_CHANGE_BYTES:,}.")
        try:
            change = msgspec.json.decode(data, type=cls)
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
            raise InputError(
                f"The change cannot be read: {str(error)[:200]}. It is JSON such as {EXAMPLE_CHANGE}."
            ) from None
        if not change.by.strip():
            raise InputError('A change needs a name in "by", for the record.')
        return change


class StoredSettings(msgspec.Struct, frozen=True):
    """The `values` that stand in place of the flags after `number` changes, and the latest changes."""

    number: Annotated[int, msgspec.Meta(ge=0, le=2**53)] = 0
    values: dict[str, ChangedSetting] = {}
    actions: tuple[SettingsAction, ...] = ()

    @classmethod
    def among(cls, records: Mapping[str, bytes], key: str = SETTINGS_KEY) -> Self:
        return cls.decode(records.get(key))

    @classmethod
    def decode(cls, record: bytes | None) -> Self:
        try:
            return msgspec.json.decode(record, type=cls) if record else cls()
        except msgspec.DecodeError as error:
            raise TailwatchError(f"The stored settings are damaged ({error}). Restore a backup.") from None

    def applied_to(self, flags: MonitorConfig) -> MonitorConfig:
        try:
            return with_texts(flags, {changeable_name(n): each.value for n, each in self.values.items()})
        except InputError as error:
            names = ", ".join(self.values)
            raise InputError(
                f"The flags do not fit what `tailwatch settings set` has stored for {names}: {error} Or "
                "start with the earlier flags, and run `tailwatch settings reset NAME`."
            ) from None

    def overruled(self, flags: MonitorConfig) -> Iterator[str]:
        """A sentence for each flag that does not count."""
        given = texts_of(flags)
        for name, each in self.values.items():
            if each.value != given[name]:
                yield (
                    f"A stored change wins over the flags: {difference(name, given[name], each.value)} "
                    f"({each.by}, {each.at:%Y-%m-%d %H:%M} UTC). `tailwatch settings reset {name}` undoes it."
                )

    def report(self, flags: MonitorConfig, command_id: str | None = None) -> SettingsReport:
        given = texts_of(flags)
        report = SettingsReport(
            id="",
            command_id=command_id,
            number=self.number,
            settings=texts_of(self.applied_to(flags)),
            changed=self.values,
            flags={name: given[name] for name in self.values},
            changes=self.actions,
        )
        return replace(report, id=_id_from_content("settings_report", report))

    def after(
        self, change: SettingsChange, flags: MonitorConfig, now: dt.datetime, *, shares_books: bool = False
    ) -> tuple["StoredSettings", SettingsAction]:
        """Raises InputError if the change is refused. `shares_books`: they have several partitions."""
        asked = (*(f"reset {name}" for name in change.reset), *change.edits)
        for action in (each for each in self.actions if change.id and each.command_id == change.id):
            if action.edits != asked:
                raise InputError(f"Change {action.number} had the id {change.id}. Give this one a new id.")
            return self, action

        at, before = now.astimezone(dt.UTC).replace(microsecond=0), texts_of(self.applied_to(flags))
        reset = [name for name in dict.fromkeys(map(changeable_name, change.reset)) if name in self.values]
        values = {name: each for name, each in self.values.items() if name not in reset}
        kept = {name: each.value for name, each in values.items()}
        start = texts_of(flags) | kept
        try:
            new = edited(start, change.edits)
            after = texts_of(with_texts(flags, kept | new))
        except InputError as error:
            raise InputError(_in_terms_of_edits(str(error))) from None
        if shares_books and after["benchmark"] != before["benchmark"]:
            raise InputError(
                "benchmark cannot change while workers share the books, since a book that is a benchmark "
                "must be on every partition. Set it at a start."
            )
        values |= {
            name: ChangedSetting(after[name], change.by, at) for name in new if after[name] != start[name]
        }

        said = [difference(name, before[name], after[name]) for name in after if after[name] != before[name]]
        said += [f"{name} follows the flags again" for name in reset if name not in values]
        action = SettingsAction(
            id="",
            number=self.number + bool(said),
            is_change=bool(said),
            at=at,
            by=change.by,
            message="; ".join(said) + "." if said else "The settings were so already.",
            edits=asked,
            note=change.note,
            command_id=change.id,
        )
        action = replace(action, id=_id_from_content(f"settings:{action.number}", action))
        return self._with(values, action) if said else self, action

    def _with(self, values: dict[str, ChangedSetting], action: SettingsAction) -> "StoredSettings":
        stored = StoredSettings(action.number, values, (*self.actions, action)[-KEPT_ACTIONS:])
        while len(encode(stored)) > MAX_STORED_BYTES:
            if len(stored.actions) == 1:
                raise InputError(
                    f"The changed settings would pass {MAX_STORED_BYTES:,} bytes. Give one limit to many "
                    "books with a pattern, such as desk/*."
                )
            stored = replace(stored, actions=stored.actions[1:])
        return stored


def _id_from_content(start: str, event: SettingsAction | SettingsReport) -> str:
    return f"{start}:{hashlib.blake2b(encode(event), digest_size=8).hexdigest()}"


def _in_terms_of_edits(message: str) -> str:
    """The settings' errors give advice about flags."""
    message = re.sub(r"with --(level|scenario|benchmark)\.$", r"in the same change, with \1+=ITEM.", message)
    message = re.sub(r"with --horizon\.$", "in the same change, with horizon=DAYS.", message)
    return re.sub(r"^--([a-z-]+)", lambda flag: flag[1].replace("-", "_"), message)
