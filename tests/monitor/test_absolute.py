"""Series that are modelled in differences."""

import datetime as dt

import msgspec
import numpy as np
import pytest
from arch import arch_model
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.stats import binomtest

from tailwatch.core.events import Action, Forecast, Refit, Reject, Violation, encode
from tailwatch.core.inputs import Command, Position, Price
from tailwatch.core.settings import MonitorConfig
from tailwatch.core.updates import MarketUpdate
from tailwatch.errors import InputError
from tailwatch.files import curve_from, read_prices
from tailwatch.monitor import Monitor, history_for_what_if
from tailwatch.streams.stores import SettingsInForce
from tests.monitor.markets import alerts, changed, figures, garch_returns, levels_of, only, run, scaled
from tests.monitor.test_invariance import SETTINGS, run_with_restarts, troubled_feeds

MOVES = 5 * garch_returns(399, 1)
SPREAD, YIELD = levels_of(MOVES), levels_of(MOVES, 4.0)
HELD = Position("fund", "AAA", 1.0)


def run_absolute(inputs, **changes):
    return run(inputs, absolute="*", **changes)


def rulings(events):
    return [(action.action, action.date) for action in only(Action, events)]


def test_the_forecast_is_that_of_arch_on_the_differences():
    assert min(p.close for p in SPREAD) < 0 < max(p.close for p in SPREAD)
    events = run_absolute(SPREAD, model="zero-garch-normal", refit_every=1, levels=(0.99,))
    fitted = arch_model(100 * MOVES, mean="Zero").fit(disp="off", backcast=np.mean((100 * MOVES) ** 2))
    sigma = float(fitted.forecast().variance.iloc[-1, 0]) ** 0.5 / 100
    last = only(Forecast, events)[-1]
    assert last.absolute is True and last.scored_return == pytest.approx(MOVES[-1])
    assert last.levels[0].var == pytest.approx(2.326348 * sigma, rel=0.01)


# APARCH has no mean here: below δ = 1 a mean gives the likelihood many cusps, and rounding picks among them.
@pytest.mark.parametrize(
    "model", ["auto", "garch-t", "egarch-fhs", "zero-aparch-evt", "ar(1)-gjr-evt", "ewma-normal"]
)
@pytest.mark.parametrize("unit", [0.01, 10_000])
def test_figures_and_rulings_do_not_depend_on_the_unit(model, unit):
    faulty = scaled(scaled(YIELD, 100, 280, 281), 1.3, 330)
    one, other = (run_absolute(scaled(faulty, factor), model=model) for factor in (1, unit))
    assert len(rulings(one)) == 3 and rulings(one) == rulings(other)
    assert {date: var * unit for date, var in figures(one).items()} == pytest.approx(figures(other), rel=2e-3)


def test_settings_for_relative_returns_change_nothing():
    plain = only(Forecast, run_absolute(SPREAD))
    assert only(Forecast, run_absolute(SPREAD, simple_returns=True, position=1e6)) == plain
    ahead = [run_absolute(SPREAD[:255], horizon=10, simple_returns=simple) for simple in (False, True)]
    assert ahead[0] == ahead[1]


@pytest.mark.parametrize(("factor", "days"), [(100, 1), (0.01, 1), (0, 1), (-1, 1), (100, 8), (0.01, 8)])
def test_a_slip_is_left_out_and_books_get_the_true_move(factor, days):
    end = 300 + days
    events = run_absolute([HELD, *scaled(YIELD, factor, 300, end)])
    assert {name for name, _ in rulings(events)} == {"error"}
    assert len(alerts(events, "suspect_close")) == len(alerts(events, "suspect_close", "resolved")) == 1
    found, clean = figures(events), figures(run_absolute(YIELD))
    assert max(var / clean[date] for date, var in found.items() if date >= YIELD[end].date) < 1.5
    update = next(each for each in only(MarketUpdate, events) if each.date == YIELD[end].date)
    assert update.log_return == pytest.approx(YIELD[end].close - YIELD[299].close)
    assert update.absolute and update.close == YIELD[end].close
    assert update.date in update.left_out and not (update.jump_ratio or update.splits)


def test_a_slip_in_the_first_days_is_caught():
    assert [name for name, _ in rulings(run_absolute(scaled(YIELD, 100, 1, 2)))] == ["error", "error"]


def test_a_refused_close_leaves_books_at_the_last_good_level():
    refuse = Command("AAA", "refuse", date=YIELD[300].date)
    update = only(MarketUpdate, run_absolute([HELD, *scaled(YIELD[:301], 100, 300), refuse]))[-1]
    assert (update.close, update.log_return) == (pytest.approx(YIELD[299].close), 0) and update.suspect


@pytest.mark.parametrize("factor", [0.25, 0.01, 100])
def test_a_new_level_is_never_a_split(factor):
    command = Command("AAA", "split", date=YIELD[300].date, ratio=4)
    events = run_absolute([HELD, *scaled(YIELD, factor, 300), command])
    assert ("open", YIELD[300].date) in rulings(events) and not only(MarketUpdate, events)[-1].splits
    assert "has no splits" in only(Reject, events)[0].message
    assert only(Reject, run_absolute([changed(YIELD[0], split=2)]))[0].cause == "bad_split"


@pytest.mark.parametrize("unit", [0.01, 1, 10_000])
@pytest.mark.parametrize("wrong", [0.0, -0.3, 0.01])
def test_a_correction_gives_the_figures_of_a_feed_that_was_right(unit, wrong):
    right = scaled(SPREAD, unit)
    feed = [*right[:300], changed(right[300], close=wrong * unit), *right[301:310], right[300], *right[310:]]
    assert figures(run_absolute(feed)) == figures(run_absolute(right))


