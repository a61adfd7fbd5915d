"""What a book's figure is."""

import datetime as dt
import math
import random
from collections import defaultdict
from itertools import pairwise

import msgspec
import numpy as np
import pytest
from scipy import stats

from tailwatch.core.events import BookAction, BookCheck, BookScore, BookViolation, Forecast
from tailwatch.core.inputs import Command, Position
from tailwatch.core.settings import MonitorConfig
from tailwatch.engine import Engine
from tailwatch.files.holdings.reading import grouped
from tailwatch.portfolio.risk import contributions
from tests.monitor.markets import alerts, changed, garch_returns, only, prices_of, scaled, simulated
from tests.portfolio.desks import book, by_date, figures, market, run, top_var

A, B = simulated(330, 1, "A"), simulated(330, 2, "B")
BOTH = by_date(A, B)


@pytest.mark.parametrize("simple", [False, True])
@pytest.mark.parametrize(("quantity", "side"), [(1000, "long"), (-1000, "short")])
def test_one_position_has_its_tickers_fhs_var_in_money(quantity, side, simple):
    prices = simulated(420, 1, "A")
    settings = {"side": side, "position": 1.0, "window": 300, "simple_returns": simple, "refit_every": 1}
    events = run([*book(A=quantity), *prices], **settings)
    found, own = figures(events), only(Forecast, events)
    assert list(found) == [forecast.as_of for forecast in own]
    for forecast, price in zip(own, prices[250:], strict=True):
        for ours, its in zip(found[price.date].levels, forecast.levels, strict=True):
            assert ours.var == pytest.approx(1000 * price.close * its.var_money, rel=1e-4)
            assert ours.es == pytest.approx(1000 * price.close * its.es_money, rel=2e-3)
            assert ours.undiversified == pytest.approx(ours.var)


def test_a_long_and_a_short_in_the_same_series_cancel():
    twin = [changed(price, ticker="TWIN") for price in A]
    events = run([*book(A=1000, TWIN=-1000), *by_date(A, twin)], refit_every=1)
    assert len(figures(events)) == 80
    assert all(
        abs(f.levels[-1].var) < 1e-6 < 1000 < f.levels[-1].undiversified for f in figures(events).values()
    )
    assert not only(BookViolation, events)


def test_doubling_positions_doubles_the_figure():
    events = run([*book(A=300, B=-700), *book("double", A=600, B=-1400), *BOTH])
    assert top_var(events, "double") == {date: 2 * var for date, var in top_var(events).items()}


def test_var_is_the_true_quantile_of_correlated_returns():
    sigmas, weights = np.array([0.01, 0.02, 0.015]), np.array([1e6, -4e5, 6e5])
    covariance = np.outer(sigmas, sigmas) * np.array([[1, 0.7, 0.3], [0.7, 1, -0.2], [0.3, -0.2, 1]])
    returns = np.random.default_rng(3).multivariate_normal(np.zeros(3), covariance, 4000)
    series = [prices_of(returns[:, n], ticker, "2005-01-03") for n, ticker in enumerate("ABC")]
    last = [prices[-1] for prices in series]
    held = grouped(
        Position("desk", p.ticker, w / p.close) for p, w in zip(last, weights.tolist(), strict=True)
    )
    inputs = [*by_date(*series), *held]
    (forecast,) = figures(run(inputs, model="zero-constant-fhs", window=4000, refit_every=500)).values()
    deviation = math.sqrt(weights @ covariance @ weights)
    for found in forecast.levels:
        z = stats.norm.ppf(found.level)
        error = deviation * math.sqrt(found.level * (1 - found.level) / 4000) / stats.norm.pdf(z)
        assert found.var == pytest.approx(z * deviation, abs=3 * error)
        assert found.es == pytest.approx(deviation * stats.norm.pdf(z) / (1 - found.level), abs=4 * error)
    true_shares = weights * (covariance @ weights) / deviation**2
    shares = [position.es[0] / forecast.levels[0].es for position in forecast.positions]
    assert shares == pytest.approx(true_shares, abs=0.08)


