"""Calendars, gaps, halts and staleness."""

import datetime as dt

import exchange_calendars
import pytest

from tailwatch.streams.connectors.files import ReadOptions, read_prices
from tailwatch.streams.events import Action, Forecast, Reject, Violation
from tailwatch.streams.inputs import Price, Tick, decode_input
from tailwatch.streams.monitor import Monitor, MonitorConfig
from tests.streams.monitor.markets import (
    alerts,
    changed,
    figures,
    garch_returns,
    only,
    prices_of,
    run,
    scaled,
    simulated,
)


def at(moment, behind=0.0):
    return Tick(dt.datetime.fromisoformat(moment).replace(tzinfo=dt.UTC), behind)


@pytest.fixture(scope="module")
def london():
    """Closes on London's sessions, to the Thursday before Easter 2024."""
    days = exchange_calendars.get_calendar("XLON").sessions_in_range("2022-10-03", "2024-03-28").date
    prices = simulated(len(days), ticker="AAA.L")
    return [changed(price, date=day) for price, day in zip(prices, days, strict=True)]


def test_holidays_are_not_gaps(london):
    assert not alerts(run(london), "missing_sessions")


def test_a_holiday_is_not_stale_and_a_missing_session_is(london):
    monitor = Monitor(MonitorConfig())
    monitor.step(london)
    assert monitor.step([at("2024-04-02 18:00")]) == []  # Good Friday, Easter Monday, then some hours' grace
    assert monitor.summaries()[0].traffic_light == "green"
    (stale,) = monitor.step([at("2024-04-03 06:00"), at("2024-04-03 07:00")])
    assert (stale.name, stale.state) == ("stale", "firing")
    assert (monitor.summaries()[0].status, monitor.summaries()[0].traffic_light) == ("stale", None)
    events = monitor.step([changed(london[-1], date=dt.date(2024, 4, 2)), at("2024-04-03 08:00")])
    assert [alert.key for alert in alerts(events, "stale", "resolved")] == [stale.key]


def test_a_holiday_that_the_calendar_lacks_can_be_added(london):
    events = run([*london, at("2024-04-03 06:00")], holidays=(("XLON", dt.date(2024, 4, 2)),))
    assert not alerts(events, "stale")


def test_without_a_calendar_three_silent_weekdays_are_stale():
    friday = Price("AAA", dt.date(2024, 3, 1), 1.0)
    assert not run([friday, at("2024-03-06 23:00")])
    assert alerts(run([friday, at("2024-03-07 01:00")]), "stale")


def test_a_backlog_is_lag_and_not_staleness(london):
    events = run([*london, at("2024-04-09 06:00", 900), at("2024-04-09 06:01", 960)])
    assert len(alerts(events, "worker_lag")) == 1
    assert not alerts(events, "stale")
    events = run([at("2024-04-09 06:00", 900), at("2024-04-09 06:10", 2)])
    assert [alert.state for alert in events] == ["firing", "resolved"]


def test_a_gap_is_not_scored_as_one_days_return(london):
    prices = scaled(london, 0.93, 300)
    del prices[295:300]
    day = prices[295].date
    events, without = (run(prices, model="zero-ewma-normal", calendars=c) for c in ((), (("*", "none"),)))
    assert day not in {violation.date for violation in only(Violation, events)}
    assert "5 sessions" in alerts(events, "missing_sessions")[0].message
    assert day in {violation.date for violation in only(Violation, without)}
    assert figures(events)[day] < figures(without)[day]


@pytest.mark.parametrize(
    "moment",
    [
        "2024-03-01T16:00:00+13:00",
        "2024-03-01T03:00:00Z",
        "2024-02-29T22:00:00-05:00",
        "2024-02-29T11:00:00Z",
        "2024-03-01T00:00:00Z",
        "2024-03-02T09:00:00+13:00",
    ],
)
def test_a_zoned_timestamp_maps_to_its_session(moment):
    monitor = Monitor(MonitorConfig())
    raw = f'{{"ticker": "AIR.NZ", "date": "{moment}", "close": 2.5}}'.encode()
    assert monitor.step([decode_input(raw), Price("AIR.NZ", dt.date(2024, 3, 1), 2.5)]) == []
    assert [(s.date, s.returns) for s in monitor.summaries()] == [(dt.date(2024, 3, 1), 0)]


def test_a_future_date_does_not_block_the_real_ones():
    prices = simulated(260)
    typo = changed(prices[255], date=dt.date(2061, 1, 4))
    events = run([at("2024-01-01"), *prices[:255], typo, *prices[255:]])
    assert [reject.cause for reject in only(Reject, events)] == ["future_date"]
    assert len(only(Forecast, events)) == 10


@pytest.mark.parametrize("model", ["gjr-t", "zero-ewma-normal"])
def test_var_does_not_collapse_during_a_halt(model):
    returns = garch_returns(700, seed=2)
    returns[400:650] = 0
    prices = prices_of(returns)
    events = run(prices, model=model)
    var = figures(events)
    assert min(var[price.date] for price in prices[400:651]) > 0.8 * var[prices[400].date]
    assert len(alerts(events, "unchanged_price")) == len(alerts(events, "unchanged_price", "resolved")) == 1


@pytest.mark.parametrize("traded", [0.1, 0.3, 0.6])
@pytest.mark.parametrize("model", ["auto", "gjr-t"])
def test_var_does_not_collapse_on_a_stock_that_seldom_trades(traded, model):
    returns = 2 * garch_returns(900, seed=3)
    returns[abs(garch_returns(900, seed=9)).argsort().argsort() > traded * 900] = 0
    var = figures(run(prices_of(returns), model=model))
    assert len(var) > 600
    assert 0.5 * returns.std() < min(var.values()) <= max(var.values()) < 50 * returns.std()


def test_the_negative_oil_price_is_rejected_and_the_rest_goes_on(market_data):
    prices = read_prices([market_data / "formats" / "fred_wti.csv"], ReadOptions()).prices
    events = run([price for price in prices if 2018 <= price.date.year <= 2020])
    assert [(r.cause, "2020-04-20" in r.input) for r in only(Reject, events)] == [("bad_close", True)]
    assert dt.date(2020, 4, 21) in {violation.date for violation in only(Violation, events)}
    assert not [action for action in only(Action, events) if action.withdrawn]
