"""Reads a subject's records, of any format, into its scorecard's row."""

from msgspec.structs import replace

from tailwatch.core.records import (
    OLD_SERIES,
    DailyRecord,
    PublishedState,
    Records,
    StoredDaily,
    decode_daily,
    decode_old_daily,
    is_current,
    read_old_series,
)
from tailwatch.core.scorecard import Scorecard
from tailwatch.core.settings import LONGEST_WINDOW, Slot
from tailwatch.core.table import SCORES, Series, SubjectTable, read_series


def stored_daily(records: Records, published: PublishedState) -> StoredDaily:
    """One of an earlier format, like one that is missing, has no blocks."""
    data = records.get("daily")
    if data is None and "standing" in records:
        raise ValueError("a daily record is missing")
    if data and is_current(data):
        return decode_daily(data, published.slots)
    record = DailyRecord() if data is None else decode_old_daily(data)
    return StoredDaily(record, published.totals.window, published.totals.counts, 0, b"")


def load_series(card: Scorecard, daily: StoredDaily, slots: tuple[Slot, ...], records: Records) -> None:
    """`slots` are those that the scores were stored for."""
    if slots == card.slots:
        _read(card.table, card.row, daily, records)
        return
    other = SubjectTable(card.config, slots)
    _read(other, other.add_row(), daily, records)
    card.numbers.stored_blocks = daily.stored_blocks
    for number in range(len(other.rows)):
        series = Series(other, 0, number)
        if number == SCORES:
            card.adopt_scores(series.last(), slots, series.end)
        elif series.end:
            Series(card.table, card.row, number).restart(series.last(), series.end)


def with_widest_window(card: Scorecard, published: PublishedState, records: Records) -> Scorecard:
    """Another scorecard, with the stored returns that are too old for this one's window as well."""
    table = SubjectTable(replace(card.config, window=LONGEST_WINDOW), published.slots)
    wide = Scorecard(card.label, None, table)
    _read(wide.table, wide.row, stored_daily(records, published), records)
    return wide


def _read(table: SubjectTable, row: int, daily: StoredDaily, records: Records) -> None:
    if daily.stored_blocks:
        read_series(table, row, daily, records)
        return
    for number, name in enumerate(OLD_SERIES):
        rows, end = read_old_series(name, table.row_types[number], records)
        if end:
            Series(table, row, number).restart(rows, end)
