"""State fingerprints, which tell whether reading a topic again would give the events already published.

A partition's state follows from its topic, from the backup that it started on, if any, and from the build and
the flags in force at each offset. A fingerprint is `HISTORY.SETTINGS`: a digest of the backup and of earlier
builds and flags, and one of today's. It is kept in Redis, and also as the metadata of the group's offset in
Kafka, where it survives a loss of Redis. `settings set` leaves it alone, since its changes are on the topic.
"""

import hashlib
import re
from typing import NamedTuple, Self

_METADATA = re.compile(r"tailwatch/1 ([0-9a-f]*\.[0-9a-f]*) ([0-9]{1,18})")


class PublishedOffset(NamedTuple):
    """State with this fingerprint has published its events for every offset below `offset`."""

    fingerprint: str
    offset: int

    def __str__(self) -> str:
        return f"tailwatch/1 {self.fingerprint} {self.offset}"

    @classmethod
    def parse(cls, text: str) -> Self | None:
        """None for an offset that another program has committed."""
        found = _METADATA.fullmatch(text)
        return cls(found[1], int(found[2])) if found else None


def digest(data: bytes) -> str:
    return hashlib.blake2b(data, digest_size=8).hexdigest()


def fingerprint_of_backup(backup: bytes) -> str:
    return f"{digest(backup)}."


def derives_from(fingerprint: str, start: str, offset: int) -> bool:
    """Whether the state is `start`, either untouched or run from `offset` on under one set of settings."""
    return fingerprint in (start, with_settings(start, fingerprint.partition(".")[2], offset))


def has_history(fingerprint: str) -> bool:
    return bool(fingerprint.partition(".")[0])


def with_settings(fingerprint: str, settings: str, offset: int) -> str:
    """The fingerprint once the settings with this digest are in force from `offset` on."""
    history, _, in_force = fingerprint.partition(".")
    if in_force != settings and (history or offset):
        history = digest(f"{fingerprint} {offset}".encode())
    return f"{history}.{settings}"
