"""Cash, futures, forwards and multipliers, against revaluations written out in full."""

import datetime as dt

import pytest

from tailwatch.core.events import BookScore, Reject
from tailwatch.core.inputs import Position
from tailwatch.files import grouped
from tests.monitor.markets import alerts, changed, only, scaled, simulated
from tests.portfolio.desks import PLAIN, actions, by_date, figures, last_figure, moves_of, plain_var, run

A, EURUSD = simulated(270, 1, "A"), scaled(simulated(270, 2, "EURUSD"), 0.011)
IN_EUROS = {"rates": ("EURUSD",), "base_currencies": (("*", "EUR"),), **PLAIN}
SPOT = EURUSD[-1].close
SPOTS, CLOSES = SPOT * (1 + moves_of(EURUSD)), A[-1].close * (1 + moves_of(A))


def in_euros(*positions):
    return run([*grouped(positions), *by_date(A, EURUSD)], **IN_EUROS)


def var(events):
    return last_figure(events).levels[-1].var


def test_a_multiplier_scales_a_share():
    figure = last_figure(run([Position("desk", "A", 3, multiplier=50), *A], **PLAIN))
    assert (figure.value, figure.positions[0].quantity) == (pytest.approx(150 * A[-1].close), 3)
    assert figure.levels[-1].var == pytest.approx(plain_var(150 * (CLOSES - A[-1].close)), rel=1e-5)


def test_cash_abroad_moves_only_with_the_rate_and_needs_no_prices():
    events = in_euros(Position("desk", "USD", 1e6, type="cash"))
    figure = last_figure(events)
    assert (figure.as_of, figure.complete, figure.value) == (A[-1].date, True, pytest.approx(1e6 / SPOT))
    assert var(events) == pytest.approx(plain_var(1e6 / SPOTS - 1e6 / SPOT), rel=1e-5)
    assert only(BookScore, events)[-1].pnl == pytest.approx(1e6 / SPOT - 1e6 / EURUSD[-2].close)


def test_cash_at_home_adds_value_and_no_risk():
    share = Position("desk", "A", 100, "USD")
    alone, both = in_euros(share), in_euros(share, Position("desk", "EUR", 5000, type="cash"))
    assert var(both) == var(alone)
    assert last_figure(both).value == pytest.approx(last_figure(alone).value + 5000)


def test_a_book_of_cash_at_home_has_a_figure_on_each_of_its_dates():
    rows = [
        Position("desk", "USD", amount, date=A[day].date, type="cash") for day, amount in ((5, 7), (9, 8))
    ]
    found = figures(run(rows))
    assert [(f.as_of, f.value, f.levels[-1].var) for f in found.values()] == [
        (r.date, r.quantity, 0) for r in rows
    ]


def test_a_future_has_no_value_and_its_hedge_leaves_the_currency_risk():
    future = Position("desk", "F", -2, "USD", type="future", multiplier=50)
    prices = by_date(A, [changed(price, ticker="F") for price in A], EURUSD)
    events = run([*grouped([future, Position("desk", "A", 100, "USD")]), *prices], **IN_EUROS)
    figure, dollars = last_figure(events), 100 * A[-1].close
    assert [(p.type, p.value) for p in figure.positions] == [
        ("equity", pytest.approx(dollars / SPOT)),
        ("future", 0),
    ]
    assert figure.gross == pytest.approx(2 * dollars / SPOT)
    assert var(events) == pytest.approx(plain_var(dollars / SPOTS - dollars / SPOT), rel=1e-4)


def test_a_book_of_futures_is_scored_on_the_converted_change():
    events = in_euros(Position("desk", "A", 4, "USD", type="future", multiplier=25))
    assert only(BookScore, events)[-1].pnl == pytest.approx(100 * (A[-1].close - A[-2].close) / SPOT)
    assert var(events) == pytest.approx(plain_var(100 * (CLOSES - A[-1].close) / SPOTS), rel=1e-5)


