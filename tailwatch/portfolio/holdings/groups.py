"""Positions that wait for the rest of their group."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from operator import attrgetter

import msgspec

from tailwatch.core.records import Records, Writes
from tailwatch.core.scorecard import listed
from tailwatch.core.updates import PositionUpdate
from tailwatch.portfolio.holdings.positions import book_and_parents

GROUPS = "group/"
_key = attrgetter("position.book", "ticker", "position.date")


class Groups:
    """`records` holds each group's rows, keyed by their place in it."""

    def __init__(self, records: Mapping[str, Records]) -> None:
        self.rows: dict[str, list[PositionUpdate]] = {}
        self.tickers: Counter[str] = Counter()
        self.of_book: dict[str, set[str]] = defaultdict(set)
        self._places: dict[str, dict[object, int]] = defaultdict(dict)
        self._writes: Writes = {}
        for name, parts in records.items():
            for place in sorted(parts, key=int):
                self._append(name, msgspec.msgpack.decode(parts[place], type=PositionUpdate))

    def add(self, name: str, row: PositionUpdate) -> bool:
        """True once the group is complete. A row replaces an earlier one of its book, ticker and date."""
        if (place := self._places[name].get(_key(row))) is None:
            place = len(self.rows.get(name, ()))
            self._append(name, row)
        elif self.rows[name][place].position != row.position:  # a repeat keeps the date that it first had
            self.tickers.subtract(self.rows[name][place].position.other_tickers())
            self.tickers.update(row.position.other_tickers())
            self.rows[name][place] = row
        self._writes[f"{GROUPS}{place}:{name}"] = msgspec.msgpack.encode(self.rows[name][place])
        return len(self.rows[name]) >= row.position.group_size

    def pop(self, name: str) -> list[PositionUpdate]:
        rows = self.rows.pop(name)
        self.tickers.subtract(name for row in rows for name in (row.ticker, *row.position.other_tickers()))
        del self._places[name]
        for book in books_in(rows):
            self.of_book[book].discard(name)
        self._writes |= {f"{GROUPS}{place}:{name}": None for place in range(len(rows))}
        return rows

    def missing_rows(self, name: str) -> str:
        rows = self.rows[name]
        size = rows[-1].position.group_size
        return f'{size - len(rows):,} of the {size:,} positions in group "{name}"'

    def missing_rows_of(self, book: str) -> str | None:
        return listed([self.missing_rows(name) for name in sorted(self.of_book[book])]) or None

    def take_writes(self) -> Writes:
        writes, self._writes = self._writes, {}
        return writes

    def _append(self, name: str, row: PositionUpdate) -> None:
        self._places[name][_key(row)] = len(self.rows.setdefault(name, []))
        self.rows[name].append(row)
        self.tickers.update((row.ticker, *row.position.other_tickers()))
        for book in book_and_parents(row.position.book):
            self.of_book[book].add(name)


def books_in(rows: list[PositionUpdate]) -> set[str]:
    """The rows' books, and those that they are part of."""
    return {name for book in {row.position.book for row in rows} for name in book_and_parents(book)}
