"""The fingerprints of closes that a ticker no longer has, by which a repeat of one is recognised.

They are those that were corrected or deleted, and those that an earlier release did not keep.
"""

import struct
import zlib
from collections.abc import Iterable

import numpy as np

from tailwatch.core.inputs import MAX_RELOADED_CLOSES
from tailwatch.core.records import OLD_FINGERPRINTS, Records, read_old_series
from tailwatch.monitor.block_log import BLOCK_BYTES, BlockLog

Given = tuple[int, float, float, float]
"""A close's fields that came from the feed: its day, the close, the split and the dividend."""

_GIVEN = struct.Struct("<iddd")
_FINGERPRINT = np.dtype("<u4")
_KEPT_BLOCKS = -(-MAX_RELOADED_CLOSES * _FINGERPRINT.itemsize // BLOCK_BYTES) + 1


class Fingerprints(BlockLog):
    __slots__ = ()

    def __init__(self, records: Records, is_outdated: bool) -> None:
        super().__init__("closes", records)
        if records and is_outdated:
            self._add(read_old_series(OLD_FINGERPRINTS, _FINGERPRINT, records)[0].tolist())

    def __contains__(self, close: Given) -> bool:
        return zlib.crc32(_GIVEN.pack(*close)) in np.frombuffer(self.joined(), _FINGERPRINT)

    def add(self, closes: Iterable[Given]) -> None:
        self._add(zlib.crc32(_GIVEN.pack(*close)) for close in closes)

    def _add(self, fingerprints: Iterable[int]) -> None:
        for fingerprint in fingerprints:
            self.append(fingerprint.to_bytes(_FINGERPRINT.itemsize, "little"))
        self.keep_last(_KEPT_BLOCKS)