def test_contributions_and_changes_add_up():
    trade = Position("desk", "B", 900, date=B[300].date)
    found = figures(run([*book(A=300, B=-700), trade, *BOTH]))
    for before, now in pairwise(found.values()):
        for index, level in enumerate(now.levels):
            assert sum(p.var[index] for p in now.positions) == pytest.approx(level.var)
            assert sum(p.es[index] for p in now.positions) == pytest.approx(level.es)
            assert level.var <= level.es and level.var < level.undiversified
            change = level.change
            total = change.positions + change.prices + change.volatility
            assert total == pytest.approx(level.var - before.levels[index].var)
            assert (change.positions != 0) == (now.as_of == trade.date)


def test_the_price_part_of_a_change_is_the_change_in_value():
    found = figures(run([*book(A=100), *A]))
    for before, now in pairwise(found.values()):
        level = now.levels[-1]
        assert level.change.prices == pytest.approx(level.var * (1 - before.value / now.value))


def test_a_very_large_book_lists_the_largest_positions_and_sums_the_rest(monkeypatch):
    monkeypatch.setattr(contributions, "EVENT_BYTES", 500)
    events = run([*book(A=1, B=1000, C=2, D=500), *market(*"ABCD", closes=252)])
    forecast = list(figures(events).values())[-1]
    assert [position.ticker for position in forecast.positions] == ["B", "D", None]
    assert sum(position.var[-1] for position in forecast.positions) == pytest.approx(forecast.levels[-1].var)


def test_a_book_is_scored_on_yesterdays_positions_at_todays_prices():
    trade = Position("desk", "A", -5000, date=A[300].date)
    events = run([*book(A=300, B=-700), trade, *BOTH])
    scores, var = only(BookScore, events), figures(events)
    for day, score in enumerate(scores, 251):
        pnl = (300 if day <= 300 else -5000) * (A[day].close - A[day - 1].close)
        pnl -= 700 * (B[day].close - B[day - 1].close)
        assert score.pnl == pytest.approx(pnl)
        assert score.hits == tuple(pnl < -level.var for level in var[score.as_of].levels)
    violations = only(BookViolation, events)
    assert len(violations) == sum(sum(score.hits) for score in scores) > 0
    assert {violation.forecast_id for violation in violations} <= {forecast.id for forecast in var.values()}
    check = next(check for check in only(BookCheck, events) if check.level == 0.95)
    assert check.violations == sum(score.hits[0] for score in scores if score.date <= check.date)


def test_books_nest():
    events = run([*book("firm/one", A=300, B=100), *book("firm/two", B=-800), *book(A=300, B=-700), *BOTH])
    assert top_var(events, "firm") == pytest.approx(top_var(events))
    assert top_var(events, "firm/two") != top_var(events, "firm/one")


def test_currency_risk_is_in_the_figure():
    usd, jpy = simulated(330, 3, "EURUSD"), simulated(330, 4, "EURJPY")
    converted = [changed(a, close=a.close * u.close / j.close) for a, u, j in zip(A, usd, jpy, strict=True)]
    held = [Position("desk", "A", 1000, "JPY")]
    rates = {"rates": ("EURUSD", "EURJPY"), "base_currencies": (("*", "usd"),)}
    model = {"model": "zero-constant-fhs", "refit_every": 1}  # whose scenarios are the returns themselves
    abroad, at_home = run([*held, *by_date(A, usd, jpy)], **rates, **model), run([*held, *converted], **model)
    assert top_var(abroad) == pytest.approx(top_var(at_home), rel=1e-5)
    assert [s.pnl for s in only(BookScore, abroad)] == pytest.approx(
        [s.pnl for s in only(BookScore, at_home)]
    )
    assert [figures(events)[A[-1].date].currency for events in (abroad, at_home)] == ["USD", "JPY"]


def test_pence_are_a_hundredth_of_a_pound():
    forecast = figures(run([*book(A=100), *(changed(price, currency="GBp") for price in A)]))[A[-1].date]
    assert (forecast.currency, forecast.value) == ("GBP", pytest.approx(A[-1].close))


@pytest.mark.parametrize("told_by", ["feed", "operator", "readjusted history", "screen"])
def test_a_split_adjusts_the_quantity(told_by):
    after = scaled(A, 1 / 4)
    inputs = {
        "feed": [*A[:300], changed(after[300], split=4.0), *after[301:]],
        "operator": [*A[:300], after[300], Command("A", "split", date=A[300].date, ratio=4), *after[301:]],
        "readjusted history": [
            *A[:300],
            *after[290:301],
            Command("A", "split", date=A[299].date + dt.timedelta(1), ratio=4),
            *after[301:],
        ],
        "screen": [*A[:300], *after[300:]],
    }[told_by]
    found, right = (figures(run([*book(A=100), *prices], refit_every=1)) for prices in (inputs, A))
    last = A[-1].date
    assert found[last].positions[0].quantity == pytest.approx(400)
    assert found[last].levels[-1].var == pytest.approx(right[last].levels[-1].var, rel=1e-3)


