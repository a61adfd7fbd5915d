"""Crypto exchanges' daily candles and last prices, through ccxt."""

import datetime as dt
import difflib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tailwatch.core.inputs import Price
from tailwatch.core.quotes import Quote
from tailwatch.errors import InputError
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

_DAY = 86_400_000  # in milliseconds, as all of ccxt's times are
_EMPTY_STEP = 100 * _DAY
"""Some exchanges answer for a window of dates, which is empty before a listing and in a suspension."""
_SUSPENDED = dt.timedelta(7)
_Candles = dict[int, list[float | None]]
"""Open, high, low, close and volume, by the opening time."""


class Exchanges(Vendor):
    name = "ccxt"
    gap_seconds = 0.0  # ccxt keeps to each exchange's own limit
    has_quotes = True

    def __init__(self, targets: list[str], _options: SourceOptions) -> None:
        self._library = import_extra("ccxt", "crypto")
        self._exchanges: dict[str, Any] = {}
        homes: dict[str, str] = {}
        for name, _, pairs in (target.lower().partition(":") for target in targets):
            for pair in symbols_in(self.name, [pairs], "kraken:BTC/USD,ETH/USD"):
                if homes.setdefault(pair, name) != name:
                    raise InputError(f"{pair} would be one ticker from {homes[pair]} and {name}. Keep one.")
            self._exchanges[name] = self._open(name)
        self.symbols = [f"{name}:{pair}" for pair, name in homes.items()]
        self._unfinished: dict[str, list[Any]] = {}

    def _open(self, name: str) -> Any:
        if name not in self._library.exchanges:
            near = ", ".join(difflib.get_close_matches(name, self._library.exchanges)) or "kraken"
            raise InputError(f'ccxt has no exchange "{name}". Try {near}.')
        settings = {"enableRateLimit": True, "timeout": SILENCE_SECONDS * 1000, "requests_trust_env": True}
        exchange = getattr(self._library, name)(settings)
        if not exchange.has.get("fetchOHLCV") or "1d" not in (exchange.timeframes or {}):
            raise InputError(f"{name} has no daily candles in ccxt. Choose another exchange.")
        return exchange

    def fetch(self, symbol: str, since: dt.date | None, now: dt.datetime) -> VendorReply:
        name, _, pair = symbol.partition(":")
        start = int(dt.datetime.combine(since or now.date(), dt.time(), dt.UTC).timestamp() * 1000)
        newest_finished = int(now.timestamp() * 1000) - _DAY
        with self._asking():
            candles = _candles(self._exchanges[name], pair, start - _DAY // 2, newest_finished)
        if not candles and start <= newest_finished:
            raise Unavailable(f"no candles came for the days since {since}.")
        # Some exchanges start their day at midnight in Asia, so a candle has the date of its middle.
        prices = [
            Price(
                pair,
                dt.datetime.fromtimestamp((opened + _DAY // 2) / 1000, dt.UTC).date(),
                float(close),
                open=first,
                high=high,
                low=low,
                volume=volume,
            )
            for opened, (first, high, low, close, volume) in sorted(candles.items())
            if opened <= newest_finished and close is not None
        ]
        notes = []
        if prices and now.date() - prices[-1].date > _SUSPENDED:
            notes = [
                f"{self.label(symbol)}: no candle since {prices[-1].date}. It may be suspended or delisted."
            ]
        return VendorReply(prices, notes)

    def quote(self, symbol: str, now: dt.datetime) -> Quote | None:
        """From the unfinished daily candle. A ticker's range is of 24 hours, and it may have no time.

        The time is in a zone whose midnight starts the candle, so the quote has the date of its close.
        """
        name, _, pair = symbol.partition(":")
        moment = int(now.timestamp() * 1000)
        with self._asking():
            rows = self._exchanges[name].fetch_ohlcv(pair, "1d", moment - _DAY)
        row = next((row for row in rows if row[0] <= moment < row[0] + _DAY and row[4] is not None), None)
        if row is None:
            raise VendorError("the exchange lists no candle for today.")
        if row == self._unfinished.get(symbol):  # with a new time, one wild trade would pass for two
            return None
        opened, _, high, low, last, *_ = self._unfinished[symbol] = row
        zone = dt.timezone(dt.timedelta(milliseconds=(opened + _DAY // 2) // _DAY * _DAY - opened))
        return Quote(pair, now.astimezone(zone), float(last), high, low)

    @contextmanager
    def _asking(self) -> Iterator[None]:
        try:
            yield
        except (self._library.RateLimitExceeded, self._library.DDoSProtection):
            raise Throttled("too many requests.", Throttled.MINUTE) from None
        except self._library.ExchangeError as error:
            raise VendorError(f"ccxt says {excerpt(str(error), [])}") from None
        except Exception as error:  # ccxt lets some errors in parsing through
            raise Unavailable(f"no usable reply came ({type(error).__name__}).") from None


def _candles(exchange: Any, pair: str, start: int, end: int) -> _Candles:

    def page_from(first: int) -> _Candles:
        return {row[0]: row[1:6] for row in exchange.fetch_ohlcv(pair, "1d", first) if row[0] >= first}

    candles: _Candles = {}
    skipped: list[int] = []
    while start <= end:
        if page := page_from(start):
            # ccxt gives an empty page for some errors too. The exchange answers now, so ask for those again.
            while skipped:
                candles |= page_from(skipped.pop())
            candles |= page
            start = max(page) + _DAY
        else:
            skipped.append(start)
            start += _EMPTY_STEP
    return candles
