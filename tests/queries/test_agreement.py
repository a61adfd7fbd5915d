"""The page, the API, the metrics and the reports say the same of one desk."""

import datetime as dt
import math
import re
import struct
from collections import Counter

import msgspec
import numpy as np
import pytest
from scipy.stats import binom

from tailwatch.audit.register import Selection, list_exceptions
from tailwatch.core.events import Alert, Check
from tailwatch.core.inputs import Command, Position
from tailwatch.core.records import DAILY_HEAD
from tailwatch.core.settings import Limit
from tailwatch.core.settings.config import MonitorConfig
from tailwatch.portfolio.summary import decode_figure
from tailwatch.reports.periodic.daily import daily_report
from tailwatch.reports.periodic.to_date import RecordToDate
from tests.audit.desks import by_date, record_of
from tests.monitor.markets import changed, only, scaled
from tests.queries.sample import TODAY, calm_returns, prices_of
from tests.reports.test_replay_report import listed
from tests.streams.metrics.desks import Scrape
from tests.web.served import fetch, fetch_json, served

WINDOW, LEVEL = 40, 0.95


def settings(**changes):
    return MonitorConfig(**{"model": "ewma-normal", "levels": (LEVEL,), "check_window": WINDOW, **changes})


def daily(folder, title):
    tables = daily_report(RecordToDate(record_of(folder), dt.date.max, None)).tables
    [table] = [table for table in tables if table.title == title]
    return [dict(zip((column.title for column in table.columns), row, strict=True)) for row in table.rows]


def named(folder, title, name):
    [row] = [row for row in daily(folder, title) if name == row[title[:-1]]]
    return row


def page(site, path="/", **query):
    status, _, body = fetch(site.url + path, **query)
    assert status == 200
    return body.decode()


def agreed_counts(site, folder):
    """Each name's violations, days and zone, once every surface has given the same."""
    scrape, found = Scrape(site.desk.metrics), {}
    for kind, prefix in (("ticker", ""), ("book", "book_")):
        reported = {row[kind.title()]: row for row in daily(folder, f"{kind.title()}s")}
        rows = [r for r in fetch_json(f"{site.url}/api/{kind}s")[f"{kind}s"] if r["status"] != "retired"]
        cells = (
            {row[0]: row for row in listed(page(site).replace("<tr ", "<tr><x "), f"{kind}s")} if rows else {}
        )
        for row in rows:
            name, [at] = row[kind], row["levels"]
            found[name] = count = at["violations"], at["observations"], at["traffic_light"]
            history = fetch_json(f"{site.url}/api/{kind}", name=name)["history"]
            days = history["days"] if kind == "ticker" else history
            assert (sum(day["violation"] for day in days), len(days)) == count[:2]
            assert tuple(reported[name][title] for title in ("Violations", "Of days", "Zone")) == count
            assert reported[name]["Status"] == row["status"]
            assert f"{count[0]} in {count[1]}" in cells[name]
            assert cells[name][-1] == (count[2] or "–").title()
            if row["status"] != "closed":
                names = ("check_violations", "check_observations", "traffic_light")
                light = {None: -1, "green": 0, "yellow": 1, "red": 2}[count[2]]
                assert [scrape.value(prefix + each, **{kind: name}) for each in names] == [*count[:2], light]
    return found


def with_falls(name, falls, days=300):
    returns = calm_returns(days).clip(-0.01)
    returns[list(falls)] = -0.04
    return prices_of(name, returns)


def test_counts_agree_with_the_register_on_days_between_checks(tmp_path):
    rng = np.random.default_rng(4)
    series = [prices_of(f"T{n}", 0.01 * rng.standard_t(5, 320)) for n in range(12)]
    with served(tmp_path, settings()) as site:
        events = site.desk.ingest(
            [Position("b", "T0", 10), Position("b", "T1", 5), *by_date(*(s[:-2] for s in series))]
        )
        for back in (2, 1):
            events += site.desk.ingest([prices[-back] for prices in series])
            counts = agreed_counts(site, tmp_path)
            first = series[0][-back].date - dt.timedelta(WINDOW - 1)
            standing = Counter(e.name for e in list_exceptions(record_of(tmp_path), Selection(first=first)))
            assert len(counts) == 13
            for name, (violations, days, zone) in counts.items():
                assert (violations, days) == (standing[name], WINDOW)
                assert (zone == "green") == (binom.cdf(violations, days, 1 - LEVEL) < 0.95)
        checked = {check.ticker: check.violations for check in only(Check, events)}
        assert any(counts[name][0] != violations for name, violations in checked.items())


