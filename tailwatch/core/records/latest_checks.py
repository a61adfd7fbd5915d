"""Each slot's latest check. Few are ever read, so they are held as they are stored."""

import datetime as dt
from collections.abc import Iterable, Sequence

import msgspec
from msgspec import Raw
from msgspec.structs import astuple

from tailwatch.backtest import TESTS
from tailwatch.core.events import Check, Contender, Side, Verdict
from tailwatch.core.outbox import event_id
from tailwatch.core.records.formats import encode_part
from tailwatch.core.records.older import checks_in
from tailwatch.core.settings import Slot


class _StoredCheck(msgspec.Struct, array_like=True, gc=False):
    """`verdicts` are in the order of `TESTS`."""

    revision: int
    date: dt.date
    window: int
    observations: int
    violations: int
    expected: float
    traffic_light: str | None
    verdicts: list[tuple[float | None, float | None, float | None]]
    comparison: tuple[Contender, ...]


_VERSION = b"\x03"
_decode = msgspec.msgpack.Decoder(tuple[str, list[tuple[float, Side, Raw]]]).decode
_decode_check = msgspec.msgpack.Decoder(_StoredCheck).decode


class LatestChecks:
    __slots__ = ("_fresh", "_stored")

    def __init__(self, stored: bytes | None = None) -> None:
        self._stored = stored or b""
        self._fresh: dict[Slot, Check] | None = None  # not None while there is a change to store
        if stored and not stored.startswith(_VERSION):
            self.replace(checks_in(stored))

    def add(self, check: Check) -> None:
        if self._fresh is None:
            self._fresh = {}
        self._fresh[check.level, check.side] = check

    def replace(self, checks: Iterable[Check]) -> None:
        self._stored, self._fresh = b"", {(check.level, check.side): check for check in checks}

    def at(self, slots: Iterable[Slot], tests: Sequence[str] = TESTS) -> tuple[Check, ...]:
        """Each has the verdicts of at least these tests."""
        label, stored = self._unpacked()
        fresh = self._fresh or {}
        return tuple(
            fresh.get(slot) or _check(label, slot, _decode_check(stored[slot]), tests)
            for slot in slots
            if slot in fresh or slot in stored
        )

    def take_record(self, label: str) -> bytes | None:
        """None unless it has changed since the last call."""
        if self._fresh is None:
            return None
        checks = self._unpacked()[1] | {slot: _stored(check) for slot, check in self._fresh.items()}
        self._stored = _VERSION + encode_part((label, [(*slot, check) for slot, check in checks.items()]))
        self._fresh = None
        return self._stored

    def _unpacked(self) -> tuple[str, dict[Slot, Raw]]:
        label, checks = _decode(self._stored[1:]) if self._stored else ("", [])
        return label, {(level, side): check for level, side, check in checks}


def _stored(check: Check) -> _StoredCheck:
    counts = check.window, check.observations, check.violations, check.expected, check.traffic_light
    verdicts = list(map(astuple, map(check.tests.__getitem__, TESTS)))
    return _StoredCheck(check.revision, check.date, *counts, verdicts, check.comparison)


def _check(label: str, slot: Slot, stored: _StoredCheck, names: Sequence[str]) -> Check:
    fields = msgspec.structs.asdict(stored)
    verdicts = dict(zip(TESTS, fields.pop("verdicts"), strict=False))
    tests = {name: Verdict(*verdicts[name]) for name in names if name in verdicts}
    identity = event_id("check", label, stored.date, stored.revision, *slot)
    return Check(id=identity, ticker=label, level=slot[0], side=slot[1], tests=tests, **fields)
