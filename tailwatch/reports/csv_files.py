"""Writes tables to a folder as their rows arrive."""

import csv
import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from tailwatch.reports.tables import Row, Tables
from tailwatch.streams.connectors.files import csv_text
from tailwatch.streams.monitor import MonitorConfig

_AS_TEXT: dict[type, Any] = {
    str: csv_text,
    bool: int,
    dict: json.dumps,
    tuple: lambda items: csv_text(" ".join(map(str, items))),
}


@contextmanager
def csv_tables(folder: Path, config: MonitorConfig, with_books: bool = False) -> Iterator[Tables]:
    """The files take their names only when all are complete, so a failed run leaves an earlier one whole."""
    writers: dict[str, Any] = {}

    def write(table: str, row: Row) -> None:
        writers[table].writerow(
            [_AS_TEXT[type(cell)](cell) if type(cell) in _AS_TEXT else cell for cell in row]
        )

    tables = Tables(config, write, with_books)
    drafts = {table: folder / f"{table}.csv.partial" for table in tables.columns}
    try:
        with ExitStack() as files:
            for table, draft in drafts.items():
                file = files.enter_context(draft.open("w", encoding="utf-8", newline=""))
                writers[table] = csv.writer(file, lineterminator="\n")
                writers[table].writerow(tables.columns[table])
            yield tables
            tables.finish()
        for draft in drafts.values():
            draft.replace(draft.with_suffix(""))
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
