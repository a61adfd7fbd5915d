"""Breakdowns, each position's trades, benchmarks, limits and actual profit and loss."""

import numpy as np
import pytest
from scipy.stats import binom

from tailwatch.core.inputs import ActualPnl, Position
from tailwatch.core.settings import Limit
from tailwatch.core.updates import ActualUpdate
from tailwatch.engine import Engine
from tailwatch.errors import InputError
from tailwatch.files import grouped
from tailwatch.portfolio import limit_uses
from tests.monitor.markets import alerts, changed, garch_returns, prices_of, simulated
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
from tests.portfolio.instruments import fund

A, B = simulated(330, 1, "A"), prices_of(0.7 * garch_returns(329, 1) + 0.6 * garch_returns(329, 2), "B")
BOTH, TODAY = by_date(A, B), A[-1].date


@pytest.mark.parametrize("method", ["fhs", "hs", "normal"])
def test_each_breakdown_adds_up(method):
    held = [changed(p, tags={"sector": "Tech"}) if p.ticker in ("A", "PUT") else p for p in fund.POSITIONS]
    changes = {"rates": fund.CONFIG.rates, "curve_points": fund.POINTS, "book_method": method, "horizon": 5}
    figure = last_figure(run([*held, *fund.PRICES], **changes), "firm")
    for by, count in (("type", 6), ("currency", 2), ("sector", 2)):
        rows = [row for row in figure.breakdown if row.by == by]
        assert (len(rows), sum(row.value for row in rows)) == (count, pytest.approx(figure.value))
        assert np.sum([row.var for row in rows], axis=0) == pytest.approx(
            [each.var for each in figure.levels]
        )
        assert np.sum([row.es for row in rows], axis=0) == pytest.approx([each.es for each in figure.levels])
    (tech,) = (row for row in figure.breakdown if row.group == "Tech")
    assert tech.var[-1] == pytest.approx(sum(p.var[-1] for p in figure.positions if p.ticker in ("A", "PUT")))
    top = figure.levels[-1]
    assert top.var < top.horizon_var < 4 * top.var and top.stressed_var <= top.stressed_es


def test_lots_that_net_share_their_part_between_their_tags():
    held = [Position(f"firm/{n}", "A", q, tags={"style": n}) for n, q in (("long", 300), ("short", -100))]
    figure = last_figure(run([*grouped(held), *A]), "firm")
    parts = {row.group: row.var[-1] / figure.levels[-1].var for row in figure.breakdown if row.by == "style"}
    assert parts == pytest.approx({"long": 1.5, "short": -0.5})


def test_a_tag_with_many_values_keeps_the_largest_and_still_adds_up():
    held = [Position(f"firm/{n}", "A", n + 1, tags={"name": f"n{n}"}, date=TODAY) for n in range(60)]
    figure = last_figure(run([*grouped(held), *A]), "firm")
    rows = [row for row in figure.breakdown if row.by == "name"]
    assert (len(rows), rows[0].group, rows[-1].group) == (40, "n59", "(others)")
    assert sum(row.var[-1] for row in rows) == pytest.approx(figure.levels[-1].var)


def test_var_without_a_position_and_the_best_trade_in_it():
    quantities, gains = np.array([300, 700]), np.array([moves_of(each) * each[-1].close for each in (A, B)])
    figure = last_figure(run([*book(A=300, B=700), *BOTH], **PLAIN))
    profits = quantities @ gains
    for position, quantity, own in zip(figure.positions, quantities, gains, strict=True):
        assert position.var_without == pytest.approx(plain_var(profits - quantity * own), rel=1e-5)
        assert position.var_after_trade == pytest.approx(
            plain_var(profits + position.best_trade * own), rel=1e-5
        )
        lowest = min(plain_var(profits + trade * own) for trade in np.linspace(-3000, 1000, 401))
        assert position.var_after_trade < lowest + 0.03 * figure.levels[-1].var
        assert position.marginal_var * position.value == pytest.approx(position.var[-1])


@pytest.mark.parametrize("benchmark", ["C", "index"])
def test_a_benchmark_has_the_var_of_the_same_value(benchmark):
    prices, held = market("A", "B", "C"), [*book(A=300, B=100), *book("index", C=7.0)]
    events = run(
        [*held[: 2 if benchmark == "C" else 3], *prices], finish=False, benchmarks=(("desk", benchmark),)
    )
    alone = figures(run([*book(C=1.0), *prices]))
    assert len(figures(events)) == 80
    for date, figure in figures(events).items():
        right = alone[date].levels[-1].var * figure.value / alone[date].value
        assert (figure.revision, figure.levels[-1].benchmark_var) == (0, pytest.approx(right))


