import datetime as dt
import time

import pytest

from tailwatch.core.events import Alert, Check, Forecast, Refit, Violation
from tailwatch.core.inputs import Price, Tick, decode_input
from tailwatch.monitor.monitor import Monitor
from tailwatch.streams.metrics import Metrics, recorder, snapshot
from tests.monitor.markets import changed, simulated, with_bars
from tests.streams.metrics.desks import CRASH, LAST_DAY, Scrape, closes, watched

EVENING = dt.datetime.combine(LAST_DAY, dt.time(22), dt.UTC)
A_MONTH_LATER = EVENING + dt.timedelta(30)
GREEN, NONE = 0, -1


def of_kind(events, kind):
    return [event for event in events if isinstance(event, kind)]


def newcomers(*tickers):
    return [Price(ticker, LAST_DAY, 100.0) for ticker in tickers]


def test_figures_are_those_of_the_published_events():
    metrics = Metrics()
    _, events = watched(metrics, closes("A", last_return=CRASH), side="both")
    scrape = Scrape(metrics)
    before, latest = of_kind(events, Forecast)[-2:]
    assert scrape.value("volatility", ticker="A") == latest.volatility
    assert scrape.value("return") == pytest.approx(CRASH)
    assert scrape.value("last_close_timestamp_seconds") == 1_719_532_800
    for scored, figures in zip(before.levels, latest.levels, strict=True):
        slot = {"level": str(figures.level), "side": figures.side}
        assert (scrape.value("var", **slot), scrape.value("es", **slot)) == (figures.var, figures.es)
        assert scrape.value("scored_var", **slot) == pytest.approx(scored.var, rel=1e-7)
        assert scrape.value("violated", **slot) == (figures.side == "long")
    fit = [refit for refit in of_kind(events, Refit) if refit.accepted][-1]
    assert {sample.labels["parameter"]: sample.value for sample in scrape.find("parameter")} == fit.params


def test_every_defined_test_has_a_p_value_and_no_other_does():
    metrics = Metrics()
    _, events = watched(metrics, closes("A", last_return=CRASH), levels=(0.99,))
    scrape, check = Scrape(metrics), of_kind(events, Check)[-1]
    defined = {name for name, verdict in check.tests.items() if verdict.p_value is not None}
    assert defined < check.tests.keys()
    assert {sample.labels["test"] for sample in scrape.find("check_pvalue")} >= defined
    assert not scrape.find("check_pvalue", test="duration")
    kupiec = check.tests["kupiec"]
    assert scrape.value("kupiec_pvalue") == kupiec.p_value != kupiec.exact_p_value
    assert scrape.value("check_pvalue", test="kupiec") == kupiec.exact_p_value
    for name in ("independence", "conditional_coverage"):
        assert scrape.value("christoffersen_pvalue", test=name) == check.tests[name].p_value
    counts = [scrape.value(f"check_{name}") for name in ("observations", "violations", "expected_violations")]
    assert counts == [check.observations, check.violations, check.expected]


def test_totals_count_events_and_a_restated_violation_counts_once():
    metrics, prices = Metrics(), closes("A", last_return=CRASH)
    corrected = Price("A", LAST_DAY, prices[-1].close * 0.999)
    _, events = watched(metrics, [*prices, corrected, Price("B", LAST_DAY, -1.0)], levels=(0.95,))
    scrape, violations = Scrape(metrics), of_kind(events, Violation)
    assert scrape.value("prices_total") == len(prices) + 2
    assert scrape.value("forecasts_total") == len(of_kind(events, Forecast))
    assert scrape.value("violations_total") == len({v.date for v in violations}) == len(violations) - 1
    assert sum(sample.value for sample in scrape.find("refits_total")) == len(of_kind(events, Refit))
    assert scrape.value("rejects_total", cause="bad_close") == 1
    assert scrape.value("last_reject_timestamp_seconds") == pytest.approx(time.time(), abs=600)


def test_days_that_fell_back_to_their_close_are_counted_by_cause():
    metrics, bars = Metrics(), with_bars(simulated(251))
    bars[100], bars[200] = changed(bars[100], volume=0.0), changed(bars[200], high=bars[200].low / 2)
    watched(metrics, bars, models=(("*", "auto"),))
    days = {sample.labels["use"]: sample.value for sample in Scrape(metrics).find("range_uses_total")}
    assert days == {"usable": 248, "untraded": 1, "impossible": 1, "missing": 0, "stale": 0, "suspect": 0}


def test_a_close_that_was_not_scored_is_not_shown_beside_an_older_var():
    metrics = Metrics()
    prices = closes("A")
    del prices[-2]
    watched(metrics, prices, calendars=(("A", "XNYS"),))
    assert Scrape(metrics).find("var")
    assert not Scrape(metrics).find("scored_var")


