import datetime as dt
import sqlite3
from contextlib import closing

import pytest

from tailwatch.audit.desk_source import DeskSource
from tailwatch.core.events import BookForecast, Forecast, Refit
from tailwatch.core.inputs import Command, Position, Price, Tick
from tailwatch.core.settings.config import MonitorConfig
from tailwatch.engine import Engine
from tailwatch.errors import InputError, TailwatchError
from tailwatch.streams.embedded import Desk
from tailwatch.streams.metrics import Metrics
from tailwatch.streams.stores.sqlite_store import DESK_FILE, SqliteStore
from tests.audit.desks import by_date, calculated, explained, take, tamper, with_falls
from tests.monitor.markets import changed, garch_returns, only, prices_of, scaled, simulated, with_bars
from tests.portfolio.instruments import fund


def assert_adds_up(explanation):
    """The printed numbers give each step's value, and the last steps are the published figures."""
    assert explanation.agrees and explanation.to_the_bit
    steps = explanation.working.steps
    for step in steps:
        assert calculated(step.arithmetic) == pytest.approx(step.value, rel=1e-7, abs=1e-12), step
    values = {step.name: step.value for step in steps}
    for figures in explanation.published.levels:
        at = f"{figures.level * 100:g}%" + " short" * (getattr(figures, "side", "") == "short")
        assert (values[f"VaR {at}"], values[f"ES {at}"]) == pytest.approx((figures.var, figures.es), rel=1e-9)
        if getattr(figures, "var_money", None):
            assert values[f"VaR {at} in money"] == pytest.approx(figures.var_money, rel=1e-9)
    assert not [
        step for step in steps if step.formula.startswith(("the state of", "simulated", "as carried"))
    ]


@pytest.mark.parametrize("model", ["auto", "garchx-t", "har-normal"])
def test_a_figure_from_ranges_shows_its_bars_and_counts_the_fallbacks(tmp_path, model):
    prices = with_bars(simulated(300))
    prices[-2] = changed(prices[-2], high=prices[-2].close * 0.99)
    take(tmp_path, prices, model=model, warm_up=20)
    for day in (40, 250, 299):
        assert_adds_up(found := explained(tmp_path, "AAA", prices[day].date))
    faulty, last = found.working.inputs["Ranges"][-2:]
    assert (faulty["use"], faulty["range"], faulty["high"]) == ("impossible", None, prices[-2].high)
    assert (last["open"], last["low"], last["volume"]) == (prices[-1].open, prices[-1].low, 1e6)
    assert "298 of 299 days have a usable range" in found.working.notes[0]


def test_a_desk_of_the_first_edition_goes_on_and_explains_every_figure(tmp_path, monkeypatch):
    prices = with_bars(prices_of([*garch_returns(260, 1), 0.05, -0.1, 0.17, *garch_returns(36, 2)]))
    with monkeypatch.context() as patch:
        patch.setattr(MonitorConfig, "edition", 1)
        take(tmp_path, prices[:270], model="auto")
    take(tmp_path, prices[270:], model="auto")
    for day, is_adjusted in ((269, False), (270, False), (299, True)):
        assert_adds_up(found := explained(tmp_path, "AAA", prices[day].date))
        assert ("adjustment" in [step.name for step in found.working.steps]) == is_adjusted


@pytest.mark.parametrize(
    "model",
    [
        "auto",
        "gjr-t",
        "ar(1)-garch(2,1)-evt",
        "egarch-normal",
        "aparch-t",
        "tarch-t",
        "zero-ewma-normal",
        "zero-hv1-normal",
        "zero-hv3-normal",
        "constant-hs",
    ],
)
def test_the_arithmetic_leads_to_the_published_figure_on_the_day_of_a_fit_and_after(tmp_path, model):
    events = take(tmp_path, simulated(440, seed=3), model=model, side="both", position=1e6, window=400)
    fit = [refit for refit in only(Refit, events) if refit.accepted][-2]
    later = [forecast for forecast in only(Forecast, events) if forecast.as_of >= fit.date]
    for forecast in (later[0], later[7]):
        explanation = explained(tmp_path, "AAA", forecast.as_of)
        assert (explanation.published, explanation.fit) == (forecast, fit)
        assert explanation.working.fits[0].params == fit.params
        assert explanation.working.window[-1][0] == forecast.as_of
        assert_adds_up(explanation)


def test_it_reaches_a_date_that_the_state_has_long_forgotten_under_the_settings_of_that_day(tmp_path):
    prices = simulated(900)
    take(tmp_path, prices[:262], window=250, horizon=2, challengers=("zero-ewma-normal",))
    take(tmp_path, prices[262:], window=200, model="zero-ewma-normal", levels=(0.9,), simple_returns=True)
    old, new = (explained(tmp_path, "AAA", prices[number].date) for number in (260, 880))
    assert (old.settings.model, new.settings.model) == ("gjr-t", "zero-ewma-normal")
    assert (len(old.working.window), len(new.working.window)) == (250, 200)
    assert_adds_up(old)
    assert_adds_up(new)


