import asyncio
import csv
import io
import json

import pytest

from tailwatch.core.inputs import Command, Price
from tailwatch.core.settings.config import MonitorConfig
from tailwatch.errors import TailwatchError
from tailwatch.files.csv_writer import plain_text
from tailwatch.streams.stores.sqlite_shard import SqliteShard
from tailwatch.web import page
from tests.queries.sample import HOSTILE, TODAY, WORST_FIRST, calm_returns, desk_prices, prices_of
from tests.web.served import fetch, fetch_json, served

MARKUP = str.maketrans('<>"', "   ")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with served(tmp_path_factory.mktemp("desk"), MonitorConfig(model="gjr-t")) as site:
        site.desk.ingest(desk_prices())
        site.desk.tick()
        yield site


@pytest.fixture
def empty(tmp_path):
    with served(tmp_path, MonitorConfig(side="both", position=1e6)) as site:
        yield site


def names(site, **query):
    return [row["ticker"] for row in fetch_json(site.url + "/api/tickers", **query)["tickers"]]


def table(url, **query):
    status, headers, body = fetch(url, **query)
    assert (status, headers.get_content_type()) == (200, "text/csv")
    return list(csv.DictReader(io.StringIO(body.decode("utf-8-sig"))))


def test_the_list_is_searched_filtered_and_cut(site):
    assert names(site) == WORST_FIRST
    assert names(site, q=" l") == ["WILD", "OLD", "CALM"]
    assert names(site, show="warming_up") == ["NEW", "YOUNG"]
    assert names(site, offset=1, limit=2) == WORST_FIRST[1:3]
    assert fetch_json(site.url + "/api/tickers", limit=0) == {"total": 6, "tickers": []}
    assert fetch_json(site.url + "/api/desk")["conditions"]["stale"] == 1


def test_the_ticker_typed_in_full_comes_before_worse_ones_that_contain_it(empty):
    empty.desk.ingest([Price(name, TODAY, 1.0) for name in ("AB", "B", "BA")])
    assert names(empty, q="b") == ["B", "AB", "BA"]


@pytest.mark.parametrize("order", ["asc", "desc"])
@pytest.mark.parametrize(
    ("sort", "column"),
    [
        ("var", "var"),
        ("es", "es"),
        ("violations", "violations"),
        ("kupiec", "kupiec_p_value"),
        ("return", "last_return"),
        ("close", "close"),
        ("volatility", "volatility"),
    ],
)
def test_a_sort_is_by_value_with_missing_figures_last(site, sort, column, order):
    cells = [row[column] for row in table(site.url + "/api/tickers.csv", sort=sort, order=order, level=0.95)]
    known = sorted(filter(None, cells), key=float, reverse=order == "desc")
    assert len(set(known)) > 1
    assert cells == known + [""] * (6 - len(known))


def test_a_stale_tickers_stored_green_is_not_given_out(site):
    old, calm = (fetch_json(site.url + "/api/ticker", name=name) for name in ("OLD", "CALM"))
    assert {check["traffic_light"] for check in calm["checks"]} == {"green"}
    assert len(old["checks"]) == 3 and "green" not in json.dumps(old)


def test_a_tickers_csv_is_its_json_and_has_its_checks_violations(site):
    ticker = fetch_json(site.url + "/api/ticker", name="WILD")
    days = table(site.url + "/api/ticker.csv", name="WILD")
    assert [(day["date"], float(day["var"])) for day in days] == [
        (day["date"], day["var"]) for day in ticker["history"]["days"]
    ]
    violated = [day["date"] for day in days if float(day["return"]) < -float(day["var"])]
    assert violated == [day["date"] for day in days if day["violation"] == "1"]
    assert len(violated) == ticker["checks"][-1]["violations"] >= 10


def test_alerts_come_most_severe_first_and_can_be_searched(empty):
    site, failing = empty, [*calm_returns() / 20, 0.004, 0.01, 0.025, 0.06, 0.15]
    site.desk.ingest([*desk_prices(), *prices_of("FAILED", failing)])
    site.desk.tick()
    firing = fetch_json(site.url + "/api/alerts")["alerts"]
    severities = [alert["severity"] for alert in firing]
    assert severities == sorted(severities) and severities[0] == "critical"
    assert [row["id"] for row in table(site.url + "/api/alerts.csv")] == [alert["id"] for alert in firing]
    assert [a["ticker"] for a in fetch_json(site.url + "/api/alerts", q="STALE")["alerts"]] == ["OLD"]
    recent = fetch_json(site.url + "/api/alerts", list="recent")["alerts"]
    assert {alert["state"] for alert in recent} == {"firing", "resolved"}


