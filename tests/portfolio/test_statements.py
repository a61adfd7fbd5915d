"""Holdings as custodians send them: snapshots, market values, and currencies that go unsaid."""

import pytest

from tailwatch.core.inputs import Position, as_initial
from tailwatch.engine import Engine
from tailwatch.files import grouped
from tailwatch.queries.status import status_from_events
from tests.monitor.markets import alerts, changed, scaled, simulated
from tests.portfolio.desks import actions, by_date, figures, last_figure, market, run, settings

PRICES = market(*"ABCDE", closes=270)
A = [price for price in PRICES if price.ticker == "A"]


def statement(day, snapshot=True, book="desk", **quantities):
    date = None if day is None else A[day].date
    return grouped(Position(book, t, q, date=date, snapshot=snapshot) for t, q in quantities.items())


def holdings(events, day=-1, name="desk"):
    return {p.ticker: p.quantity for p in figures(events, name)[A[day].date].positions}


@pytest.mark.parametrize("order", ["in order", "newest first", "in one file", "on a running desk"])
def test_a_snapshot_closes_what_it_omits(order):
    first, second = statement(255, A=1, B=2), statement(260, A=3, C=4)
    inputs = {
        "in order": [*first, *second, *PRICES],
        "newest first": [*second, *first, *PRICES],
        "in one file": [*grouped([*second, *first]), *PRICES],
        "on a running desk": [*first, *PRICES[: 5 * 261], *second, *PRICES[5 * 261 :]],
    }[order]
    events = run(inputs)
    assert [holdings(events, day) for day in (259, 260, -1)] == [{"A": 1, "B": 2}, *[{"A": 3, "C": 4}] * 2]
    assert not actions(events, "still_held")


def test_a_snapshot_leaves_other_books_and_later_trades_alone():
    others = [*statement(255, book="desk/part", D=5), Position("desk", "B", 7, date=A[265].date)]
    events = run([*others, *statement(255, A=1, B=2), *statement(260, A=3), *PRICES])
    assert (holdings(events, 262), holdings(events)) == ({"A": 3, "D": 5}, {"A": 3, "B": 7, "D": 5})
    assert ["omits B" in action.message for action in actions(events, "closed")] == [True]


def test_an_initial_snapshot_closes_a_row_taken_out_of_it_but_no_later_trade():
    engine = Engine(settings())
    engine.step([*as_initial(statement(None, A=1, B=2)), *PRICES, Position("desk", "C", 3)])
    engine = Engine(settings(), {key: data for key, data in engine.take_writes().items() if data})
    assert not figures(engine.step(as_initial(statement(None, A=1, B=2))))
    assert holdings(engine.step(as_initial(statement(None, A=1)))) == {"A": 1, "C": 3}


def test_a_file_that_looks_like_a_snapshot_gets_one_warning_that_names_what_is_still_held():
    days = [statement(255, False, A=1, B=2, C=3), *(statement(day, False, A=1, C=day) for day in (256, 257))]
    events = run([*grouped(row for rows in days for row in rows), *PRICES])
    (warning,) = actions(events, "still_held")
    assert "still held: B." in warning.message and holdings(events)["B"] == 2


def test_a_file_of_changes_gets_no_warning():
    events = run([*statement(255, False, A=1, B=2, C=3), *statement(256, False, A=5, D=1), *PRICES])
    assert not actions(events, "still_held")


def valued(factor, prices=A, day=260, **terms):
    held = Position("desk", prices[0].ticker, 100, date=A[day].date, **terms)
    return run(
        [changed(held, market_value=factor * 100 * prices[day].close, source="f.csv, line 2"), *prices]
    )


@pytest.mark.parametrize("factor", [1, 1.03, 0.97])
def test_a_value_that_agrees_on_its_date_stays_reconciled_as_the_price_moves(factor):
    events = valued(factor, [changed(p, close=p.close * 1.04 ** max(n - 260, 0)) for n, p in enumerate(A)])
    assert all(figure.reconciled and not figure.notes for figure in figures(events).values())


@pytest.mark.parametrize(("factor", "terms"), [(0.01, {}), (100, {}), (50, {"type": "future"})])
def test_a_certain_factor_is_fixed_and_named(factor, terms):
    figure = last_figure(valued(1.01 * factor, **terms))
    assert figure.reconciled and figure.gross == pytest.approx(factor * 100 * A[-1].close)
    assert figure.notes == (
        f"A (f.csv, line 2) is taken as worth {factor:g} times as much, to match its market value.",
    )


