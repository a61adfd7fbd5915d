"""A bond, whose quantity is face value and whose price is per 100, without accrued interest.

With a coupon, a maturity and a yield curve, its payments are discounted on that curve plus a constant spread.
Otherwise it follows its own closes.
"""

import calendar
import datetime as dt
import math
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from tailwatch.backtest import Floats
from tailwatch.portfolio.curve import DAYS_IN_A_YEAR, YieldCurve
from tailwatch.portfolio.instruments.base import Instrument, Model, Quote
from tailwatch.portfolio.lot import Lot
from tailwatch.portfolio.market_day import MarketDay, Moves, UnvaluedError

PLAUSIBLE_PRICES = (0.03, 3.0)
"""As a multiple of the price with no spread. Outside these, the price is not per 100."""


class BondModel(Model, tag="bond", frozen=True):
    """Amounts are for a face value of 1. `spread` is continuously compounded."""

    currency: str
    coupon: float
    frequency: int
    maturity: dt.date
    spread: float = 0.0

    def payments(self, date: dt.date) -> tuple[Floats, Floats, float]:
        """The years to each payment after the date, their amounts, and the interest accrued by then."""
        days = _coupon_days(self.maturity, self.frequency, date.year)
        today, coupon = date.toordinal(), self.coupon / 100 / self.frequency
        first = int(days.searchsorted(today, "right"))
        if first == days.size:
            return np.empty(0), np.empty(0), 0.0
        amounts = np.full(days.size - first, coupon)
        amounts[-1] += 1
        accrued = coupon * (today - days.item(first - 1)) / (days.item(first) - days.item(first - 1))
        return (days[first:] - today) / DAYS_IN_A_YEAR, amounts, accrued

    def discounted(self, years: Floats, amounts: Floats, curve: YieldCurve) -> Floats:
        return amounts * np.exp(curve.log_discounts(years) - self.spread * years)

    def clean_price(self, day: MarketDay) -> float:
        years, amounts, accrued = self.payments(day.date)
        return float(self.discounted(years, amounts, day.need_curve(self.currency)).sum()) - accrued

    def factors(self, day: MarketDay) -> dict[str, float]:
        names = curve.names if (curve := day.curve(self.currency)) else ()
        return dict.fromkeys(
            names, (self.maturity - day.date).days / DAYS_IN_A_YEAR / 100 / (len(names) or 1)
        )

    @classmethod
    def gains(cls, models: list[Self], moves: Moves) -> NDArray[Any]:
        """A payment that falls due within the move is received, so neither it nor accrual is a loss."""
        gains = np.zeros((len(models), moves.table.shape[1]))
        changes: dict[str, NDArray[Any]] = {}
        for row, model in enumerate(models):
            if (curve := moves.day.curve(model.currency)) is None:  # one that was sold, and has no curve now
                continue
            if model.currency not in changes:
                changes[model.currency] = curve.changes(moves.of(curve.names)).astype(moves.table.dtype)
            years, amounts, _ = model.payments(moves.day.date)
            later = np.maximum(years - moves.days / DAYS_IN_A_YEAR, 0.0)
            (below, share), change = curve.place_of(later), changes[model.currency]
            growth = change[below]
            growth += (change[below + 1] - growth) * share.astype(change.dtype)[:, None]
            values = model.discounted(later, amounts, curve)
            carry = values.sum() - model.discounted(years, amounts, curve).sum()
            np.exp(growth, out=growth)
            growth -= 1
            gains[row] = carry + np.einsum("i,ij->j", values.astype(change.dtype), growth)
        return gains

    def gain_by_closes(self, ticker: str, start: MarketDay, end: MarketDay) -> float | None:
        before, after = start.close_on_the_day(ticker), end.close_on_the_day(ticker)
        if before is None or after is None or end.date >= self.maturity:
            return None
        (_, due, accrued), (_, still_due, now_accrued) = self.payments(start.date), self.payments(end.date)
        return (after - before) / 100 + now_accrued - accrued + float(due.sum() - still_due.sum())


