import datetime as dt
import json
import math

import pytest

from tailwatch.core.inputs import Position, Price
from tailwatch.core.stress import PERIODS, Period
from tailwatch.errors import InputError
from tailwatch.monitor import history_for_what_if
from tailwatch.monitor.monitor import Monitor
from tailwatch.portfolio.whatif.moves import NoHistoryError, move_in_files, move_in_window
from tailwatch.portfolio.whatif.question import Question
from tailwatch.streams.connectors.bundled import bundled_prices
from tailwatch.web.access import Access
from tests.monitor.markets import changed, scaled, simulated
from tests.portfolio.desks import MODEL, figures, market, settings
from tests.web.served import fetch, fetch_json, served

PRICES = market("A", "B", "FREE", "EURUSD", closes=275)
CLOSE = {(price.ticker, price.date): price.close for price in PRICES}
DATES = sorted({price.date for price in PRICES})
HELD = [Position("firm/desk", "A", 1000, "USD"), Position("firm/desk", "B", -4, "EUR")]
CONFIG = settings(rates=("EURUSD",), limits=("firm:var:0.99=10/1e9",))
OLD = "ticker,date,close\n" + "".join(
    f"{ticker},2008-09-12,{first}\n{ticker},2008-10-10,{last}\n"
    for ticker, first, last in [("A", 50, 40), ("B", 10, 7), ("EURUSD", 1.5, 1.35)]
)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with served(tmp_path_factory.mktemp("desk"), CONFIG) as site:
        site.events = site.desk.ingest([*HELD, *PRICES])
        yield site


def worth(ticker, date=DATES[-1]):
    return 1000 * CLOSE["A", date] if ticker == "A" else -4 * CLOSE["B", date] * CLOSE["EURUSD", date]


def levels(standing):
    return [amount for each in standing["levels"] for amount in (each["var"], each["es"])]


def published(events, book):
    return [amount for each in figures(events, book)[DATES[-1]].levels for amount in (each.var, each.es)]


def test_a_proposed_trade_gives_the_figure_of_the_actual_one_and_changes_nothing(tmp_path, cli):
    proposed = ("--trade", "A=-300", "--trade", "B=+10", "--trade", "FREE=500")
    made = [changed(HELD[0], quantity=700), changed(HELD[1], quantity=6), Position("firm/desk", "FREE", 500)]
    with served(tmp_path, CONFIG, Access("sesame")) as site:
        events, stored = site.desk.ingest([*HELD, *PRICES]), site.desk.store.load()
        assert "TAILWATCH_TOKEN" in cli("whatif", "firm", *proposed, "--url", site.url).err
        (tmp_path / "token").write_text("sesame")
        outcome = cli(
            "whatif", "firm", *proposed, "--url", site.url, "--token-file", tmp_path / "token", "--json"
        )
        assert site.desk.store.load() == stored
        actual = published(site.desk.ingest(made), "firm")
    answer = json.loads(outcome.out)
    assert levels(answer["before"]) == published(events, "firm") != pytest.approx(actual, rel=0.01)
    assert levels(answer["after"]) == pytest.approx(actual, rel=1e-12)
    assert answer["after"]["limits"][0]["risk"] == pytest.approx(actual[2], rel=1e-12)
    assert "The book is stale" in outcome.err


def test_a_period_in_the_window_is_the_change_in_the_closes(site):
    start, end = DATES[20], DATES[90]
    answer = fetch_json(site.url + "/api/whatif", book="firm/desk", **{"from": start, "to": end})
    by_hand = {name: worth(name) * (worth(name, end) / worth(name, start) - 1) for name in "AB"}
    assert {p["ticker"]: p["pnl"] for p in answer["before"]["positions"]} == pytest.approx(by_hand, rel=1e-9)
    assert answer["before"]["pnl"] == pytest.approx(sum(by_hand.values()), rel=1e-9)


def test_an_older_period_comes_from_files(site, cli, tmp_path):
    (tmp_path / "old.csv").write_text(OLD)
    flags = ("--period", "lehman-2008", "--prices", tmp_path / "old.csv", "--trade", "A=1000")
    outcome = cli("whatif", "firm", *flags, "--url", site.url)
    now = -0.2 * worth("A") + (0.7 * 0.9 - 1) * worth("B")
    (line,) = [line for line in outcome.out.splitlines() if line.startswith("profit over")]
    assert line.split()[-3:-1] == [f"{now:,.0f}", f"{now - 0.2 * worth('A'):,.0f}"]


