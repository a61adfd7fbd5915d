import numpy as np
import pytest

from tailwatch.core.events import Action, Forecast, Reject, Violation
from tailwatch.core.inputs import Command, Position
from tailwatch.core.records.layout import CORRECTABLE_DAYS
from tests.monitor.markets import alerts, changed, figures, only, run, scaled, simulated
from tests.portfolio import desks

PRICES = simulated(420)
WRONG = 330


@pytest.fixture(scope="module")
def right():
    return figures(run(PRICES))


def close_to(found, wanted):
    assert list(found) == list(wanted)
    np.testing.assert_allclose(list(found.values()), list(wanted.values()), rtol=1e-5)


@pytest.mark.parametrize("delay", [0, 1, 12, CORRECTABLE_DAYS - 1, CORRECTABLE_DAYS, 70])
@pytest.mark.parametrize("factor", [1.001, 0.93, 100, 0.5])
def test_a_correction_gives_the_forecasts_of_a_feed_that_was_right(right, factor, delay):
    wrong, then = scaled(PRICES, factor, WRONG, WRONG + 1), WRONG + delay + 1
    events = run([*wrong[:then], PRICES[WRONG], *wrong[then:]])
    assert figures(events) == right
    assert len(alerts(events, "suspect_close")) == len(alerts(events, "suspect_close", "resolved"))


def test_published_figures_stay_on_record_and_restated_ones_carry_a_revision():
    wrong = scaled(PRICES, 0.93, WRONG, WRONG + 1)[: WRONG + 5]
    published = run(wrong)
    later = run([*wrong, PRICES[WRONG]])[len(published) :]
    assert [(f.as_of, f.revision) for f in only(Forecast, later)] == [(p.date, 1) for p in wrong[WRONG:]]
    assert not {event.id for event in later} & {event.id for event in published}
    assert PRICES[WRONG].date in {violation.date for violation in only(Violation, published)}
    assert PRICES[WRONG].date in only(Action, later)[-1].withdrawn


@pytest.mark.parametrize("delay", [1, 9, CORRECTABLE_DAYS - 1, 70])
def test_a_late_close_is_put_in_its_place(right, delay):
    then = WRONG + delay + 1
    assert figures(run([*PRICES[:WRONG], *PRICES[WRONG + 1 : then], PRICES[WRONG], *PRICES[then:]])) == right


def test_an_outdated_close_that_comes_again_does_not_undo_its_correction(right):
    wrong = changed(PRICES[WRONG], close=PRICES[WRONG].close * 1.01)
    events = run([*PRICES[:WRONG], wrong, PRICES[WRONG], wrong, *PRICES[WRONG + 1 :]])
    assert [reject.cause for reject in only(Reject, events)] == ["superseded"]
    assert figures(events) == right


def test_a_sender_may_insist_on_an_earlier_close(right):
    wrong, insisted = changed(PRICES[WRONG], close=90.0), changed(PRICES[WRONG], correction=True)
    assert figures(run([*PRICES[: WRONG + 1], wrong, insisted, *PRICES[WRONG + 1 :]])) == right


def test_a_declared_split_adjusts_the_return(right):
    prices = scaled(PRICES, 1 / 4, WRONG)
    prices[WRONG] = changed(prices[WRONG], split=4.0)
    assert figures(run(prices)) == right


def test_a_split_declared_late_is_a_correction(right):
    prices = scaled(PRICES, 1 / 2, WRONG)
    declared = changed(prices[WRONG], split=2.0)
    assert figures(run([*prices[: WRONG + 4], declared, *prices[WRONG + 4 :]])) == right


def test_a_declared_dividend_adjusts_the_return(right):
    prices = scaled(PRICES, 0.92, WRONG)
    prices[WRONG] = changed(prices[WRONG], dividend=0.08 * PRICES[WRONG].close)
    close_to(figures(run(prices)), right)


@pytest.mark.parametrize("factor", [0.25, 0.985, 10])
@pytest.mark.parametrize("resent", [3, 20, 45, WRONG])
def test_readjusted_history_is_no_jump(right, factor, resent):
    events = run([*PRICES[:WRONG], *scaled(PRICES, factor)[WRONG - resent :]])
    close_to(figures(events), right)
    assert not alerts(events, "suspect_close")


@pytest.mark.parametrize("factor", [0.5, 0.985])
@pytest.mark.parametrize("resent", [10, WRONG])
def test_history_readjusted_after_the_split_or_dividend_came_undoes_the_jump(right, resent, factor):
    adjusted = scaled(PRICES, factor)
    events = run([*PRICES[:WRONG], *adjusted[WRONG : WRONG + 3], *adjusted[WRONG - resent :]])
    close_to(figures(events), right)
    assert len(alerts(events, "suspect_close")) == len(alerts(events, "suspect_close", "resolved"))


@pytest.mark.parametrize("factor", [0.99, 0.93, 100])
@pytest.mark.parametrize("later", [0, 4])
def test_a_run_of_wrong_closes_can_be_corrected(right, factor, later):
    wrong, then = scaled(PRICES, factor, WRONG, WRONG + 3), WRONG + 3 + later
    # A small run up to the latest close looks just like a dividend's adjustment, so the sender must say.
    fixes = [changed(price, correction=factor == 0.99 and not later) for price in PRICES[WRONG : WRONG + 3]]
    close_to(figures(run([*wrong[:then], *fixes, *wrong[then:]])), right)


def held_through(inputs):
    """The quantity after the last close, of 1,000 shares held throughout, and the alerts that still fire."""
    events = desks.run([Position("desk", "AAA", 1000), *inputs], model="zero-ewma-normal")
    firing = len(alerts(events, "undeclared_rescale")) - len(alerts(events, "undeclared_rescale", "resolved"))
    return round(desks.figures(events)[inputs[-1].date].positions[0].quantity, 6), firing


@pytest.mark.parametrize(("factor", "firing"), [(0.63, 1), (1 / 1.1, 1), (10, 1), (0.99, 0)])
@pytest.mark.parametrize("late", [0, 2])
def test_readjusted_history_changes_no_quantity(factor, firing, late):
    after = scaled(PRICES, factor)
    inputs = [*PRICES[:WRONG], *after[WRONG : WRONG + late], *after[WRONG - 10 : WRONG + 8]]
    assert held_through(inputs) == (1000, firing)


@pytest.mark.parametrize("told", ["split", "dividend", "operator"])
def test_what_was_declared_or_ruled_counts_once_when_history_is_readjusted(told):
    after = scaled(PRICES, 0.5)
    day = after[WRONG]
    first = {
        "split": [changed(day, split=2.0)],
        "dividend": [changed(day, dividend=day.close)],
        "operator": [day, Command("AAA", "split", date=day.date, ratio=2)],
    }[told]
    fix = changed(after[WRONG - 1], close=after[WRONG - 1].close * 1.001, correction=True)
    inputs = [*PRICES[:WRONG], *first, *after[WRONG - 10 : WRONG + 4], fix, after[WRONG + 4]]
    assert held_through(inputs) == (1000 if told == "dividend" else 2000, 0)
