"""Quotes change no official event and no stored record, but for their own alert."""

import datetime as dt
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tailwatch.core.events import encode
from tailwatch.core.inputs import Command, Position, Tick
from tailwatch.core.quotes import REJECTED, Quote
from tailwatch.core.records import alert_log
from tailwatch.engine import Engine
from tests.intraday.sessions import Day, at
from tests.monitor.markets import changed, simulated, with_bars
from tests.portfolio.desks import by_date
from tests.portfolio.desks import settings as config_with

NAMES = ("AAA", "BBB", "EURUSD")
CLOSES = by_date(*(with_bars(simulated(290, seed, name)) for seed, name in enumerate(NAMES)))
HISTORY, DAYS = CLOSES[:-18], [CLOSES[n : n + 3] for n in range(len(CLOSES) - 18, len(CLOSES), 3)]
SETTINGS = {
    "model": "auto",
    "refit_every": 3,
    "check_every": 2,
    "horizon": 2,
    "side": "both",
    "rates": ("EURUSD",),
    "limits": ("firm:var:0.99=20/30",),
    "base_currencies": (("*", "USD"),),
}
RATIOS = st.sampled_from([1.0, 0.999, 1.004, 0.97, 0.93, 0.8, 1.2, 0.5, 100.0, -1.0])
QUOTES = st.lists(st.tuples(st.sampled_from([*NAMES, "NEW"]), RATIOS, st.integers(-1, 1)), max_size=8)
TROUBLES = st.sampled_from([None, None, "crash", "missing", "correction", "trade", "delete", "restart"])


@cache
def warmed_up():
    held = [Position("firm/a", "AAA", 10, "USD"), Position("firm/b", "BBB", -0.1, "EUR")]
    return Day([*held, *HISTORY], **SETTINGS | {"horizon": 1}).stored()


def inputs_of(closes, trouble):
    first, before = closes[0], HISTORY[-3]
    return {
        "crash": [changed(first, close=first.close * 0.8), *closes[1:]],
        "missing": closes[1:],
        "correction": [changed(before, close=before.close * 1.01), *closes],
        "trade": [Position("firm/a", "BBB", 0.2, "EUR", first.date), *closes],
        "delete": [*closes, Command("AAA", "delete", date=first.date)],
    }.get(trouble, closes)


def run(plan, with_quotes):
    day = Day([], **SETTINGS)
    day.records, day.engine = dict(warmed_up()), Engine(config_with(**SETTINGS), warmed_up())
    for closes, (trouble, *rounds) in zip(DAYS, plan, strict=True):
        date, prices = closes[0].date, {price.ticker: price.close for price in closes}
        inputs = [Tick(at(date, 600), 0.0), *inputs_of(closes, trouble)]
        for number, (quotes, some) in enumerate(zip(rounds, (inputs[:2], inputs[2:]), strict=True)):
            for place, (name, ratio, days) in enumerate(quotes if with_quotes else ()):
                time = at(date + dt.timedelta(days), 100 * number + 2 * place)
                price = prices.get(name, 1.0) * ratio
                day.quote([Quote(name, time + dt.timedelta(minutes=n), price) for n in range(2)])
            day.step(some)
        if trouble == "restart":
            day.restart()
        day.stored()
    return day


def is_official(event):
    return getattr(event, "name", None) != "intraday_breach" and getattr(event, "cause", None) not in REJECTED


def official_state(records):
    """The log of recent alerts has the breaches among the others."""
    logged = sorted((len(key), key) for key in records if alert_log.PREFIX in key)
    alerts = filter(is_official, (alert_log.decode_alert(records[key]) for _, key in logged))
    rest = {
        key: data for key, data in records.items() if "breach:" not in key and alert_log.PREFIX not in key
    }
    return rest, list(alerts)


@pytest.mark.slow
def test_all_other_events_and_records_are_the_same_with_quotes_and_without():
    fired = []

    @settings(max_examples=12)
    @given(st.lists(st.tuples(TROUBLES, QUOTES, QUOTES), min_size=len(DAYS), max_size=len(DAYS)))
    def check(plan):
        quoted, plain = run(plan, True), run(plan, False)
        assert list(map(encode, filter(is_official, quoted.events))) == list(map(encode, plain.events))
        assert official_state(quoted.records) == official_state(plain.records)
        ids = [(alert.ticker, alert.book, alert.since, alert.state) for alert in quoted.breaches()]
        assert len(set(ids)) == len(ids)
        fired.extend(quoted.breaches())

    check()
    assert {(alert.book is None, alert.state) for alert in fired} == {
        (is_ticker, state) for is_ticker in (True, False) for state in ("firing", "resolved")
    }
