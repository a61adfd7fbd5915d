"""Writes the rows of a table as records, and reads them back.

`daily:NAME` holds a subject's numbers and a block with the newest rows of its series. Older rows are in up to
six more blocks, `history.1:NAME` to `history.6:NAME`. A block is written over those with higher numbers, and
replaces those with lower ones. Every fourth day writes a block, and each is written half as often as the
one below it, like the bits of a counter. So a close writes little, and a subject has few records.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
from numba import types
from numpy.typing import NDArray

from tailwatch.core.records import DAILY_HEAD, DAILY_VERSION, Records, StoredDaily, Writes
from tailwatch.core.table.blocks import (
    FIELD,
    MOST_BYTES_A_BYTE,
    READ_ONLY_BYTES,
    Bytes,
    count_at,
    fields_of,
    pack_rows,
    put_count,
    unpack_rows,
)
from tailwatch.core.table.columns import BLOCKS, BYTES, COLUMNS, NO_FORECAST, SERIES, Columns, array_type
from tailwatch.core.table.memory import item_at, move_bytes
from tailwatch.core.table.scores import count_violations
from tailwatch.core.table.table import SubjectTable, row_types
from tailwatch.models.kernels import COUNT, INTEGERS, allocating, entry, kernel

HISTORY_PARTS = tuple(f"history.{block}" for block in range(1, BLOCKS))

Fields = tuple[NDArray[Any], ...]
_FIELDS = types.UniTuple(array_type(FIELD), SERIES)
_HEAD_SIZE = DAILY_HEAD.itemsize
_BUFFER_BYTES = 1 << 20
_MOST_FIXED_BYTES = 2048  # well above a head, the figures and counts of 16 slots, and two blocks' lists
_TOP = BLOCKS - 1
_STORED_FIELDS, _FIRST, _START, _END = range(4)  # of a series in a block's list


def write_rows(
    table: SubjectTable, rows: NDArray[np.int64], names: Sequence[str] | Mapping[int, str], writes: Writes
) -> None:
    """Adds these subjects' daily records, and the blocks that change. `names` has each row's subject."""
    columns, fields = table.columns, _fields(len(table.slots))
    widest = columns.states[0].nbytes + sum(buffer.shape[1] for buffer in columns.buffers)
    largest = _MOST_FIXED_BYTES + MOST_BYTES_A_BYTE * widest
    out = np.empty(min(len(rows) * largest, _BUFFER_BYTES + largest), np.uint8)
    while len(rows):
        made = np.empty((len(rows), 5), np.int64)
        count = _write()(columns, rows, fields, table.config.check_window, out, largest, made)
        data, start = out[: made[count - 1, -1]].tobytes(), 0
        for row, block, replaced, block_end, end in made[:count].tolist():
            name = names[row]
            if block:
                writes[f"history.{block}:{name}"] = data[start:block_end]
                for lower in range(1, block):
                    if replaced >> lower & 1:
                        writes[f"history.{lower}:{name}"] = None
            writes[f"daily:{name}"], start = data[block_end:end], end
        rows = rows[count:]


def read_series(table: SubjectTable, row: int, daily: StoredDaily, records: Records) -> None:
    """Fills a new row's series. Raises ValueError if a block is damaged or missing."""
    numbers = [block for block in range(_TOP, 0, -1) if daily.stored_blocks >> block & 1]
    try:
        blocks = [*(records[HISTORY_PARTS[block - 1]] for block in numbers), daily.newest_rows]
    except KeyError:
        raise ValueError("a block of a history is missing") from None
    card, fields = table.cards[row], _fields(len(table.slots))
    card.stored_blocks, card.written_days = daily.stored_blocks, daily.record.days
    data = np.frombuffer(b"".join(blocks), np.uint8)
    while (series := _read()(table.columns, row, fields, data, data.size - len(blocks[-1]))) >= 0:
        span = table.spans[row * SERIES + series]
        table.reserve(series, span.end - span.first)


@cache
def _fields(slots: int) -> Fields:
    return tuple(map(fields_of, row_types(slots)))


@kernel
def _block_due(table: Columns, row: int) -> int:
    """The number of the block to write. Block 0 is the daily record's own."""
    card, block = table.cards[row], 0
    for series in range(SERIES):
        if table.spans[row, series].unchanged < 0:
            return _TOP
    # The block follows the highest bit of the day count that has changed since the last write.
    carried = ((card.days + card.phase) ^ (card.written_days + card.phase)) >> 2
    while carried and block < _TOP:
        block, carried = block + 1, carried >> 1
    return block


@kernel
def _write_block(table: Columns, row: int, block: int, fields: Fields, out: Bytes, at: int) -> int:
    """A block lists its series, each with its span and its first row here, and then holds their rows."""
    card, spans, starts = table.cards[row], table.spans[row], table.block_starts[row]
    count_place, at = at, at + 1
    out[count_place] = 0
    for series in range(SERIES):
        span = spans[series]
        start = span.first if block == _TOP else span.unchanged
        for lower in range(block + 1):
            if card.stored_blocks >> lower & 1:
                start = min(start, starts[lower, series])
        start = max(start, span.first)
        starts[block, series], span.unchanged = start, span.end
        if span.end:
            out[count_place] += 1
            for count in (series, fields[series].size, span.first + 0, start - span.first, span.end - start):
                at = put_count(out, at, count)
    for series in range(SERIES):
        span, size = spans[series], table.row_sizes[series]
        first, end = (starts[block, series] - span.base) * size, (span.end - span.base) * size
        at = pack_rows(table.buffers[series][row, first:end], size, fields[series], out, at)
    card.stored_blocks = (card.stored_blocks >> block | 1) << block
    return at