def test_files_alone_give_the_servers_answer(site, cli, tmp_path):
    rows = "".join(f"{price.ticker},{price.date},{price.close!r}\n" for price in PRICES)
    (tmp_path / "prices.csv").write_text("ticker,date,close\n" + rows)
    (tmp_path / "held.csv").write_text(
        "book,ticker,quantity,currency\nfirm/desk,A,1000,USD\nfirm/desk,B,-4,EUR\n"
    )
    asked = ("whatif", "firm/desk", "--trade", "FREE=5", "--from", DATES[3], "--to", DATES[-1], "--json")
    files = ("--positions", tmp_path / "held.csv", "--prices", tmp_path / "prices.csv")
    served_, replayed = (
        json.loads(cli(*asked, *flags).out)["after"]
        for flags in (("--url", site.url), (*files, "--model", MODEL, "--level", "0.95,0.99"))
    )
    assert levels(served_) == levels(replayed)
    assert served_["pnl"] == pytest.approx(replayed["pnl"], rel=1e-9)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("firm", "--period", "crisis-2008"), "for A (in the stored history, it starts on 2015-01-06), B ("),
        (("firm", "--from", "2015-06-01", "--to", "2019-01-01"), f"it ends on {DATES[-1]}"),
        (("firm", "--trade", "NOSUCH=1"), "No close of NOSUCH"),
        (("firm", "--trade", "FREE=1:JPY"), "no close for JPYUSD"),
        (("nosuch", "--trade", "A=1"), "no book named nosuch"),
        (("firm",), "Give a trade"),
    ],
)
def test_what_cannot_be_answered_is_refused(site, cli, flags, words):
    outcome = cli("whatif", *flags, "--url", site.url)
    assert (outcome.status, outcome.out) == (2, "")
    assert words in outcome.err


def test_a_book_with_no_figure_shows_its_pending_trades(tmp_path, cli):
    later = DATES[-1] + dt.timedelta(1)
    with served(tmp_path, CONFIG) as site:
        site.desk.ingest(
            [*PRICES, Position("firm", "A", 90_000, date=later), Position("typo", "Z", 1, date=later)]
        )
        assert f"A 90,000 from {later}" in cli("whatif", "firm", "--trade", "A=1", "--url", site.url).err
        assert fetch_json(site.url + "/api/book", name="firm")["pending"]["figures"][0]["limits"]
        for name in ("firm", "typo"):
            status, page = fetch(site.url + "/book", name=name)[::2]
            assert status == 200 and "Pending trades" in str(page)


def test_the_route_refuses_a_question_with_no_book(site):
    assert fetch(site.url + "/api/whatif", trade="A=1")[0] == 400


@pytest.mark.parametrize(
    "given",
    [
        (["A"], None, None, None),
        (["5"], None, None, None),
        (["A=nan"], None, None, None),
        (["A=1:euros"], None, None, None),
        ([], "nosuch", None, None),
        ([], "march-2020", "2020-01-01", None),
        ([], None, "2020-01-01", None),
        ([], None, "2020-01-02", "2020-01-02"),
    ],
)
def test_a_malformed_question_is_refused(given):
    with pytest.raises(InputError):
        Question.parse("desk", *given)


def test_the_named_periods_are_the_sp500s_known_falls():
    closes = [price for price in bundled_prices() if price.ticker == "SP500"]
    assert all(Question.parse("desk", [], name, None, None).period for name in PERIODS)
    for name, (peak, trough) in {"crisis-2008": (1565.15, 676.53), "dotcom-2000": (1527.46, 776.76)}.items():
        move, _ = move_in_files(closes, Question.parse("desk", [], name, None, None).period)
        assert math.exp(move) == pytest.approx(trough / peak, rel=1e-5)


def test_files_allow_for_splits_and_dividends_and_refuse_a_hole():
    day = dt.date(2020, 1, 6)
    closes = [Price("A", day, 100), Price("A", day + dt.timedelta(1), 44, split=2, dividend=1)]
    period = Period(day, closes[1].date)
    assert move_in_files(closes, period) == (pytest.approx(math.log(0.9)), [])
    assert move_in_files([closes[0], changed(closes[1], split=None)], period)[1] == [period.end]
    with pytest.raises(NoHistoryError, match="no new close"):
        move_in_files([changed(closes[0], date=day - dt.timedelta(60)), closes[1]], period)
    with pytest.raises(NoHistoryError, match="gives no return"):
        move_in_files([closes[0], changed(closes[1], close=-37)], period)


def test_the_window_spans_a_gap_and_a_fault_exactly():
    closes = simulated(120)
    config = settings(calendars=(("*", "XNYS"),))
    monitor = Monitor(config)
    monitor.step([*closes[:50], *scaled(closes, 0.01, 100, 101)[54:]])
    records = {key.partition(":")[0]: data for key, data in monitor.take_writes().items() if data}
    ticker = history_for_what_if("AAA", config, records)
    move = move_in_window(ticker, Period(closes[40].date, closes[70].date))
    assert math.exp(move) == pytest.approx(closes[70].close / closes[40].close, rel=1e-12)
    move = move_in_window(ticker, Period(closes[90].date, closes[110].date))
    assert math.exp(move) == pytest.approx(closes[110].close / closes[90].close, rel=1e-12)


def test_pending_positions_are_printed_on_a_line_of_their_own(tmp_path, cli):
    day = DATES[-1] + dt.timedelta(days=1)
    with served(tmp_path, CONFIG) as site:
        site.desk.ingest([*HELD, *PRICES])
        site.desk.ingest([changed(HELD[0], quantity=700, date=day)])
        lines = cli("whatif", "firm", "--trade", "B=1", "--url", site.url).out.splitlines()
    assert lines[1:3] == [f"With the pending positions: A 700 from {day}", ""]
