"""Packs closes as they were given into two or three bytes each, and unpacks them to the bit.

A piece starts with its count of rows, and with the scale on which all its closes are whole numbers. A row is
then one number: the change in its close, with two bits for its date. A row that has a split, a dividend or a
return that does not follow from the close before is written in full. If any row has a range, all the
ranges follow the rows, in four bytes each.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numpy.typing import NDArray

from tailwatch.core.inputs import difference, log_return
from tailwatch.core.records import PRICE_ROW
from tailwatch.core.table import array_type, item_at, put_at
from tailwatch.models.kernels import COUNT, FLAG, REAL, entry, inlined

PIECE_ROWS = 30

_NEXT_DAY, _AFTER_WEEKEND, _AFTER_GAP, _IN_FULL = range(4)
_SINGLE, _DOUBLE = 16, 17  # a lower scale is a count of decimals
_POWERS = np.array([float(10**decimals) for decimals in range(_SINGLE)])
_HAS_RANGES = 32  # added to the scale
_FULL_BYTES, _RANGE_BYTES = 36, 4
_BYTES, _ROWS = array_type(np.uint8), array_type(PRICE_ROW)
_log_return, _difference = inlined(log_return), inlined(difference)
_whole: Callable[[Any], int] = np.int64  # type: ignore[assignment]  # `int` would keep the narrower type


def pack_closes(rows: NDArray[Any], previous_close: float, is_absolute: bool) -> bytes:
    """One piece, of up to `PIECE_ROWS`. `previous_close` is NaN if there is none."""
    out = np.empty(2 + len(rows) * (1 + _FULL_BYTES + _RANGE_BYTES), np.uint8)
    return out[: _pack()(rows, previous_close, is_absolute, out)].tobytes()


def unpack_closes(pieces: bytes) -> NDArray[Any]:
    """A return that follows from the close before is NaN. Raises ValueError if the pieces are damaged."""
    rows = np.zeros(len(pieces), PRICE_ROW)
    return rows[: _unpack()(np.frombuffer(pieces, np.uint8), rows)].copy()


@inlined
def _number_of(close: float, scale: int) -> int:
    if scale == _DOUBLE:
        return _whole(np.float64(close).view(np.int64))
    if scale == _SINGLE:
        return _whole(np.float32(close).view(np.int32))
    return _whole(np.rint(min(max(close * _POWERS[scale], -1e15), 1e15)))


@inlined
def _close_of(number: int, scale: int) -> float:
    if scale == _DOUBLE:
        return float(np.int64(number).view(np.float64))
    if scale == _SINGLE:
        return np.float64(np.int32(number).view(np.float32))
    return float(number / _POWERS[scale])


@inlined
def _scale_for(rows: Any) -> int:
    """Single precision takes about as many bytes as six decimals do."""
    for scale in (0, 2, 3, 4, 5, 6, _SINGLE, 8, 10, 12):
        place = 0
        while (
            place < rows.size and _close_of(_number_of(rows[place].close, scale), scale) == rows[place].close
        ):
            place += 1
        if place == rows.size:
            return scale
    return _DOUBLE


@inlined
def _put(out: Any, at: int, number: int) -> int:
    """Seven bits to a byte, the lowest first. The eighth says that more follow."""
    while number >= 128:
        out[at] = number & 127 | 128
        number, at = number >> 7, at + 1
    out[at] = number
    return at + 1


@inlined
def _get(data: Any, at: int) -> tuple[int, int]:
    number = 0
    for shift in range(0, 63, 7):
        if at >= data.size:
            break
        byte, at = _whole(data[at]), at + 1
        number |= (byte & 127) << shift
        if byte < 128:
            return number, at
    raise ValueError("a block of closes is cut short")


@entry(COUNT(_ROWS, REAL, FLAG, _BYTES), brief=True)
def _pack(rows: Any, previous: float, is_absolute: bool, out: Any) -> int:
    scale, at, day, before = _scale_for(rows), 2, 0, 0
    out[0], out[1] = rows.size, scale
    for row in rows:
        number, gap = _number_of(row.close, scale), row.day - day
        move = (
            _difference(previous, row.close, 0.0) if is_absolute else _log_return(previous, row.close, 1, 0)
        )
        is_plain = row.split == 1 and row.dividend == 0 and row["return"] == move and not math.isnan(previous)
        if is_plain and abs(float(number) - float(before)) < 2.0**59:
            kind = _NEXT_DAY if gap == 1 else _AFTER_WEEKEND if gap == 3 else _AFTER_GAP
            change = number - before
            at = _put(out, at, (2 * change if change >= 0 else -2 * change - 1) << 2 | kind)
            at = _put(out, at, gap) if kind == _AFTER_GAP else at
        elif is_plain and day == 0 and number >= 0:  # the bits of a first double are too many for a change
            out[at] = _IN_FULL | 4
            at = _put(out, _put(out, at + 1, number), gap)
        else:
            out[at] = _IN_FULL
            put_at(out, at + 1, row.day)
            for place, value in enumerate((row.close, row.split, row.dividend, row["return"])):
                put_at(out, at + 5 + 8 * place, value)
            at += 1 + _FULL_BYTES
        previous, day, before = row.close, row.day, number
        out[1] |= _HAS_RANGES if row.range else 0
    if out[1] & _HAS_RANGES:
        for row in rows:
            put_at(out, at, row.range)
            at += _RANGE_BYTES
    return at


@entry(COUNT(types.Array(types.uint8, 1, "C", readonly=True), _ROWS), brief=True)
def _unpack(data: Any, rows: Any) -> int:
    at = end = 0
    while at < data.size:
        count, at = _get(data, at)
        scale, at = _get(data, at)
        day = number = 0
        has_ranges, scale = scale & _HAS_RANGES, scale & ~_HAS_RANGES
        if scale > _DOUBLE or end + count > rows.size:
            raise ValueError("a block of closes is damaged")
        for row in rows[end : end + count]:
            code, at = _get(data, at)
            kind, change = code & 3, code >> 2
            if code == _IN_FULL:
                if at + _FULL_BYTES > data.size:
                    raise ValueError("a block of closes is cut short")
                row.day, row.close = item_at(data, at, np.int32), item_at(data, at + 4, np.float64)
                row.split, row.dividend = (
                    item_at(data, at + 12, np.float64),
                    item_at(data, at + 20, np.float64),
                )
                row["return"] = item_at(data, at + 28, np.float64)
                day, number, at = row.day, _number_of(row.close, scale), at + _FULL_BYTES
                continue
            if kind == _IN_FULL:
                number, at = _get(data, at)
            else:
                number += change >> 1 ^ -(change & 1)
            gap, at = _get(data, at) if kind >= _AFTER_GAP else (1 + 2 * kind, at)
            day += gap
            row.day, row.close, row.split, row["return"] = day, _close_of(number, scale), 1.0, math.nan
        if has_ranges:
            if at + count * _RANGE_BYTES > data.size:
                raise ValueError("a block of closes is cut short")
            for row in rows[end : end + count]:
                row.range, at = item_at(data, at, np.float32), at + _RANGE_BYTES
        end += count
    return end
