"""The checksum that every record has in a store. The engine sees records without it.

A stored record is a marker, the record, and a CRC-32 of its key and the record. Earlier releases stored the
record alone, so one with neither the marker nor a matching CRC is taken as it is. They stand at opposite
ends, so that damage to either one still shows.
"""

import re
from collections.abc import Iterable
from zlib import crc32

from tailwatch.errors import TailwatchError

_MARKER = b"\xc1\xff\xff\xff"  # not the start of any text, MessagePack value or earlier packed record
_ALWAYS_CHECKED = re.compile(r"([^:]*/)?(history|closes)\.\d+:")  # no earlier release had these keys


class DamagedRecordError(TailwatchError):
    def __init__(self, key: str) -> None:
        self.cause = f"the record {key!r} fails its checksum"
        super().__init__(f"The stored state is damaged ({self.cause}). Restore it from a backup.")


def with_checksum(key: str, record: bytes) -> bytes:
    return b"".join((_MARKER, record, crc32(record, crc32(key.encode())).to_bytes(4)))


def verified(key: str, stored: bytes) -> bytes:
    """The record without its checksum."""
    if not isinstance(stored, bytes):  # SQLite lets a column hold anything
        raise DamagedRecordError(key)
    record = stored[4:-4]
    matches = len(stored) >= 8 and crc32(record, crc32(key.encode())).to_bytes(4) == stored[-4:]
    if matches != stored.startswith(_MARKER) or (not matches and _ALWAYS_CHECKED.match(key)):
        raise DamagedRecordError(key)
    return record if matches else stored


def all_verified(rows: Iterable[tuple[str, bytes]]) -> dict[str, bytes]:
    return {key: verified(key, stored) for key, stored in rows}
