import datetime as dt

import numpy as np
import pytest

from tailwatch.core.inputs import Position
from tailwatch.core.stress import Scenario
from tailwatch.errors import InputError
from tailwatch.files import grouped
from tailwatch.portfolio.whatif import Question
from tailwatch.web.whatif_client import ask_of_files
from tests.monitor.markets import alerts, changed, garch_returns, prices_of, scaled, simulated
from tests.portfolio.desks import PLAIN, book, by_date, figures, last_figure, moves_of, run, settings
from tests.portfolio.instruments import fund
from tests.portfolio.instruments.test_bonds import ql_value
from tests.portfolio.instruments.test_options import in_quantlib
from tests.portfolio.instruments.yields import LEVELS

TODAY, HELD = fund.DATES[-1], {position.ticker: position for position in fund.POSITIONS}
CLOSE = {price.ticker: price.close for price in fund.PRICES}


def shocked(*shocks, positions=fund.POSITIONS, prices=fund.PRICES, config=fund.CONFIG, propagate=False):
    question = Question.parse(positions[0].book, [], None, None, None, shocks, propagate)
    answer = ask_of_files(question, config, positions, prices, lambda count: None).before
    assert answer.pnl == pytest.approx(sum(each.pnl for each in answer.positions))
    return {each.ticker: each.pnl for each in answer.positions if abs(each.pnl) > 1e-6}


def options(spot=1.0, index=0.0, vol=0.0):
    def value(name, spot, vol):
        return 100 * HELD[name].quantity * in_quantlib(HELD[name], spot * CLOSE["UNHELD"], vol, TODAY).NPV()

    put = CLOSE["VOL"] / 100
    return {
        "PUT": value("PUT", spot, put + index + vol) - value("PUT", 1, put),
        "CALL": value("CALL", spot, 0.2 + vol) - value("CALL", 1, 0.2),
    }


def test_equities_fall_and_options_on_them_are_revalued_in_full():
    right = {"A": -200 * CLOSE["A"], "NEW": -100 * CLOSE["NEW"]} | options(spot=0.8)
    assert shocked("type:equity=-20%") == pytest.approx(right, rel=0.03)


@pytest.mark.parametrize(
    ("shocks", "propagate", "named"),
    [
        (["type:equity=-20%"], False, "FUT"),
        (["type:equity=-20%", "FUT=-20%"], False, None),
        (["type:equity=-20%"], True, None),
        (["type:*=-5%"], False, "EURUSD"),
    ],
)
def test_a_hedge_that_a_shock_by_type_leaves_is_named(shocks, propagate, named):
    question = Question.parse(fund.POSITIONS[0].book, [], None, None, None, shocks, propagate)
    notes = " ".join(
        ask_of_files(question, fund.CONFIG, fund.POSITIONS, fund.PRICES, lambda count: None).notes
    )
    assert (f"did not move {named}." in notes) if named else "did not move" not in notes


def test_a_pattern_leaves_rates_yields_and_volatilities_alone_and_a_later_shock_counts():
    found = shocked("*=-20%", "FUT=+5%")
    assert found.keys() == {"A", "NEW", "FUT", "PUT", "CALL", "T 4 2024"}
    assert (found["A"], found["FUT"]) == pytest.approx((-200 * CLOSE["A"], -5 * CLOSE["FUT"]))


@pytest.mark.parametrize("shock", ["currency:USD=+10%", "USD=+10%", "EURUSD=-9.090909090909%"])
def test_the_dollar_rises(shock):
    change = CLOSE["EURUSD"] * (1 / 1.1 - 1)
    assert shocked(shock) == pytest.approx({"EUR": 1e5 * change, "EURUSD": -4e4 * change})


def test_yields_rise_by_the_curve_or_by_a_bonds_own_spread():
    bond = changed(HELD["T 4 2024"], market_price=None, group=None)
    right = (ql_value(bond, TODAY, LEVELS[-1] + 1) - ql_value(bond, TODAY, LEVELS[-1])) / 5
    assert shocked("USD:*=+100bp", positions=[bond]) == pytest.approx({bond.ticker: right}, rel=1e-3)
    right = (ql_value(bond, TODAY, LEVELS[-1], 0.01) - ql_value(bond, TODAY, LEVELS[-1])) / 5
    assert shocked("type:bond=+100bp", positions=[bond]) == pytest.approx({bond.ticker: right}, rel=1e-3)


def test_volatility_rises_by_its_index_or_for_every_option():
    assert shocked("VOL=+15pt") == pytest.approx({"PUT": options(index=0.15)["PUT"]}, rel=0.03)
    assert shocked("type:option=+15 points") == pytest.approx(options(vol=0.15), rel=0.03)


def test_propagation_undoes_neither_a_currency_shock_nor_a_volatility_shock():
    rates = by_date(
        simulated(270, 1, "EURUSD"), prices_of(garch_returns(269, 1) + garch_returns(269, 2), "EURJPY")
    )
    config = settings(rates=("EURUSD", "EURJPY"), base_currencies=(("*", "USD"),))
    yen = {"positions": [Position("desk", "JPY", 1e6, type="cash")], "prices": rates, "config": config}
    assert shocked("JPY=-10%", propagate=True, **yen) == pytest.approx(shocked("JPY=-10%", **yen), rel=1e-4)
    both = ("UNHELD=-20%", "type:option=+15pt")
    assert shocked(*both, "A=-9%", propagate=True)["PUT"] == pytest.approx(shocked(*both)["PUT"], rel=0.01)


