"""Every ticker's row, with totals and orders that an update adjusts, and does not work out again."""

from bisect import bisect_left, insort
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, ValuesView
from typing import Any, NamedTuple

from tailwatch.queries.rows import TickerRow

KEPT_ORDERS = 8
_SORTS_AGAIN_PAST = 0.1  # the share of changed rows past which sorting is quicker than moving each


class Order(NamedTuple):
    """The rows that `keeps` accepts, sorted by a `key` that no two of them share."""

    key: Callable[[TickerRow], Any]
    keeps: Callable[[TickerRow], Any] | None = None


class TickerRows(Mapping[str, TickerRow]):
    """Its rows never change, so any thread may read it. `tally` counts them by condition and by date."""

    def __init__(self) -> None:
        self.tally: Counter[Hashable] = Counter()
        self._rows: dict[str, TickerRow] = {}
        self._orders: dict[Hashable, tuple[Order, list[TickerRow]]] = {}  # the last one used comes last

    def __getitem__(self, ticker: str) -> TickerRow:
        return self._rows[ticker]

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def values(self) -> ValuesView[TickerRow]:
        return self._rows.values()

    def ordered(self, name: Hashable, order: Order) -> list[TickerRow]:
        """One `name` always stands for the same order."""
        kept = self._orders.pop(name, None)
        if kept is None:
            kept = order, sorted(filter(order.keeps, self.values()), key=order.key)
        self._orders[name] = kept
        return kept[1]

    def updated(self, changed: Mapping[str, TickerRow | None]) -> "TickerRows":
        """A row of None removes its ticker."""
        if not changed:
            return self
        old = [self._rows[name] for name in changed if name in self._rows]
        new = [row for row in changed.values() if row]
        after = TickerRows()
        after._rows = self._rows.copy()
        for name, row in changed.items():
            if row:
                after._rows[name] = row
            else:
                after._rows.pop(name, None)
        after.tally = self.tally - _tally(old) + _tally(new)
        if len(changed) <= _SORTS_AGAIN_PAST * len(self):
            for kind, (order, rows) in list(self._orders.items())[-KEPT_ORDERS:]:
                if (moved := _moved(rows, order, old, new)) is not None:
                    after._orders[kind] = order, moved
        return after


def _tally(rows: Iterable[TickerRow]) -> Counter[Hashable]:
    """A ticker that is stale or warming up counts as that, and also in any worse condition."""
    return Counter(
        each
        for row in rows
        for each in {row.date, row.condition, row.status if row.status in ("stale", "warming_up") else None}
    )


def _moved(
    rows: list[TickerRow], order: Order, old: list[TickerRow], new: list[TickerRow]
) -> list[TickerRow] | None:
    """None if a row is not where its key says, which a figure that is not a number can cause."""
    rows = rows.copy()
    for row in filter(order.keeps, old):
        place = bisect_left(rows, order.key(row), key=order.key)
        if place == len(rows) or rows.pop(place) is not row:
            return None
    for row in filter(order.keeps, new):
        insort(rows, row, key=order.key)
    return rows
