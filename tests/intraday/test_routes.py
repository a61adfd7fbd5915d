import datetime as dt
import json
import urllib.error
import urllib.request
from contextlib import closing
from unittest import mock

import pytest

from tailwatch.audit import DeskSource
from tailwatch.core.events import decode_event, encode
from tailwatch.core.inputs import Price
from tailwatch.core.settings import SettingsChange
from tailwatch.portfolio.intraday.book import QuotedBook
from tailwatch.streams.embedded import Desk
from tailwatch.streams.metrics import Metrics
from tests.intraday.sessions import next_weekday, quotes_after
from tests.monitor.markets import changed
from tests.portfolio.desks import book, market, settings
from tests.web.served import fetch, fetch_json, served


def post(url, body):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        reply = opener.open(url, body if isinstance(body, bytes) else encode(body), timeout=120)
    except urllib.error.HTTPError as error:
        reply = error
    with reply:
        return reply.status, json.load(reply)


def breaches_in(desk):
    alerts = (decode_event(body) for _, body in desk.store.events("alerts"))
    return [alert for alert in alerts if alert.name == "intraday_breach"]


def test_a_fall_shows_alerts_once_and_is_confirmed_after_a_restart(tmp_path):
    closes = market("AAA", "BBB")
    aaa, bbb = closes[-2:]
    fall = quotes_after(aaa, *(1 - n / 200 for n in range(17)))
    with served(tmp_path, settings(), live=False) as site:
        site.desk.ingest([*book(AAA=100, BBB=10), *closes])
        wrong = [{"ticker": "AAA", "time": "2016-04-11T11:00:00", "price": 1}, *quotes_after(aaa, -1, 1)]
        status, reply = post(f"{site.url}/api/quotes", [*fall, *wrong])
        assert (status, reply["accepted"], reply["ignored"], reply["rejected"]) == (200, 17, 1, 2)
        assert [each["cause"] for each in reply["rejects"]] == ["malformed_quote", "bad_quote"]

        shown = fetch_json(f"{site.url}/api/intraday", name="desk")
        assert shown["pnl"] == pytest.approx(-0.08 * 100 * aaa.close)
        assert shown["live"] == pytest.approx(100 * aaa.close / (100 * aaa.close + 10 * bbb.close))
        assert shown["unquoted"] == ["BBB"] and len(shown["path"]) == 17
        assert shown["tonight"]["levels"][-1]["var"] > shown["levels"][-1]["var"]
        ranked = fetch_json(f"{site.url}/api/intraday")
        assert [each["ticker"] for each in ranked["tickers"]] == ["AAA"] and ranked["total"] == 2
        assert fetch(f"{site.url}/api/intraday", name="BBB")[0] == 404

        site.desk.change_settings(SettingsChange(edits=("limit=desk:var:0.99=1/2",)))
        site.desk.take_quotes(quotes_after(bbb, 1.0, first=20))
        shown = fetch_json(f"{site.url}/api/intraday", name="desk")
        assert shown["live"] == 1 and shown["tonight"]["limits"][0]["state"] == "breach"
        firing = fetch_json(f"{site.url}/api/alerts", q="intraday")["alerts"]
        assert sorted(each["ticker"] or each["book"] for each in firing) == ["AAA", "desk"]

    with closing(Desk(tmp_path, settings(), Metrics())) as desk:
        desk.take_quotes(fall)
        assert [alert.state for alert in breaches_in(desk)] == ["firing"] * 2

    with served(tmp_path, settings(), live=False) as site:
        site.desk.take_quotes(fall[:2])
        date = next_weekday(aaa.date)
        site.desk.ingest([Price("AAA", date, 0.93 * aaa.close), Price("BBB", date, bbb.close)])
        ended = breaches_in(site.desk)[2:]
        assert [alert.state for alert in ended] == ["resolved"] * 2
        assert all("is confirmed by the close" in alert.message for alert in ended)
        assert fetch_json(f"{site.url}/api/alerts", q="intraday")["total"] == 0
        assert fetch_json(f"{site.url}/api/intraday")["total"] == 0
        assert fetch_json(f"{site.url}/api/intraday", name="AAA")["status"] == "closed"


def test_a_desk_logs_the_last_quote_as_a_close(tmp_path):
    closes = market("AAA")
    first = quotes_after(closes[-1], 1, 0.995)
    second = [changed(quote, time=quote.time + dt.timedelta(1)) for quote in first]
    with closing(Desk(tmp_path, settings(quote_closes=("*",)), Metrics())) as desk:
        desk.ingest(closes)
        desk.take_quotes([*first, *second])
        shown = desk.intraday.find("AAA", False)
        assert (shown.status, shown.as_of, shown.return_) == ("live", first[0].time.date(), 0)
        logged = [
            entry for entry in DeskSource(desk.store.path).inputs({"AAA"}, False) if type(entry) is Price
        ]
    assert logged == [*closes, Price("AAA", shown.as_of, first[-1].price, from_quotes=True)]


def test_a_crash_in_provisional_figures_is_published_and_stops_no_close(tmp_path):
    *closes, last = market("AAA")
    with closing(Desk(tmp_path, settings(), Metrics())) as desk:
        desk.ingest([*book(AAA=1), *closes])
        with mock.patch.object(QuotedBook, "simulate", side_effect=ZeroDivisionError):
            desk.take_quotes(quotes_after(closes[-1], 1))
            events = desk.ingest([last])
        assert [decode_event(body).cause for _, body in desk.store.events("rejects")] == ["crashed"]
    assert {event.topic for event in events} >= {"forecasts", "books"}
