"""Turns another program's record into a price of our own.

A worker puts that price back on the topic, as it does one from the wrong partition, and takes it from there.
So the topic holds what was understood, and whatever reads it later needs neither registry nor mapping.
"""

import datetime as dt
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

import msgspec

from tailwatch.core.events import Reject
from tailwatch.core.inputs import BAR_FIELDS, Message, Price, decode_input, reject
from tailwatch.errors import InputError
from tailwatch.streams.kafka.connect.registry import MAGIC_BYTE, SchemaRegistry
from tailwatch.streams.kafka.connect.schema import ABSENT, RecordSchema

MAX_RECORD_BYTES = 256 << 10
KEY = "@key"
# A table's `timestamp` is mostly the time of its row's last change, which would move the close's date.
FIELDS = tuple(name for name in Price.__struct_fields__ if name != "timestamp")

_REQUIRED = ("ticker", "date", "close")
_OWN_FIELDS = frozenset(("command", "kind", "book"))
_UNREADABLE = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError)


def field_mapping(items: Iterable[str]) -> dict[str, str]:
    """Our name of each field, and the source's."""
    mapping: dict[str, str] = {}
    for item in items:
        ours, _, theirs = (part.strip() for part in item.partition("="))
        if ours not in FIELDS or not all(theirs.split(".")) or ours in mapping:
            raise InputError(
                f'--field takes OURS=THEIRS, such as close=px_last, not "{item}". '
                f"OURS is one of {', '.join(FIELDS)}, each at most once."
            )
        mapping[ours] = theirs
    return mapping


class Translator:
    """`say` gets a warning, once, where a mapping has no effect."""

    def __init__(
        self,
        registry: SchemaRegistry | None = None,
        mapping: Mapping[str, str] | None = None,
        say: Callable[[str], None] = lambda _: None,
    ) -> None:
        mapping = mapping or {}
        self._registry, self._mapping, self._say = registry, mapping, say
        self._paths = {name: mapping.get(name, name).split(".") for name in FIELDS}
        self._foreign_names = [
            f'"{self._paths[name][-1]}"'.encode()
            for name, theirs in mapping.items()
            if theirs not in Price.__struct_fields__
        ]
        self._said: set[str] = set()

    def warn_of_unread(self, values: Sequence[bytes | None], items: Sequence[object]) -> None:
        """`items` are the `values` read as our own events."""
        text = b"".join(filter(None, values)) if self._foreign_names else b""
        for name in self._foreign_names:
            if name in text and any(
                type(item) is Price and name in (value or b"")
                for item, value in zip(items, values, strict=True)
            ):
                self._warn(
                    f"Plain JSON with a ticker, a date and a close is taken as it stands, so its "
                    f"{name.decode()} is not read. For --field to apply, send it with a schema."
                )

    def translate(self, key: bytes | None, value: bytes | None) -> Message | None:
        """A price, or a reject that says why not. None if it is no foreign record after all.

        Raises RegistryAwayError if its schema cannot be had now.
        """
        if not value or len(value) > MAX_RECORD_BYTES:
            return None
        try:
            record, schema = self._read(value)
            if schema is None and not self._is_mapped(record):
                return None
            fields = self._fields(record, schema or RecordSchema(), key)
        except _UNREADABLE as error:
            cause = str(error) if isinstance(error, ValueError) else "it does not fit its schema"
            return reject(value, None, "malformed", f"The record cannot be read: {cause[:300]}.")
        item = decode_input(msgspec.json.encode(fields))
        return item if isinstance(item, Price | Reject) else None

    def _read(self, raw: bytes) -> tuple[Any, RecordSchema | None]:
        if raw.startswith(MAGIC_BYTE) and self._registry:
            return self._registry.read(raw)
        with suppress(ValueError, RecursionError):
            document = msgspec.json.decode(raw)
            if isinstance(document, dict) and document.keys() == {"schema", "payload"}:
                return document["payload"], RecordSchema(document["schema"])
            return document, None
        return None, None

    def _is_mapped(self, record: Any) -> bool:
        """Whether JSON with no schema is the source's, and not a faulty event of our own kind."""
        if not (self._mapping and isinstance(record, dict) and _OWN_FIELDS.isdisjoint(record)):
            return False
        return RecordSchema().value_at(record, self._paths["close"]) is not ABSENT

    def _fields(self, record: Any, schema: RecordSchema, key: bytes | None) -> dict[str, Any]:
        fields = {}
        for name, path in self._paths.items():
            value = self._in_key(key, path[1:]) if path[0] == KEY else schema.value_at(record, path)
            if value is not ABSENT and value is not None:
                fields[name] = _plain(name, value)
            elif name in _REQUIRED:
                raise ValueError(self._lack(name, record, is_null=value is None))
            elif value is ABSENT and name in self._mapping:
                self._warn(
                    f'A record has no field "{self._mapping[name]}", so it has no {name}. Check --field.'
                )
        return fields

    def _lack(self, name: str, record: Any, is_null: bool) -> str:
        theirs = ".".join(self._paths[name])
        if is_null:
            return f'its "{theirs}" is null'
        others = f" It has {', '.join(record)[:150]}." if isinstance(record, dict) else ""
        return f'it has no field "{theirs}".{others} Name the field with --field {name}=NAME'

    def _in_key(self, key: bytes | None, path: Sequence[str]) -> Any:
        if not key:
            return None
        if key.startswith(MAGIC_BYTE) and not self._registry:
            raise ValueError("its key has a schema's id. Start the workers with --schema-registry")
        record, schema = self._read(key)
        if schema is None and not isinstance(record, str | dict):
            record = key.decode()  # plain text, even if it looks like a number
        if not path and isinstance(record, dict) and len(record) == 1:
            path = list(record)
        return (schema or RecordSchema()).value_at(record, path)

    def _warn(self, line: str) -> None:
        if line not in self._said:
            self._said.add(line)
            self._say(line)


def _plain(name: str, value: Any) -> Any:
    """The value as our JSON has it."""
    if isinstance(value, dt.date):
        return value.isoformat()
    if name == "date" and not isinstance(value, str):
        raise ValueError("its date is not text, and no schema says that it is a date or a timestamp")
    if isinstance(value, Decimal | float):
        return str(float(value))  # as text, since JSON has no NaN
    if name in ("ticker", "currency") and type(value) in (str, int):
        return str(value).strip()  # a CHAR column is padded
    if name in BAR_FIELDS and not isinstance(value, int | str):
        return None  # it must not cost the close
    if isinstance(value, bytes):
        raise ValueError(f"its {name} is bytes, and no schema says that they are a decimal")
    return value
