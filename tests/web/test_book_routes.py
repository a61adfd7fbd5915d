import csv
import io
from html.parser import HTMLParser

import pytest

from tailwatch.core.events import Alert, BookScore
from tailwatch.core.inputs import Position, Price
from tailwatch.core.settings.config import MonitorConfig
from tailwatch.web.access import Access
from tests.monitor.markets import only
from tests.portfolio.desks import figures, run
from tests.queries.books import HOSTILE_BOOKS, SETTINGS, desk_inputs
from tests.queries.sample import TODAY
from tests.web.served import fetch, fetch_json, served


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with served(tmp_path_factory.mktemp("desk"), MonitorConfig(**SETTINGS)) as site:
        site.events = site.desk.ingest(desk_inputs())
        yield site


def test_a_book_is_its_published_figure(site):
    figure = list(figures(site.events, "firm/wild").values())[-1]
    book = fetch_json(site.url + "/api/book", name="firm/wild", level="0.95")
    assert [(each["var"], each["es"]) for each in book["levels"]] == [(f.var, f.es) for f in figure.levels]
    assert {p["ticker"]: p["var"] for p in book["positions"]} == {
        p.ticker: p.var[0] for p in figure.positions
    }
    assert (book["condition"], book["as_of"]) == ("critical", str(TODAY))
    assert [(u["state"], u["use"]) for u in book["limits"]] == [("breach", figure.levels[-1].var / 20)]


def test_the_history_is_in_money_and_pairs_each_day_with_the_figure_before_it(site):
    events = run(desk_inputs(), **SETTINGS)
    made = figures(events, "firm/wild")
    scores = [score for score in only(BookScore, events) if score.book == "firm/wild"]
    days = fetch_json(site.url + "/api/book", name="firm/wild")["history"]
    assert [(d["date"], d["violation"]) for d in days] == [(str(s.date), s.hits[-1]) for s in scores]
    assert any(day["violation"] for day in days)
    assert [day["pnl"] for day in days] == pytest.approx([score.pnl for score in scores], rel=1e-6)
    assert [day["var"] for day in days] == pytest.approx([made[s.as_of].levels[-1].var for s in scores], 1e-6)


def test_the_list_is_worst_first_and_only_a_sound_book_has_a_zone(site):
    books = {row["book"]: row for row in fetch_json(site.url + "/api/books")["books"]}
    found = {name: (row["condition"], row["status"]) for name, row in books.items()}
    assert next(iter(found)) == "firm/wild"
    assert found["firm/calm"] == ("ok", "live")
    assert found["old"] == ("stale", "stale")
    assert found["young"] == ("warning", "live")
    assert found["empty"] == ("warming_up", "warming_up")
    zones = [books[name]["levels"][-1]["traffic_light"] for name in ("firm/calm", "old")]
    assert (zones, books["young"]["proxied"]) == (["green", None], ["NEW"])
    assert fetch_json(site.url + "/api/books", q="FIRM/")["total"] == 2
    assert fetch_json(site.url + "/api/books", show="stale")["total"] == 1


def test_books_alerts_are_in_both_lists(site):
    published = {alert.id for alert in only(Alert, site.events) if alert.book}
    firing, recent = (
        {alert["id"]: alert for alert in fetch_json(site.url + "/api/alerts", list=kind, limit=999)["alerts"]}
        for kind in ("firing", "recent")
    )
    assert {name for name, alert in recent.items() if alert["book"]} == published
    assert [(a["book"], a["ticker"]) for a in firing.values() if a["name"] == "limit_breach"] == [
        ("firm/wild", None)
    ]
    assert b'href="book?name=firm%2Fwild"' in fetch(site.url + "/alerts", q="breach")[2]


def test_the_capm_is_listed_among_the_tickers(site):
    assert fetch_json(site.url + "/api/ticker", name="WILD@CALM")["history"]["days"]
    assert fetch(site.url + "/ticker", name="WILD@CALM")[0] == 200


class Parsed(HTMLParser):
    def __init__(self, body):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(body.decode())

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)

    def handle_data(self, data):
        self.texts.append(data)


@pytest.mark.parametrize("name", [*HOSTILE_BOOKS, "firm", "old", "young", "empty"])
def test_every_book_has_a_page_on_which_its_name_stays_text(site, name):
    for status, _, body in (fetch(site.url + "/book", name=name), fetch(site.url + "/books", q=name)):
        page = Parsed(body)
        assert (status, page.tags.count("script"), page.tags.count("img")) == (200, 5, 0)
        assert name in page.texts
    for path in ("/api/book.csv", "/api/positions.csv"):
        rows = list(csv.reader(io.StringIO(fetch(site.url + path, name=name)[2].decode("utf-8-sig"))))
        assert {row[0] for row in rows[1:]} <= {"'" + name if name[0] == "=" else name}


def test_an_unknown_book_is_a_404(site):
    assert [fetch(site.url + path, name="nosuch")[0] for path in ("/book", "/api/book")] == [404, 404]
    assert fetch(site.url + "/api/book")[0] == 400


def test_the_token_guards_a_desk_from_its_first_position(tmp_path):
    paths, token = ("/", "/books", "/api/books", "/api/alerts"), {"Authorization": "Bearer sesame"}
    with served(tmp_path, MonitorConfig(), Access("sesame")) as site:
        site.desk.ingest([Price("A", TODAY, 1.0)])
        assert {fetch(site.url + path)[0] for path in paths} == {200}
        site.desk.ingest([Position("secret", "A", 1)])
        assert {fetch(site.url + path)[0] for path in (*paths, "/api/whatif")} == {401}
        assert {fetch(site.url + path, token)[0] for path in paths} == {200}
        assert [b"secret" in fetch(site.url + "/metrics", given)[2] for given in (None, token)] == [
            False,
            True,
        ]
