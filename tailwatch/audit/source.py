"""`Source`: the record of a monitor's inputs and published events, wherever it is kept.

`desk_source`, `replay_source` and `kafka_source` each read one kind.
"""

import datetime as dt
import math
from collections.abc import Collection, Generator, Iterable, Iterator
from typing import Any, Protocol

import msgspec

from tailwatch.core.events import Event, Output, decode_event
from tailwatch.errors import TailwatchError
from tailwatch.streams.stores import JournalEntry

CsvFigure = tuple[str, float, str, float, float]
"""A figure as a replay's CSV file has it: the file's name, and the level, side, VaR and ES."""

Feed = Generator[Iterable[tuple[int, Output]], None, None]
"""Each `next` gives the events since the last, with stamps that rise with the time of publication."""

_FIGURES = {"var", "es", "mean", "volatility", "members", "params", "return", "pnl", "excess", "expected"}
_FIGURES |= {"value", "gross", "undiversified", "positions", "prices", "mean_loss"}


class Source(Protocol):
    knows_deadlines: bool
    """Whether the inputs record when a book stopped waiting for a late close."""

    finds_by_name: bool = False
    """Whether one name's events can be had without reading the others'."""

    def __str__(self) -> str: ...

    def events(self, topics: Collection[str], name: str | None = None) -> Iterator[Output]:
        """Each event once. Those of one topic and name come in the order of publication."""

    def follow(self, topic: str, since: int = 0) -> Feed:
        """From that stamp on, repeats included. This default is for a record that no longer grows."""
        yield ((stamp, event) for stamp, event in enumerate(self.events([topic]), 1) if stamp >= since)
        while True:
            yield ()

    def inputs(self, tickers: Collection[str], with_positions: bool) -> Iterator[JournalEntry]:
        """At least these tickers' inputs, in order, with the settings and clock ticks between them."""

    def csv_figures(self, name: str, as_of: dt.date, of_book: bool) -> list[CsvFigure]:
        """Only a replay has any."""
        return []


def decode_events(bodies: Iterable[bytes | str], where: object) -> Iterator[Output]:
    for body in bodies:
        try:
            yield decode_with_nulls(body)
        except msgspec.DecodeError as error:
            raise TailwatchError(f"An event in {where} is damaged: {error}. Restore a backup.") from None


def gaps_in(source: Source) -> list[str]:
    """Warnings about records that were found to be missing in the reads so far."""
    trimmed = ", ".join(sorted(getattr(source, "trimmed", ())))
    return [f"Kafka has deleted the oldest records of {trimmed}."] if trimmed else []


def subject_of(event: Event) -> tuple[str, bool]:
    """The name of what an event is about, and whether that is a book."""
    book = getattr(event, "book", None)
    return (book, True) if book else (event.ticker or "", False)


def decode_with_nulls(body: bytes | str) -> Output:
    """Decodes an event. A figure that overflowed was published as null, and is read as NaN."""
    try:
        event: Output = decode_event(body)
    except msgspec.ValidationError:
        event = msgspec.convert(_nulls_to_nan(msgspec.json.decode(body), ""), Output)
    return event


def _nulls_to_nan(value: Any, field: str) -> Any:
    if isinstance(value, dict):
        is_by_name = field in ("members", "params")
        return {key: _nulls_to_nan(item, field if is_by_name else key) for key, item in value.items()}
    if isinstance(value, list):
        return [_nulls_to_nan(item, field) for item in value]
    return math.nan if value is None and field in _FIGURES else value
