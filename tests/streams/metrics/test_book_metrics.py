import datetime as dt
from collections import Counter
from types import SimpleNamespace

import pytest

from tailwatch.core.events import BookCheck, BookScore, BookViolation
from tailwatch.core.inputs import Position
from tailwatch.engine import Engine
from tailwatch.portfolio.summary import BookSummary
from tailwatch.streams.metrics import Metrics, books
from tests.monitor.markets import only
from tests.portfolio.desks import book, by_date, figures, settings
from tests.streams.metrics.desks import CRASH, LAST_DAY, Scrape, closes

SETTINGS = {"limits": ("desk:var:0.99=10/20", "d*:var:0.99=5/1e6", "calm:es:0.95=1e6/2e6"), "check_every": 10}


@pytest.fixture(scope="module")
def desk():
    inputs = [
        *book("desk", A=100, B=-20),
        *book("calm", B=10),
        *book("gap", B=10, LATE=10),
        *book("typo", NOSUCH=1),
        Position("shut", "B", 1),
        Position("shut", "B", 0, date=LAST_DAY - dt.timedelta(7)),
        *by_date(closes("A", 290, CRASH), closes("B", 290, seed=4), closes("LATE", 290, seed=5)[:-1]),
    ]
    pipeline = Engine(settings(**SETTINGS), with_scores=True)
    events = pipeline.step(inputs) + pipeline.finish()
    records = {key: data for key, data in pipeline.take_writes().items() if data is not None}
    return SimpleNamespace(stage=pipeline.portfolio, events=events, records=records)


def watching(stage, live=False, watch=()):
    metrics = Metrics(watch, live=live)
    metrics.watch_joins(stage)
    return metrics


def test_the_gauges_are_the_published_figures(desk):
    metrics = watching(desk.stage)
    metrics.record(0, desk.events)
    scrape, (yesterday, figure) = Scrape(metrics), list(figures(desk.events).values())[-2:]
    top, at = figure.levels[-1], {"book": "desk", "level": "0.99"}
    assert (scrape.value("book_var", **at), scrape.value("book_es", **at)) == (top.var, top.es)
    assert scrape.value("book_var_change", cause="prices", **at) == top.change.prices
    assert sum(s.value for s in scrape.find("book_var_contribution", book="desk")) == pytest.approx(top.var)
    assert scrape.value("book_limit_use_ratio", **at) == top.var / 20
    assert scrape.value("book_limit", threshold="warning", **at) == 5

    score = [event for event in only(BookScore, desk.events) if event.book == "desk"][-1]
    assert scrape.value("book_pnl", book="desk") == pytest.approx(score.pnl, rel=1e-6)
    assert scrape.value("book_scored_var", **at) == pytest.approx(yesterday.levels[-1].var, rel=1e-6)
    assert scrape.value("book_violated", **at) == 1
    check = [c for c in only(BookCheck, desk.events) if (c.book, c.level) == ("desk", 0.99)][-1]
    assert scrape.value("book_check_violations", **at) == check.violations
    violations = [event for event in only(BookViolation, desk.events) if event.level == 0.99]
    assert scrape.value("book_violations_total", level="0.99") == len(violations) > 0
    alerts = {(s.labels["book"], s.labels["alert"]) for s in scrape.find("alert_info")}
    assert {("desk", "limit_breach"), ("gap", "incomplete_book"), ("typo", "unknown_ticker")} <= alerts


def test_a_restart_shows_the_same(desk):
    restored = Engine(settings(**SETTINGS), desk.records).portfolio
    before, after = (
        sorted(line for line in Scrape(watching(stage)).text.splitlines() if 'book="' in line)
        for stage in (desk.stage, restored)
    )
    assert before == after != []


def test_only_a_current_and_complete_book_has_a_light(desk):
    def lights(metrics):
        return {s.labels["book"]: s.value for s in Scrape(metrics).find("book_traffic_light")}

    metrics = watching(desk.stage)
    assert lights(metrics).items() >= {"calm": 0, "gap": -1, "typo": -1}.items()
    counts = {sample.labels["status"]: sample.value for sample in Scrape(metrics).find("books")}
    assert +Counter(counts) == {"live": 2, "incomplete": 1, "warming_up": 1, "closed": 1}
    assert counts["stale"] == counts["unusable"] == 0
    metrics.watch_readiness(lambda: "Redis is away")
    assert set(lights(metrics).values()) == set(lights(watching(desk.stage, live=True)).values()) == {-1}
    metrics.watch_joins(None)
    assert lights(metrics) == {}


@pytest.mark.parametrize(
    ("calendars", "fresh", "stale"),
    [
        ((("*", "XNYS"),), "2024-07-02 01:00", "2024-07-02 03:00"),  # six hours after Monday's close
        ((("A", "XTKS"), ("B", "XNYS")), "2024-07-01 23:00", "2024-07-02 03:00"),  # Tokyo waits for New York
        ((("A", "XNYS"), ("B", "none")), "2024-07-02 03:00", "2024-07-03 03:00"),
    ],
)
def test_a_book_is_stale_once_its_next_figure_is_overdue(desk, calendars, fresh, stale):
    summary = BookSummary("desk", figures(desk.events)[LAST_DAY], (), (), 0.0, settings(calendars=calendars))
    found = [summary.status(dt.datetime.fromisoformat(f"{time}Z")) for time in (fresh, stale)]
    assert found == ["live", "stale"]


def test_the_series_are_bounded_and_the_rest_are_counted(desk, monkeypatch):
    monkeypatch.setattr(books, "MAX_LISTED", 2)
    scrape = Scrape(watching(desk.stage, watch=["cal*"]))
    assert {sample.labels.get("book") for sample in scrape.samples} - {None} == {"calm", "desk"}
    assert scrape.value("books_unlisted") == 2
    assert scrape.value("alerts_unlisted", alert="incomplete_book") == 1


def test_a_scrape_without_the_token_counts_books_and_names_none(desk):
    scrape = Scrape(watching(desk.stage), names_books=False)
    assert 'book="' not in scrape.text
    assert "NOSUCH" not in scrape.text
    assert scrape.value("alerts_unlisted", alert="limit_breach") == 1


def test_the_capm_has_series_and_alerts_as_a_ticker_does():
    pipeline = Engine(settings(capm=(("A", "INDEX"),)))
    pipeline.step(by_date(closes("A", 290), closes("INDEX", 290, seed=4)[:-1]))
    pipeline.finish()
    pipeline.take_writes()
    scrape = Scrape(watching(pipeline.portfolio))
    assert scrape.value("alert_info", ticker="A@INDEX", alert="index_missing") == 1
    assert scrape.value("var", ticker="A@INDEX", level="0.99") > 0
    assert Scrape(watching(pipeline.portfolio, live=True)).value("tickers", status="stale") == 1
