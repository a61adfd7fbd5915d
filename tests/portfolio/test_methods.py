"""The three methods, horizons and stressed years, against arithmetic written out here."""

import math

import numpy as np
import pytest
from scipy import stats

from tailwatch.core.events import BookScore, Forecast
from tailwatch.core.inputs import Position
from tailwatch.engine import Engine
from tailwatch.files import grouped
from tests.monitor.markets import changed, garch_returns, only, prices_of, scaled, simulated
from tests.portfolio.desks import (
    PLAIN,
    book,
    by_date,
    figures,
    last_figure,
    market,
    moves_of,
    plain_var,
    run,
    settings,
)

A, B = simulated(400, 1, "A"), simulated(400, 2, "B")
VALUES = np.array([300 * A[-1].close, -700 * B[-1].close])
INPUTS = [*(changed(position, date=A[-1].date) for position in book(A=300, B=-700)), *by_date(A, B)]


@pytest.mark.parametrize("changes", [{"model": "hs"}, {"model": "gjr-t", "book_method": "hs"}])
def test_the_newest_days_are_scenarios_whatever_the_last_fit(changes):
    returns = garch_returns(330, 3)
    returns[[-7, -4, -3, -1]] = -0.05, -0.08, -0.12, -0.13
    prices = prices_of(returns, "A")
    found = figures(run([*book(A=100), *prices], window=250, refit_every=1000, **changes))
    for end in range(-8, 0):
        profits = 100 * prices[end].close * moves_of(prices[: len(prices) + end + 1])[-250:]
        assert found[prices[end].date].levels[-1].var == pytest.approx(plain_var(profits), rel=1e-5)


@pytest.mark.parametrize("is_real", [True, False])
def test_a_held_fall_is_a_scenario_at_once_and_until_it_proves_a_fault(is_real):
    prices = scaled(A[:270], 0.65, 260, None if is_real else 261)
    found = figures(run([*book(A=100), *prices], model="hs", refit_every=1000))
    shares = [found[A[day].date].levels[-1].es / found[A[day].date].value for day in (259, 260, 269)]
    assert shares[1] > 3 * shares[0] and (shares[2] > 3 * shares[0]) == is_real


def test_under_any_model_the_days_since_the_fit_count_at_their_own_forecasts():
    events = run([*book(A=100), *A[:255]], model="garch-t", refit_every=1000)
    assert [figure.scenarios for figure in figures(events).values()] == [250, 251, 252, 253, 254]


def test_hs_is_the_plain_history_and_needs_no_model():
    figure = last_figure(run(INPUTS, book_method="hs", window=300))
    profits = VALUES @ np.array([moves_of(A), moves_of(B)])[:, -300:]
    assert (figure.method, figure.levels[-1].var) == ("hs", pytest.approx(plain_var(profits), rel=1e-5))


def test_normal_with_ewma_is_riskmetrics():
    covariance = np.zeros((2, 2))
    for returns in np.log1p([moves_of(A), moves_of(B)]).T:
        covariance = 0.94 * covariance + 0.06 * np.outer(returns, returns)
    deviation = math.sqrt(VALUES @ covariance @ VALUES)
    figure = last_figure(run(INPUTS, book_method="normal", model="zero-ewma-normal", horizon=10))
    for place, found in enumerate(figure.levels):
        z = stats.norm.ppf(found.level)
        es = deviation * stats.norm.pdf(z) / (1 - found.level)
        assert (found.var, found.es) == pytest.approx((z * deviation, es), rel=1e-4)
        assert found.horizon_var == pytest.approx(math.sqrt(10) * found.var)
        parts = z * VALUES * (covariance @ VALUES) / deviation
        assert [position.var[place] for position in figure.positions] == pytest.approx(parts, rel=1e-3)
    hedge = -(covariance @ VALUES)[0] / covariance[0, 0] / A[-1].close
    assert figure.positions[0].best_trade == pytest.approx(hedge, rel=1e-3)
    assert figure.positions[0].var_without == pytest.approx(
        z * -VALUES[1] * covariance[1, 1] ** 0.5, rel=1e-3
    )


@pytest.mark.parametrize("changes", [PLAIN, {"book_method": "hs"}])
def test_paths_draw_whole_dates(changes):
    near = prices_of(0.8 * garch_returns(399, 1) + 0.3 * garch_returns(399, 2), "B")
    inputs = [*INPUTS[:2], *by_date(A, near)]
    values, returns = (
        np.array([300 * A[-1].close, -700 * near[-1].close]),
        np.log1p([moves_of(A), moves_of(near)]),
    )
    draws = np.random.default_rng(0).integers(399, size=(200_000, 20))
    profits = values @ np.expm1(returns[:, draws].sum(axis=2))
    for found in last_figure(run(inputs, horizon=20, **changes)).levels:
        var = plain_var(profits, found.level)
        assert (found.horizon_var, found.horizon_es) == pytest.approx(
            (var, -profits[profits < -var].mean()), rel=0.03
        )


def test_a_path_carries_volatility_on_as_the_tickers_own_does():
    returns = garch_returns(900, 4)
    returns[-3:] = -0.05, 0.04, -0.06
    prices = prices_of(returns, "A")
    held = Position("desk", "A", 1.0, date=prices[-1].date)
    events = run([held, *prices], horizon=20, model="garch-fhs", refit_every=300, screen=False)
    ours, its = last_figure(events).levels[0], only(Forecast, events)[-1].levels[0]
    assert ours.horizon_var == pytest.approx(-prices[-1].close * math.expm1(-its.horizon_var), rel=0.05)


