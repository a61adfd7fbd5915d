"""Cash. Only the exchange rate moves it."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from tailwatch.core.inputs import currency_flaw
from tailwatch.portfolio.holdings.lot import Lot
from tailwatch.portfolio.instruments.base import Instrument, PricingModel, UnitWorth
from tailwatch.portfolio.market.day import MarketDay, Moves


class CashModel(PricingModel, tag="cash", frozen=True):
    def series(self, day: MarketDay) -> tuple[str, ...]:
        return ()

    @classmethod
    def gains(cls, models: list[Self], moves: Moves) -> NDArray[Any]:
        return np.zeros((len(models), moves.table.shape[1]))


class Cash(Instrument):
    tolerance = None

    def __init__(self, book: str, ticker: str, lot: Lot) -> None:
        super().__init__(book, ticker, lot)
        self.needs, self.currency = (), lot.currency if currency_flaw(ticker) else ticker

    def quote(self, day: MarketDay, currency: str | None) -> UnitWorth:
        return UnitWorth(1.0, 1.0, 1.0, model=CashModel())
