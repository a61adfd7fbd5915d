"""Which books one partition of the portfolio runs, where workers share the books."""

from collections.abc import Iterable
from zlib import crc32

from tailwatch.core.records import Records, Writes, under_prefix
from tailwatch.core.settings import MonitorConfig
from tailwatch.core.updates import PositionUpdate
from tailwatch.errors import TailwatchError
from tailwatch.portfolio.holdings.positions import book_and_parents

ELSEWHERE = "elsewhere/"
_BOOK, _TICKER = f"{ELSEWHERE}book:", f"{ELSEWHERE}ticker:"


def partition_of(book: str, count: int) -> int:
    """That of its top-level name, so that nested books stay together."""
    return crc32(book.partition("/")[0].encode()) % count


class BookPartition:
    """Every partition is sent every update, and keeps every series and every waiting group.

    So a book finds what it would on one partition, whatever it comes to hold. A partition publishes only the
    books that it owns. It also runs every book that is a benchmark, for the sake of its holdings.
    """

    def __init__(self, config: MonitorConfig, records: Records, number: int = 0, count: int = 1) -> None:
        self.number, self.count = number, count
        self._benchmarks = {name for _, name in config.benchmarks}
        self._books_elsewhere = set(under_prefix(_BOOK, records))
        self.tickers_elsewhere = set(under_prefix(_TICKER, records))
        """Those that the books of other partitions have needed."""
        self._writes: Writes = {}
        for book in sorted(filter(self.runs, self._books_elsewhere)):
            raise TailwatchError(
                f"{book} has become a benchmark, and only one partition has its positions. Start the workers "
                "without it, back them up, and restore with --replace --book-partitions N. Then add it."
            )

    def owns(self, book: str) -> bool:
        return self.count == 1 or partition_of(book, self.count) == self.number

    def runs(self, book: str) -> bool:
        return self.owns(book) or not self._benchmarks.isdisjoint(book_and_parents(book))

    def rows_to_run(self, rows: Iterable[PositionUpdate]) -> list[PositionUpdate]:
        """It leaves out the rest."""
        kept = []
        for row in rows:
            if self.runs(row.position.book):
                kept.append(row)
            else:
                self.leave_out(row.position.book, (row.ticker, *row.position.other_tickers()))
        return kept

    def leave_out(self, book: str, tickers: Iterable[str]) -> None:
        """Notes a position of a book that it does not run."""
        if book not in self._books_elsewhere:
            self._books_elsewhere.add(book)
            self._writes[_BOOK + book] = b"1"
        for ticker in set(tickers) - self.tickers_elsewhere:
            self.tickers_elsewhere.add(ticker)
            self._writes[_TICKER + ticker] = b"1"

    def forget(self, keys: Iterable[str]) -> None:
        self._writes |= dict.fromkeys(keys)

    def take_writes(self) -> Writes:
        writes, self._writes = self._writes, {}
        return writes
