"""The fingerprints of a ticker's closes, by which a repeat of an old one is recognised."""

import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailwatch.core.records import (
    OLD_FINGERPRINTS,
    PRICE_ROW,
    Records,
    Writes,
    numbered_records,
    read_old_series,
)

REMEMBERED_CLOSES = 10_000
"""A repeat of any of a ticker's last so many closes is recognised as one."""

_PART = "closes"
_BLOCK_BYTES = 2024  # with its checksum and Redis's header, it fits an allocation of 2 KiB
_GIVEN_BYTES = 28
_FINGERPRINT = np.dtype("<u4")
_KEPT_BLOCKS = -(-REMEMBERED_CLOSES * _FINGERPRINT.itemsize // _BLOCK_BYTES) + 1


def fingerprints_of(prices: NDArray[Any]) -> list[int]:
    """Of rows of the price history. Each covers the day, the close, the split and the dividend."""
    data = prices.tobytes()
    return [
        zlib.crc32(data[start : start + _GIVEN_BYTES]) for start in range(0, len(data), PRICE_ROW.itemsize)
    ]


class Fingerprints:
    """They are stored in numbered blocks, and only the last block ever changes."""

    __slots__ = ("_blocks", "_unwritten")

    def __init__(self, records: Records, is_outdated: bool) -> None:
        self._blocks = numbered_records(_PART, records)
        self._unwritten: tuple[int, ...] = ()
        if records and is_outdated:
            self.add(read_old_series(OLD_FINGERPRINTS, _FINGERPRINT, records)[0].tolist())

    def __contains__(self, fingerprint: int) -> bool:
        return fingerprint in np.frombuffer(b"".join(self._blocks.values()), _FINGERPRINT)

    def add(self, fingerprints: list[int]) -> None:
        data, number = np.array(fingerprints, _FINGERPRINT).tobytes(), max(self._blocks, default=0)
        changed = set(self._unwritten)
        while data:
            block = self._blocks.get(number, b"")
            if room := max(_BLOCK_BYTES - len(block), 0):
                self._blocks[number], data = block + data[:room], data[room:]
                changed.add(number)
                if self._blocks.pop(number - _KEPT_BLOCKS, None):
                    changed.add(number - _KEPT_BLOCKS)
            number += 1
        self._unwritten = tuple(changed)

    def add_writes(self, name: str, writes: Writes) -> None:
        for number in self._unwritten:
            writes[f"{_PART}.{number}:{name}"] = self._blocks.get(number)
        self._unwritten = ()
