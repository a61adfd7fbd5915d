"""What positions say about a jump: a quantity that makes up for it, or a type that never splits."""

import math

import numpy as np
import pytest

from tailwatch.core.events import Action
from tailwatch.core.inputs import Command, Position, Price
from tailwatch.core.updates import MarketUpdate
from tailwatch.monitor import holders
from tailwatch.monitor.monitor import Monitor
from tests.monitor.markets import alerts, figures, only, prices_of, run, scaled, simulated
from tests.monitor.test_invariance import SETTINGS, run_with_restarts
from tests.portfolio import desks

CLEAN = simulated(360)
DAY = 300
DATE = CLEAN[DAY].date


def statements(*rows, book="fund", **terms):
    return [Position(book, "AAA", quantity, date=CLEAN[day].date, **terms) for day, quantity in rows]


def split_by(ratio):
    return scaled(CLEAN, 1 / ratio, DAY)


def splits_in(events):
    return dict(only(MarketUpdate, events)[-1].splits)


def last_var(events):
    return list(figures(events).values())[-1]


@pytest.mark.parametrize("ratio", [2, 1.5, 3, 20, 1 / 2, 1 / 10, 1 / 100])
def test_a_book_has_the_figures_of_a_feed_with_no_split(ratio):
    held = statements((DAY - 5, 1000), (DAY - 1, 1000), (DAY, 1000 * ratio))
    events, clean = desks.run(held + split_by(ratio)), desks.run(held[:1] + CLEAN)
    found, expected = desks.figures(events, "fund"), desks.figures(clean, "fund")
    assert found.keys() == expected.keys() and not alerts(events, "suspect_close")
    for date, figure in found.items():
        assert figure.scored_pnl == pytest.approx(expected[date].scored_pnl) and not figure.suspect
        assert figure.levels[-1].var == pytest.approx(expected[date].levels[-1].var, rel=0.05)
    (action,) = only(Action, events)
    assert (action.action, action.date, action.by) == ("split", DATE, "monitor")
    assert "the quantity in fund" in action.message


@pytest.mark.parametrize("late_by", [0, 2, 25, 45])
def test_a_statement_may_come_after_the_closes(late_by):
    before, after = statements((DAY - 10, 1000), (DAY + late_by, 2000))
    prices, cut = split_by(2), DAY + late_by + 1
    inputs = [before, *prices[:cut], after, *prices[cut:]]
    events = run(inputs, **SETTINGS)
    assert splits_in(events) == pytest.approx({DATE: 2}) and alerts(events, "suspect_close", "resolved")
    assert last_var(events) == pytest.approx(last_var(run(CLEAN, **SETTINGS)), rel=0.03)
    assert run_with_restarts(inputs, [1, DAY, cut + 1, cut + 2])[0] == events
    if late_by < 30:
        assert figures(events) == figures(run([before, after, *prices], **SETTINGS))


def test_statements_that_come_first_survive_a_restart():
    inputs = statements((DAY - 1, 1000), (DAY, 2000)) + split_by(2)
    assert splits_in(run_with_restarts(inputs, [1, 2, 100])[0]) == pytest.approx({DATE: 2})


@pytest.mark.parametrize(
    "rows",
    [
        [(DAY, 2000), (DAY - 1, 1000)],
        [(DAY - 1, -1000), (DAY, -2000)],
        [(10, 1000), (DAY, 2000)],
        [(DAY - 1, 1000), (DAY, 1000), (DAY, 2000)],
    ],
    ids=["newest first", "short", "only changes", "corrected"],
)
def test_these_show_a_split(rows):
    assert splits_in(run(statements(*rows) + split_by(2))) == pytest.approx({DATE: 2})


@pytest.mark.parametrize(
    "rows",
    [
        [(DAY - 1, 1000), (DAY, 1900)],
        [(DAY - 1, 1000), (DAY, 3000)],
        [(DAY - 1, 2000), (DAY, 1000)],
        [(DAY - 1, 1000), (DAY, -2000)],
        [(DAY, 1000), (DAY + 1, 2000)],
        [(10, 1000), (DAY + 20, 2000)],
        [(DAY - 1, 1000), (DAY, 2000), (DAY, 1000)],
    ],
    ids=["a trade", "another ratio", "halved", "turned", "bought after", "far apart", "corrected"],
)
def test_these_leave_a_halving_open(rows):
    events = run(statements(*rows) + split_by(2))
    assert not splits_in(events) and [action.action for action in only(Action, events)] == ["open"]


def test_a_reverse_split_may_leave_a_part_of_a_share():
    events = run(statements((DAY - 1, 1003), (DAY, 501)) + split_by(1 / 2))
    assert splits_in(events) == pytest.approx({DATE: 0.5})


def test_a_corrected_statement_takes_the_ruling_back():
    *held, corrected = statements((DAY - 1, 1000), (DAY, 2000), (DAY, 1000))
    assert not splits_in(run([*held, *split_by(2)[: DAY + 3], corrected]))


def test_one_doubling_explains_one_halving():
    events = run(statements((DAY - 1, 1000), (DAY + 20, 2000)) + scaled(split_by(2), 0.5, DAY + 10))
    assert splits_in(events) == pytest.approx({DATE: 2})


def test_an_operator_has_the_last_word():
    held, accept = statements((DAY - 1, 1000), (DAY, 2000)), Command("AAA", "accept", date=DATE)
    assert not splits_in(run([*held, *split_by(2), accept]))
    assert not splits_in(run([held[0], *split_by(2)[: DAY + 3], accept, held[1]]))


def test_a_ticker_remembers_little_of_many_books_and_still_sees_the_split():
    rows = [(day, 1000 * (1 + (day >= DAY))) for day in range(DAY - 2, DAY + 2)]
    held = [each for row in rows for n in range(300) for each in statements(row, book=f"book{n}")]
    monitor = Monitor(desks.settings())
    assert splits_in(monitor.step(held + split_by(2))) == pytest.approx({DATE: 2})
    assert len(monitor.take_writes()["holders:AAA"]) < 150 * holders.MAX_BOOKS
    monitor.step([Price("AAA", CLEAN[-1].date.replace(year=2017), 50.0)])
    assert "holders:AAA" not in monitor.take_writes()


@pytest.mark.parametrize("kind", ["future", "bond", "option"])
@pytest.mark.parametrize("comes_after", [0, DAY + 5, 360])
def test_only_shares_are_ruled_split(kind, comes_after):
    prices, held = split_by(4), statements((DAY - 1, 10), (DAY, 40), type=kind)
    assert splits_in(run(statements((DAY, 10)) + prices))
    assert not splits_in(run(prices[:comes_after] + held + prices[comes_after:]))


def test_an_options_wild_days_raise_no_alert_but_a_slip_of_unit_does():
    moves = np.random.default_rng(3).normal(0, 0.3, 300)
    moves[[50, 120, 200]] = -1.2, 1.5, math.log(0.2)
    prices, held = prices_of(moves), [Position("fund", "AAA", 10, type="option")]
    assert len(alerts(run(prices), "suspect_close")) >= 3
    assert not alerts(run(held + prices), "suspect_close")
    assert len(alerts(run(held + scaled(prices, 1000, 280, 281)), "suspect_close")) == 1
