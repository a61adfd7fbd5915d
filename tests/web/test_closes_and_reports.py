"""Correcting and settling closes on the page, and the reports that it gives. A bare engine is the judge."""

import datetime as dt
import io
import re
import urllib.error
import urllib.request
import zipfile
from urllib.parse import urlencode

import pytest

from tailwatch.core.events import BookForecast
from tailwatch.core.inputs import Command, Position
from tailwatch.core.settings.config import MonitorConfig
from tailwatch.engine import Engine
from tests.portfolio.desks import by_date
from tests.queries.sample import TODAY, calm_returns, prices_of
from tests.web.served import fetch, fetch_json, served

CONFIG = MonitorConfig(model="zero-ewma-normal")
CALM, FREE = prices_of("CALM", calm_returns(300)[::-1]), prices_of("FREE", calm_returns(400))
HELD = [Position("firm/a", "HALF", 900), Position("firm/a", "CALM", 300), Position("firm/b", "CALM", 500)]
GAP = FREE[-9]
INPUTS = [*HELD, *by_date(CALM, prices_of("HALF", [*calm_returns(299), -0.69]), [*FREE[:-9], *FREE[-8:]])]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with served(tmp_path_factory.mktemp("desk"), CONFIG) as site:
        site.desk.ingest(INPUTS)
        yield site


def text_of(site, path, **query):
    status, _, body = fetch(site.url + path, **query)
    assert status == 200
    return body.decode()


def correct(site, date, **fields):
    body = urlencode({"name": "FREE", "date": date, "close": 99, "by": "Ana", "note": "By phone", **fields})
    try:
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        reply = opener.open(f"{site.url}/form/correct", body.encode(), timeout=120)
    except urllib.error.HTTPError as refusal:
        reply = refusal
    with reply:
        return reply.read().decode()


def test_each_ruling_is_previewed_on_the_books_that_hold_the_ticker(site):
    page = text_of(site, "/form/settle", name="HALF", date=TODAY)
    seen = set()
    for ruling, ratio in (("accept", None), ("refuse", None), ("split", 2)):
        events = Engine(CONFIG).step([*INPUTS, Command("HALF", ruling, date=TODAY, ratio=ratio)])
        latest = {each.book: each for each in events if isinstance(each, BookForecast)}
        part = page.partition(f'id="choice-{ruling}"')[2].partition("</tbody>")[0]
        rows = re.findall(r"of-book.*?<bdi>(.*?)</bdi>(.*?)<b>(.*?)</b>", part, re.DOTALL)
        assert [(name, "Violation" in mark, var) for name, mark, var in rows] == [
            (
                name,
                ruling == "accept",
                f"{latest[name].levels[-1].var:,.0f}",
            )
            for name in ("firm/a", "firm")
        ]
        seen.add(rows[0][2])
    assert len(seen) == 3


def test_a_books_violation_on_a_suspect_close_is_marked_and_leads_to_that_close(site):
    rows = re.findall(r'<tr data-key="True (.*?)">(.*?)</th>', text_of(site, "/violations"))
    assert {name: "Suspect" in cell for name, cell in rows} == {"firm/a": True, "firm": True}
    assert "form/settle?name=HALF" in text_of(site, "/book", name="firm")
    assert "form/settle" not in text_of(site, "/book", name="firm/b")


@pytest.mark.parametrize("date", [FREE[-2].date, FREE[20].date], ids=["recent", "old"])
def test_a_correction_is_recorded_under_its_authors_name(site, date):
    assert "Give your name" in correct(site, date, by="")
    assert f"The close of {date} changed" in correct(site, date)
    events = fetch_json(site.url + "/api/events", topic="actions", ticker="FREE")["events"]
    [action] = [each for each in events if each["action"] == "correction" and each["date"] == str(date)]
    assert (action["by"], action["note"]) == ("Ana", "By phone")


@pytest.mark.parametrize("date", [GAP.date, TODAY + dt.timedelta(1)])
def test_a_slip_in_a_corrections_date_adds_no_close(site, date):
    before = fetch_json(site.url + "/api/ticker", name="FREE")["returns"]
    assert f"no close of FREE on {date:%A} {date}" in correct(site, date)
    assert fetch_json(site.url + "/api/ticker", name="FREE")["returns"] == before
    if date < TODAY:
        assert "came late" in correct(site, date, missing="true")


def test_the_page_gives_the_reports_that_the_command_writes(site, cli, tmp_path):
    date = CALM[-3].date
    assert cli("report", "--data", site.desk.store.path.parent, "--date", date, "--out", tmp_path).status == 0
    for kind in ("daily", "backtest"):
        [written] = tmp_path.glob(f"{kind}-*.html")
        assert text_of(site, f"/reports/{kind}.html", date=date) == written.read_text()
    workbook = zipfile.ZipFile(io.BytesIO(fetch(site.url + "/reports/daily.xlsx")[2]))
    assert str(TODAY).encode() in workbook.read("xl/worksheets/sheet1.xml")
    assert fetch(site.url + "/reports/daily.html", date="1990-01-01")[0] == 400
