import numpy as np
import pytest

from tailwatch.core.inputs import Position
from tailwatch.engine import Engine
from tailwatch.files import grouped
from tests.benchmarks.books import short_history_ratios
from tests.monitor.markets import alerts, changed, garch_returns, prices_of, simulated
from tests.portfolio.desks import PLAIN, book, by_date, figures, last_figure, run, settings

A, B = simulated(600, 1, "A"), simulated(600, 2, "B")
TODAY = A[-1].date


def var(inputs, **changes):
    return last_figure(run(inputs, **changes)).levels[-1].var


def today(**quantities):
    return [changed(position, date=TODAY) for position in book(**quantities)]


def cut(prices, closes, ticker="NEW"):
    return [changed(price, ticker=ticker) for price in prices[-closes:]]


@pytest.mark.slow
def test_real_stocks_cut_short_give_nearly_the_figure_of_their_whole_history(market_data):
    for (closes, weight), ratios in short_history_ratios(12, (20, 65, 300), (1, 8)).items():
        assert np.median(ratios) == pytest.approx(1, abs=0.05 if weight == 1 else 0.12), closes
        assert min(ratios) > (0.8 if weight == 1 else 0.65)


def every_day(count):
    days = np.arange(np.datetime64(TODAY) - count + 1, np.datetime64(TODAY) + 1).tolist()
    return [changed(p, date=day) for p, day in zip(simulated(count, 3, "NEW"), days, strict=True)]


@pytest.mark.parametrize(
    "other",
    [
        cut(B, 1),
        cut(B, 60),
        cut(B, 255),
        every_day(1100),
        prices_of(garch_returns(1199, 3), "NEW", "2012-09-17"),
    ],
    ids=["a first close", "warming up", "young", "trades at weekends", "older"],
)
def test_a_negligible_position_changes_nothing(other):
    prices = by_date(A, B, other)
    beside = figures(run([*today(A=1e4, B=-5e3, NEW=1), *prices]))[TODAY]
    alone = figures(run([*today(A=1e4, B=-5e3), *prices]))[TODAY]
    assert beside.scenarios == alone.scenarios
    assert beside.levels[-1].var == pytest.approx(alone.levels[-1].var, rel=0.005)


def test_a_young_stock_is_named_and_does_not_shorten_the_scenarios():
    events = run([*book(A=300, NEW=300), *by_date(A, cut(B, 300))], refit_every=1)
    figure = last_figure(events)
    assert (figure.scenarios, figure.proxied, figure.complete) == (599, ("NEW",), True)
    assert figures(events)[A[270].date].missing == ("NEW",)
    assert len(alerts(events, "unknown_ticker")) == len(alerts(events, "unknown_ticker", "resolved")) == 1


@pytest.mark.parametrize("closes", [100, 300])
def test_a_hedge_offsets_the_part_that_follows_the_market(closes):
    prices = by_date(A, cut(A, closes))
    assert var([*today(A=-100, NEW=100), *prices], **PLAIN) < 0.4 * var([*today(A=100), *prices], **PLAIN)


def test_a_proxy_that_the_book_does_not_hold_fills_the_history():
    prices = by_date(A, B, cut(B, 40))
    held = grouped([Position("desk", "NEW", 100, date=TODAY, proxy="B")])
    figure = last_figure(run([*held, *prices], **PLAIN))
    assert (figure.proxied, figure.scenarios) == (("NEW",), 599)
    assert figure.levels[-1].var == pytest.approx(var([*today(B=100), *prices], **PLAIN), rel=0.3)


def test_a_mistyped_proxy_is_named():
    held = grouped([Position("desk", "NEW", 100, proxy="TYPO"), Position("desk", "A", 100)])
    figure = last_figure(run([*held, *by_date(A, cut(B, 40))]))
    assert figure.missing == ("TYPO",) and len(figure.positions) == 2


def test_a_price_that_never_moves_adds_no_risk():
    prices = by_date(A, [changed(price, close=1.0) for price in cut(B, 100)])
    assert var([*book(A=100, NEW=1e7), *prices]) == pytest.approx(var([*book(A=100), *prices]))


def test_a_ticker_in_warm_up_is_the_same_whenever_it_was_bought_and_after_a_restart():
    prices, late = by_date(A, cut(B, 200)), Engine(settings())
    late.step([Position("desk", "A", 100), *prices[:-40], Position("desk", "NEW", 100), *prices[-40:-2]])
    late = Engine(settings(), {key: data for key, data in late.take_writes().items() if data})
    found = last_figure(late.step(prices[-2:])).levels[-1].var
    assert found == pytest.approx(var([*book(A=100, NEW=100), *prices]), rel=1e-5)
