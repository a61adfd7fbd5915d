"""A price that is stamped inside a session is a quote while that session is open, and a close afterwards."""

import datetime as dt

import pytest
from msgspec.structs import replace

from tailwatch.audit.explain.rerun import Rerun
from tailwatch.core.events import Forecast, Reject, encode
from tailwatch.core.inputs import Price, Tick
from tailwatch.core.quotes import decode_quotes
from tailwatch.engine import Engine
from tailwatch.streams.stores import SettingsInForce, decode_journal, encode_journal
from tests.intraday.sessions import Day
from tests.intraday.test_routes import post
from tests.monitor.markets import only, simulated
from tests.portfolio.desks import settings
from tests.web.served import fetch_json, served

CLOSES = simulated(330)
LAST, DATE = CLOSES[-1], dt.date(2016, 4, 11)
NEW_YORK = {"calendars": (("*", "XNYS"),)}


def new_york(hour, minute=0):
    return dt.datetime.combine(DATE, dt.time(hour, minute), dt.timezone(dt.timedelta(hours=-4)))


def stamped(time, **fields):
    return Price("AAA", DATE, 0.99 * LAST.close, timestamp=time, **fields)


@pytest.mark.parametrize(
    ("price", "arrival", "calendars", "is_quote"),
    [
        (stamped(new_york(11)), new_york(11, 1), NEW_YORK, True),
        (stamped(new_york(9, 30)), new_york(15, 59), NEW_YORK, True),
        (stamped(new_york(11)), new_york(16), NEW_YORK, False),
        (stamped(new_york(16)), new_york(15, 59), NEW_YORK, False),
        (stamped(None), new_york(11), NEW_YORK, False),
        (stamped(new_york(11), correction=True), new_york(11, 1), NEW_YORK, False),
        (stamped(new_york(11)), new_york(11, 1), {}, False),
        (stamped(new_york(0)), new_york(11), {"calendars": (("*", "24/7"),)}, False),
    ],
)
def test_the_arrival_decides(price, arrival, calendars, is_quote):
    day = Day(CLOSES, **calendars)
    before = dict(day.stored())
    day.step([Tick(arrival), price])
    quotes = decode_quotes([encode(event) for event in day.events if event.topic == "quotes"])
    assert [(q.time, q.price, q.was_price) for q in quotes] == [
        (price.timestamp, price.close, True)
    ] * is_quote
    assert (day.stored() == before) == is_quote
    assert [forecast.as_of for forecast in only(Forecast, day.events)] == [DATE] * (not is_quote)


@pytest.mark.parametrize("knew_quotes", [True, False])
def test_a_journal_runs_again_as_its_build_ran_it(knew_quotes):
    close = Price("AAA", DATE, LAST.close * 1.01)
    inputs = [*CLOSES, Tick(new_york(11, 1)), stamped(new_york(11)), Tick(new_york(17)), close]
    journal = encode_journal([replace(SettingsInForce.of(settings(**NEW_YORK)), quotes=knew_quotes), *inputs])

    class Journal:
        knows_deadlines = True

        def inputs(self, tickers, _):
            return decode_journal(journal.splitlines(), tickers)

    published = only(Forecast, Engine(settings(**NEW_YORK)).step(inputs))[-1]
    returns = [made.figure.scored_return for made in Rerun(Journal(), published, {}).versions()]
    assert returns == pytest.approx([0.00995] if knew_quotes else [-0.01005, 0.00995], abs=1e-5)


def test_serve_says_so_and_a_replay_leaves_it_out(tmp_path):
    now, config = dt.datetime.now(dt.UTC), settings(calendars=(("AAA", "24/7"),))
    closes = [replace(p, date=now.date() - dt.timedelta(330 - n)) for n, p in enumerate(CLOSES)]
    sent = [{"ticker": name, "date": now.isoformat(), "close": 0.99 * LAST.close} for name in ("AAA", "BBB")]
    with served(tmp_path, config) as site:
        site.desk.ingest(closes)
        status, reply = post(f"{site.url}/api/prices", sent)
        assert (status, reply["accepted"]) == (200, 2)
        assert reply["notes"][0].startswith(
            "AAA: A price that is stamped inside a session still open is a quote"
        )
        assert reply["notes"][1].startswith("BBB: With no --calendar")
        assert fetch_json(f"{site.url}/api/ticker", name="AAA")["date"] == str(closes[-1].date)
        assert fetch_json(f"{site.url}/api/intraday", name="AAA")["return"] == pytest.approx(
            -0.01005, abs=1e-5
        )
    batches = Engine(config).run_history([*closes, Price("AAA", now.date(), 1.0, timestamp=now)])
    assert [each.cause for _, events in batches for each in only(Reject, events)] == ["open_session"]