@pytest.mark.parametrize(
    ("path", "query", "status", "words"),
    [
        ("", {"sort": "<b>"}, 400, "sort must be one of worst"),
        ("", {"level": "0.9"}, 400, "level must be one of 0.95, 0.975, 0.99"),
        ("", {"side": "short"}, 400, "side must be one of long"),
        ("", {"offset": "-1"}, 400, "offset must be a whole number"),
        ("", {"limit": "10001"}, 400, "limit must be a whole number from 0 to 10000"),
        ("ticker", {}, 400, "Name the ticker"),
        ("ticker", {"name": "<b>calm"}, 404, "calm has been seen"),
    ],
)
def test_a_bad_url_says_what_to_do(site, path, query, status, words):
    html, api = (fetch(f"{site.url}/{where}", **query) for where in (path, f"api/{path or 'tickers'}"))
    assert (html[0], api[0]) == (status, status)
    assert words in json.loads(api[2])["error"]
    assert words in html[2].decode() and "<b>calm" not in html[2].decode()


def test_csv_keeps_hostile_names_as_text(empty):
    hostile = (*HOSTILE, "+1", "-1", "@A1")
    empty.desk.ingest([price for name in hostile for price in prices_of(name, [-0.01])])
    rows = table(empty.url + "/api/tickers.csv")
    assert sorted(plain_text(row["ticker"]) for row in rows) == sorted(hostile)
    assert not [row for row in rows if row["ticker"].startswith(("=", "+", "-", "@"))]
    assert float(rows[0]["last_return"]) == pytest.approx(-0.01)
    disposition = fetch(empty.url + "/api/ticker.csv", name="\"'></a></title><script>alert(2)</script>")[1]
    assert disposition["Content-Disposition"].count('"') == 2 and disposition.get_filename().endswith(".csv")


def test_the_page_is_sent_again_only_after_a_change(empty):
    _, headers, _ = fetch(empty.url)
    assert "default-src 'none'" in headers["Content-Security-Policy"]
    assert "unsafe" not in headers["Content-Security-Policy"]
    unchanged = {"If-None-Match": headers["ETag"]}
    assert fetch(empty.url, unchanged)[0] == 304
    empty.desk.trouble = "The disk is full."
    assert b"The disk is full." in fetch(empty.url, unchanged)[2]
    empty.desk.ingest([Price("FIRST", TODAY, 1.0)])
    assert b"FIRST" in fetch(empty.url, unchanged)[2]


def test_a_slow_or_failed_read_is_said_and_never_shown_as_an_empty_desk(empty, monkeypatch):
    empty.desk.ingest([Price("FIRST", TODAY, 1.0)])
    released, read = asyncio.Event(), SqliteShard.read

    async def slow(shard, keys):
        await released.wait()
        return await read(shard, keys)

    async def failing(_shard):
        raise TailwatchError("The store is away.")

    with monkeypatch.context() as patch:
        patch.setattr(SqliteShard, "read", slow)
        patch.setattr(page, "REFRESH_WAIT_SECONDS", 0)
        status, _, body = fetch(empty.url)
        assert status == 503 and b"still being read" in body and b"No prices yet" not in body
        empty.loop.call_soon_threadsafe(released.set)
    assert b"FIRST" in fetch(empty.url)[2]

    monkeypatch.setattr(SqliteShard, "changes", failing)
    body = fetch(empty.url)[2]
    assert b"FIRST" in body and b"may be behind:</b> The store is away." in body
    assert fetch(empty.url + "/api/tickers")[::2] == (503, b'{"error":"The store is away."}')


def test_every_kind_of_ticker_has_a_page_on_either_side(empty):
    kinds = {
        "ONE": [],
        "FIRST FORECAST": calm_returns(250),
        "FIRST SCORE": calm_returns(251),
        "FLAT": [0] * 300,
        "SLIP": [*calm_returns(300), -4.6],
        "RETIRED": calm_returns(300),
        "RENAMED": calm_returns(300),
    }
    empty.desk.ingest([price for name, returns in kinds.items() for price in prices_of(name, returns)])
    empty.desk.ingest([Command("RETIRED", "retire"), Command("RENAMED", "rename", to="HEIR")])
    for side in ("long", "short"):
        for path, name in [("/", ""), ("/alerts", ""), *(("/ticker", name) for name in [*kinds, "HEIR"])]:
            status, _, body = fetch(empty.url + path, name=name, side=side)
            assert status == 200 and name.encode() in body
            assert not {"None", "nan", "nan%", "inf"} & set(body.decode().translate(MARKUP).split())
