"""Yahoo Finance, through yfinance. It sends the adjusted close, as the file reader does."""

import datetime as dt
import logging
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tailwatch.core.bars import at_close
from tailwatch.core.inputs import BAR_FIELDS, Price
from tailwatch.core.quotes import Quote
from tailwatch.errors import InputError
from tailwatch.streams.connectors.pollers.due_dates import CLOSE_DELAY
from tailwatch.streams.connectors.pollers.http import SILENCE_SECONDS, excerpt
from tailwatch.streams.connectors.pollers.vendor import (
    Throttled,
    Unavailable,
    Vendor,
    VendorError,
    VendorReply,
    import_extra,
    symbols_in,
)
from tailwatch.streams.connectors.protocol import SourceOptions

_SYMBOL = re.compile(r"[\w^][\w.^=&-]*")  # yfinance writes it into the URL's path as it is


class Yahoo(Vendor):
    name = "yahoo"
    has_quotes = True

    def __init__(self, targets: list[str], _options: SourceOptions) -> None:
        self.symbols = symbols_in(self.name, targets, "BBCA.JK,^GSPC")
        for symbol in (symbol for symbol in self.symbols if not _SYMBOL.fullmatch(symbol)):
            raise InputError(f'"{symbol}" is not a Yahoo symbol. They look like BRK-B, ^GSPC or EURUSD=X.')
        self._library = import_extra("yfinance", "yahoo")
        self._library.config.debug.hide_exceptions = False  # or a failure is an empty table
        logging.getLogger("yfinance").addHandler(logging.NullHandler())

    def fetch(self, symbol: str, since: dt.date | None, now: dt.datetime) -> VendorReply:
        with self._asking():
            ticker = self._library.Ticker(symbol)
            table = ticker.history(start=str(since), auto_adjust=False, timeout=SILENCE_SECONDS)
            about = ticker.get_history_metadata()
            last = _last_finished(about["currentTradingPeriod"]["regular"], now)
            bars = table[["Adj Close", "Close", "Open", "High", "Low", "Volume"]].dropna(subset="Adj Close")
            declared = _declared(symbol, table)
        prices = []
        for day, (adjusted, close, *bar) in zip(bars.index, bars.to_numpy(float).tolist(), strict=True):
            fields = {
                name: value for name, value in zip(BAR_FIELDS, bar, strict=True) if math.isfinite(value)
            }
            traded = Price(symbol, day.date(), close, currency=about["currency"], **fields)
            prices.append(at_close(traded, adjusted))
        return VendorReply(prices, declared=declared).up_to(last)

    def quote(self, symbol: str, now: dt.datetime) -> Quote | None:
        """The chart's last price and its time, with that day's range, and any split or dividend."""
        with self._asking():
            ticker = self._library.Ticker(symbol)
            table = ticker.history(period="5d", auto_adjust=False, timeout=SILENCE_SECONDS)
            about = ticker.get_history_metadata()
            time = dt.datetime.fromisoformat(about["regularMarketTime"].isoformat())  # a fixed offset
            price = float(about["regularMarketPrice"])
            if time.date() <= _last_finished(about["currentTradingPeriod"]["regular"], now):
                return None
            today = table[table.index.date == time.date()]
            high, low = next(iter(today[["High", "Low"]].dropna().to_numpy(float).tolist()), (None, None))
            actions = [(each.split, each.dividend) for each in _declared(symbol, today)]
        split, dividend = actions[0] if actions else (None, None)
        return Quote(symbol, time, price, high, low, split, dividend)

    @contextmanager
    def _asking(self) -> Iterator[None]:
        errors = self._library.exceptions
        # yfinance keeps its first reply on a symbol, even an error page, and would fail on it for ever.
        self._library.data.YfData.cache_get.cache_clear()
        try:
            yield
        except errors.YFRateLimitError:
            raise Throttled("too many requests.", Throttled.MINUTE) from None
        except errors.YFTickerMissingError as error:
            raise VendorError(
                f"Yahoo has no prices: {excerpt(error.rationale, [])}. Check the symbol."
            ) from None
        except Exception as error:  # a page in place of JSON surfaces as almost any error
            raise Unavailable(f"no usable reply came ({type(error).__name__}).") from None


def _declared(symbol: str, table: Any) -> list[Price]:
    """The splits and dividends. `Close` and the cash are split-adjusted. Only funds have `Capital Gains`."""
    cash = table["Dividends"] + table.get("Capital Gains", 0)
    rows = zip(table.index, table["Close"].ffill(), table["Stock Splits"], cash, strict=True)
    return [
        Price(symbol, day.date(), close, split or None, dividend or None)
        for day, close, split, dividend in rows
        if split or dividend
    ]


def _last_finished(session: dict[str, Any], now: dt.datetime) -> dt.date:
    """`session` is the current one, or the next, in the exchange's zone. Yahoo lists it while it trades."""
    day: dt.date = (session["end"] - dt.timedelta(seconds=1)).date()
    if now >= session["end"] + CLOSE_DELAY:
        return day
    return day - dt.timedelta(days=1)