def test_a_benchmark_abroad_has_its_currency_risk():
    changes = {"rates": ("EURUSD",), "base_currencies": (("*", "USD"),), "benchmarks": (("desk", "A"),)}
    top = last_figure(run([Position("desk", "A", 5, "EUR"), *market("A", "EURUSD")], **changes)).levels[-1]
    assert top.benchmark_var == pytest.approx(top.var)


def test_a_mistyped_benchmark_is_named_and_its_limit_is_not_passed_in_silence():
    events = run([*book(A=1), *A], benchmarks=(("desk", "TYPO"),), limits=("desk:benchmark_var:0.99=1.8/2",))
    assert "The benchmark TYPO has no figure" in last_figure(events).notes[0]
    assert "cannot be checked" in alerts(events, "limit_warning")[0].message


def test_limits_on_every_measure_in_money_and_as_shares():
    limits = (
        *("desk:horizon_var:0.99=1%/2%", "desk:stressed_es:0.95=1e6/2e6", "desk:var:0.99=1%/90%"),
        *("desk:benchmark_var:0.99=180%/200%", "desk:stress:fall=5%/8%"),
    )
    changes = {"horizon": 20, "benchmarks": (("*", "B"),), "scenarios": ("fall=A=-10%",), "limits": limits}
    events = run([Position("desk", "A", 300, date=TODAY), *BOTH], **changes)
    figure, config = last_figure(events), settings(**changes)
    low, top = figure.levels
    assert [(use.state, use.use) for use in limit_uses(figure, config.limits)] == [
        ("breach", pytest.approx(top.horizon_var / figure.value / 0.02)),
        ("ok", pytest.approx(low.stressed_es / 2e6)),
        ("warning", pytest.approx(top.var / figure.value / 0.9)),
        ("ok", pytest.approx(top.var / top.benchmark_var / 2)),
        ("breach", pytest.approx(1.25)),
    ]
    assert (
        "20-day VaR" in (message := alerts(events, "limit_breach")[0].message)
        and "2% of its value" in message
    )
    assert [Limit.parse(str(limit)) for limit in config.limits] == list(config.limits)


@pytest.mark.parametrize(
    ("limit", "cause"),
    [
        ("desk:horizon_var:0.99=1/2", "--horizon"),
        ("desk:stressed_es:0.99=1%/2%", "--horizon"),
        ("desk:benchmark_var:0.99=1.8/2", "--benchmark"),
        ("desk:stress:march-2020=1/2", "--scenario"),
        ("desk:var:0.99=1%/2000", "A limit is"),
        ("desk:vol:0.99=1/2", "The measures are"),
    ],
)
def test_a_limit_on_what_is_not_computed_is_refused(limit, cause):
    with pytest.raises(InputError, match=cause):
        settings(limits=(limit,))


def test_actual_profit_is_backtested_beside_the_hypothetical_and_survives_a_restart():
    var = [figure.levels[-1].var for figure in figures(run([*book(A=100), *A])).values()]
    engine = Engine(settings())
    engine.portfolio.step(
        ActualUpdate(id="", book="desk", date=A[251 + n].date, pnl=-var[n] * (1.01 if n % 10 == 0 else 0.99))
        for n in range(60)
    )
    engine.step([*book(A=100), *A[:-1]])
    engine = Engine(settings(), {key: data for key, data in engine.take_writes().items() if data})
    low, top = (each.actual_check for each in last_figure(engine.step(A[-1:])).levels)
    assert (top.observations, top.violations, top.traffic_light, low.violations) == (60, 6, "red", 60)


@pytest.mark.parametrize("sent", [range(60), range(30, 35)], ids=["every day", "too few days for a zone"])
def test_actual_losses_that_turn_the_zone_red_raise_an_alert(sent):
    inputs = [*book(A=100), *A]
    losses = [ActualPnl("desk", A[251 + n].date, -1e9 * (30 <= n < 35)) for n in sent]
    events = run([*losses, *inputs], check_window=40)
    red = [
        n
        for n in range(30, 79)
        if binom.cdf(len({*range(n - 39, n + 1)} & {*range(30, 35)}), min(n + 1, 40), 0.01) >= 0.9999
    ]
    (fired,), (ended,) = (alerts(events, "actual_red_zone", state) for state in ("firing", "resolved"))
    assert (fired.book, fired.severity, fired.date) == ("desk", "critical", A[251 + red[0]].date)
    assert A[251 + red[-1]].date < ended.date and not alerts(run(inputs), "actual_red_zone")
