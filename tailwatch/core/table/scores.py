"""A subject's scores, for kernels: adds one, says which count, and counts the violations."""

import math
from typing import Any

import numpy as np
from numba import types

from tailwatch.backtest import alarm
from tailwatch.core.records import ROLLBACK_ROWS, SCORE_HEAD
from tailwatch.core.table.columns import COLUMNS, NO_ALLOWANCE, RETURNS, SCORES, Columns
from tailwatch.core.table.memory import item_at, put_at
from tailwatch.core.table.series import add_row
from tailwatch.models.kernels import COUNT, INTEGERS, REAL, entry, inlined, kernel

HEAD_SIZE = SCORE_HEAD.itemsize
"""A score's head is followed by each slot's VaR, and then by each slot's ES."""

_advance_alarm, _allowance = alarm.advance_compiled, alarm.allowance


@kernel
def add_score(table: Columns, row: int, value: float, pit: float, hits: int, alarm_cap: float) -> None:
    """Scores the pending forecast on the latest day. With an `alarm_cap` of 0, the alarm stays as it is."""
    card, slots, buffer = table.cards[row], table.figures.shape[1], table.buffers[SCORES][row]
    start = add_row(table, row, SCORES) * table.row_sizes[SCORES]
    head = item_at(buffer, start, SCORE_HEAD)
    head["day"], head["scale"], head["pit"], head["hits"] = card.day, card.scale, pit, hits
    head["return"] = value if value < 1e30 else 1e30
    for slot in range(slots):
        put_at(buffer, start + HEAD_SIZE + 4 * slot, np.float32(table.figures[row, slot, 0]))
        put_at(buffer, start + HEAD_SIZE + 4 * (slots + slot), np.float32(table.figures[row, slot, 1]))
    card.is_counted = False
    if alarm_cap:  # capped, so that the alert resolves soon after the model is right again
        returns = min(card.days, table.kept_rows[RETURNS] - ROLLBACK_ROWS)
        parameters = card.fitted_parameters
        divisor = 1.0 if parameters == NO_ALLOWANCE else _allowance(parameters, returns)
        card.alarm = min(_advance_alarm(card.alarm, pit, divisor), alarm_cap)


@entry(types.void(COLUMNS, COUNT, REAL, REAL, COUNT, REAL))
def add_one_score(table: Columns, row: int, value: float, pit: float, hits: int, alarm_cap: float) -> None:
    add_score(table, row, value, pit, hits, alarm_cap)


@inlined
def newest_scores(table: Columns, row: int, count: int) -> tuple[int, int]:
    """The bytes of the buffer that they take, from and up to."""
    span, size = table.spans[row, SCORES], table.row_sizes[SCORES]
    return (max(span.first, span.end - count) - span.base) * size, (span.end - span.base) * size


@inlined
def score_figure(buffer: Any, start: int, place: int) -> float:
    """One of the VaRs and ESs of the score that starts at this byte."""
    return np.float64(item_at(buffer, start + HEAD_SIZE + 4 * place, np.float32))


@inlined
def has_valid_figure(buffer: Any, start: int, slot: int, left_out: Any) -> bool:
    """Blank rows, whose day is 0, do not count. Nor do closes that proved to be faults."""
    day: int = item_at(buffer, start, SCORE_HEAD)["day"]
    is_valid = day > 0 and not math.isnan(score_figure(buffer, start, slot))
    for place in range(left_out.size):
        is_valid &= day != left_out[place]
    return is_valid


@kernel
def count_violations(table: Columns, row: int, window: int) -> None:
    card, counts, size = table.cards[row], table.counts[row], table.row_sizes[SCORES]
    if card.is_counted:
        return
    buffer, left_out = table.buffers[SCORES][row], table.left_out[row, : card.left_out]
    first, end = newest_scores(table, row, window)
    for slot in range(counts.shape[0]):
        days = violations = 0
        for start in range(first, end, size):
            if has_valid_figure(buffer, start, slot, left_out):
                days += 1
                violations += item_at(buffer, start, SCORE_HEAD)["hits"] >> slot & 1
        counts[slot, 0], counts[slot, 1] = days, violations
    card.is_counted = True


@entry(types.void(COLUMNS, INTEGERS, COUNT))
def count_rows(table: Columns, rows: Any, window: int) -> None:
    for row in rows:
        count_violations(table, row, window)
