"""An option on a share, an index or a future, valued as European.

An American option's right to early exercise is in its close, and so in the volatility implied from that.
"""

import datetime as dt
import math
from typing import Any, Self

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from tailwatch.core.exchanges import currency_of_exchange
from tailwatch.core.settings import currency_pair, looks_like_a_rate
from tailwatch.portfolio.holdings.lot import Lot
from tailwatch.portfolio.instruments.base import Instrument, PricingModel, UnitWorth
from tailwatch.portfolio.instruments.black import LARGEST_DEVIATION, black, black_values, implied_deviation
from tailwatch.portfolio.market.day import MarketDay, Moves, UnvaluedError

DAYS_IN_A_YEAR = 365
STALE_SHARE = 0.05
"""A close may fall short of the exercise value by this share of the strike, as an old trade's can."""


class OptionModel(PricingModel, tag="option", frozen=True):
    """Gains are per unit of `strike`. `rate` discounts, and `carry` makes the forward: 0 on a future."""

    underlying: str
    vol_index: str | None
    sign: float
    spot: float
    strike: float
    days: int
    rate: float
    carry: float
    vol: float = 0.0
    value: float = 0.0
    """At that volatility today. Gains are measured from it."""

    def after(self, days: int) -> tuple[float, float, float]:
        """The forward over the spot, the root of the years left, and the discount factor."""
        years = max(self.days - days, 0) / DAYS_IN_A_YEAR
        return math.exp(self.carry * years), math.sqrt(years), math.exp(-self.rate * years)

    def at_vol(self, vol: float) -> Self:
        growth, root, discount = self.after(0)
        value = discount * black()(self.sign, self.spot * growth, self.strike, vol * root)
        return replace(self, vol=vol, value=value)

    def series(self, day: MarketDay) -> tuple[str, ...]:
        return (self.underlying, self.vol_index) if self.vol_index else (self.underlying,)

    def rough_gain(self, day: MarketDay) -> float:
        return (1.0 if self.underlying in day.market.absolute else self.spot) / self.strike

    @classmethod
    def gains(cls, models: list[Self], moves: Moves) -> NDArray[Any]:
        underlyings = {name: row for row, name in enumerate(dict.fromkeys(m.underlying for m in models))}
        indices = {name: row for row, name in enumerate(dict.fromkeys(m.vol_index for m in models))}
        ones = np.ones(moves.table.shape[1])
        vols = np.array([1 + moves.growth_of(((name, 1),)) if name else ones for name in indices], float)
        signs, spots, strikes, now, vol, growth, root, discount = np.array(
            [(m.sign, m.spot, m.strike, m.value, m.vol, *m.after(moves.days)) for m in models]
        ).T.copy()
        is_absolute = np.array([model.underlying in moves.absolute for model in models])
        lines = np.column_stack([spots * growth, np.where(is_absolute, 1.0, spots) * growth])
        values = np.empty((len(models), ones.size))
        black_values()(
            *(signs, lines, moves.gains_of(list(underlyings)).astype(float)),
            np.array([underlyings[model.underlying] for model in models]),
            *(vols, np.array([indices[model.vol_index] for model in models])),
            *(strikes, vol * root, values),
        )
        values *= (discount / strikes)[:, None]
        values -= (now / strikes)[:, None]
        return values

    def gain_to_close(self, close: float, value: float, start: MarketDay, end: MarketDay) -> float | None:
        has_split = start.need(self.underlying).splits != end.need(self.underlying).splits
        return None if has_split or (end.date - start.date).days >= self.days else close / self.strike - value


