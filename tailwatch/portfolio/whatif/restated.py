"""A book as some updates would leave it, found by giving them to a copy."""

from collections.abc import Iterable

from tailwatch.core.events import Event
from tailwatch.core.records import Records
from tailwatch.core.settings import MonitorConfig
from tailwatch.core.updates import MarketUpdate, PositionUpdate
from tailwatch.portfolio.books import Books
from tailwatch.portfolio.partition import BookPartition
from tailwatch.portfolio.summary import BookSummary


class _OneBook(BookPartition):
    """The records lack its parents and its parts, which would otherwise be started as new books."""

    def __init__(self, config: MonitorConfig, book: str) -> None:
        super().__init__(config, {})
        self._books = book, config.benchmark_of(book)

    def runs(self, book: str) -> bool:
        return book in self._books


def book_after(
    events: Iterable[Event], book: str, config: MonitorConfig, records: Records
) -> BookSummary | None:
    """`events` are the monitor's. None if the book would go back further than its records reach."""
    books = Books(config, records, partition=_OneBook(config, book))
    books.holds = "all"
    for event in events:
        if isinstance(event, MarketUpdate | PositionUpdate):
            books.take(event, [])
    books.holds = "nothing"
    books.restate([])
    if books.recalls():
        return None
    books.take_writes()  # which brings the summaries up to date
    return next((summary for summary in books.summaries() if summary.book == book), None)