def test_a_spike_is_flagged_withdrawn_and_leaves_the_quantity_whole():
    events = run([*book(A=100), *scaled(A, 0.62, 300, 301)])
    assert [v.suspect for v in only(BookViolation, events) if v.date == A[300].date] == [True, True]
    assert figures(events)[A[300].date].suspect
    assert [action.withdrawn for action in only(BookAction, events)] == [(A[300].date,)]
    assert figures(events)[A[-1].date].positions[0].quantity == pytest.approx(100)


def refuse(day):
    return Command("A", "refuse", date=A[day].date)


def held(events, day, name="desk"):
    (position,) = figures(events, name)[A[day].date].positions
    return position.quantity, position.value


@pytest.mark.parametrize("slip", [100, 0.01, 0.62])
@pytest.mark.parametrize("is_refused", [True, False])
def test_a_fault_changes_no_quantity(slip, is_refused):
    faulty, trade = scaled(A, slip, 300, 301), Position("new", "A", 10_000)
    events = run([*book(A=100), *faulty[:301], *[refuse(300)] * is_refused, trade, *faulty[301:]])
    price = A[299].close if is_refused else faulty[300].close
    for name, quantity in (("desk", 100), ("new", 10_000)):
        assert held(events, 300, name) == (quantity, pytest.approx(quantity * price))
        assert held(events, -1, name) == (quantity, quantity * A[-1].close)
        assert [figures(events, name)[A[day].date].suspect for day in (300, 301, 302)] == [True, True, False]
    if is_refused:
        assert figures(events)[A[301].date].scored_pnl == pytest.approx(100 * (A[301].close - A[299].close))


def test_a_fault_whose_ends_an_operator_refuses_leaves_the_price_whole():
    faulty = scaled(A, 100, 280, 320)
    events = run([*book(A=100), *faulty[:281], refuse(280), *faulty[281:321], refuse(320), *faulty[321:]])
    assert held(events, -1) == (100, 100 * A[-1].close)


def test_a_fault_on_the_day_of_a_split_leaves_the_split():
    after = scaled(A, 1 / 2)
    events = run(
        [*book(A=100), *A[:300], changed(after[300], close=A[300].close * 50, split=2.0), *after[301:]]
    )
    assert held(events, -1) == (200, pytest.approx(100 * A[-1].close))


def test_a_refused_jump_that_is_then_ruled_a_split_adjusts_the_quantity_alone():
    after, split = scaled(A, 1 / 4), Command("A", "split", date=A[300].date, ratio=4)
    events = run([*book(A=100), *A[:300], after[300], refuse(300), split, *after[301:]])
    assert held(events, -1) == (pytest.approx(400), pytest.approx(100 * A[-1].close))


@pytest.mark.parametrize("window", [100, 1000])  # the short one forgets the first fault
def test_many_faults_leave_the_price_whole(window):
    prices = simulated(460, ticker="A")
    faulty = scaled(scaled(prices, 100, 280, 290), 0.01, 440, 441)
    events = run([*book(A=100), *faulty], window=window, check_window=100)
    (position,) = figures(events)[prices[-1].date].positions
    assert (position.quantity, position.value) == (100, 100 * prices[-1].close)


@pytest.mark.parametrize("days", [6, 40])
def test_a_slip_of_unit_that_nobody_rules_on_changes_no_quantity_and_stays_marked(days):
    faulty, trade = scaled(A, 100, 280, 280 + days), Position("desk", "A", 300, date=A[284].date)
    events = run([*book(A=100), *faulty[:285], trade, *faulty[285:]])
    assert held(events, 285) == (300, pytest.approx(300 * A[285].close))
    assert all(figures(events)[price.date].suspect for price in A[280 : 280 + days])
    assert held(events, -1) == (300, 300 * A[-1].close) and not figures(events)[A[-1].date].suspect


