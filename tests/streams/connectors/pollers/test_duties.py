"""What every poller must do, against its vendor's replies."""

import datetime as dt
import math
from itertools import pairwise

import pytest

from tailwatch.core.events import Action, Alert, Forecast, Reject, Score
from tailwatch.core.settings.config import MonitorConfig
from tailwatch.errors import TailwatchError
from tailwatch.monitor.monitor import Monitor
from tests.streams.connectors.pollers.vendors import LOW, high_on

CSV_URL, JSON_URL = "https://prices.test/ACME.csv#ACME", "https://prices.test/ACME.json#ACME"
STOCKS = ["yahoo:acme", "stooq:acme", "alphavantage:ACME", CSV_URL, JSON_URL]
ALL = [*STOCKS, "ccxt:bitstamp:BTC/USD"]
NEW_YORK = {"calendars": (("*", "XNYS"),)}


def june(day):
    return dt.date(2024, 6, day)


@pytest.mark.parametrize("source", ALL)
def test_it_backfills_then_resumes_and_leaves_out_the_session_in_progress(poll, server, source):
    first = poll(source, at="2024-06-04T18:00Z")

    assert {price.ticker for price in first} <= {"ACME", "BTC/USD"}
    expected = {day: close for day, close in server.market.closes().items() if day < june(4)}
    assert [price.date for price in first] == list(expected)
    assert [price.close for price in first] == pytest.approx(list(expected.values()), rel=1e-5)
    assert poll(source) == []
    assert [price.date for price in poll(source, at="2024-06-07T18:00Z")] == [june(4), june(5), june(6)]


@pytest.mark.parametrize("source", [source for source in ALL if source not in (CSV_URL, JSON_URL)])
def test_each_close_has_its_bar_on_the_same_scale(poll, server, source):
    server.market.factors[june(6)] = 2
    prices = poll(source, at="2024-06-04T18:00Z") + poll(source, at="2024-06-10T18:00Z")
    for price in prices:
        expected = pytest.approx((high_on(price.date), LOW), rel=1e-4)
        assert (price.high / price.close, price.low / price.close) == expected
        assert price.volume > 0
    assert prices[-1].date > june(6)


@pytest.mark.parametrize("source", STOCKS)
def test_a_close_goes_half_an_hour_after_the_bell(poll, source):
    assert poll(source, at="2024-06-04T20:29Z", since=june(3), **NEW_YORK)[-1].date == june(3)
    assert [price.date for price in poll(source, at="2024-06-04T20:31Z", **NEW_YORK)] == [june(4)]


@pytest.mark.parametrize("source", ALL)
def test_a_first_run_starts_where_since_says(poll, source):
    assert [price.date for price in poll(source, since=dt.date(2024, 5, 31))] == [
        dt.date(2024, 5, 31),
        june(3),
    ]


@pytest.mark.parametrize("source", ALL)
def test_it_backs_off_from_a_failing_server_and_then_succeeds(poll, server, outlet, source):
    server.faults += [(503, "<html>Will be right back</html>")] * 2

    assert poll(source, since=june(3))[-1].date == june(3)

    assert "Trying again" in outlet.warnings[0]
    assert (server.requests[-1].time - server.requests[0].time).total_seconds() >= 2


@pytest.mark.parametrize("source", ALL)
def test_it_waits_when_told_that_it_asks_too_often(poll, server, source):
    server.faults += [(429, "Too Many Requests", ("Retry-After", 60))] * 2
    assert poll(source, since=june(3))
    assert (server.requests[-1].time - server.requests[0].time).total_seconds() >= 60


@pytest.mark.parametrize("source", ALL)
@pytest.mark.parametrize(
    "text", ["<html>Please sign in</html>", '{"status": "error", "reason": "Try later"}', ""]
)
def test_an_error_inside_a_200_reply_is_an_error(poll, server, outlet, source, text):
    server.faults += [(200, text)] * 50
    with pytest.raises(TailwatchError, match="No prices came for 1 of 1"):
        poll(source)
    assert (outlet.prices, outlet.memory) == ([], {})


