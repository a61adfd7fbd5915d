"""Quotes from Yahoo and ccxt, through the libraries themselves."""

import datetime as dt
import math

import pytest

from tests.streams.connectors.pollers.vendors import BY_HOST, LOW, Market, bitstamp, high_on

TODAY, HOUR = dt.date(2024, 6, 4), 3600
CCXT = "ccxt:bitstamp:BTC/USD"


@pytest.mark.parametrize("action", [None, "split", "dividend"])
def test_a_yahoo_quote_gives_the_true_return_from_the_close_that_was_sent(poll, server, outlet, action):
    poll("yahoo:ACME", at="2024-06-03T23:00Z")
    server.market.factors |= {None: {}, "split": {TODAY: 4}, "dividend": {TODAY: 1.07}}[action]
    server.market.cash |= {TODAY} if action == "dividend" else set()

    assert poll("yahoo:ACME", at="2024-06-04T15:00Z", quotes_every=60) == []

    [quote], last = outlet.quotes, outlet.prices[-1]
    assert quote.time.isoformat().startswith("2024-06-04T11:00") and last.date == dt.date(2024, 6, 3)
    growth = (quote.price + (quote.dividend or 0)) * (quote.split or 1) / last.close
    assert math.log(growth) == pytest.approx(
        server.market.returns[TODAY], abs=2e-3 if quote.dividend else 1e-6
    )
    assert (quote.high, quote.low) == pytest.approx((high_on(TODAY) * quote.price, LOW * quote.price))


def test_yahoo_is_asked_for_both_in_turn_and_its_quotes_end_with_the_session(poller, server, outlet):
    outlet.set_time("2024-06-04T19:00Z")
    outlet.run_for(2.5 * HOUR, poller("yahoo:ACME", quotes_every=1200))
    times = [f"{quote.time:%H:%M}" for quote in outlet.quotes]
    assert (times, outlet.prices[-1].date) == (["15:00", "15:20", "15:40", "16:00"], TODAY)


def test_a_limit_on_quotes_is_obeyed_and_told_once(poller, poll, server, outlet):
    poll("yahoo:ACME", at="2024-06-04T15:00Z")
    outlet.later(5, lambda: server.faults.extend([(429, "Too Many Requests")] * 1000))
    outlet.run_for(200, poller("yahoo:ACME", quotes_every=10))
    asked = sorted({request.time for request in server.requests})[-3:]
    assert [(time - asked[0]).total_seconds() for time in asked] == [0, 60, 120]
    assert outlet.warnings == ["yahoo:ACME: no quote: too many requests."]


def test_a_candle_is_quoted_when_it_trades_and_its_close_follows_at_once(poller, server, outlet):
    server.market = Market(lambda: outlet.now() + dt.timedelta(hours=4))  # its days start at midnight UTC
    outlet.set_time("2024-06-04T23:40Z")
    outlet.later(400, lambda: server.market.returns.update({TODAY: -0.05}))
    outlet.run_for(1500, poller(CCXT, quotes_every=300, since=dt.date(2024, 5, 1)))

    assert [f"{quote.time:%d %H:%M%z}" for quote in outlet.quotes] == [
        "04 23:40+0000",
        "04 23:50+0000",
        "05 00:00+0000",
    ]
    before, close = outlet.prices[-2:]
    assert (close.date, close.close) == (TODAY, outlet.quotes[1].price)
    assert math.log(close.close / before.close) == pytest.approx(-0.05, abs=1e-5)


def test_a_quote_has_the_date_of_its_candle_where_the_day_starts_in_asia(poll, server, outlet, monkeypatch):
    def eight_hours_earlier(market, request):
        status, text = bitstamp(market, request._replace(query=request.query | {"start": "0"}))
        for day in range(19_800, 19_900):
            text = text.replace(f'"{day * 86_400}"', f'"{day * 86_400 - 8 * HOUR}"')
        return status, text

    monkeypatch.setitem(BY_HOST, "bitstamp.net", eight_hours_earlier)
    server.market = Market(lambda: outlet.now() + dt.timedelta(hours=12))
    closes = poll(CCXT, at="2024-06-04T17:00Z", quotes_every=60, since=dt.date(2024, 5, 1))
    assert (closes[-1].date, outlet.quotes[0].time.isoformat()) == (TODAY, "2024-06-05T01:00:00+08:00")


def test_a_vendor_with_no_quotes_says_so(poll, outlet):
    assert poll("stooq:acme", quotes_every=60)
    assert outlet.warnings == ["stooq gives only closes. Quotes come from yahoo and ccxt."]
