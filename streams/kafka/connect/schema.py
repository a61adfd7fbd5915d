"""Finds a field in a record, and gives its value the meaning that the record's schema states.

It reads three dialects: Avro, JSON Schema, and the one in JsonConverter's envelope. Each has its own place
for the name of a logical type, but the names are Connect's and Debezium's in all three.
"""

import base64
import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

ABSENT = object()

_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
_CONNECT, _DEBEZIUM = "org.apache.kafka.connect.data.", "io.debezium."
_DATES = (_CONNECT + "Date", _DEBEZIUM + "time.Date")
# Ticks in a second, and the zone. Debezium counts a time that has no zone as if it were in UTC.
_TIMESTAMPS = {
    _CONNECT + "Timestamp": (10**3, dt.UTC),
    "timestamp-nanos": (10**9, dt.UTC),
    _DEBEZIUM + "time.Timestamp": (10**3, None),
    _DEBEZIUM + "time.MicroTimestamp": (10**6, None),
    _DEBEZIUM + "time.NanoTimestamp": (10**9, None),
}
_MAX_SCALE = 400


@dataclass(frozen=True)
class RecordSchema:
    """`named` has the types that `root` refers to. A record that came with no schema has an empty one."""

    root: Any = None
    named: Mapping[str, Any] = field(default_factory=dict)
    is_avro: bool = False
    _types: dict[tuple[str, ...], list[dict[str, Any]]] = field(default_factory=dict)

    def value_at(self, record: Any, path: Sequence[str]) -> Any:
        """`ABSENT` if there is no such field. Case counts only where two names differ in nothing else."""
        names = []
        for part in path:
            if not isinstance(record, dict):
                return ABSENT if record is not None else None
            name = part if part in record else next((n for n in record if n.lower() == part.lower()), None)
            if name is None:
                return ABSENT
            record = record[name]
            names.append(name)
        return None if record is None else _logical(record, self._types_at(tuple(names)))

    def _types_at(self, path: tuple[str, ...]) -> list[dict[str, Any]]:
        if path not in self._types:
            schemas = [_member(each, path[-1]) for each in self._types_at(path[:-1])] if path else self.root
            self._types[path] = list(self._alternatives(schemas))
        return self._types[path]

    def _alternatives(self, schema: Any) -> Iterator[dict[str, Any]]:
        """The members of a union, with references followed."""
        if isinstance(schema, list):
            for member in schema:
                yield from self._alternatives(member)
        elif isinstance(schema, str):
            yield from self._alternatives(self.named.get(schema))
        elif isinstance(schema, dict):
            yield schema
            yield from self._alternatives([schema.get(key) for key in ("oneOf", "anyOf", "allOf", "$ref")])


def _member(schema: dict[str, Any], name: str) -> Any:
    for each in schema.get("fields", ()):
        if each.get("field", each.get("name")) == name:
            return each if "field" in each else each["type"]
    return schema.get("properties", {}).get(name)


def _logical(value: Any, schemas: Sequence[dict[str, Any]]) -> Any:
    """fastavro has already made dates, times and decimals of Avro's own logical types."""
    for schema in schemas:
        name = next(filter(None, map(schema.get, ("connect.name", "logicalType", "title", "name"))), None)
        if name in _DATES and type(value) is int:
            return (_EPOCH + dt.timedelta(value)).date()
        if name in _TIMESTAMPS and type(value) is int:
            ticks, zone = _TIMESTAMPS[name]
            return (_EPOCH + dt.timedelta(microseconds=value * 10**6 // ticks)).replace(tzinfo=zone)
        if name == _CONNECT + "Decimal" and isinstance(value, str | bytes):
            return _decimal(value, (schema.get("connect.parameters") or schema["parameters"])["scale"])
        if name == _DEBEZIUM + "data.VariableScaleDecimal":
            return _decimal(value["value"], value["scale"])
    return value


def _decimal(unscaled: str | bytes, scale: str | int) -> Decimal:
    """Big-endian and in two's complement, which JSON has in base 64."""
    digits = base64.b64decode(unscaled, validate=True) if isinstance(unscaled, str) else unscaled
    if not digits or abs(int(scale)) > _MAX_SCALE:
        raise ValueError("a decimal has no digits, or an impossible scale")
    return Decimal(f"{int.from_bytes(digits, signed=True)}e{-int(scale)}")