def with_a_crisis(name, seed, size):
    returns = garch_returns(1500, seed)
    returns[300:330] = size * np.random.default_rng(5).normal(-0.3, 1, 30)
    return prices_of(returns, name)


CRISIS = with_a_crisis("A", 1, 0.04), with_a_crisis("B", 2, 0.02)


@pytest.mark.parametrize("is_bought_late", [False, True])
def test_the_stressed_year_is_the_worst_of_all_history_for_todays_holdings(is_bought_late):
    a, b = CRISIS
    held, prices = [changed(position, date=a[-1].date) for position in book(A=300, B=-100)], by_date(a, b)
    engine = Engine(config := settings(horizon=10, window=250, refit_every=100, screen=False))
    engine.step(
        [*prices[:-2], *held] if is_bought_late else [*held, *book("early", A=0.0, B=0.0), *prices[:-2]]
    )
    engine = Engine(config, {key: data for key, data in engine.take_writes().items() if data})
    found = last_figure(engine.step(prices[-2:])).levels[-1]

    closes = np.array([[price.close for price in each] for each in CRISIS])
    profits = ([300, -100] * closes[:, -1]) @ (closes[:, 10:] / closes[:, :-10] - 1)
    years = np.sort(np.lib.stride_tricks.sliding_window_view(profits, 241), axis=1)
    shortfalls = -(years[:, :2].sum(axis=1) + 0.41 * years[:, 2]) / 2.41
    first = shortfalls.argmax()
    assert (found.stressed_from, found.stressed_to) == (a[first + 1].date, a[first + 250].date)
    assert (found.stressed_var, found.stressed_es) == pytest.approx(
        (plain_var(years[first]), shortfalls[first]), rel=1e-4
    )


def test_stressed_figures_leave_out_faults_and_are_the_same_after_any_restart():
    faulty = scaled(scaled(A, 100, 100, 103), 0.25, 330)
    inputs, config = [*book(A=1), *faulty], settings(horizon=5, window=100, check_window=20, book_method="hs")
    whole, records, events = figures(Engine(config).step(inputs)), {}, []
    for start in range(0, len(inputs), 37):
        engine = Engine(config, records)
        events += engine.step(inputs[start : start + 37])
        records = {key: data for key, data in (records | engine.take_writes()).items() if data}
    assert figures(events) == whole
    assert max(figure.levels[-1].stressed_es / figure.value for figure in whole.values()) < 0.15


def test_a_young_stock_goes_through_the_stressed_year_with_the_market():
    a = CRISIS[0]
    twin = [changed(price, ticker="NEW") for price in a[-300:]]
    held = [*book(A=100, NEW=100), *book("whole", A=200)]
    events = run(
        [*(changed(p, date=a[-1].date) for p in held), *by_date(a, twin)], horizon=10, refit_every=100
    )
    young, whole = (last_figure(events, name).levels[-1] for name in ("desk", "whole"))
    assert young.stressed_es == pytest.approx(whole.stressed_es, rel=0.1)
    assert "a stand-in gives the moves of NEW" in last_figure(events).notes[0]


def test_no_stressed_year_is_invented_for_a_stock_that_nothing_stands_in_for():
    a, rate = CRISIS[0], [changed(price, ticker="EURUSD") for price in CRISIS[1]]
    held = Position("desk", "A", 100, "EUR", a[-1].date)
    changes = {"rates": ("EURUSD",), "base_currencies": (("*", "USD"),), "refit_every": 100}
    found = last_figure(run([held, *by_date(a[-400:], rate)], horizon=2, **changes)).levels[-1]
    assert found.stressed_from > a[-400].date


def test_a_halt_counts_once_in_the_stressed_year():
    a = CRISIS[0][:600]
    halted = [changed(price, ticker="H") for price in a[:295] + a[335:]]
    held = grouped([Position("desk", "H", 1, proxy="A"), Position("whole", "A", 1)])
    events = run(
        [*(changed(p, date=a[-1].date) for p in held), *by_date(a, halted)], horizon=10, screen=False
    )
    found, whole = (last_figure(events, name).levels[-1].stressed_es for name in ("desk", "whole"))
    assert found == pytest.approx(whole, rel=0.15)


def test_the_horizon_is_backtested_on_periods_that_do_not_overlap():
    events = run([*book(A=100), *A], horizon=5, levels=(0.8,))
    found, profits = list(figures(events).values()), [score.pnl for score in only(BookScore, events)]
    hits = [sum(profits[day : day + 5]) < -found[day].levels[0].horizon_var for day in range(0, 145, 5)]
    check = found[-1].levels[0].horizon_check
    assert (check.observations, check.violations, check.expected) == (29, sum(hits), pytest.approx(5.8))
    assert sum(hits) and 0 < check.p_value <= 1


def test_a_ticker_that_books_hear_of_late_has_all_its_returns_as_scenarios():
    prices, held = market("A", closes=262), book(A=100)
    early, late = (
        last_figure(run(inputs, book_method="hs"))
        for inputs in ([*held, *prices], [*prices[:-2], *held, *prices[-2:]])
    )
    assert early.scenarios == late.scenarios == 261
    assert late.levels[-1].var == pytest.approx(early.levels[-1].var, rel=1e-6)
