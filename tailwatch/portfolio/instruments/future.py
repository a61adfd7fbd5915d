"""A future. It is settled daily, so it has no value, and only its profit bears currency risk."""

from msgspec.structs import replace

from tailwatch.portfolio.instruments.base import Quote
from tailwatch.portfolio.instruments.equity import Equity
from tailwatch.portfolio.market.day import MarketDay


class Future(Equity):
    def quote(self, day: MarketDay, currency: str | None) -> Quote:
        return replace(super().quote(day, currency), value=0.0)