def test_a_correction_a_ruling_and_a_rename_change_the_count_at_once(tmp_path):
    prices, faulty = with_falls("A", (270, 280, 290, 295)), scaled(with_falls("B", (280,)), 0.01, 300)
    with served(tmp_path, settings(check_every=1000)) as site:
        site.desk.ingest([Position("b", "A", 10), *by_date(prices, faulty)])
        counts = agreed_counts(site, tmp_path)
        assert (counts["A"], counts["B"]) == ((4, 40, "yellow"), (2, 40, "green"))

        site.desk.ingest([changed(p, close=p.close * 1.04, correction=True) for p in prices[296:]])
        site.desk.ingest([Command("B", "refuse", date=TODAY)])
        counts = agreed_counts(site, tmp_path)
        assert (counts["A"], counts["B"]) == ((3, 40, "green"), (1, 39, "green"))

        site.desk.ingest([Command("B", "rename", to="C")])
        assert agreed_counts(site, tmp_path)["C"] == (1, 40, "green")
        assert [named(tmp_path, "Tickers", "B")[title] for title in ("Status", "Zone")] == ["retired", None]


def test_state_with_no_stored_counts_or_with_another_windows_is_counted_from_its_history(tmp_path):
    prices = scaled(with_falls("A", (255, 280)), 100, 300)
    with served(tmp_path, settings(check_window=100)) as site:
        site.desk.ingest([Position("b", "A", 10), *prices, *with_falls("B", (255, 280))])
        released = msgspec.msgpack.decode(site.desk.store.load()["standing:A"])[:11]
        site.desk.store.commit({"standing:A": msgspec.msgpack.encode(released)}, [])
    with served(tmp_path, settings()) as site:
        rows, scrape = (
            fetch_json(site.url + "/api/tickers", sort="ticker")["tickers"],
            Scrape(site.desk.metrics),
        )
        [book] = fetch_json(site.url + "/api/books")["books"]
    assert [(row["levels"][0]["violations"], row["levels"][0]["observations"]) for row in rows] == [
        (1, 40)
    ] * 2
    assert [sample.value for sample in scrape.find("check_violations")] == [1, 1]
    assert book["levels"][0]["observations"] == scrape.value("book_check_observations") == 40
    assert rows[0]["close"] == prices[-2].close


@pytest.mark.parametrize(
    ("factor", "faulty", "refused", "simple"),
    [(100, 1, True, False), (0.01, 2, False, True), (1.3, 1, True, False)],
)
def test_a_held_or_refused_close_is_marked_and_never_shown_as_the_close(
    tmp_path, factor, faulty, refused, simple
):
    prices = scaled(prices_of("A", calm_returns(280)), factor, 280 - faulty, 280)
    earlier, good, latest = prices[278 - faulty], prices[279 - faulty], prices[-1]
    as_return = (lambda ratio: ratio - 1) if simple else math.log

    def shown():
        row, scrape = fetch_json(site.url + "/api/ticker", name="A"), Scrape(site.desk.metrics)
        reported, mark = named(tmp_path, "Tickers", "A"), (row["marked_close"] or {}).get("mark")
        assert scrape.value("return") == row["last_return"]
        assert [sample.labels["mark"] for sample in scrape.find("marked_return")] == [mark] * bool(mark)
        assert reported["Mark"] == mark
        assert reported["Return"] == (None if mark else pytest.approx(row["last_return"]))
        heading = re.search('<p class="muted">(.*?)</p>', page(site, "/ticker", name="A"), re.S)[1]
        assert f"at {row['close']:,.2f} on {row['close_date']}" in heading and (mark or "").title() in heading
        return row["close"], row["last_return"], mark

    with served(tmp_path, settings(simple_returns=simple)) as site:
        site.desk.ingest(prices[:-1])
        last_good = good.close, pytest.approx(as_return(good.close / earlier.close))
        assert shown() == (*last_good, "held")
        assert '"suspect": ["' in page(site, "/ticker", name="A")  # the chart marks it
        if refused:
            site.desk.ingest([Command("A", "refuse", date=prices[-2].date)])
            assert shown() == (*last_good, "refused")
        site.desk.ingest([latest])
        assert shown() == (latest.close, pytest.approx(as_return(latest.close / good.close)), None)


