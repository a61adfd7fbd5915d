"""Packs rows of a series into few bytes, and unpacks them to the bit.

Rows are written a field at a time, and most fields as their change from what the row before leads one to
expect. Those changes have two bits each, which come first: none, one up, one down, or written out in full.

Rows that were stored with fewer fields than they have now read as if the rest were blank. So a row can gain
fields at its end, such as a price's range, with no new format.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba import types
from numpy.typing import NDArray

from tailwatch.core.table.columns import BYTES, Bytes, array_type
from tailwatch.core.table.memory import item_at, move_bytes, put_at
from tailwatch.models.kernels import COUNT, entry, inlined, kernel

AS_IT_IS = 0
BY_DIFFERENCE = 1  # a whole number is expected to stay the same
BY_SCALE = 2  # a VaR or an ES is expected to move in step with the row's scale
IF_CHANGED = 3  # a real number that seldom changes

_SAME, _ONE_UP, _ONE_DOWN, _IN_FULL = range(4)

FIELD = np.dtype([(name, "i8") for name in ("offset", "size", "way", "blank", "scale_offset")])
READ_ONLY_BYTES = types.Array(types.uint8, 1, "C", readonly=True)
MOST_BYTES_A_BYTE = 3
"""No row takes more than so many times its size."""

_BLANKS = {"split": 1.0, "dividend": 0.0, "range": 0.0}
_SMALLEST, _LARGEST = 1e-30, 1e30
_whole: Callable[[Any], int] = np.int64  # type: ignore[assignment]  # `int` would keep the narrower type


@cache
def fields_of(row: np.dtype[Any]) -> NDArray[Any]:
    parts: Any = row.fields or {"": (row, 0)}
    fields = []
    for name, (dtype, start) in parts.items():
        way, blank = AS_IT_IS if dtype.base.kind == "f" else BY_DIFFERENCE, 0
        if name in _BLANKS:
            way, blank = IF_CHANGED, np.array(_BLANKS[name]).view(np.int64).item()
        elif name in ("var", "es") and "scale" in parts:
            way = BY_SCALE
        size, scale_offset = dtype.base.itemsize, parts.get("scale", (None, 0))[1]
        fields += [(at, size, way, blank, scale_offset) for at in range(start, start + dtype.itemsize, size)]
    return np.array(fields, FIELD)


@kernel
def pack_rows(rows: Bytes, size: int, fields: NDArray[Any], out: Bytes, at: int) -> int:
    """Writes the rows, each of `size` bytes, from `at` on. Gives where they end."""
    if fields.size == 1 and fields[0].way == AS_IT_IS:
        move_bytes(out[at:], rows, rows.size)
        return at + rows.size
    code, at = 4 * at, at + _code_bytes(fields, fields.size, rows.size // size)
    out[code // 4 : at] = 0
    for field in fields:
        offset, width, way, before, scale_offset = _parts_of(field)
        for start in range(0, rows.size, size):
            word, kind = _word_at(rows, start + offset, width), _IN_FULL
            if way == IF_CHANGED and word == before:
                kind = _SAME
            elif way in (AS_IT_IS, IF_CHANGED):
                _put_word(out, at, width, word)
                at += width
            else:
                change = word - _expected(rows, start, size, way, offset, scale_offset, before)
                if abs(change) > 1:
                    at = put_count(out, at, 2 * change if change > 0 else -2 * change - 1)
                else:
                    kind = _ONE_DOWN if change < 0 else change
            if way != AS_IT_IS:
                out[code >> 2] |= kind << 2 * (code & 3)
                code += 1
            before = word
    return at


@kernel
def unpack_rows(data: Bytes, at: int, fields: NDArray[Any], stored: int, rows: Bytes, size: int) -> int:
    """Fills `rows` from data that has the first `stored` fields. Gives where the data ends."""
    if fields.size == stored == 1 and fields[0].way == AS_IT_IS:
        _require(data, at + rows.size)
        move_bytes(rows, data[at:], rows.size)
        return at + rows.size
    code, at = 4 * at, at + _code_bytes(fields, stored, rows.size // size)
    _require(data, at)
    for place in range(fields.size):
        offset, width, way, word, scale_offset = _parts_of(fields[place])
        for start in range(0, rows.size, size):
            kind = _IN_FULL if place < stored else _SAME
            if place < stored and way != AS_IT_IS:
                kind = data[code >> 2] >> 2 * (code & 3) & 3
                code += 1
            if way in (BY_DIFFERENCE, BY_SCALE):
                change = (kind & 1) - (kind >> 1)
                if kind == _IN_FULL:
                    change, at = count_at(data, at)
                    change = change >> 1 ^ -(change & 1)
                word = _expected(rows, start, size, way, offset, scale_offset, word) + change
            elif kind == _IN_FULL:
                _require(data, at + width)
                word = _word_at(data, at, width)
                at += width
            _put_word(rows, start + offset, width, word)
    return at


def packed(rows: NDArray[Any]) -> bytes:
    """A block of rows that are in no table."""
    data = np.frombuffer(rows.tobytes(), np.uint8)
    out = np.empty(MOST_BYTES_A_BYTE * data.size, np.uint8)
    return out[: _pack()(data, rows.itemsize, fields_of(rows.dtype), out)].tobytes()


def unpacked(data: bytes, row: np.dtype[Any], count: int) -> NDArray[Any]:
    """Raises ValueError unless `packed` made the data from so many rows."""
    rows, block = np.empty(count, row), np.frombuffer(data, np.uint8)
    if _unpack()(block, fields_of(row), rows.view(np.uint8), row.itemsize) != len(data):
        raise ValueError("a block of a history is too long")
    return rows


@entry(COUNT(READ_ONLY_BYTES, COUNT, array_type(FIELD), BYTES), brief=True)
def _pack(rows: Bytes, size: int, fields: NDArray[Any], out: Bytes) -> int:
    return pack_rows(rows, size, fields, out, 0)


@entry(COUNT(READ_ONLY_BYTES, array_type(FIELD), BYTES, COUNT), brief=True)
def _unpack(data: Bytes, fields: NDArray[Any], rows: Bytes, size: int) -> int:
    return unpack_rows(data, 0, fields, fields.size, rows, size)


@inlined
def _parts_of(field: Any) -> tuple[int, int, int, int, int]:
    """Read once, since the compiler must assume that writing a byte may change them."""
    return field.offset, field.size, field.way, field.blank, field.scale_offset


@inlined
def _code_bytes(fields: NDArray[Any], count: int, rows: int) -> int:
    codes = 0
    for place in range(count):
        codes += rows * (fields[place].way != AS_IT_IS)
    return (codes + 3) // 4


@inlined
def put_count(out: Bytes, at: int, count: int) -> int:
    """Seven bits to a byte, the lowest first. The eighth says that more follow."""
    while count >= 128:
        out[at] = count & 127 | 128
        count >>= 7
        at += 1
    out[at] = count
    return at + 1


@inlined
def count_at(data: Bytes, at: int) -> tuple[int, int]:
    """Gives the count, and where it ends."""
    count = 0
    for shift in range(0, 35, 7):
        _require(data, at + 1)
        byte = _whole(data[at])
        count |= (byte & 127) << shift
        at += 1
        if byte < 128:
            break
    return count, at


@inlined
def _require(data: Bytes, size: int) -> None:
    if size > data.size:
        raise ValueError("a block of a history is cut short")


@inlined
def _expected(
    rows: Bytes, start: int, size: int, way: int, offset: int, scale_offset: int, before: int
) -> int:
    if way != BY_SCALE or start == 0:
        return before
    figure = np.float64(item_at(rows, start - size + offset, np.float32))
    scale_before = np.float64(item_at(rows, start - size + scale_offset, np.float32))
    scale = np.float64(item_at(rows, start + scale_offset, np.float32))
    expected = figure * (scale / scale_before)
    # Processors differ on NaNs and on the smallest numbers, and a block must read alike on all.
    if min(abs(figure), scale_before, scale) > _SMALLEST and _SMALLEST < abs(expected) < _LARGEST:
        return _whole(np.float32(expected).view(np.uint32))
    return before


@inlined
def _word_at(data: Bytes, at: int, size: int) -> int:
    if size == 4:
        return _whole(item_at(data, at, np.uint32))
    if size == 8:
        return _whole(item_at(data, at, np.int64))
    return _whole(item_at(data, at, np.uint16)) if size == 2 else _whole(data[at])


@inlined
def _put_word(data: Bytes, at: int, size: int, word: int) -> None:
    if size == 4:
        put_at(data, at, np.uint32(word))
    elif size == 8:
        put_at(data, at, np.int64(word))
    elif size == 2:
        put_at(data, at, np.uint16(word))
    else:
        data[at] = word
