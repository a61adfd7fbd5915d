"""The daily record, which every close writes: its layout, and how it is read. `core.table` writes it."""

import datetime as dt
import math
import struct
from typing import NamedTuple

import msgspec
import numpy as np

from tailwatch.core.records.layout import ChallengerStates, DailyRecord, PendingForecast
from tailwatch.core.settings import Slot

DAILY_VERSION = 3
DAILY_HEAD = np.dtype(
    [
        *((name, "u1") for name in ("version", "slots", "stored_blocks")),
        *((name, "<u2") for name in ("check_window", "state_size")),
        *((name, "<i4") for name in ("block_size", "days", "day", "unchanged_days", "forecast_revision")),
        *(
            (name, "<f8")
            for name in ("scale", "close", "last_return", "fast_variance", "slow_variance", "alarm")
        ),
    ]
)
"""It is followed by the forecast's figures, the model's state, the counts, a block, and any `DailyExtra`."""

_HEAD = struct.Struct("<" + "".join(DAILY_HEAD[name].char for name in DAILY_HEAD.names or ()))


class DailyExtra(msgspec.Struct, array_like=True, gc=False):
    """What some subjects change every day, and the table has no column for."""

    state: bytes = b""
    forecast: PendingForecast | None = None
    challenger_states: ChallengerStates | None = None
    violation: bytes = b""
    """The latest day's `score_row`, if it was a violation. A list then shows it, and reads no history."""


class StoredDaily(NamedTuple):
    """`counts` holds each slot's valid days and violations, among the last `check_window` scores."""

    record: DailyRecord
    check_window: int
    counts: tuple[int, ...]
    stored_blocks: int
    newest_rows: bytes
    violation: bytes = b""


NO_EXTRA = DailyExtra()
_decode_extra = msgspec.msgpack.Decoder(DailyExtra).decode


def is_current(daily: bytes) -> bool:
    """False for a record of an earlier format."""
    return daily[:1] == bytes([DAILY_VERSION])


def decode_daily(data: bytes, slots: tuple[Slot, ...]) -> StoredDaily:
    """Raises ValueError if it is damaged, or was written for another number of slots."""
    try:
        _, count, blocks, window, state_size, block_size, *head = _HEAD.unpack_from(data)
        days, day, unchanged, revision, scale, close, last_return, fast, slow, alarm = head
        figures = struct.unpack_from(f"<{2 * count * (revision >= 0)}d", data, _HEAD.size)
        state_start = _HEAD.size + 8 * len(figures)
        state_end = state_start + 8 * state_size
        counts = struct.unpack_from(f"<{2 * count}H", data, state_end)
    except struct.error:
        raise ValueError("a daily record is cut short") from None
    block_start = state_end + 4 * count
    block_end = block_start + block_size
    if count != len(slots) or days < 0 or not (block_start < block_end <= len(data) and blocks & 1):
        raise ValueError("a daily record does not fit its subject")
    extra = _decode_extra(data[block_end:]) if block_end < len(data) else NO_EXTRA
    forecast = extra.forecast
    if figures and not forecast:
        forecast = PendingForecast(
            revision, scale, slots, tuple(zip(figures[::2], figures[1::2], strict=True))
        )
    record = DailyRecord(
        *(days, dt.date.fromordinal(day), close, extra.state or data[state_start:state_end], forecast),
        *(fast, slow, unchanged, alarm, None if math.isnan(last_return) else last_return),
        extra.challenger_states,
    )
    return StoredDaily(record, window, counts, blocks, data[block_start:block_end], extra.violation)
