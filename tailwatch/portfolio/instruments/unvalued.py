"""A row that its file's reader could not make an instrument of. It keeps its book incomplete."""

from tailwatch.portfolio.holdings.lot import Lot
from tailwatch.portfolio.instruments.base import Instrument, UnitWorth
from tailwatch.portfolio.market.day import MarketDay, UnvaluedError


class Unvalued(Instrument):
    def __init__(self, book: str, ticker: str, lot: Lot) -> None:
        super().__init__(book, ticker, lot)
        self.needs, self.currency, self.exchange_currency = (), None, None
        self.has_terms = False

    def quote(self, day: MarketDay, currency: str | None) -> UnitWorth:
        raise UnvaluedError(self.ticker, f"cannot be valued: {self.terms.unvalued}")