class Bond(Instrument):
    def __init__(self, book: str, ticker: str, lot: Lot) -> None:
        super().__init__(book, ticker, lot)
        self.has_terms = self.terms.coupon is not None and self.terms.maturity is not None
        if self.has_terms:
            self.needs, self.uses = (), (ticker,)

    def quote(self, day: MarketDay, currency: str | None) -> Quote:
        terms, currency = self.terms, currency or day.market.only_curve()
        if terms.coupon is None or terms.maturity is None or not currency or not day.curve(currency):
            return self._on_own_closes(day, currency)
        model = BondModel(currency, terms.coupon, terms.frequency or 2, terms.maturity)
        if (price := day.close_on_the_day(self.ticker)) is not None:
            day.implied[self.key] = self._spread(model, price, day)
        elif self.key not in day.implied:
            day.implied[self.key] = self._first_spread(model, day)
        model = BondModel(currency, model.coupon, model.frequency, model.maturity, day.implied[self.key])
        value = self.multiplier * (model.clean_price(day) if price is None else price / 100)
        return Quote(value, self.multiplier, value, model=model)

    def _on_own_closes(self, day: MarketDay, currency: str | None) -> Quote:
        if (update := day.at(self.ticker)) is None:
            curve = f"a yield curve, from --curve {currency or 'CCY'}=FILE"
            other = curve if self.has_terms else f"a coupon, a maturity and {curve}"
            raise UnvaluedError(self.ticker, f"lacks a close, or else {other}")
        value = self.multiplier * update.close / 100
        return Quote(value, self.multiplier / 100 if update.absolute else value, value)

    def _first_spread(self, model: BondModel, day: MarketDay) -> float:
        """From its latest price: a close, or the statement's. With neither, it lies on the curve."""
        prices = [(update.date, update.close)] if (update := day.at(self.ticker)) else []
        if self.terms.market_price:
            if not (then := self.statement_day(day)):
                return self._spread(model, self.terms.market_price, day)
            prices.append((then.date, self.terms.market_price))
        if not prices:
            return 0.0
        date, price = max(prices)
        return self._spread(model, price, day.on(date) if day.on(date).curve(model.currency) else day)

    def _spread(self, model: BondModel, price: float, day: MarketDay) -> float:
        """Newton's method on the logarithm of the price, which is convex in the spread."""
        years, amounts, accrued = model.payments(day.date)
        values = model.discounted(years, amounts, day.need_curve(model.currency))
        if not years.size:
            return 0.0
        if not PLAUSIBLE_PRICES[0] < price / 100 / values.sum() < PLAUSIBLE_PRICES[1]:
            raise UnvaluedError(self.ticker, f"lacks a price per 100 of face value: {price:g} cannot be one")
        spread, step = 0.0, 1.0
        for _ in range(50):
            total = float(values.sum())
            step = math.log(total / (price / 100 + accrued)) * total / float((values * years).sum())
            spread += step
            if abs(step) < 1e-7:  # the error left is about its square
                break
            values *= np.exp(-step * years)
        return spread


@lru_cache(50_000)
def _coupon_days(maturity: dt.date, frequency: int, year: int) -> NDArray[np.int64]:
    """Ordinals, counted back from maturity to before that year. A month's last day stays the last day."""
    months = np.arange(12 * maturity.year + maturity.month - 1, 12 * (year - 1) - 1, -(12 // frequency))[::-1]
    firsts = (months - 12 * 1970).astype("M8[M]")
    start, end = (each.astype("M8[D]").astype(np.int64) for each in (firsts, firsts + 1))
    is_last = maturity.day == calendar.monthrange(maturity.year, maturity.month)[1]
    days: NDArray[np.int64] = np.minimum(start + (31 if is_last else maturity.day), end) - 1
    return days + dt.date(1970, 1, 1).toordinal()
