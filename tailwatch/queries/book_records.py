"""Reads the records that one book's figure can be computed from, and no other book's."""

from collections.abc import Iterable

from tailwatch.core.settings import MonitorConfig
from tailwatch.portfolio import BOOK_RECORDS, tickers_held
from tailwatch.queries.shard import Shard


async def read_book_records(
    shard: Shard, config: MonitorConfig, book: str, tickers: Iterable[str]
) -> dict[str, bytes]:
    """The book and its benchmark, their positions, the series that those need, the rates, and `tickers`."""
    own, positions, factors = BOOK_RECORDS
    benchmark = config.benchmark_of(book)
    books = {book, benchmark or book}
    starts = tuple(f"{positions}lots:{name}{end}" for name in books for end in "\n/")
    series = {*tickers, *config.rates, *filter(None, [benchmark])}
    held = {name for _, name in tickers_held(await shard.read_all(starts))}
    while True:  # a trade between two reads can call for another series
        series |= held
        records = await shard.read_all(starts, {own: books, factors: series})
        if (held := {name for _, name in tickers_held(records)}) <= series:
            return records