A, B = simulated(400, 1, "A"), prices_of(0.6 * garch_returns(399, 1) + 0.5 * garch_returns(399, 2), "B")
TAGGED = grouped([Position("desk", "A", 10, tags={"sector": "Tech"}), Position("desk", "B", 20)])
PAIR = {"positions": TAGGED, "prices": by_date(A, B), "config": settings(**PLAIN)}


def test_a_tag_is_shocked_and_propagation_moves_the_rest_by_regression():
    assert shocked("Sector:tech=-10%", **PAIR) == pytest.approx({"A": -A[-1].close})
    beta = np.polyfit(np.log1p(moves_of(A)), np.log1p(moves_of(B)), 1)[0]
    right = {"A": -A[-1].close, "B": 20 * B[-1].close * (0.9**beta - 1)}
    assert shocked("sector:Tech=-10%", propagate=True, **PAIR) == pytest.approx(right, rel=1e-4)


def test_a_row_that_can_never_be_valued_is_named_and_stops_no_answer():
    held = grouped([Position("desk", "A", 10), Position("desk", "IRS", 1, unvalued="it is a swap")])
    question = Question.parse("desk", [], None, None, None, ["A=-10%"])
    answer = ask_of_files(question, PAIR["config"], held, A, lambda count: None).before
    assert (answer.pnl, answer.missing) == (pytest.approx(-A[-1].close), ("IRS",))


@pytest.mark.parametrize("shock", ["TYPO=-10%", "sector:Oil=-10%", "A=+100bp", "currency:JPY=+5%"])
def test_a_shock_that_matches_nothing_is_refused(shock):
    with pytest.raises(InputError, match="Nothing in the book matches"):
        shocked(shock, **PAIR)


@pytest.mark.parametrize("text", ["x=A=-20", "x=A=-120%", "x=2020-03-01..2020-02-01", "nope", "a b=A=1%"])
def test_a_scenario_that_cannot_be_read_is_refused(text):
    with pytest.raises(InputError):
        Scenario.parse(text)


@pytest.mark.parametrize(
    "text", ["march-2020", "x=2020-02-01..2020-03-01", "x=EURUSD=X=-2.5%;USD:*=+100bp;propagate"]
)
def test_a_scenario_is_written_as_it_is_read(text):
    assert str(Scenario.parse(text)) == text


def period(first, last, series=A):
    return f"past={series[first].date}..{series[last].date}"


def test_named_scenarios_come_with_each_figure_and_know_nothing_of_the_future():
    events = run([*book(A=10), *A], window=100, scenarios=(period(20, 260), "fall=A=-10%;Z=-5%"))
    found = figures(events)
    assert found[A[259].date].stress[0].pnl is None
    past, fall = last_figure(events).stress
    assert past.pnl == pytest.approx(10 * A[-1].close * (A[260].close / A[20].close - 1), rel=1e-5)
    assert (fall.pnl, fall.note) == (pytest.approx(-A[-1].close), "Nothing in the book matches Z=-5%.")


def test_a_limit_on_a_mistyped_shock_is_not_passed_in_silence():
    events = run([*book(A=10), *A[:255]], scenarios=("fall=a=-10%",), limits=("desk:stress:fall=1/2",))
    assert "nothing that a=-10% matches" in alerts(events, "limit_warning")[0].message


@pytest.mark.parametrize("is_fault", [True, False])
def test_an_old_fault_stays_out_of_a_period_and_an_old_crash_stays_in(is_fault):
    prices = simulated(700, 1, "A")
    fed = scaled(prices, 0.01, 100, 101) if is_fault else scaled(prices, 0.48, 100)
    events = run([*book(A=1), *fed], window=100, check_window=20, scenarios=(period(90, 110, prices),))
    figure, right = last_figure(events), fed[110].close / fed[90].close - 1
    assert figure.stress[0].pnl / figure.value == pytest.approx(right, abs=0.02)


def test_a_past_period_leaves_out_splits_and_faults():
    prices = scaled(scaled(A, 1 / 4, 100), 100, 150, 152)
    (past,) = last_figure(run([*book(A=10), *prices], scenarios=(period(90, 151),))).stress
    assert past.pnl / (10 * A[-1].close) == pytest.approx(A[151].close / A[90].close - 1, abs=0.03)


@pytest.mark.parametrize("proxy", [None, "A"])
def test_a_new_listing_takes_its_stand_ins_move_and_is_named(proxy):
    held = grouped([Position("desk", "A", 1e-9 if proxy else 10), Position("desk", "B", 20, proxy=proxy)])
    inputs = {**PAIR, "positions": held, "prices": by_date(A, B[120:])}
    question = Question.parse("desk", [], None, str(A[10].date), str(A[100].date))
    answer = ask_of_files(question, inputs["config"], held, inputs["prices"], lambda count: None)
    profits = {each.ticker: (each.pnl, each.source) for each in answer.before.positions}
    move = 0.6 * np.log(A[100].close / A[10].close)
    assert profits["B"] == (pytest.approx(20 * B[-1].close * np.expm1(move), rel=0.15), "proxy")
    (past,) = last_figure(run([*held, *inputs["prices"]], scenarios=(period(10, 100),), **PLAIN)).stress
    assert (past.proxied, past.pnl) == (("B",), pytest.approx(answer.before.pnl, rel=1e-5))


def test_a_period_that_nothing_covers_has_no_profit_and_its_limit_says_so():
    scenario = Scenario.parse(f"old=2001-01-02..{dt.date(2001, 3, 1)}")
    events = run([*book(A=10), *A], scenarios=(scenario,), limits=("desk:stress:old=1/2",))
    assert last_figure(events).stress[0].pnl is None
    assert any("cannot be checked" in getattr(event, "message", "") for event in events)