def test_a_planted_figure_parameter_or_close_disagrees(tmp_path):
    prices = simulated(330)
    events = take(tmp_path, prices)
    first, *_, second, third = only(Forecast, events)

    def wrong(forecast):
        found = explained(tmp_path, "AAA", forecast.as_of)
        assert found.agrees == all(comparison.agrees for comparison in found.comparisons)
        return {comparison.field for comparison in found.comparisons if not comparison.agrees}

    tamper(tmp_path, third.id, lambda event: event["levels"][2].update(var=third.levels[2].var * (1 + 1e-7)))
    assert (wrong(third), wrong(second)) == ({"levels[2].var"}, set())
    tamper(tmp_path, only(Refit, events)[0].id, lambda event: event["params"].update(omega=1.0))
    assert wrong(first) == {"fit.params.omega"}
    with closing(sqlite3.connect(tmp_path / DESK_FILE)) as file, file:
        [(lines,)] = file.execute("SELECT lines FROM journal")
        close = prices[-5].close
        file.execute("UPDATE journal SET lines = ?", [lines.replace(b"%r" % close, b"%r" % (close * 1.01))])
    assert {"volatility", "levels[0].var"} <= wrong(second)


def test_each_revision_of_a_restated_date_is_explained_from_the_closes_known_then(tmp_path):
    prices = simulated(320)
    corrected = changed(prices[310], close=prices[310].close * 0.97, correction=True)
    take(tmp_path, [*prices, corrected, Command("AAA", "model", model="garch-normal")])
    last, first = (explained(tmp_path, "AAA", corrected.date, revision) for revision in (None, 0))
    assert last.revisions == [0, 1]
    closes = [each.working.inputs["Closes"][-1]["close"] for each in (first, last)]
    assert closes == [prices[310].close, corrected.close]
    today = explained(tmp_path, "AAA", prices[-1].date)
    assert (today.revisions, today.published.model) == ([0, 1, 2], "garch-normal")
    for explanation in (first, last, today):
        assert_adds_up(explanation)
    with pytest.raises(InputError, match=r"no revision 5\. It has 0, 1"):
        explained(tmp_path, "AAA", corrected.date, 5)


def test_suspect_closes_a_rename_and_a_refused_future_close_are_followed(tmp_path):
    prices = scaled(with_falls(340, {300: -0.3}), 100, 280, 281)
    renamed = [changed(price, ticker="NEW") for price in prices[320:]]
    future = Price("NEW", dt.date(2999, 1, 1), 1.0)
    take(tmp_path, [*prices[:320], Command("AAA", "rename", to="NEW"), future, *renamed])
    for number in (280, 281, 282, 300, 301):
        assert_adds_up(explained(tmp_path, "AAA", prices[number].date))
    held = explained(tmp_path, "AAA", prices[300].date).working
    assert "raised, to allow for a suspect move" in [step.formula for step in held.steps]
    assert held.inputs["Closes"][-1]["as_used"] is None
    assert_adds_up(explained(tmp_path, "NEW", prices[-1].date))


def test_a_desk_that_began_on_restored_state_explains_what_it_published_since(tmp_path):
    prices, pipeline = simulated(300), Engine(MonitorConfig(model="gjr-t"))
    events = pipeline.step(prices[:260])
    with closing(SqliteStore(tmp_path)) as store:
        store.commit(pipeline.take_writes(), events)
    take(tmp_path, prices[260:])
    assert explained(tmp_path, "AAA", prices[260].date).to_the_bit
    assert_adds_up(explained(tmp_path, "AAA", prices[-1].date))
    with pytest.raises(TailwatchError, match="do not lead to a figure for that date"):
        explained(tmp_path, "AAA", prices[255].date)


def test_the_capm_is_explained_from_its_index(tmp_path):
    market = garch_returns(299, 5)
    stock, index = prices_of(1.2 * market + garch_returns(299, 6), "S"), prices_of(market, "M")
    settings = {"capm": (("S", "M"),), "capm_risk_free": 0.03, "capm_variance": "recursive"}
    take(tmp_path, by_date(stock, index), models=(("M", "gjr-t"),), **settings)
    explanation = explained(tmp_path, "S@M", stock[-3].date)
    assert explanation.working.inputs["Index"][0]["as_of"] == stock[-3].date
    assert_adds_up(explanation)