@pytest.mark.parametrize("ticker", ["EURUSD", "EUR/USD"])
def test_a_forward_hedges_cash(ticker):
    forward = Position("desk", ticker, 1e6 / SPOT, type="fx_forward")
    figure = last_figure(in_euros(Position("desk", "USD", 1e6, type="cash"), forward))
    assert (figure.complete, figure.value) == (True, pytest.approx(1e6 / SPOT))
    assert abs(figure.levels[-1].var) < 1e-5 * figure.levels[-1].undiversified


@pytest.mark.parametrize("strike", [None, 1.3])
def test_both_legs_of_a_forward_move(strike):
    start = EURUSD[255]
    events = in_euros(Position("desk", "EURUSD", 1e6, date=start.date, type="fx_forward", strike=strike))
    dollars = 1e6 * (strike or start.close)
    assert figures(events)[start.date].value == pytest.approx(1e6 - dollars / start.close, abs=1e-6)
    assert last_figure(events).value == pytest.approx(1e6 - dollars / SPOT)
    assert var(events) == pytest.approx(plain_var(dollars / SPOT - dollars / SPOTS), rel=1e-5)


def test_the_far_leg_of_a_swap_stays_when_the_near_one_settles():
    legs = ((1e6, A[260].date), (-9e5, dt.date(2017, 1, 5)))
    held = grouped(Position("desk", f"EURUSD {day}", q, type="fx_forward", expiry=day) for q, day in legs)
    assert var(run([*held, *EURUSD], **PLAIN)) == pytest.approx(plain_var(-9e5 * (SPOTS - SPOT)), rel=1e-5)


def test_a_forward_needs_no_rate_beside_its_own_closes():
    events = run([Position("desk", "EURUSD", 1e6, type="fx_forward"), *EURUSD], **PLAIN)
    assert last_figure(events).currency == "USD"
    assert var(events) == pytest.approx(plain_var(1e6 * (SPOTS - SPOT)), rel=1e-5)


def test_a_future_that_expires_is_scored_to_its_last_day_and_no_longer_waited_for():
    future = Position("desk", "F", 1, type="future", expiry=A[260].date)
    closes = [changed(price, ticker="F") for price in EURUSD[:261]]
    events = run([*grouped([future, Position("desk", "A", 1)]), *by_date(A, closes)], finish=False)
    found = figures(events)
    assert [len(found[A[day].date].positions) for day in (259, 260, 269)] == [2, 1, 1]
    assert found[A[260].date].scored_pnl == pytest.approx(
        sum(s[260].close - s[259].close for s in (A, closes))
    )
    assert [action.date for action in actions(events, "expired")] == [future.expiry]
    assert all(figure.complete for figure in found.values()) and not alerts(events, "unknown_ticker")


def test_a_row_that_has_expired_before_it_comes_is_announced():
    late = Position("desk", "F", 1, date=A[-1].date, type="future", expiry=A[-1].date - dt.timedelta(30))
    events = run([Position("desk", "A", 1), *A, late])
    assert "so it is not in the book" in actions(events, "expired")[0].message
    assert last_figure(events).complete


def test_a_price_below_zero_is_a_loss():
    oil = [changed(p, ticker="WTI", close=p.close - A[259].close + 18.27) for p in A[:260]]
    oil += [changed(A[260 + n], ticker="WTI", close=close) for n, close in enumerate((-37.63, 10.01))]
    held = Position("desk", "WTI", 2, type="future", multiplier=1000)
    events = run([held, *oil], absolute=("WTI",), **PLAIN)
    assert not only(Reject, events)
    assert [score.pnl for score in only(BookScore, events)[-2:]] == pytest.approx([-111_800, 95_280])
    risk = figures(events)[A[259].date].levels[-1].var
    assert risk == pytest.approx(plain_var(2000 * moves_of(oil[:260], absolute=True)), rel=1e-5)