def test_a_close_ruled_a_split_or_real_is_the_close(tmp_path):
    plain = prices_of("A", calm_returns(280))
    prices, move = scaled(plain, 0.25, 280), math.log(plain[-1].close / plain[-2].close)
    with served(tmp_path, settings()) as site:
        site.desk.ingest(prices)
        for command, ratio, expected in (("split", 4, move), ("accept", None, move - math.log(4))):
            site.desk.ingest([Command("A", command, date=TODAY, ratio=ratio)])
            row = fetch_json(site.url + "/api/ticker", name="A")
            assert (row["close"], row["last_return"]) == (prices[-1].close, pytest.approx(expected))


def test_a_limit_alert_has_the_current_figure_beside_its_first(tmp_path):
    *prices, last = prices_of("A", calm_returns(280))
    with served(tmp_path, settings(limits=(Limit.parse("b:var:0.95=10/20"),))) as site:
        published = only(Alert, site.desk.ingest([Position("b", "A", 100), *prices]))
        site.desk.ingest([Position("b", "A", 3000, date=last.date), last])
        book = fetch_json(site.url + "/api/book", name="b")
        now = f"95% VaR is {book['levels'][0]['var']:,.0f}"
        for alerts in (book["alerts"], fetch_json(site.url + "/api/alerts", list="recent")["alerts"]):
            assert {alert["message"] for alert in alerts} == {alert.message for alert in published}
            assert [now in alert["current"] for alert in alerts] == [True, True]
        for path in ("/", "/alerts", "/book", "/api/alerts.csv"):
            assert now in page(site, path, name="b")
    reported = {row["Now"] for row in daily(tmp_path, "Alerts firing")}
    assert reported == {alert["current"] for alert in book["alerts"]}


def test_closed_stale_and_stuck_subjects_have_no_zone_in_the_daily_report(tmp_path):
    closing = Position("shut", "A", 0, date=TODAY - dt.timedelta(3))
    prices = by_date(
        prices_of("A", calm_returns(290)),
        prices_of("OLD", calm_returns(290), TODAY - dt.timedelta(30)),
        prices_of("STUCK", [*calm_returns(284), *[0] * 6]),
    )
    with served(tmp_path, settings()) as site:
        site.desk.ingest([Position("shut", "A", 10), closing, Position("old", "OLD", 1), *prices])
        site.desk.tick()
        zones = {name: count[2] for name, count in agreed_counts(site, tmp_path).items()}
    assert zones == {"A": "green", **dict.fromkeys(("OLD", "STUCK", "shut", "old"))}
    assert {row["Book"]: row["Status"] for row in daily(tmp_path, "Books")} == {
        "old": "stale",
        "shut": "closed",
    }


@pytest.mark.parametrize("figure", [math.nan, math.inf, 1e98])
def test_an_unusable_figure_in_the_state_is_named_and_spares_the_others(tmp_path, figure):
    with served(tmp_path, settings()) as site:
        site.desk.ingest([Position("b", "BAD", 1), *by_date(with_falls("BAD", (280,)), with_falls("A", ()))])
        records = site.desk.store.load()
        daily, start = records["daily:BAD"], DAILY_HEAD.itemsize  # its figures come next
        daily = daily[:start] + struct.pack("<2d", figure, figure) + daily[start + 16 :]
        [key] = [key for key in records if key.endswith("figure:b")]
        book = decode_figure(records[key])
        book = changed(book, gross=figure, levels=(changed(book.levels[0], var=figure),))
        site.desk.store.commit({"daily:BAD": daily, key: msgspec.msgpack.encode(book)}, [])
    with served(tmp_path, settings(limits=(Limit.parse("b:var:0.95=10/20"),))) as site:
        bad, good = fetch_json(site.url + "/api/tickers")["tickers"]
        assert (bad["status"], bad["condition"], bad["levels"][0]["var"]) == ("unusable", "critical", None)
        assert good["condition"] == "ok"
        assert fetch_json(site.url + "/api/book", name="b")["status"] == "unusable"
        for path, name in (("/", ""), ("/books", ""), ("/ticker", "BAD"), ("/book", "b")):
            assert "Unusable" in page(site, path, name=name)
        scrape = Scrape(site.desk.metrics)
    assert scrape.value("ticker_info", ticker="BAD", status="unusable") == 1
    assert scrape.value("book_info", status="unusable") == 1
    assert [sample.labels["ticker"] for sample in scrape.find("var")] == ["A"] and not scrape.find("book_var")