SERIES = {name: simulated(300, seed, name) for seed, name in enumerate(("A", "B", "EURUSD", "OTHER"))}
BOOKS = [
    Position("firm/one", "A", 100, "USD"),
    Position("firm/one", "B", -40, "EUR"),
    Position("firm/two", "YOUNG", 10, "USD"),
    Position("elsewhere", "OTHER", 5),
]


def test_a_book_is_explained_down_to_its_scenarios_and_a_planted_figure_disagrees(tmp_path):
    young = simulated(300, 9, "YOUNG")[240:]
    events = take(tmp_path, [*BOOKS, *by_date(*SERIES.values(), young)], rates=("EURUSD",))
    date = young[-2].date
    for book in ("firm/one", "firm"):
        assert_adds_up(explained(tmp_path, book, date))
    firm = explained(tmp_path, "firm", date)
    assert firm.published.proxied == ("YOUNG",)
    assert [fit.ticker for fit in firm.working.fits] == ["A", "B", "EURUSD"]
    short = -40 * SERIES["B"][-2].close * SERIES["EURUSD"][-2].close
    assert firm.working.inputs["Positions"][1]["value"] == pytest.approx(short)
    assert firm.outcome == [e for e in only(BookForecast, events) if e.book == "firm"][-1].scored_pnl != 0

    tamper(tmp_path, firm.published.id, lambda event: event["levels"][0].update(es=1.0))
    assert not explained(tmp_path, "firm", date).agrees


@pytest.mark.parametrize("yields", [{"curve_points": fund.CONFIG.curve_points}, {"absolute": ("USD:*",)}])
def test_a_fund_of_every_type_is_explained(tmp_path, yields):
    take(tmp_path, [*fund.POSITIONS, *fund.PRICES], rates=fund.CONFIG.rates, **yields)
    found = explained(tmp_path, "firm", fund.PRICES[-1].date)
    assert_adds_up(found)
    inputs = found.working.inputs
    assert len({row["type"] for row in inputs["Positions"]}) == 6
    assert [row["ticker"] for row in inputs["Options"] + inputs["Bonds"]] == ["CALL", "PUT", "T 4 2024"]
    assert [(row["ticker"], row["stand_in"]) for row in inputs["Filled histories"]] == [("NEW", "INDEX")]


@pytest.mark.parametrize(("method", "benchmark"), [("fhs", "B"), ("hs", "model"), ("normal", "B")])
def test_a_funds_further_figures_are_explained(tmp_path, method, benchmark):
    prices = by_date(simulated(255, 1, "A"), simulated(255, 2, "B"))
    held = [Position("fund", "A", 100.0), *[Position("model", "B", 1.0)] * (benchmark == "model")]
    settings = {"book_method": method, "benchmarks": (("fund", benchmark),), "scenarios": ("fall=A=-10%",)}
    take(tmp_path, [*held, *prices], horizon=5, **settings)
    found = explained(tmp_path, "fund", prices[-1].date)
    assert_adds_up(found)
    assert found.working.inputs["Further figures"][-1]["benchmark_var"] > 0
    assert found.working.inputs["Stress"][0]["pnl"] == pytest.approx(-10 * prices[-2].close)


@pytest.mark.parametrize("knows_deadlines", [True, False])
def test_figures_published_at_deadlines_are_explained_without_the_closes_that_came_late(
    tmp_path, monkeypatch, knows_deadlines
):
    first, second = SERIES["A"][:260], SERIES["B"][:260]
    held = [Position("desk", "A", 100), Position("desk", "B", -40), Position("desk", "UNKNOWN", 1)]
    moved = Position("desk", "A", 50, date=first[-2].date)
    events = []
    with closing(Desk(tmp_path, MonitorConfig(model="gjr-t"), Metrics())) as desk:
        for batch in ([*held, *by_date(first, second[:-3])], second[-2:], [second[-3], moved]):
            events += desk.ingest(batch)
            events += desk._commit([Tick(dt.datetime.now(dt.UTC) + dt.timedelta(hours=1), 0.0)], 0)
    versions = [figure for figure in only(BookForecast, events) if figure.as_of == first[-1].date]
    assert [figure.missing for figure in versions] == [("B", "UNKNOWN"), ("UNKNOWN",), ("UNKNOWN",)]
    if not knows_deadlines:  # as on workers
        monkeypatch.setattr(DeskSource, "knows_deadlines", False)
        with closing(sqlite3.connect(tmp_path / DESK_FILE)) as file, file:
            assert file.execute("DELETE FROM journal WHERE instr(lines, ?)", [b'"deadline"']).rowcount == 3
    for figure in versions if knows_deadlines else versions[-1:]:
        assert_adds_up(explained(tmp_path, "desk", figure.as_of, figure.revision))
