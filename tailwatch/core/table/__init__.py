"""Subjects' numbers and histories as columns, which kernels work on, and their stored form."""

from tailwatch.core.table.blocks import packed, unpacked
from tailwatch.core.table.columns import (
    CHALLENGER_SCORES,
    COLUMNS,
    NO_ALLOWANCE,
    NO_CALENDAR,
    NO_FORECAST,
    NO_MODEL,
    PAIRS,
    PRICES,
    REFITS,
    RETURN_DAYS,
    RETURNS,
    SCORES,
    Columns,
    array_type,
)
from tailwatch.core.table.memory import item_at, move_bytes, put_at
from tailwatch.core.table.scores import (
    add_one_score,
    add_score,
    count_rows,
    has_valid_figure,
    newest_scores,
    score_figure,
)
from tailwatch.core.table.series import Series, add_row, copy_window, window_of
from tailwatch.core.table.storing import HISTORY_PARTS, read_series, write_rows
from tailwatch.core.table.table import CardField, SubjectTable