@pytest.mark.parametrize("factor", [1.12, 0.5, 4, 50, 15_000, -1])
def test_any_other_factor_raises_an_alert_and_is_never_green(factor):
    events = valued(factor)
    figure, (alert,) = last_figure(events), alerts(events, "unreconciled")
    assert figure.value == pytest.approx(100 * A[-1].close)
    assert (
        alert.severity == "critical"
        and "f.csv, line 2" in alert.message
        and f"{factor:,g} times" in alert.message
    )
    assert status_from_events(figure, None, (), settings(), figure.as_of) == "unreconciled"


@pytest.mark.parametrize("factor", [0.01, -0.3, 100])
def test_a_futures_open_profit_never_scales_it(factor):
    figure = last_figure(valued(50 * factor, type="future", multiplier=50))
    assert figure.reconciled and figure.gross == pytest.approx(5000 * A[-1].close)
    assert not last_figure(valued(0.01, type="future")).reconciled


def test_an_undated_statement_is_not_multiplied_by_an_old_split_in_silence():
    prices = [*scaled(A, 2)[:100], changed(A[100], split=2.0), *A[101:]]
    figure = last_figure(run([Position("desk", "A", 10, market_value=10 * A[-1].close), *prices]))
    assert not figure.reconciled and "--date" in figure.notes[0]


def test_a_corrected_row_ends_the_alert():
    wrong = Position("desk", "A", 100, date=A[-1].date, market_value=5000 * A[-1].close)
    events = run([*A, wrong, changed(wrong, multiplier=50)])
    assert last_figure(events).reconciled and alerts(events, "unreconciled", "resolved")


def test_a_value_may_be_in_the_base_currency():
    rate = scaled(simulated(270, 9, "EURUSD"), 0.013)
    held = Position("desk", "A", 1, "EUR", A[260].date, market_value=A[260].close * rate[260].close)
    events = run([held, *by_date(A, rate)], rates=("EURUSD",), base_currencies=(("*", "USD"),))
    assert last_figure(events).reconciled


LONDON = [changed(price, ticker="A.L") for price in A]
NO_CALENDAR = {"calendars": (("*", "none"),)}


@pytest.mark.parametrize(
    ("currency", "in_closes", "their_value", "unit", "is_doubted"),
    [("GBP", None, None, 1, True), ("GBp", None, None, 0.01, False), ("GBP", "GBp", None, 0.01, False),
     ("GBP", "GBP", None, 1, False), ("GBP", None, 0.01, 0.01, False), ("GBP", None, 1, 1, False)],
)  # fmt: skip
def test_london_closes_are_pence_or_there_is_a_warning(currency, in_closes, their_value, unit, is_doubted):
    held = Position(
        "desk", "A.L", 1e3, currency, A[-1].date, market_value=their_value and their_value * 1e3 * A[-1].close
    )
    events = run([held, *(changed(price, currency=in_closes) for price in LONDON)], **NO_CALENDAR)
    assert last_figure(events).value == pytest.approx(1e3 * unit * A[-1].close)
    assert ["pence" in alert.message for alert in alerts(events, "doubtful_unit")] == [True] * is_doubted


def test_currencies_come_from_exchanges_where_a_book_mixes_them():
    jakarta, rate = [changed(p, ticker="X.JK") for p in A], scaled(simulated(270, 9, "USDIDR"), 150)
    held = grouped([Position("firm/us", "A", 1), Position("firm/jk", "X.JK", 1e4)])
    events = run([*held, *by_date(A, jakarta, rate)], rates=("USDIDR",), **NO_CALENDAR)
    firm, part = last_figure(events, "firm"), last_figure(events, "firm/jk")
    assert (firm.currency, firm.value) == ("USD", pytest.approx(A[-1].close * (1 + 1e4 / rate[-1].close)))
    assert "IDR for X.JK, USD for A" in firm.notes[0]
    assert (part.value, part.notes) == (1e4 * A[-1].close, ())
    without = last_figure(run([*held, *by_date(A, jakarta)], **NO_CALENDAR), "firm")
    assert (without.missing, without.value) == (("IDRUSD",), A[-1].close)


def test_a_row_that_its_reader_could_not_value_keeps_the_book_incomplete():
    swap = Position("desk", "IRS 5Y", 1e6, unvalued="a swap is not supported", source="f.csv, line 9")
    figure = last_figure(run([*grouped([swap, Position("desk", "A", 1)]), *A], finish=False))
    assert (figure.as_of, figure.missing) == (A[-1].date, ("IRS 5Y",))
    assert figure.notes == ("IRS 5Y (f.csv, line 9) cannot be valued: a swap is not supported.",)
