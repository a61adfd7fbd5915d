"""A share, a fund or anything else that is worth its quantity times its multiplier times its close."""

from tailwatch.portfolio.instruments.base import Instrument, Quote
from tailwatch.portfolio.market.day import MarketDay


class Equity(Instrument):
    def quote(self, day: MarketDay, currency: str | None) -> Quote:
        update = day.need(self.ticker)
        value = self.multiplier * update.close
        return Quote(
            value, self.multiplier if update.absolute else value, value, self.lot.split_since(update)
        )
