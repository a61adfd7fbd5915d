"""The records that few days change: their names and types, and the version of the stored format."""

from collections.abc import Mapping
from typing import Any

import msgspec

from tailwatch.core.records import layout
from tailwatch.errors import UnknownFormatError

FORMAT = b"4"
"""It only adds to format 3, but a release that knows no more would ignore the stored settings."""
FORMAT_KEY = "format:"
_READABLE = (b"1", b"2", b"3", FORMAT)

Records = Mapping[str, bytes]
Writes = dict[str, bytes | None]
"""Changed records by their keys. None deletes one."""


class FormatStamp:
    """Refuses records of a newer format, and adds this format's number to the first writes."""

    def __init__(self, records: Records, key: str = FORMAT_KEY) -> None:
        stored = records.get(key, FORMAT)
        if stored not in _READABLE:
            raise UnknownFormatError("The stored state", stored, FORMAT)
        self._key, self._is_stored = key, records.get(key) == FORMAT

    def add_to(self, writes: Writes) -> Writes:
        if writes and not self._is_stored:
            writes[self._key], self._is_stored = FORMAT, True
        return writes


def by_subject(records: Records) -> dict[str, dict[str, bytes]]:
    """Sorts records keyed `PART:NAME` by name, and then by part."""
    subjects: dict[str, dict[str, bytes]] = {}
    for key, data in records.items():
        part, _, name = key.partition(":")
        subjects.setdefault(name, {})[part] = data
    return subjects


def under_prefix(prefix: str, records: Records) -> dict[str, bytes]:
    return {key.removeprefix(prefix): data for key, data in records.items() if key.startswith(prefix)}


def numbered_records(name: str, records: Records) -> dict[int, bytes]:
    """Those keyed `name.NUMBER`, in order."""
    return dict(sorted((int(number), data) for number, data in under_prefix(f"{name}.", records).items()))


PARTS: dict[str, Any] = {
    "fitted": layout.ModelFit,
    "notes": layout.OccasionalRecord,
    "standing": layout.PublishedState,
    "even": layout.Checkpoint,
    "odd": layout.Checkpoint,
    "membership": layout.Membership,
    "holders": layout.Holders,
}
"""Each record's name in its key, `PART:NAME`, and its type."""

_DECODERS = {name: msgspec.msgpack.Decoder(kind).decode for name, kind in PARTS.items()}
encode_part = msgspec.msgpack.Encoder().encode


def decode_part(part: str, data: bytes) -> Any:
    return _DECODERS[part](data)
