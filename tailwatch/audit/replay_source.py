"""The record in a replay's folder: its inputs and its events, as compressed JSON Lines."""

import csv
import datetime as dt
import io
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from cramjam import zstd

from tailwatch.audit.source import CsvFigure, Source, decode_events, subject_of
from tailwatch.core.events import Event, Output, encode
from tailwatch.core.inputs import Input, Tick
from tailwatch.core.settings import MonitorConfig
from tailwatch.core.topics import KEPT_TOPICS
from tailwatch.errors import TailwatchError
from tailwatch.files import csv_text
from tailwatch.streams.stores import (
    JournalEntry,
    SettingsInForce,
    decode_journal,
    encode_journal,
    encode_lines,
)

INPUTS, EVENTS = "inputs.jsonl.zst", "events.jsonl.zst"
_INPUTS_PER_FRAME = 50_000


@contextmanager
def recording(
    folder: Path, config: MonitorConfig, inputs: Sequence[Input]
) -> Iterator[Callable[[bytes], int]]:
    """Writes a replay's record, and yields a function that adds `event_lines`. A failure deletes it."""
    drafts = [folder / f"{name}.partial" for name in (INPUTS, EVENTS)]
    try:
        with drafts[0].open("wb") as file:
            file.write(
                _compressed(encode_journal([SettingsInForce.of(config), Tick(dt.datetime.now(dt.UTC))]))
            )
            for start in range(0, len(inputs), _INPUTS_PER_FRAME):
                file.write(_compressed(encode_journal(inputs[start : start + _INPUTS_PER_FRAME])))
        with drafts[1].open("wb") as file:
            yield lambda lines: file.write(_compressed(lines))
        for draft in drafts:
            draft.replace(draft.with_suffix(""))
    finally:
        for draft in drafts:
            draft.unlink(missing_ok=True)


def event_lines(events: Iterable[Event]) -> bytes:
    """The events that the record keeps."""
    return encode_lines([event for event in events if event.topic in KEPT_TOPICS])


def _compressed(lines: bytes) -> bytes:
    return bytes(zstd.compress(lines, level=1))


class ReplaySource(Source):
    knows_deadlines = True

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def __str__(self) -> str:
        return str(self._folder)

    def events(self, topics: Collection[str], name: str | None = None) -> Iterator[Output]:
        json_name = b"" if name is None else encode(name)
        lines = (line for line in self._lines(EVENTS) if json_name in line)
        for event in decode_events(lines, self._folder / EVENTS):
            if event.topic in topics and name in (None, subject_of(event)[0]):
                yield event

    def inputs(self, tickers: Collection[str], with_positions: bool) -> Iterator[JournalEntry]:
        return decode_journal(self._lines(INPUTS), tickers)

    def csv_figures(self, name: str, as_of: dt.date, of_book: bool) -> list[CsvFigure]:
        path = self._folder / ("books.csv" if of_book else "forecasts.csv")
        key = "book" if of_book else "ticker"
        if not path.exists():
            return []
        day = as_of.isoformat()
        try:
            with path.open(encoding="utf-8-sig", newline="") as file:
                rows = csv.DictReader(line for n, line in enumerate(file) if not n or day in line)
                return [
                    (path.name, float(r["level"]), r.get("side", ""), float(r["var"]), float(r["es"]))
                    for r in rows
                    if (r[key], r["as_of"]) == (csv_text(name), day)
                ]
        except (KeyError, TypeError, ValueError, csv.Error) as error:
            raise TailwatchError(f"{path} is not as `replay` wrote it ({error}). Run it again.") from None

    def _lines(self, name: str) -> Iterator[bytes]:
        import pyarrow  # reads frame after frame without holding the file in memory

        path = self._folder / name
        try:
            with io.BufferedReader(pyarrow.input_stream(path, compression="zstd"), 1 << 20) as file:
                for line in file:
                    yield line.rstrip(b"\n")
        except OSError as error:
            raise TailwatchError(f"{path} cannot be read: {error}. Run the replay again.") from None
