"""Every series that books depend on, and which of them are rates, yields or in differences."""

import datetime as dt

from tailwatch.core.settings import MonitorConfig, curve_point
from tailwatch.core.updates import MarketUpdate
from tailwatch.portfolio.market.factor import PriceFactor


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
        for factor in factors.values():
            if factor.updates:
                self._note_kind(factor.updates[-1])

    def __missing__(self, ticker: str) -> PriceFactor:
        return self.setdefault(ticker, PriceFactor({}, self.config.window))

    def add(self, update: MarketUpdate) -> None:
        self[update.ticker].add(update)
        self.newest = max(self.newest, update.date)
        self._note_kind(update)

    def latest_date(self) -> dt.date | None:
        return max((factor.last_date for factor in self.values() if factor.updates), default=None)

    def is_common(self, name: str) -> bool:
        """Whether it is a rate or a yield, which any book may come to need."""
        return name in self.rates or name in self.yields

    def only_curve(self) -> str | None:
        """Its currency, for a book that names none."""
        return next(iter(self.curves)) if len(self.curves) == 1 else None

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