@pytest.mark.parametrize("then_refused", [(), (300,), (302,), (300, 302)])
def test_a_slip_that_was_ruled_a_split_ends_with_the_true_profit_and_quantity(then_refused):
    faulty, split = scaled(A, 1 / 4, 300, 302), Command("A", "split", date=A[300].date, ratio=4)
    events = run([*book(A=100), *faulty[:301], split, *faulty[301:305], *map(refuse, then_refused), *A[305:]])
    assert figures(events)[A[302].date].scored_pnl == pytest.approx(100 * (A[302].close - A[301].close))
    assert held(events, -1) == (pytest.approx(100), pytest.approx(100 * A[-1].close))
    assert not figures(events)[A[-1].date].suspect


@pytest.mark.parametrize("seed", range(10))
def test_under_any_slips_and_refusals_a_figure_is_right_or_marked(seed):
    draw, prices, commands, day = random.Random(seed), A, defaultdict(list), 262
    while day < len(A) - 25:
        end = day + draw.choice([1, 1, 2, 5, 12])
        prices = scaled(prices, draw.choice([0.01, 0.1, 10, 100, 1000]), day, end)
        for jump in (jump for jump in (day, end) if draw.random() < 0.4):
            commands[jump + draw.choice([0, 0, 1, 4, 8])].append(refuse(jump))
        day = end + draw.choice([1, 2, 6, 15])
    events = run([*book(A=100), *(item for n, price in enumerate(prices) for item in (price, *commands[n]))])
    published = figures(events)
    for price in A[262:]:
        figure = published[price.date]
        assert figure.suspect or figure.value == pytest.approx(100 * price.close, rel=0.05)
    assert held(events, -1) == pytest.approx((100, 100 * A[-1].close)) and not figure.suspect


def test_a_fault_in_the_price_follows_a_rename():
    faulty = scaled(A, 100, 300, 306)
    moved = [Command("A", "rename", to="Z"), Position("desk", "A", 0), Position("desk", "Z", 100)]
    later = [changed(price, ticker="Z") for price in faulty[303:]]
    events = run([*book(A=100), *faulty[:301], refuse(300), *faulty[301:303], *moved, *later])
    assert held(events, 304) == (100, pytest.approx(100 * A[304].close, rel=0.05))
    assert all(figures(events)[price.date].suspect for price in A[300:309])
    assert held(events, -1) == (100, 100 * A[-1].close) and not figures(events)[A[-1].date].suspect


def test_a_fault_that_an_earlier_release_stored_as_a_split_changes_no_quantity():
    faulty, engine = scaled(A, 100, 300, 305), Engine(MonitorConfig(model="gjr-t"))
    engine.step([*book(A=100), *faulty[:301], refuse(300)])
    records = {key: data for key, data in engine.take_writes().items() if data}
    *fields, ((date, ratio, _),) = msgspec.msgpack.decode(records["notes:A"])[:9]
    fields[4] = [(date, ratio)]  # the splits
    engine = Engine(engine.monitor.config, records | {"notes:A": msgspec.msgpack.encode(fields)})
    events = engine.step([faulty[301], Position("desk", "A", 120), *faulty[302:]])
    assert held(events, -1) == (120, 120 * A[-1].close)


def test_limits_fire_and_resolve():
    sizes = {280: 2000, 290: 9000, 300: 100}
    trades = [Position("desk", "A", size, date=A[day].date) for day, size in sizes.items()]
    events = run([*book(A=100), *trades, *A], limits=("d*:var:0.99=2000/12000",))
    days = {
        (name, state): [alert.date for alert in alerts(events, name, state)]
        for name in ("limit_warning", "limit_breach")
        for state in ("firing", "resolved")
    }
    assert list(days.values()) == [[A[day].date] for day in (280, 300, 290, 300)]
    breach = alerts(events, "limit_breach")[0]
    assert (breach.book, breach.ticker, breach.severity) == ("desk", None, "critical")
    assert "above its limit of 12,000" in breach.message


def test_a_book_has_a_tickers_alerts():
    returns = garch_returns(420, seed=5)
    returns[380:392] = np.linspace(-0.03, -0.09, 12)
    events = run([*book(AAA=100), *prices_of(returns)], model="zero-constant-fhs")
    for name in ("violation_cluster", "model_failure"):
        assert "desk" in {alert.book for alert in alerts(events, name)}