class Option(Instrument):
    """A split of the underlying divides its strike and multiplies its quantity, as exchanges do."""

    default_multiplier = 100.0
    tolerance = 3.0

    def __init__(self, book: str, ticker: str, lot: Lot) -> None:
        super().__init__(book, ticker, lot)
        terms = self.terms
        self.subject = terms.underlying or ticker
        self.exchange_currency = currency_of_exchange(self.subject)
        if looks_like_a_rate(self.subject) and (pair := currency_pair(self.subject)):
            self.currency = self.currency or pair[1]
        self.lacks = [
            name for name in ("underlying", "right", "strike", "expiry") if not getattr(terms, name)
        ]
        self.has_terms = not self.lacks
        own, has_other = (
            (ticker,),
            terms.implied_vol or terms.vol_index or terms.market_price or terms.market_value,
        )
        others = tuple(filter(None, (terms.underlying, terms.vol_index)))
        self.needs, self.uses = ((), ()) if self.lacks else (others, own) if has_other else (others + own, ())

    def quote(self, day: MarketDay, currency: str | None) -> UnitWorth:
        if self.lacks:
            raise UnvaluedError(self.ticker, f"lacks its {', '.join(self.lacks)}")
        model, close = self._model(day, currency), day.close_on_the_day(self.ticker)
        # The volatility is kept as a multiple of its index, so that it moves with that between closes.
        if close is not None:
            day.implied[self.key] = self._implied(close, day, model)
        elif self.key not in day.implied:
            day.implied[self.key] = self._first_vol(day, currency)
        model = model.at_vol(day.implied[self.key] * self._index(day))
        value = self.multiplier * (model.value if close is None else close)
        split = self.lot.split_since(day.need(self.subject))
        return UnitWorth(value, self.multiplier * model.strike, value, split, model)

    def outcome(self, day: MarketDay) -> str:
        if self.lacks or not day.at(self.subject):
            return ""
        model = self._model(day, None)
        if model.sign * (model.spot - model.strike) <= 0:
            return " It was out of the money."
        return " It was in the money: send the cash or the shares that it gave."

    def is_on_a_future(self, day: MarketDay) -> bool:
        return (
            self.subject in day.market.absolute or self.subject.endswith("=F") or self.subject in day.futures
        )

    def _model(self, day: MarketDay, currency: str | None) -> OptionModel:
        terms, update = self.terms, day.need(self.subject)
        days = max(((terms.expiry or dt.date.min) - day.date).days, 1)
        curve = day.curve(currency or day.market.only_curve())
        rate = curve.zero_rate(days / DAYS_IN_A_YEAR) if curve else 0.0
        on_a_future = self.is_on_a_future(day)
        return OptionModel(
            *(self.subject, terms.vol_index, 1.0 if terms.right == "call" else -1.0, update.close),
            *((terms.strike or 0.0) / self.lot.split_since(update), days, rate, 0.0 if on_a_future else rate),
        )

    def _index(self, day: MarketDay) -> float:
        """An index such as the VIX is in percent."""
        return max(day.need(self.terms.vol_index).close, 0.01) / 100 if self.terms.vol_index else 1.0

    def _first_vol(self, day: MarketDay, currency: str | None) -> float:
        def known_on(date: dt.date) -> MarketDay:
            then = day.looking_back(date)
            return then if all(then.at(name) for name in self.terms.other_tickers()) else day

        terms, then, last = self.terms, self.statement_day(day), day.at(self.ticker)
        if terms.implied_vol:
            return terms.implied_vol / self._index(known_on(then.date) if then else day)
        prices = [(last.date, last.close)] if last else []
        stated = self.statement_price(day, currency)
        prices += [(then.date, stated)] if then and stated else []
        if prices:
            date, price = max(prices)
            return self._implied(price, known_on(date), self._model(known_on(date), currency))
        if terms.vol_index:
            return 1.0
        other = "a date for its price" if stated else "an implied_vol or a vol_index"
        raise UnvaluedError(self.ticker, f"lacks a close, or else {other}")

    def _implied(self, price: float, day: MarketDay, model: OptionModel) -> float:
        growth, root, discount = model.after(0)
        deviation = implied_deviation()(model.sign, model.spot * growth, model.strike, price / discount)
        if (
            deviation > 0.99 * LARGEST_DEVIATION
            or price < model.at_vol(0.0).value - STALE_SHARE * model.strike
        ):
            cause = (
                f"no volatility gives {price:g} at a strike of {model.strike:g} and a spot of {model.spot:g}"
            )
            raise UnvaluedError(self.ticker, f"lacks a price that fits its terms: {cause}")
        return deviation / root / self._index(day)
