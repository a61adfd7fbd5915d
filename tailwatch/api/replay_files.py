"""Runs a replay into a folder: its tables, and its record for `explain`."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from itertools import chain
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

from tailwatch.api.processes import side_by_side
from tailwatch.api.shares import Share
from tailwatch.audit import EVENTS, event_lines, recording
from tailwatch.core.inputs import Input
from tailwatch.core.settings import MonitorConfig
from tailwatch.files import csv_cells, csv_lines
from tailwatch.queries import RunHistory
from tailwatch.reports import Block, Tables, csv_files

Pieces = dict[str, list[tuple[int, bytes]]]
"""For each table, and for the record's events: the lines of each stretch, after its place."""


class _Written(NamedTuple):
    """What one process has made of a batch. Its last has the history."""

    inputs: int
    pieces: Pieces
    history: RunHistory | None = None


def write_replay(
    folder: Path,
    shares: Sequence[Share],
    config: MonitorConfig,
    recorded: tuple[MonitorConfig, Sequence[Input]],
    with_books: bool,
    progress: AbstractContextManager[Callable[[int], None]],
    with_quotes: bool = False,
) -> RunHistory:
    """`recorded` is what the engine was given. `progress` may start a thread, so it begins after the fork."""
    tables, whole_run = Tables(config, with_books, csv_cells, with_quotes), RunHistory(config)
    with (
        side_by_side([_spelt(share, tables, RunHistory(config)) for share in shares]) as batches,
        csv_files(folder, tables.columns) as files,
        recording(folder, *recorded) as keep,
        progress as advance,
    ):
        writers = {EVENTS: keep} | {table: file.write for table, file in files.items()}
        for batch in batches:
            for name, write in writers.items():
                if pieces := [piece for part in batch for piece in part.pieces.get(name, ())]:
                    write(b"".join([lines for _, lines in sorted(pieces, key=itemgetter(0))]))
            for part in batch:
                advance(part.inputs)
                if part.history:
                    whole_run.merge(part.history)
    return whole_run


def _spelt(share: Share, tables: Tables, history: RunHistory) -> Iterator[_Written]:
    for count, stretches in share:
        history.add(chain.from_iterable(events for _, events in stretches))
        kept = [(place, event_lines(events)) for place, events in stretches]
        yield _Written(count, {EVENTS: kept, **_csv_pieces(tables.add(stretches))})
    history.run_backtests()
    yield _Written(0, _csv_pieces(tables.finish()), history)


def _csv_pieces(blocks: Iterable[Block]) -> Pieces:
    pieces: Pieces = {}
    for table, columns, spans in blocks:
        rows = list(zip(*columns, strict=True))
        pieces[table] = [(place, csv_lines(rows[start:stop])) for place, start, stop in spans]
    return pieces