def test_history_that_comes_again_at_another_level_keeps_its_differences():
    rolled = [changed(price, close=price.close - 7) for price in SPREAD]
    events = run_absolute([*SPREAD[:300], *rolled[280:]])
    assert figures(events) == pytest.approx(figures(run_absolute(SPREAD)), rel=1e-4)


@settings(max_examples=6, phases=[Phase.generate])
@given(troubled_feeds(), st.lists(st.integers(0, 400), max_size=3))
def test_a_restart_changes_no_event(inputs, cuts):
    feed = [HELD, *(changed(x, close=round(x.close - 100, 1)) if type(x) is Price else x for x in inputs)]
    restarted, _ = run_with_restarts(feed, [min(cut, len(feed)) for cut in cuts], absolute="*")
    assert list(map(encode, restarted)) == list(map(encode, run_absolute(feed, **SETTINGS)))


@pytest.mark.parametrize(("before", "after"), [((), ("AAA",)), (("AAA",), ())])
def test_a_history_keeps_its_kind_and_says_so(before, after):
    first = Monitor(MonitorConfig(absolute=before))
    events = first.step(YIELD[:300])
    records = {key: data for key, data in first.take_writes().items() if data}
    second = Monitor(MonitorConfig(absolute=after), records)
    events += second.step(YIELD[300:])
    assert figures(events) == figures(Monitor(MonitorConfig(absolute=before)).step(YIELD))
    assert len(alerts(events, "absolute_changed")) == 1
    records = {key: data for key, data in (records | second.take_writes()).items() if data}
    later = Monitor(MonitorConfig(absolute=before), records).step([Price("AAA", dt.date(2016, 7, 18), 4.0)])
    assert alerts(later, "absolute_changed", "resolved")


def test_a_rename_keeps_the_kind():
    inputs = [*scaled(SPREAD[:300], 1e4), Command("AAA", "rename", to="BBB")]
    assert only(Forecast, run_absolute(inputs))[-1].ticker == "BBB"
    assert "--absolute" in only(Reject, run(inputs, absolute="AAA"))[0].message


def test_a_what_if_gets_differences():
    monitor = Monitor(config := MonitorConfig(absolute=("AAA",), simple_returns=True))
    monitor.step(SPREAD)
    records = {key.partition(":")[0]: data for key, data in monitor.take_writes().items() if data}
    assert history_for_what_if("AAA", config, records).returns == pytest.approx(MOVES.tolist())


def test_a_stuck_feed_is_still_found():
    events = run_absolute(levels_of([*MOVES[:300], *[0] * 40]))
    assert len(alerts(events, "unchanged_price")) == 1 and len(set(list(figures(events).values())[-15:])) == 1


def test_a_gap_of_years_is_not_one_days_move():
    later = [changed(p, date=p.date + dt.timedelta(7 * 200), close=p.close - 2) for p in YIELD[300:]]
    events = run_absolute(YIELD[:300] + later)
    assert alerts(events, "missing_sessions") and later[0].date not in {
        v.date for v in only(Violation, events)
    }


def test_a_desk_without_them_stores_and_publishes_nothing_new():
    assert b"absolute" not in SettingsInForce.of(MonitorConfig()).encode() + b"".join(map(encode, run(YIELD)))
    in_force = SettingsInForce.of(MonitorConfig().with_curve_points(("USD:10Y",)))
    assert msgspec.json.decode(in_force.encode(), type=SettingsInForce) == in_force
    with pytest.raises(InputError, match="EURUSD cannot be absolute"):
        MonitorConfig(absolute=("*",), rates=("EURUSD",))


def test_oils_day_below_zero_is_a_real_loss(market_data):
    closes = [changed(p, ticker="AAA") for p in read_prices(market_data / "formats" / "fred_wti.csv").prices]
    closes, day = [p for p in closes if 2016 < p.date.year < 2021], dt.date(2020, 4, 20)
    assert "--absolute" in only(Reject, run(closes))[0].message
    events = run_absolute([HELD, *closes], model="auto")
    assert not only(Reject, events) and rulings(events) == [("real", day), ("real", day + dt.timedelta(1))]
    assert [v.return_ for v in only(Violation, events) if v.date == day] == [pytest.approx(-55.29)] * 3
    updates = {update.date: update for update in only(MarketUpdate, events)}
    assert (updates[day].close, updates[day].log_return) == (-36.98, pytest.approx(-55.29))
    assert not updates[closes[-1].date].left_out


@pytest.mark.parametrize("tenor", ["3M", "2Y", "10Y", "30Y"])
def test_treasury_yields_pass_kupiec_on_both_sides(market_data, tenor):
    curve = curve_from(next((market_data / "rates").glob("*.csv")), "USD").prices
    yields = [price for price in curve if price.ticker == f"USD:{tenor}"]
    events = run_absolute(yields, model="auto", side="both", levels=(0.99,))
    days = sum(forecast.scored_return is not None for forecast in only(Forecast, events))
    assert days >= len(yields) - 252 and all(refit.accepted for refit in only(Refit, events))
    assert not alerts(events, "unchanged_price") and {name for name, _ in rulings(events)} <= {"real"}
    for side in ("long", "short"):
        assert binomtest(sum(v.side == side for v in only(Violation, events)), days, 0.01).pvalue > 0.05
