"""What the page leads with, and the past dates and rejects that it shows, through the API and the HTML."""

import datetime as dt
import html
import json
import urllib.error
import urllib.request

import numpy as np
import pytest

from tailwatch.core.events import BookViolation, Violation
from tailwatch.core.inputs import Command, Position, Price, unreadable_file
from tailwatch.core.records import reject_log
from tailwatch.core.settings.config import MonitorConfig
from tailwatch.web.access import Access
from tests.portfolio.desks import by_date
from tests.queries.sample import TODAY, calm_returns, prices_of, wild_returns
from tests.web.served import fetch, fetch_json, served

CONFIG = MonitorConfig(model="zero-ewma-normal", side="both", limits=("small:var:0.99=1/1000",))
SERIES = (
    prices_of("C", [*calm_returns(600), -0.05]),
    prices_of("UP", [*calm_returns(), 0.06]),
    prices_of("CRASHES", wild_returns()[:-1]),
    prices_of("OLD", [*calm_returns(), -0.05], TODAY - dt.timedelta(30)),
)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with served(tmp_path_factory.mktemp("desk"), CONFIG) as site:
        held = [Position("small", "UP", 1), Position("large", "C", 1000)]
        site.events = site.desk.ingest([*held, *by_date(*SERIES)])
        yield site


def text_of(site, path, **query):
    return html.unescape(fetch(site.url + path, **query)[2].decode())


def test_todays_violations_come_before_a_critical_ticker_and_are_never_ok(site):
    rows = fetch_json(site.url + "/api/tickers")["tickers"]
    assert [(row["ticker"], row["condition"]) for row in rows] == [
        ("UP", "warning"),
        ("C", "warning"),
        ("CRASHES", "critical"),
        ("OLD", "stale"),
    ]
    for side, name in (("long", "C"), ("short", "UP")):
        [row] = fetch_json(site.url + "/api/tickers", show="violated", side=side)["tickers"]
        assert row["ticker"] == name
    [book] = fetch_json(site.url + "/api/books", show="violated")["books"]
    event = [each for each in site.events if isinstance(each, BookViolation) and each.book == "large"][-1]
    assert event.date == TODAY
    shown = book["latest_violations"][-1]
    assert (shown["outcome"], shown["var"]) == pytest.approx((event.pnl, event.var), rel=1e-5)


def test_the_latest_violation_follows_each_close_and_ruling_and_lasts_a_restart(tmp_path):
    returns = calm_returns(275)
    returns[[256, 257, 262, 267, 274]] = -0.03, -0.04, 0.05, -0.05, -0.7  # in each kind of stored block
    prices = prices_of("A", returns)

    def shown(site):
        found = fetch_json(site.url + "/api/tickers")["tickers"][0]["latest_violations"]
        return sorted((each["level"], each["side"], each["var"]) for each in found)

    with served(tmp_path, CONFIG, live=False) as site:
        site.desk.ingest(prices[:255])
        for price in prices[255:]:
            events = [event for event in site.desk.ingest([price]) if isinstance(event, Violation)]
            expected = sorted((each.level, each.side, float(np.float32(each.var))) for each in events)
            assert shown(site) == expected
    with served(tmp_path, CONFIG, live=False) as site:
        assert shown(site) == expected != []
        site.desk.ingest([Command("A", "refuse", date=TODAY)])
        assert shown(site) == []


@pytest.mark.parametrize(
    ("path", "name", "reason"),
    [
        ("/ticker", "C", "Return of −5.00% against a 99% VaR of"),
        ("/ticker", "OLD", f"No close since {TODAY - dt.timedelta(30)}"),
        ("/book", "small", "99% VaR is over its warning level"),
    ],
)
def test_the_first_reason_is_one_that_gives_the_condition(site, path, name, reason):
    assert f"always judged at 99%: {reason}" in text_of(site, path, name=name, level=0.95)


def test_a_whole_name_finds_its_own_alerts_and_other_text_finds_any(site):
    def found(text):
        return {alert["ticker"] for alert in fetch_json(site.url + "/api/alerts", q=text)["alerts"]}

    assert found("C") == found("c") == {"C"} and found("crash") == {"CRASHES"}
    assert {"C", "CRASHES"} <= found("severe") | found("moves more")


def test_books_sort_by_any_column_with_missing_figures_last(site):
    for sort, order, first in (("var", "desc", "large"), ("var", "asc", "small"), ("book", "desc", "small")):
        assert fetch_json(site.url + "/api/books", sort=sort, order=order)["books"][0]["book"] == first
    for order in ("asc", "desc"):
        assert fetch_json(site.url + "/api/books", sort="limit", order=order)["books"][0]["book"] == "small"
    assert fetch(site.url + "/api/tickers", sort="limit")[0] == 400


def test_the_whole_history_has_every_published_violation_and_ends_as_the_states_does(site):
    days = fetch_json(site.url + "/api/history", name="C", level=0.95)["days"]
    published = [
        e
        for e in site.events
        if isinstance(e, Violation) and (e.ticker, e.level, e.side) == ("C", 0.95, "long")
    ]
    assert len(days) == 351 and [day["date"] for day in days if day["violation"]] == [
        str(e.date) for e in published
    ]
    latest = fetch_json(site.url + "/api/ticker", name="C", level=0.95)["history"]["days"]
    assert [day["date"] for day in days[-250:]] == [day["date"] for day in latest]
    assert [day["var"] for day in days[-250:]] == pytest.approx([day["var"] for day in latest], rel=1e-6)
    assert fetch_json(site.url + "/api/explain", name="large", book="", date=days[5]["date"])["agrees"]
    for path in ("history", "explain", "nothing"):
        status, _, body = fetch(f"{site.url}/api/{path}", name="NONE", date=TODAY)
        assert (status, list(json.loads(body))) == (404 if path == "nothing" else 400, ["error"])


def test_a_flood_of_rejects_is_one_row_and_the_list_lasts_a_restart(tmp_path):
    with served(tmp_path, CONFIG) as site:
        site.desk.ingest([Price(f"T{number}", TODAY, -1.0) for number in range(150)])
        site.desk.ingest([unreadable_file("a.csv", "No dates."), *[Price("A", TODAY, 0.0)] * 300])
    with served(tmp_path, CONFIG) as site:
        site.desk.ingest([Price("A", TODAY, -2.0)])
        rejects = fetch_json(site.url + "/api/rejects")["rejects"]
    assert [(each["ticker"], each["count"]) for each in rejects[:3]] == [("A", 301), (None, 1), ("T149", 1)]
    assert len(rejects) == reject_log.KEPT and "not -2.0" in rejects[0]["message"]


def test_every_form_needs_the_token_and_this_origin_and_names_a_bad_field(tmp_path):
    def post(path, body=b"", **headers):
        request = urllib.request.Request(f"{site.url}/{path}", body, headers)
        with pytest.raises(urllib.error.HTTPError) as refusal:
            urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=120)
        with refusal.value as reply:
            return reply.code

    forms = ("settle", "ahead", "delete", "correct", "limit", "cause", "acknowledge", "sign-off")
    with served(tmp_path, CONFIG, Access("secret")) as site:
        for path in (f"form/{name}" for name in (*forms, "upload", "upload/preview")):
            assert post(path) == 401
            assert post(path, Authorization="Bearer secret", Origin="http://elsewhere.test") == 403
            for body in (b"", b"by=a&date=soon", b"\xff=%ff"):
                assert post(path, body, Authorization="Bearer secret") == 400
        assert site.desk.store.events() == []
