"""An FX forward: one currency bought and another sold. Interest on the two legs is left out."""

import datetime as dt
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from tailwatch.core.settings import currency_pair
from tailwatch.portfolio.holdings.lot import Lot, digest
from tailwatch.portfolio.instruments.base import Instrument, PricingModel, UnitWorth
from tailwatch.portfolio.market.day import MarketDay, Moves, Route, UnvaluedError, route_between


class ForwardModel(PricingModel, tag="fx_forward", frozen=True):
    route: Route

    def series(self, day: MarketDay) -> tuple[str, ...]:
        return tuple(rate for rate, _ in self.route)

    @classmethod
    def gains(cls, models: list[Self], moves: Moves) -> NDArray[Any]:
        return np.array([moves.growth_of(model.route) for model in models])


class Forward(Instrument):
    """It is valued in the currency sold. With no `strike`, it was struck at the rate of its date."""

    tolerance = None

    def __init__(self, book: str, ticker: str, lot: Lot) -> None:
        super().__init__(book, ticker, lot)
        self.rate = ticker.partition(" ")[0]  # the rest tells it from others on its pair
        self.pair = currency_pair(self.rate)
        self.needs, self.uses, self.currency = (), (self.rate,), self.pair and self.pair[1]
        self.has_terms = self.pair is not None
        if not self.terms.strike and lot.effective != dt.date.min:
            self.contract = digest(self.contract, lot.effective)

    def route(self, rates: tuple[str, ...]) -> Route:
        """By the desk's rates if they give the pair, so that it offsets the book's own currency risk."""
        return (self.pair and route_between(*self.pair, rates)) or ((self.rate, 1),)

    def quote(self, day: MarketDay, currency: str | None) -> UnitWorth:
        if self.pair is None:
            raise UnvaluedError(self.ticker, "lacks a pair of currencies, such as EURUSD, as its ticker")
        route = self.route(day.market.rates)
        spot, strike = day.exchange_rate(route), self.terms.strike or day.implied.get(self.key)
        if strike is None and (then := self.statement_day(day)):
            strike = then.exchange_rate(route) if all(then.at(rate) for rate, _ in route) else spot
            day.implied[self.key] = strike
        size = self.multiplier * spot
        return UnitWorth(self.multiplier * (spot - (strike or spot)), size, size, model=ForwardModel(route))
