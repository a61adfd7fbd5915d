"""Every series that books depend on, and which of them are rates, yields or in differences."""

import datetime as dt
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import partial
from typing import Any

from tailwatch.core.settings import MonitorConfig, curve_point
from tailwatch.core.updates import MarketUpdate
from tailwatch.portfolio.market.by_series import BySeries, Columns, SeriesIndex, SeriesList
from tailwatch.portfolio.market.factor import PriceFactor

_DATES_KEPT, _TABLES_KEPT = 2, 32


class Market(dict[str, PriceFactor]):
    """By ticker. One that has not been heard of has no updates."""

    def __init__(self, config: MonitorConfig, factors: dict[str, PriceFactor]) -> None:
        super().__init__(factors)
        self.config, self.rates = config, config.rates
        self.newest = self.latest_date() or dt.date.min
        """No close is later."""
        self.stops_at_last_fit = False
        """As scenarios did in earlier releases. It is set only to explain a figure of theirs."""
        self.absolute: set[str] = set()
        self.yields: set[str] = set()
        self.curves: dict[str, dict[str, float]] = {}
        """By currency, the years to maturity of each yield that is in the settings or has closed."""
        for name in config.curve_points:
            self._add_yield(name)
        self._index = SeriesIndex()
        self._reached: dict[str, dt.date] = {}
        self._traits: dict[Hashable, int] = {}
        self._shared: dict[dt.date, dict[Hashable, BySeries[Any]]] = {}
        for name, factor in factors.items():
            factor.on_change = partial(self._note_change, name)
            self._note_change(name)
            if factor.updates:
                self._note_kind(factor.updates[-1])

    def __missing__(self, ticker: str) -> PriceFactor:
        factor = self[ticker] = PriceFactor({}, self.config.window)
        factor.on_change = partial(self._note_change, ticker)
        return factor

    def series(self, names: Iterable[str]) -> SeriesList:
        return SeriesList(list(names), self._index)

    def shared(
        self, date: dt.date, key: Hashable, compute: Callable[[Sequence[str]], Columns]
    ) -> BySeries[Columns]:
        """The date's table of this key, which all books share. `compute` serves only if it is new."""
        tables = _recently_used(self._shared, date, dict, _DATES_KEPT)
        found: BySeries[Columns] = _recently_used(
            tables, key, lambda: BySeries(self._index, compute), _TABLES_KEPT
        )
        return found

    def add(self, update: MarketUpdate) -> None:
        self[update.ticker].add(update)
        self.newest = max(
            self.latest_date() or update.date if update.replaces_from else self.newest, update.date
        )
        self._note_kind(update)

    def traits_of(self, update: MarketUpdate) -> int:
        return self._traits.setdefault(
            (update.currency, update.splits, update.absolute), len(self._traits) + 1
        )

    def short_of(self, date: dt.date, names: Iterable[str]) -> set[str]:
        """Those of which a close up to the date is still to come."""
        reached, never = self._reached.get, dt.date.min
        return {name for name in names if reached(name, never) < date}

    def latest_date(self) -> dt.date | None:
        return max((factor.last_date for factor in self.values() if factor.updates), default=None)

    def is_common(self, name: str) -> bool:
        """Whether it is a rate or a yield, which any book may come to need."""
        return name in self.rates or name in self.yields

    def only_curve(self) -> str | None:
        """Its currency, for a book that names none."""
        return next(iter(self.curves)) if len(self.curves) == 1 else None

    def _note_change(self, name: str) -> None:
        self._index.note_change(name)
        self._reached[name] = self[name].reached

    def _note_kind(self, update: MarketUpdate) -> None:
        if not update.absolute:
            self.absolute.discard(update.ticker)
        elif update.ticker not in self.absolute:
            self.absolute.add(update.ticker)
            self._add_yield(update.ticker)

    def _add_yield(self, name: str) -> None:
        if point := curve_point(name):
            self.yields.add(name)
            self.curves.setdefault(point[0], {})[name] = point[1]


def _recently_used(kept: dict[Any, Any], key: Hashable, make: Callable[[], Any], most: int) -> Any:
    found = kept[key] = kept.pop(key) if key in kept else make()
    if len(kept) > most:
        del kept[next(iter(kept))]
    return found