def test_warming_up_and_stale_tickers_are_not_green():
    metrics = Metrics()
    monitor, _ = watched(metrics, [*closes("A"), *closes("NEW", days=100)])
    scrape = Scrape(metrics)
    assert [scrape.value("traffic_light", ticker=ticker) for ticker in ("A", "NEW")] == [GREEN, NONE]
    assert not scrape.find("var", ticker="NEW") + scrape.find("model_alarm_ratio", ticker="NEW")

    monitor.step([Tick(A_MONTH_LATER, 0)])
    scrape = Scrape(metrics)
    assert scrape.value("traffic_light", ticker="A") == NONE
    assert scrape.value("tickers_by_light", light="green") == 0
    assert scrape.value("tickers", status="stale") == 2


def test_nothing_is_green_while_the_worker_lags_or_is_cut_off():
    metrics = Metrics()
    monitor, _ = watched(metrics, closes("A"))
    (alert,) = monitor.step([Tick(EVENING, 3600, "partition 0")])
    assert Scrape(metrics).value("traffic_light") == NONE
    assert Scrape(metrics).value("alert_info", alert="worker_lag", message=alert.message) == 1

    monitor.step([Tick(EVENING, 0, "partition 0")])
    assert (Scrape(metrics).value("traffic_light"), Scrape(metrics).value("ready")) == (GREEN, 1)
    metrics.watch_readiness(lambda: "Redis does not answer.")
    assert (Scrape(metrics).value("traffic_light"), Scrape(metrics).value("ready")) == (NONE, 0)


def test_only_the_watch_list_and_the_worst_have_series_and_other_alerts_are_counted():
    metrics = Metrics(["*.X", "[B]"], worst=1)
    crowd = newcomers("A.X", "[B]", *(f"Z{number}" for number in range(50)))
    monitor, _ = watched(metrics, [*closes("LOSS", last_return=CRASH), *crowd])
    monitor.step([Tick(A_MONTH_LATER, 0)])
    scrape = Scrape(metrics)
    assert scrape.tickers == {"A.X", "[B]", "LOSS"}
    assert scrape.value("tickers_unlisted") == scrape.value("alerts_unlisted", alert="stale") == 50
    assert scrape.value("alerts_firing") == 50 + len(scrape.find("alert_info")) == 54


def test_a_wide_pattern_is_bounded_and_keeps_the_worst_and_the_named(monkeypatch):
    monkeypatch.setattr(snapshot, "MAX_WATCHED", 2)
    metrics = Metrics(["*", "A"], worst=0)
    watched(metrics, [*closes("B", last_return=CRASH), *newcomers(*"ACDEF")])
    assert Scrape(metrics).tickers == {"A", "B", "F"}


def test_series_go_with_their_partition_and_appear_where_it_is_loaded():
    old, new = Metrics(), Metrics()
    moving, _ = watched(old, closes("A", last_return=CRASH), name=0)
    watched(old, newcomers("B"), name=1)
    old.set_lag(0, 5)
    before = [sample for sample in Scrape(old).samples if sample.labels.get("ticker") == "A"]

    old.forget(0)
    old.set_lag(0, None)
    new.watch(0, Monitor(moving.config, {key: data for key, data in moving.take_writes().items() if data}))
    assert Scrape(old).tickers == {"B"}
    assert not Scrape(old).find("consumer_lag")
    assert [sample for sample in Scrape(new).samples if sample.labels.get("ticker") == "A"] == before


def test_a_retired_ticker_has_no_series():
    metrics = Metrics(["A"])
    retire = decode_input(b'{"ticker": "A", "command": "retire"}')
    watched(metrics, [*closes("A", last_return=CRASH), retire])
    scrape = Scrape(metrics)
    assert (scrape.tickers, scrape.value("tickers", status="retired")) == (set(), 1)


@pytest.mark.parametrize(("brief_seconds", "days_late", "marks"), [(600, 0, 1), (0, 0, 0), (600, 30, 0)])
def test_a_current_alert_too_brief_to_be_scraped_leaves_a_mark(monkeypatch, brief_seconds, days_late, marks):
    monkeypatch.setattr(recorder, "BRIEF_SECONDS", brief_seconds)
    metrics, prices = Metrics(), closes("A", last_return=CRASH)
    calm = [Price("A", LAST_DAY + dt.timedelta(n), prices[-1].close + n / 100) for n in range(3, 12)]
    inputs = []
    for price in prices + calm:
        inputs += [
            Tick(dt.datetime.combine(price.date, dt.time(22), dt.UTC) + dt.timedelta(days_late)),
            price,
        ]
    _, events = watched(metrics, inputs)
    assert [alert.state for alert in of_kind(events, Alert)] == ["firing", "resolved"]
    scrape = Scrape(metrics)
    assert not scrape.find("alert_info")
    assert len(scrape.find("last_brief_alert_timestamp_seconds", alert="severe_violation")) == marks


def test_a_ticker_stays_text():
    metrics, ticker = Metrics(), 'a"} 1 \\ 日経'
    watched(metrics, closes(ticker, last_return=CRASH))
    assert Scrape(metrics).tickers == {ticker}
