import csv

import pytest

from tests.queries.fund import FORMULA, MARKUP, NOTE, TAG, served_fund
from tests.web.served import fetch, fetch_json


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    with served_fund(tmp_path_factory.mktemp("fund")) as site:
        yield site.url


def test_the_book_has_every_figure(url):
    fund = fetch_json(url + "/api/book", name="fund")
    top = fund["levels"][-1]
    assert [fund[name] for name in ("method", "horizon", "benchmark", "condition")] == [
        "hs",
        20,
        "CALM",
        "critical",
    ]
    assert (top["stressed_es"], top["stressed_from"], top["benchmark_ratio"]) == (380e3, "2008-03-03", 1.5)
    assert (top["violations"], top["hypothetical_light"], top["traffic_light"]) == (0, "green", "red")
    assert fund["stress"][-1] == {
        "scenario": "lehman-2008",
        "pnl": None,
        "proxied": [],
        "note": NOTE,
        "unmatched": [],
    }
    assert fund["unchecked_limits"] == ["loss in lehman-2008"]
    assert fund["breakdown"][1] == {"by": TAG, "group": MARKUP, "value": 1.2e6, "var": 34e3, "es": 45e3}
    assert [each["var_without"] for each in fund["positions"]] == [11e3, 35e3]


def test_a_lower_level_has_its_own_parts_and_no_trades(url):
    fund = fetch_json(url + "/api/book", name="fund", level=0.95)
    assert [each["var"] for each in fund["breakdown"]] == [20e3, 22e3, -2e3]
    assert [each["var_without"] for each in fund["positions"]] == [None, None]


def test_a_tag_stays_text_in_the_download(url):
    rows = csv.DictReader(fetch(url + "/api/breakdown.csv", name="fund")[2].decode().splitlines())
    assert [(row["group"], row["var"]) for row in rows][1:] == [
        (MARKUP, "34000.0"),
        (f"'{FORMULA}", "-4000.0"),
    ]
