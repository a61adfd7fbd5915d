"""Each vendor's replies, made from one market whose true returns are known.

Yahoo's follow what yfinance parses, and Bitstamp's what ccxt does. Stooq's and Alpha Vantage's follow their
CSV downloads, and the complaints that their clients look for.
"""

import datetime as dt
import json
import math
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

LOW = 0.99  # as a multiple of the close
NEW_YORK = ZoneInfo("America/New_York")


class Market:
    """One stock. Like a vendor, it shows today's bar while it still trades, and rescales its past."""

    def __init__(self, clock, days=None):
        self.clock = clock
        self.days = days or [day.date() for day in pd.bdate_range("2023-01-02", "2024-07-31")]
        self.returns = dict(
            zip(self.days, np.random.default_rng(5).normal(0, 0.01, len(self.days)), strict=True)
        )
        self.factors = {}  # by ex-date: 4 for a 4:1 split, 1.01 for a dividend of 1%
        self.cash = set()  # ex-dates of dividends; the others are splits
        self.undeclared = set()  # splits that Yahoo has adjusted for, and does not list yet
        self.unnoticed = set()  # ex-dates for which the vendor has not yet adjusted

    def closes(self, adjusted=True, since=dt.date.min):
        today = self.clock().astimezone(NEW_YORK).date()
        days = [day for day in self.days if day <= today]
        factors = np.array([self.factors.get(day, 1.0) for day in days])
        closes = 200 * np.exp(np.cumsum([self.returns[day] for day in days])) / np.cumprod(factors)
        for place, day in enumerate(days):
            if adjusted and day in self.factors and day not in self.unnoticed:
                closes[:place] /= factors[place]
        return {day: float(close) for day, close in zip(days, closes, strict=True) if day >= since}


def _bell(day, hour, minute=0):
    return int(dt.datetime.combine(day, dt.time(hour, minute), NEW_YORK).timestamp())


def yahoo(market, request):
    if "/v8/finance/chart/" not in request.path:
        return 200, "crumb" if request.path.endswith("getcrumb") else "{}"
    if not request.path.endswith("/ACME"):
        error = {"code": "Not Found", "description": "No data found, symbol may be delisted"}
        return 404, json.dumps({"chart": {"result": None, "error": error}})
    since = dt.datetime.fromtimestamp(int(request.query.get("period1", 0)), NEW_YORK).date()
    adjusted = market.closes(since=since)
    traded = market.closes(adjusted=False)
    ratios = {
        day: factor for day, factor in market.factors.items() if day in adjusted and day not in market.cash
    }
    quoted = [traded[day] / math.prod(r for ex, r in ratios.items() if ex > day) for day in adjusted]
    today = max(adjusted)
    period = {"timezone": "EDT", "gmtoffset": -14400, "start": _bell(today, 9, 30), "end": _bell(today, 16)}
    meta = {
        "currency": "USD",
        "symbol": "ACME",
        "instrumentType": "EQUITY",
        "exchangeTimezoneName": NEW_YORK.key,
        "currentTradingPeriod": {"pre": period, "regular": period, "post": period},
        "regularMarketPrice": quoted[-1],
        "regularMarketTime": min(int(market.clock().timestamp()), period["end"]),
        "validRanges": ["1d", "5d", "max"],
    }
    quote = dict.fromkeys(("open", "high", "low", "close"), quoted) | {"volume": [1000] * len(quoted)}
    quote["high"] = [high_on(day) * close for day, close in zip(adjusted, quoted, strict=True)]
    quote["low"] = [LOW * close for close in quoted]
    splits = {
        str(_bell(day, 9, 30)): {
            "date": _bell(day, 9, 30),
            "numerator": round(10 * ratio, 6),
            "denominator": 10,
        }
        for day, ratio in ratios.items()
        if day not in market.undeclared
    }
    dividends = {  # Yahoo scales the past by 1 - dividend / previous close
        str(_bell(day, 9, 30)): {"date": _bell(day, 9, 30), "amount": before * (1 - 1 / market.factors[day])}
        for day, before in zip([*adjusted][1:], quoted, strict=False)
        if day in market.cash
    }
    result = {
        "meta": meta,
        "timestamp": [_bell(day, 9, 30) for day in adjusted],
        "events": {"splits": splits, "dividends": dividends},
        "indicators": {
            "quote": [quote],
            "adjclose": [{"adjclose": np.float32([*adjusted.values()]).tolist()}],
        },
    }
    return 200, json.dumps({"chart": {"result": [result], "error": None}})


