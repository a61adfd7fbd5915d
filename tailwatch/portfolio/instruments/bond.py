"""A bond, whose quantity is face value and whose price is per 100, without accrued interest.

With a coupon, a maturity and a yield curve, its payments are discounted on that curve plus a constant spread.
Otherwise it follows its own closes.
"""

import datetime as dt
from bisect import bisect_right
from typing import Any, Self

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from tailwatch.portfolio.holdings.lot import Lot
from tailwatch.portfolio.instruments.base import Instrument, PricingModel, UnitWorth
from tailwatch.portfolio.instruments.discounting import coupon_days, spread_at_price, value_of_payments
from tailwatch.portfolio.market.curve import DAYS_IN_A_YEAR
from tailwatch.portfolio.market.day import MarketDay, Moves, UnvaluedError

PLAUSIBLE_PRICES = (0.03, 3.0)
"""As a multiple of the price with no spread. Outside these, the price is not per 100."""


class BondModel(PricingModel, tag="bond", frozen=True):
    """Amounts are for a face value of 1. `spread` is continuously compounded."""

    currency: str
    coupon: float
    frequency: int
    maturity: dt.date
    spread: float = 0.0

    def interest(self, date: dt.date, since: dt.date) -> float:
        """That which has accrued by the date, and any that was paid after `since`."""
        days, today = coupon_days(self.maturity, self.frequency, since.year), date.toordinal()
        paid, due = bisect_right(days, since.toordinal()), bisect_right(days, today)
        earned = (
            (today - days.item(due - 1)) / (days.item(due) - days.item(due - 1)) if due < days.size else 0
        )
        return (due - paid + earned) * self.coupon / 100 / self.frequency

    def on_curve(self, day: MarketDay) -> tuple[Any, float, Any, Any, int]:
        """The arguments that the compiled functions begin with."""
        curve, days = day.need_curve(self.currency), coupon_days(self.maturity, self.frequency, day.date.year)
        return days, self.coupon / 100 / self.frequency, curve.times, curve.logs, day.date.toordinal()

    def full_price(self, day: MarketDay) -> float:
        terms = self.on_curve(day)
        return value_of_payments()(*terms, terms[-1], self.spread, np.zeros(terms[2].size))

    def series(self, day: MarketDay) -> tuple[str, ...]:
        return curve.names if (curve := day.curve(self.currency)) else ()

    def rough_gain(self, day: MarketDay) -> float:
        return (self.maturity - day.date).days / DAYS_IN_A_YEAR / 100

    @classmethod
    def gains(cls, models: list[Self], moves: Moves) -> NDArray[Any]:
        """A payment that falls due within the move is received, so neither it nor accrual is a loss."""
        gains, day = np.zeros((len(models), moves.table.shape[1]), moves.table.dtype), moves.day
        for currency in dict.fromkeys(model.currency for model in models):
            if (curve := day.curve(currency)) is None:  # only for bonds that have been sold
                continue
            rows = [row for row, model in enumerate(models) if model.currency == currency]
            shares, carry = np.zeros((len(rows), curve.times.size)), np.empty((len(rows), 1))
            for place, model in enumerate(models[row] for row in rows):
                terms = model.on_curve(day)
                later = value_of_payments()(*terms, terms[-1] + moves.days, model.spread, shares[place])
                carry[place] = later - model.full_price(day)
            count = np.flatnonzero(shares.any(axis=0)).max(initial=0) + 1
            growth = curve.growth(moves.of(curve.names), count).astype(gains.dtype)
            gains[rows] = carry + np.einsum("ik,kj->ij", shares[:, :count].astype(gains.dtype), growth)
        return gains

    def gain_to_close(self, close: float, value: float, start: MarketDay, end: MarketDay) -> float | None:
        if end.date >= self.maturity:
            return None
        earned = self.interest(end.date, start.date) - self.interest(start.date, start.date)
        return close / 100 - value + earned


class Bond(Instrument):
    price_per = 100.0

    def __init__(self, book: str, ticker: str, lot: Lot) -> None:
        super().__init__(book, ticker, lot)
        self.has_terms = self.terms.coupon is not None and self.terms.maturity is not None
        if self.has_terms:
            self.needs, self.uses = (), (ticker,)

    def quote(self, day: MarketDay, currency: str | None) -> UnitWorth:
        terms, currency = self.terms, currency or day.market.only_curve()
        if terms.coupon is None or terms.maturity is None or not currency or not day.curve(currency):
            return self._on_own_closes(day, currency)
        model = BondModel(currency, terms.coupon, terms.frequency or 2, terms.maturity)
        if (price := day.close_on_the_day(self.ticker)) is not None:
            day.implied[self.key] = self._spread(model, price, day)
        elif self.key not in day.implied:
            day.implied[self.key] = self._first_spread(model, day)
        model = replace(model, spread=day.implied[self.key])
        clean = model.full_price(day) - model.interest(day.date, day.date) if price is None else price / 100
        value = self.multiplier * clean
        return UnitWorth(value, self.multiplier, value, model=model)

    def _on_own_closes(self, day: MarketDay, currency: str | None) -> UnitWorth:
        if (update := day.at(self.ticker)) is None:
            curve = f"a yield curve, from --curve {currency or 'CCY'}=FILE"
            other = curve if self.has_terms else f"a coupon, a maturity and {curve}"
            raise UnvaluedError(self.ticker, f"lacks a close, or else {other}")
        value = self.multiplier * update.close / 100
        return UnitWorth(value, self.multiplier / 100 if update.absolute else value, value)

    def _first_spread(self, model: BondModel, day: MarketDay) -> float:
        """From its latest price: a close, or the statement's. With neither, it lies on the curve."""
        prices = [(update.date, update.close)] if (update := day.at(self.ticker)) else []
        if stated := self.statement_price(day, model.currency if day.base else None):
            if not (then := self.statement_day(day)):
                return self._spread(model, stated, day)
            prices.append((then.date, stated))
        if not prices:
            return 0.0
        date, price = max(prices)
        return self._spread(
            model, price, then if (then := day.looking_back(date)).curve(model.currency) else day
        )

    def _spread(self, model: BondModel, price: float, day: MarketDay) -> float:
        if day.date >= model.maturity:
            return 0.0
        if not PLAUSIBLE_PRICES[0] < price / 100 / model.full_price(day) < PLAUSIBLE_PRICES[1]:
            raise UnvaluedError(self.ticker, f"lacks a price per 100 of face value: {price:g} cannot be one")
        return spread_at_price()(*model.on_curve(day), price / 100 + model.interest(day.date, day.date))