@kernel
def _write_daily(table: Columns, row: int, fields: Fields, window: int, out: Bytes, at: int) -> int:
    """`StoredDaily` reads it."""
    card, head = table.cards[row], item_at(out, at, DAILY_HEAD)
    count_violations(table, row, window)
    head.version, head.slots, head.check_window = DAILY_VERSION, table.figures.shape[1], window
    head.days, head.day, head.unchanged_days = card.days, card.day, card.unchanged_days
    head.close, head.last_return, head.alarm = card.close, card.last_return, card.alarm
    head.fast_variance, head.slow_variance = card.fast_variance, card.slow_variance
    head.forecast_revision, head.scale, head.state_size = card.forecast_revision, card.scale, card.state_size
    at += _HEAD_SIZE
    figures = 0 if card.forecast_revision == NO_FORECAST else table.figures[row].size
    move_bytes(out[at:], table.figures[row], 8 * figures)
    at += 8 * figures
    move_bytes(out[at:], table.states[row], 8 * card.state_size)
    at += 8 * card.state_size
    move_bytes(out[at:], table.counts[row], 2 * table.counts[row].size)
    at += 2 * table.counts[row].size
    end = _write_block(table, row, 0, fields, out, at)
    head.stored_blocks, head.block_size = card.stored_blocks, end - at
    return end


@entry(COUNT(COLUMNS, INTEGERS, _FIELDS, COUNT, BYTES, COUNT, array_type(np.int64, 2)))
def _write(
    table: Columns, rows: Any, fields: Fields, window: int, out: Bytes, largest: int, made: NDArray[np.int64]
) -> int:
    """Writes as many rows as `out` has room for, and gives that count.

    `made` gets each one's row, block number and earlier blocks, and where its block and its record end.
    """
    at = 0
    for place, row in enumerate(rows):
        if at + largest > out.size:
            return place
        card, block = table.cards[row], _block_due(table, row)
        made[place, 0], made[place, 1], made[place, 2] = row, block, card.stored_blocks
        made[place, 3] = at = _write_block(table, row, block, fields, out, at) if block else at
        made[place, 4] = at = _write_daily(table, row, fields, window, out, at)
        card.written_days, card.is_unwritten = card.days, False
    return len(rows)


@kernel
def _read_list(data: Bytes, at: int, fields: Fields, listed: NDArray[np.int64]) -> int:
    """Gives each series its count of fields, its first row, and where the block's rows start and end."""
    count, at = count_at(data, at)
    listed[:] = 0
    for _ in range(count):
        series, at = count_at(data, at)
        if series >= SERIES:
            raise ValueError("a block has an unknown series")
        for place in range(4):
            listed[series, place], at = count_at(data, at)
        stored, rows = listed[series, _STORED_FIELDS], listed[series, _END]
        listed[series, _START] += listed[series, _FIRST]  # each is stored as a step from the one before
        listed[series, _END] += listed[series, _START]
        if not 0 < stored <= fields[series].size or rows > 4 * data.size or listed[series, _END] >= 2**31:
            raise ValueError("a block has rows of an unknown kind")
    return at


@allocating
def _read_rows(table: Columns, row: int, series: int, fields: Any, data: Bytes, at: int, listed: Any) -> int:
    """Unpacks a block's rows of one series, and keeps those that lie within its span."""
    span, size, start, end = table.spans[row, series], table.row_sizes[series], listed[_START], listed[_END]
    rows = np.empty((end - start) * size, np.uint8)
    at = unpack_rows(data, at, fields, listed[_STORED_FIELDS], rows, size)
    first, last = max(start, span.first), min(end, span.end)
    if first < last:
        target = table.buffers[series][row, (first - span.base) * size :]
        move_bytes(target, rows[(first - start) * size :], (last - first) * size)
    return at


@entry(COUNT(COLUMNS, COUNT, _FIELDS, READ_ONLY_BYTES, COUNT))
def _read(table: Columns, row: int, fields: Fields, data: Bytes, newest: int) -> int:
    """`data` has the blocks, oldest first. Gives a series that needs more room, or else −1."""
    listed, whole_up_to = np.empty((SERIES, 4), np.int64), np.zeros(SERIES, np.int64)
    _read_list(data, newest, fields, listed)
    for series in range(SERIES):
        span, end = table.spans[row, series], listed[series, _END]
        span.first = span.base = max(listed[series, _FIRST], end - table.kept_rows[series])
        span.end = span.unchanged = end
        if (end - span.first) * table.row_sizes[series] > table.buffers[series].shape[1]:
            return series
    at = 0
    for block in range(_TOP, -1, -1):
        if table.cards[row].stored_blocks >> block & 1:
            at = _read_list(data, at, fields, listed)
            for series in range(SERIES):
                start = table.block_starts[row, block, series] = listed[series, _START]
                leaves_no_gap = start <= max(whole_up_to[series], table.spans[row, series].first)
                whole_up_to[series] = listed[series, _END] if leaves_no_gap else 0
                at = _read_rows(table, row, series, fields[series], data, at, listed[series])
    for series in range(SERIES):
        if at != data.size or whole_up_to[series] != table.spans[row, series].end:
            raise ValueError("the blocks of a history do not fit together")
    return -1
