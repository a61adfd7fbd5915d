"""A close's high, low and volume, on their way through the monitor."""

import json
import math

import numpy as np
import pytest

from tailwatch import models
from tailwatch.core.bars import at_close, ranges_of
from tailwatch.core.events import Action, Forecast, Refit, Reject, encode
from tailwatch.core.inputs import Command, Price, Reload, decode_input, encode_input
from tailwatch.core.settings import MonitorConfig
from tailwatch.engine import Engine
from tests.monitor.markets import changed, figures, levels_of, only, simulated, with_bars

CLOSES = simulated(400)
BARS = with_bars(CLOSES)


def run(inputs, restart_every=None, **settings):
    config = MonitorConfig(**{"check_every": 999, **settings})
    records, events, size = {}, [], restart_every or len(inputs)
    for start in range(0, len(inputs), size):
        engine = Engine(config, records)
        events += engine.step(inputs[start : start + size])
        records = {key: data for key, data in (records | engine.take_writes()).items() if data is not None}
    return events + engine.finish()


def replaced(day, **fields):
    return [*BARS[:day], changed(BARS[day], **fields), *BARS[day + 1 :]]


@pytest.mark.parametrize("model", ["auto", "zero-garchx-normal", "zero-har-normal"])
def test_the_monitor_gives_the_models_own_figure(model):
    events = run(BARS, model=model, refit_every=9999)
    refit, returns = only(Refit, events)[-1], np.diff(np.log([price.close for price in BARS]))
    fit = models.fix(returns, model, refit.params, ranges=ranges_of(BARS))
    assert only(Forecast, events)[-1].volatility == pytest.approx(fit.forecast().volatility, rel=1e-6)
    assert figures(events) != figures(run(CLOSES, model=model, refit_every=9999))


def test_auto1_ignores_ranges_and_auto_without_them_is_auto1():
    assert figures(run(BARS, model="auto1")) == figures(run(CLOSES, model="auto1")) == figures(run(CLOSES))
    assert b"ranges" not in b"".join(map(encode, [*run(CLOSES), *run(BARS, model="auto1")]))


@pytest.mark.parametrize(
    ("cause", "fields"),
    [
        ("missing", {"low": math.nan}),
        ("impossible", {"high": BARS[300].close * 0.999}),
        ("impossible", {"low": 0.0}),
        ("untraded", {"volume": 0.0}),
        ("untraded", {"high": BARS[300].close, "low": BARS[300].close}),
        ("stale", {name: getattr(at_close(BARS[299], BARS[300].close), name) for name in ("high", "low")}),
    ],
)
def test_a_faulty_bar_falls_back_to_its_close_and_is_counted(cause, fields):
    events = run(replaced(300, **fields))
    assert figures(events) == figures(run(replaced(300, high=None)))
    refit = only(Refit, events)[-1]
    assert {use: n for use, n in refit.ranges.items() if n} == {"usable": refit.observations - 1, cause: 1}


def test_the_range_of_a_suspect_close_is_not_used():
    slipped = [*BARS[:300], at_close(BARS[300], 100 * BARS[300].close), *BARS[301:]]
    assert only(Refit, run(slipped))[-1].ranges["suspect"] == 2


def test_the_open_changes_nothing():
    assert figures(run([changed(price, open=1.0) for price in BARS])) == figures(run(BARS))


def test_a_split_changes_no_range():
    halved = [at_close(price, price.close / 2) for price in BARS[300:]]
    split = [*BARS[:300], changed(halved[0], split=2.0), *halved[1:]]
    assert figures(run(split)) == pytest.approx(figures(run(BARS)), rel=1e-6)


def test_an_absolute_series_has_its_range_in_its_own_unit():
    def var(shift):
        levels = levels_of(np.diff([price.close for price in BARS]), BARS[0].close + shift)
        bars = [changed(p, high=b.high + shift, low=b.low + shift) for p, b in zip(levels, BARS, strict=True)]
        events = run(bars, absolute=("AAA",))
        assert only(Refit, events)[-1].ranges["usable"] == only(Refit, events)[-1].observations
        return figures(events)

    assert var(-500) == pytest.approx(var(0), rel=1e-5)


@pytest.mark.parametrize("day", [395, 200])
@pytest.mark.parametrize("wrong", [{"high": 1e3}, {"high": None}, {"close": 1.001}])
def test_a_correction_of_any_age_gives_the_figures_of_a_right_feed(day, wrong):
    wrong = {"close": BARS[day].close * wrong["close"]} if "close" in wrong else wrong
    events = run([*replaced(day, **wrong), BARS[day]], restart_every=133)
    assert figures(events) == figures(run(BARS))
    assert [action.action for action in only(Action, events)] == ["correction"]


def test_a_repeat_changes_nothing_with_its_bar_or_without():
    assert run([*BARS, *BARS, *CLOSES]) == run(BARS)
    assert run([*CLOSES, *BARS]) == run(CLOSES)


def test_a_range_that_was_corrected_is_not_taken_back_by_a_repeat():
    wrong = replaced(395, high=1e3)
    events = run([*wrong, BARS[395], wrong[395]])
    assert figures(events) == figures(run(BARS))
    assert [reject.cause for reject in only(Reject, events)] == ["superseded"]


def test_a_late_close_brings_its_range():
    for day in (395, 100):
        assert figures(run([*BARS[:day], *BARS[day + 1 :], BARS[day]])) == figures(run(BARS))


def test_a_reload_adds_ranges_and_keeps_the_newest_that_fit():
    assert figures(run([*CLOSES, decode_input(encode_input(Reload.of("AAA", BARS)))])) == figures(run(BARS))
    long = with_bars(simulated(20_000))
    sent = Reload.of("AAA", long).prices()
    assert [p.high for p in sent[-1000:]] == [p.high for p in long[-1000:]] and sent[0].high is None


def test_a_rename_takes_the_ranges_along():
    renamed = [changed(price, ticker="NEW") for price in BARS[350:]]
    last = only(Refit, run([*BARS[:350], Command("AAA", "rename", to="NEW"), *renamed]))[-1]
    assert (last.ticker, last.ranges["usable"]) == ("NEW", last.observations)


def test_a_restart_changes_no_byte_and_a_challenger_sees_the_ranges():
    settings = {"challengers": ("auto", "har-normal"), "model": "auto1", "warm_up": 20, "check_every": 50}
    events = run(BARS, **settings)
    assert run(BARS, restart_every=37, **settings) == events
    losses = {each.model: each.mean_loss for e in events for each in getattr(e, "comparison", ())}
    assert losses["auto"] != losses["auto1"]


def test_a_stored_desk_takes_up_ranges_at_its_next_refit():
    events, closes = run([*CLOSES[:300], *BARS[300:]], restart_every=300), figures(run(CLOSES))
    first = next(refit.date for refit in only(Refit, events) if refit.ranges)
    assert first <= BARS[320].date
    assert [date for date, var in figures(events).items() if var == closes[date]] == [
        d for d in closes if d < first
    ]


@pytest.mark.parametrize("value", ["1.2M", "", True, [1], None])
def test_an_unreadable_part_of_a_bar_does_not_cost_the_close(value):
    event = {"ticker": "A", "date": "2024-01-02", "close": 10, "high": "11", "low": 9}
    price = decode_input(json.dumps(event | {"open": value, "volume": value}).encode())
    assert price == Price("A", price.date, 10, high=11, low=9)