@pytest.mark.parametrize(
    ("sources", "message"),
    [
        (["yahoo:NOPE,ACME"], "yahoo:NOPE: Yahoo has no prices"),
        (["stooq:nope", "stooq:acme"], 'stooq:NOPE: Stooq has "No data"'),
        (["alphavantage:NOPE,ACME"], 'alphavantage:NOPE: Alpha Vantage says "Invalid API call'),
        (["https://prices.test/NOPE", CSV_URL], "https://prices.test/NOPE: HTTP 404"),
        (["ccxt:bitstamp:NO/PE,BTC/USD"], "does not have market symbol NO/PE"),
    ],
)
def test_an_unknown_symbol_fails_at_once_and_spares_the_others(poll, outlet, sources, message):
    with pytest.raises(TailwatchError, match=r"1 of 2: .*NO/?PE"):
        poll(*sources, since=june(3))
    (warning,) = outlet.warnings
    assert message in warning
    assert [price.date for price in outlet.prices] == [june(3)]


def through_the_monitor(prices):
    monitor = Monitor(MonitorConfig(), whole_desk=True, with_scores=True)
    return monitor.step(prices)


@pytest.mark.parametrize("source", STOCKS)
@pytest.mark.parametrize("factor", [4, 0.1, 1.006], ids=["split", "reverse split", "dividend"])
def test_readjusted_history_gives_the_true_returns_and_no_stir(poll, server, outlet, source, factor):
    server.market.factors[june(6)] = factor
    server.market.cash = {june(6)} if factor == 1.006 else set()
    for day in (5, 6, 7, 11):  # on the 6th the past is already rescaled, and the day's close not yet final
        poll(source, at=f"2024-06-{day:02}T18:00Z")

    events = through_the_monitor(outlet.prices)

    returns = {event.date: event.return_ for event in events if isinstance(event, Score)}
    assert june(10) in returns
    assert returns == pytest.approx({day: server.market.returns[day] for day in returns}, abs=2e-5)
    assert [event for event in events if isinstance(event, Action | Reject)] == []
    assert [event for event in events if isinstance(event, Alert) and event.date >= june(5)] == []
    assert outlet.prices[-1].close == pytest.approx(server.market.closes(adjusted=False)[june(10)], rel=1e-5)


@pytest.mark.parametrize("source", STOCKS)
def test_a_split_that_the_vendor_adjusts_days_late_is_put_right(poll, server, outlet, source):
    server.market.factors[june(4)] = 2
    server.market.unnoticed.add(june(4))
    poll(source, at="2024-06-07T18:00Z")
    server.market.unnoticed.clear()

    news = poll(source, at="2024-06-10T18:00Z")

    assert [(price.date, price.correction) for price in news] == [(june(4), True), (june(7), False)]
    fed = through_the_monitor(outlet.prices)
    outlet.memory.clear()
    right = through_the_monitor(poll(source))
    last, expected = ([event for event in run if isinstance(event, Forecast)][-1] for run in (fed, right))
    assert math.isclose(last.levels[-1].var, expected.levels[-1].var, rel_tol=1e-3)
    states = {event.name: event.state for event in fed if isinstance(event, Alert) and event.since == june(4)}
    assert set(states.values()) == {"resolved"}


@pytest.mark.parametrize("source", ["yahoo:ACME,NOPE", "stooq:acme,nope,nil", "alphavantage:ACME,NOPE,NIL"])
def test_requests_for_different_symbols_keep_their_distance(poll, server, source):
    with pytest.raises(TailwatchError):
        poll(source, since=june(3))
    times = sorted({request.time for request in server.requests})
    assert len(times) == source.count(",") + 1
    assert all((later - earlier).total_seconds() >= 1 for earlier, later in pairwise(times))
