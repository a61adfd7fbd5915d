"""The market as it would stand if each ticker closed at its latest quote."""

import math

from msgspec.structs import replace

from tailwatch.core.inputs import difference, log_return
from tailwatch.core.intraday import Intraday
from tailwatch.core.updates import MarketUpdate
from tailwatch.portfolio.market.factor import PriceFactor
from tailwatch.portfolio.market.market import Market


class QuotedMarket(Market):
    """A series is copied from the official market when it is first needed, so that one never changes."""

    def __init__(self, official: Market) -> None:
        super().__init__(official.config, {})
        self.absolute, self.yields, self.curves = official.absolute, official.yields, official.curves
        self._official = official
        self.quotes: dict[str, Intraday] = {}

    def __missing__(self, ticker: str) -> PriceFactor:
        own, quote = self._official.get(ticker), self.quotes.get(ticker)
        factor = self[ticker] = own.copy() if own else PriceFactor({}, self.config.window)
        # On workers a quote can be measured from a close that has yet to reach the books, or the reverse.
        if quote and quote.price is not None and quote.as_of == factor.last_date and not factor.is_restating:
            factor.add(_as_a_close(factor.updates[-1], quote, quote.price))
        return factor

    def forget(self, ticker: str) -> None:
        """Its quote or its closes have changed."""
        if self.pop(ticker, None):
            self._index.note_change(ticker)


def _as_a_close(last: MarketUpdate, quote: Intraday, price: float) -> MarketUpdate:
    """Books' closes have any fault taken out, so the price gets the same correction as the last close."""
    before, split, dividend = quote.previous_close, quote.split or 1.0, quote.dividend or 0.0
    if last.absolute:
        close, move = price + (last.close - before), difference(before, price, dividend)
    else:
        close, move = price * (last.close / before), log_return(before, price, split, dividend)
    tonight = quote.tonight if last.forecast and math.isfinite(last.forecast[1]) else None
    return replace(
        last,
        date=quote.session,
        latest=quote.session,
        next_session=None,
        close=close,
        log_return=move,
        used=quote.return_,
        forecast=(tonight.mean, tonight.volatility) if tonight else last.forecast,
        splits=last.splits if split == 1 else (*last.splits, (quote.session, split)),
        residuals=b"",
        days=b"",
        early_returns=b"",
        jump_ratio=None,
        replaces_from=None,
        recalled_from=None,
    )
