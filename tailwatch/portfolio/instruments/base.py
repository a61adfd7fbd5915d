"""What every instrument offers: the tickers that it needs, and its worth at one date's closes."""

import copy
import datetime as dt
import sys
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import msgspec
from numpy.typing import NDArray

from tailwatch.core.exchanges import currency_of_exchange
from tailwatch.core.inputs import currency_of
from tailwatch.portfolio.holdings.lot import Lot, digest
from tailwatch.portfolio.market.day import MarketDay, Moves


class PricingModel(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """How an instrument that does not simply follow its own ticker is revalued, as of one date."""

    def series(self, day: MarketDay) -> tuple[str, ...]:
        """Those that move it."""
        raise NotImplementedError

    def rough_gain(self, day: MarketDay) -> float:
        """For a move of 1 in the first of its series. It only ranks the series."""
        return 1.0

    @classmethod
    def gains(cls, models: list[Self], moves: Moves) -> NDArray[Any]:
        """The profit on a `size` of 1, with a row for each model and a column for each scenario."""
        raise NotImplementedError

    def gain_to_close(self, close: float, value: float, start: MarketDay, end: MarketDay) -> float | None:
        """That profit, from the `value` last published for a size of 1 to the instrument's own close."""
        return None


class UnitWorth(msgspec.Struct, frozen=True, gc=False):
    """The worth of a quantity of 1, in the currency of its price.

    Its profit in a scenario is `size` times a gain: that of its `model`, or else its ticker's own move.
    `notional` counts towards the gross value. `split` is what splits have multiplied the quantity by.
    """

    value: float
    size: float
    notional: float
    split: float = 1.0
    model: PricingModel | None = None


class Instrument(ABC):
    """One book's lot. `key` names it in `MarketDay.implied`, which keeps its calibration."""

    default_multiplier: ClassVar[float] = 1.0
    price_per: ClassVar[float] = 1.0
    tolerance: ClassVar[float | None] = 1.05
    """How many times a custodian's value may differ from ours. None if it tells nothing."""

    def __init__(self, book: str, ticker: str, lot: Lot) -> None:
        ticker = sys.intern(ticker)  # so that books share one copy, which is quicker to look up
        self.book, self.ticker, self.lot, self.terms = book, ticker, lot, lot.terms
        self.quantity, self.currency = lot.quantity, lot.currency
        self.multiplier = lot.terms.multiplier or self.default_multiplier
        self.contract = lot.contract
        stated = (lot.instructions, lot.terms.market_value, lot.terms.market_price)
        self.key = digest(book, ticker, lot.effective, lot.quantity, lot.currency, *stated)
        self.subject = ticker
        """The ticker whose price it follows, and whose history a proxy stands in for."""
        self.needs: tuple[str, ...] = (ticker,)
        """The tickers that it cannot be valued without."""
        self.uses: tuple[str, ...] = ()
        """Those that it takes closes from if they have any."""
        self.has_terms = True
        """False if it lacks terms that its model needs."""
        self.exchange_currency = currency_of_exchange(ticker)

    @abstractmethod
    def quote(self, day: MarketDay, currency: str | None) -> UnitWorth:
        """Raises `UnvaluedError`."""

    def outcome(self, day: MarketDay) -> str:
        """What to add to the news that it has expired."""
        return ""

    def with_quantity(self, quantity: float) -> Self:
        other = copy.copy(self)
        other.quantity = quantity
        return other

    def in_currency(self, currency: str | None) -> Self:
        other = copy.copy(self)
        other.currency = currency
        return other

    def statement_day(self, day: MarketDay) -> MarketDay | None:
        """The closes that the lot's own prices go with. None if it counts from the start of all history."""
        date = self.lot.dated or self.lot.effective
        return None if self.lot.effective == dt.date.min else day.looking_back(min(date, day.date))

    def statement_price(self, day: MarketDay, currency: str | None) -> float | None:
        """Its `market_price`, or else what its market value implies, if that can be in only one currency."""
        value, unit = self.terms.market_value, currency_of(self.currency)[1]
        if self.terms.market_price or not value or currency != day.base or unit != 1:
            return self.terms.market_price
        return abs(value / self.lot.quantity) / self.multiplier * self.price_per

    def __str__(self) -> str:
        return f"{self.ticker} ({self.terms.source})" if self.terms.source else self.ticker
