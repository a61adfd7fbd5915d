"""The market as it would stand if each ticker closed at its latest quote."""

import datetime as dt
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
        self.unclosed: dict[str, Intraday] = {}
        """For a ticker that is stale, its last quote of the session that has no close yet."""

    def take(self, figure: Intraday) -> bool:
        """False if a later one is known."""
        known = self.quotes.get(name := figure.ticker)
        if known and (known.session, known.time) > (figure.session, figure.time):
            return False
        if figure.status != "stale":
            self.unclosed.pop(name, None)
        elif known and known.session < figure.session and known.status != "stale":
            self.unclosed[name] = known
        self.quotes[name] = figure
        return True

    def last_close_date(self, ticker: str) -> dt.date:
        return own.last_date if (own := self._official.get(ticker)) else dt.date.min

    def __missing__(self, ticker: str) -> PriceFactor:
        own = self._official.get(ticker)
        factor = self[ticker] = own.copy() if own else PriceFactor({}, self.config.window)
        # On workers a quote can be measured from a close that has yet to reach the books, or the reverse.
        quotes = filter(None, (self.unclosed.get(ticker), self.quotes.get(ticker)))
        closes = [
            _as_a_close(factor.updates[-1], quote, quote.price)
            for quote in quotes
            if quote.price is not None and quote.as_of == factor.last_date and not factor.is_restating
        ]
        if len(closes) == 2:  # both returns are from the last official close
            closes[1] = replace(
                closes[1], log_return=(closes[1].log_return or 0) - (closes[0].log_return or 0)
            )
        for close in closes:
            factor.add(close)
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