def high_on(day):
    """As a multiple of the close. It varies, or the range would be stale."""
    return 1.01 + day.day / 2000


def _bar(day, close):
    return f"{close:.4f},{high_on(day) * close:.4f},{LOW * close:.4f}"


def stooq(market, request):
    assert (request.path, request.query["i"]) == ("/q/d/l/", "d")
    if request.query["s"].partition(".")[0] != "acme":
        return 200, "No data"
    closes = market.closes(since=dt.date.fromisoformat(request.query["d1"]))
    rows = [f"{day},{_bar(day, close)},{close:.6g},1000" for day, close in closes.items()]
    return 200, "\r\n".join(["Date,Open,High,Low,Close,Volume", *rows, ""])


def alpha_vantage(market, request):
    query = request.query
    if query["symbol"].partition(".")[0] != "ACME":
        return 200, json.dumps(
            {"Error Message": "Invalid API call. Please retry or visit the documentation."}
        )
    wants_adjusted = query["function"] == "TIME_SERIES_DAILY_ADJUSTED"
    if query["apikey"] == "FREE-KEY" and (wants_adjusted or query["outputsize"] == "full"):
        notice = "This is a premium endpoint. You may subscribe to any of the premium plans."
        return 200, json.dumps({"Information": notice})
    assert query["datatype"] == "csv"
    traded, adjusted = market.closes(adjusted=False), market.closes()
    days = [*traded][::-1][: None if query["outputsize"] == "full" else 100]
    if not wants_adjusted:
        rows = [f"{day},{_bar(day, traded[day])},{traded[day]:.4f},1000" for day in days]
        return 200, "\r\n".join(["timestamp,open,high,low,close,volume", *rows, ""])
    header = "timestamp,open,high,low,close,adjusted_close,volume,dividend_amount,split_coefficient"
    rows = []
    for day in days:
        factor = market.factors.get(day, 1)
        dividend, split = (traded[day] * (factor - 1), 1) if day in market.cash else (0, factor)
        bar = f"{_bar(day, traded[day])},{traded[day]:.4f}"
        rows.append(f"{day},{bar},{adjusted[day]:.4f},1000,{dividend:.4f},{split}")
    return 200, "\r\n".join([header, *rows, ""])


def plain_url(market, request):
    if not request.path.startswith("/ACME"):
        return 404, "Not found"
    rows = [{"date": str(day), "adjClose": round(close, 4)} for day, close in market.closes().items()]
    if request.path.endswith(".json"):
        return 200, json.dumps({"status": "ok", "data": rows})
    return 200, "date,close\n" + "".join(f"{row['date']},{row['adjClose']}\n" for row in rows)


def bitstamp(market, request):
    if request.path == "/api/v2/markets/":
        pair = {"market_symbol": "btcusd", "base_currency": "BTC", "counter_currency": "USD"}
        pair |= {"base_decimals": 8, "counter_decimals": 2, "minimum_order_value": "10", "trading": "Enabled"}
        return 200, json.dumps([pair | {"description": "Bitcoin / U.S. dollar", "market_type": "SPOT"}])
    assert (request.path, request.query["step"]) == ("/api/v2/ohlc/btcusd/", "86400")
    opens = {
        (day - dt.date(1970, 1, 1)).days * 86_400: (day, close) for day, close in market.closes().items()
    }
    candles = [
        {"timestamp": str(opened), "volume": "1"}
        | dict.fromkeys(("open", "high", "low", "close"), f"{close:.4f}")
        | {"high": f"{high_on(day) * close:.4f}", "low": f"{LOW * close:.4f}"}
        for opened, (day, close) in opens.items()
        if int(request.query["start"]) <= opened <= int(request.query["end"])
    ]
    return 200, json.dumps({"data": {"pair": "BTC/USD", "ohlc": candles}})


BY_HOST = {
    "yahoo.com": yahoo,
    "stooq.com": stooq,
    "alphavantage.co": alpha_vantage,
    "bitstamp.net": bitstamp,
    "prices.test": plain_url,
}
