"""A share, a fund or anything else that is worth its quantity times its multiplier times its close."""

from typing import Any, ClassVar

from tailwatch.portfolio.instruments.base import Instrument, UnitWorth
from tailwatch.portfolio.market.day import MarketDay


class Equity(Instrument):
    is_paid_for: ClassVar[bool] = True

    def quote(self, day: MarketDay, currency: str | None) -> UnitWorth:
        update = day.need(self.ticker)
        worth = linear_worth(self.multiplier, update.close, update.absolute, self.is_paid_for)
        return UnitWorth(*worth, self.lot.split_since(update))


def linear_worth(multiplier: Any, close: Any, is_absolute: Any, is_paid_for: Any) -> tuple[Any, Any, Any]:
    """A quote's value, size and notional, from numbers or from arrays.

    A series in differences gains its multiplier for each point, so its size leaves out the close.
    """
    notional = multiplier * close
    return notional * is_paid_for, multiplier * (is_absolute + (1 - is_absolute) * close), notional
