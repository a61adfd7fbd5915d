"""Calendars, gaps, halts and staleness."""

import datetime as dt
from collections import Counter

import exchange_calendars
import pandas as pd
import pytest

from tailwatch.core.calendars import CALENDAR_DAYS, calendar_name, load
from tailwatch.core.events import Action, Forecast, Reject, Violation
from tailwatch.core.inputs import Price, Tick, decode_input
from tailwatch.core.known_years import known_years
from tailwatch.core.settings.config import MonitorConfig
from tailwatch.files import ReadOptions, read_prices
from tailwatch.monitor.monitor import Monitor
from tailwatch.queries import headline_zone
from tests.monitor.markets import (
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


def zone_of(summary):
    return headline_zone(summary.status, summary.alerts, summary.counts)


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
    assert zone_of(monitor.summaries()[0]) == "green"
    (stale,) = monitor.step([at("2024-04-03 06:00"), at("2024-04-03 07:00")])
    assert (stale.name, stale.state) == ("stale", "firing")
    assert (monitor.summaries()[0].status, zone_of(monitor.summaries()[0])) == ("stale", None)
    events = monitor.step([changed(london[-1], date=dt.date(2024, 4, 2)), at("2024-04-03 08:00")])
    assert [alert.key for alert in alerts(events, "stale", "resolved")] == [stale.key]


def test_a_holiday_that_the_calendar_lacks_can_be_added(london):
    events = run([*london, at("2024-04-03 06:00")], holidays=(("XLON", dt.date(2024, 4, 2)),))
    assert not alerts(events, "stale")


def past_the_end(ticker):
    """Closes into the calendar's first unknown year, with a week's holiday and then a fall of 7.9%."""
    calendar = load(calendar_name(ticker))
    year = calendar.years.stop
    known = [day for day in map(dt.date.fromordinal, calendar.days) if day.year < year][-260:]
    weekdays = list(pd.bdate_range(f"{year}-01-02", f"{year}-03-31").date)
    days = known + weekdays[:40] + weekdays[45:]
    prices = [changed(p, date=d) for p, d in zip(simulated(len(days), ticker=ticker), days, strict=True)]
    return scaled(prices, 0.921 * prices[299].close / prices[300].close, 300), weekdays[40:45]


@pytest.mark.parametrize("ticker", ["AAA.JK", "AAA.SHH"])
def test_past_a_calendars_end_every_close_is_scored_and_a_holiday_is_not_stale(ticker):
    prices, holiday = past_the_end(ticker)
    ticks = [at(f"{day} 23:00") for day in holiday] + [at(f"{prices[300].date} 06:00")]
    events = run([*prices[:300], *ticks, *prices[300:301]], model="zero-ewma-normal")
    assert prices[300].date in {violation.date for violation in only(Violation, events)}
    assert not alerts(events, "stale") and not alerts(events, "missing_sessions")
    (alert,) = alerts(events, "unknown_holidays")
    assert (alert.since, alert.severity) == (prices[260].date, "warning")
    assert "exchange-calendars" in alert.message and "--holiday" in alert.message
    assert alerts(run([*prices[:262], at(f"{prices[275].date} 23:00")]), "stale")


@pytest.mark.parametrize(("ticker", "name"), [("AAA.JK", "XIDX"), ("AAA.SHH", "XSHG")])
def test_a_years_holidays_extend_a_calendar_and_a_single_one_does_not(ticker, name):
    prices, holiday = past_the_end(ticker)
    year = holiday[0].year
    holidays = tuple((name, day) for day in [*holiday, *pd.bdate_range(f"{year}-07-01", periods=12).date])
    assert load(name, (holiday[0],)).years == load(name).years
    events = run([*prices[:300], at(f"{prices[301].date} 00:00")], holidays=holidays)
    assert alerts(events, "stale") and not alerts(events, "unknown_holidays")


def test_before_a_calendars_start_a_holiday_is_no_gap():
    days = [dt.date(2000, 12, 21), dt.date(2000, 12, 22), dt.date(2001, 1, 2), dt.date(2010, 1, 4)]
    days.append(dt.date(2010, 1, 5))
    events = run([Price("AAA.JK", day, 100.0 + n) for n, day in enumerate(days)])
    assert [alert.since for alert in alerts(events, "missing_sessions")] == [days[3]]
    assert [alert.severity for alert in alerts(events, "unknown_holidays", "resolved")] == ["info"]


@pytest.mark.parametrize(
    ("listed", "expected"),
    [
        ({1994: 1, 2001: 4, 2012: 2, 2015: 25, 2025: 1}, (1990, 2045)),
        (dict.fromkeys(range(2002, 2046), 1) | dict.fromkeys(range(2002, 2027), 14), (2002, 2026)),
        (dict.fromkeys(range(2002, 2027), 12) | {2027: 2, 2033: 1}, (2002, 2026)),
        (
            dict.fromkeys(range(1990, 2046), 8) | dict.fromkeys(range(2005, 2030), 11) | {2033: 9},
            (2005, 2029),
        ),
    ],
    ids=["one-off closures", "lists that end", "a year only begun", "lists beside computed dates"],
)
def test_a_calendar_is_known_as_far_as_its_lists_go(listed, expected):
    years = known_years(range(1990, 2046), Counter(listed), Counter())
    assert (years[0], years[-1]) == expected


def test_the_librarys_calendars_are_known_as_far_as_they_should_be():
    jakarta = load("XIDX")
    assert 2026 in jakarta.years and 2040 not in jakarta.years
    start, end = (CALENDAR_DAYS.index(dt.date(year, 1, 1).toordinal()) for year in (2026, 2027))
    assert jakarta.sessions_before()[end] - jakarta.sessions_before()[start] == 239
    assert 2040 not in load("XTAI").years
    assert load("XLON").years == range(1990, 2046)


def test_each_vendors_suffix_gives_the_same_calendar():
    for names in ("A.L A.UK A.LON", "A.T a.jp", "A.DE A.DEX", "A.BO A.BSE", "A.SS A.SHH A.SHZ", "A.TO A.TRT"):
        (calendar,) = set(map(calendar_name, names.split()))
        assert calendar in exchange_calendars.get_calendar_names()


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
