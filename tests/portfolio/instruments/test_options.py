import datetime as dt

import numpy as np
import pytest
import QuantLib as ql

from tailwatch.backtest import kupiec
from tailwatch.core.events import BookScore
from tailwatch.core.inputs import Position, Price
from tailwatch.engine import Engine
from tailwatch.files import grouped
from tests.monitor.markets import alerts, changed, only, panel, scaled, simulated
from tests.portfolio.desks import (
    PLAIN,
    actions,
    by_date,
    figures,
    last_figure,
    moves_of,
    plain_var,
    run,
    settings,
)
from tests.portfolio.instruments.yields import LEVELS, POINTS, YIELDS, ql_curve, ql_date

A = simulated(270, 1, "A")
VIX = [changed(p, ticker="^VIX", close=20 * (100 / p.close) ** 4) for p in A]
TODAY, SPOT = A[-1].date, A[-1].close
STRIKE = round(SPOT)
MONDAY, EXPIRY = TODAY + dt.timedelta(3), TODAY + dt.timedelta(60)


def option(right="put", strike=STRIKE, **terms):
    terms = {"underlying": "A", "expiry": EXPIRY, **terms}
    return Position("desk", "O", 10, type="option", right=right, strike=strike, **terms)


def in_quantlib(held, spot, vol, date=TODAY, curve=None, on_a_future=False):
    today = ql.Settings.instance().evaluationDate = ql_date(date)
    zero = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    rates = ql.YieldTermStructureHandle(curve) if curve else zero
    vols = ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(today, ql.NullCalendar(), vol, ql.Actual365Fixed())
    )
    process = ql.BlackScholesMertonProcess(
        ql.makeQuoteHandle(spot), rates if on_a_future else zero, rates, vols
    )
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if held.right == "call" else ql.Option.Put, held.strike)
    priced = ql.VanillaOption(payoff, ql.EuropeanExercise(ql_date(held.expiry)))
    priced.setPricingEngine(ql.AnalyticEuropeanEngine(process))
    return priced


@pytest.mark.parametrize("underlying", ["A", "A=F"])
@pytest.mark.parametrize(("right", "share"), [("call", 0.8), ("call", 1.1), ("put", 1.0), ("put", 1.3)])
def test_value_is_quantlibs_on_a_share_and_on_a_future(right, share, underlying):
    held = option(
        right, share * SPOT, implied_vol=0.3, underlying=underlying, expiry=TODAY + dt.timedelta(400)
    )
    prices = by_date([changed(price, ticker=underlying) for price in A], YIELDS)
    figure = last_figure(run([changed(held, date=TODAY), *prices], curve_points=POINTS))
    right = in_quantlib(held, SPOT, 0.3, curve=ql_curve(TODAY, LEVELS[-1]), on_a_future=underlying != "A")
    assert figure.value == pytest.approx(1000 * right.NPV(), rel=3e-4)


def test_delta_gamma_vega_and_theta_are_quantlibs():
    held = option(implied_vol=0.25, vol_index="^VIX", date=TODAY)

    def profit(move=0.0, vol_move=0.0):
        closes = [Price("A", TODAY + dt.timedelta(1), SPOT + move)]
        closes.append(changed(closes[0], ticker="^VIX", close=VIX[-1].close * (1 + vol_move / 0.25)))
        return last_figure(run([held, *by_date(A, VIX), *closes])).scored_pnl / 1000

    right, still, up, down = (
        in_quantlib(held, SPOT, 0.25, TODAY + dt.timedelta(1)),
        profit(),
        profit(0.1),
        profit(-0.1),
    )
    assert (up - down) / 0.2 == pytest.approx(right.delta(), rel=1e-4)
    assert (up + down - 2 * still) / 0.01 == pytest.approx(right.gamma(), rel=1e-3)
    assert (profit(vol_move=1e-3) - still) / 1e-3 == pytest.approx(right.vega(), rel=1e-3)
    assert still == pytest.approx(right.thetaPerDay(), rel=1e-2)


@pytest.mark.parametrize(
    "vol_from", ["given", "its close", "the statement", "an index", "given and an index"]
)
def test_var_is_that_of_a_plain_revaluation(vol_from):
    vol = VIX[-1].close / 100 if vol_from == "an index" else 0.25
    price = in_quantlib(option(), SPOT, vol).NPV()
    held = option(
        date=TODAY,
        implied_vol=vol if "given" in vol_from else None,
        market_price=price if vol_from == "the statement" else None,
        vol_index="^VIX" if "index" in vol_from else None,
    )
    closes = [Price("O", TODAY, price)] * (vol_from == "its close")
    figure = last_figure(
        run([*grouped([held, Position("desk", "A", 1000)]), *by_date(A, VIX, closes)], **PLAIN)
    )
    spots, vols = SPOT * (1 + moves_of(A)), vol * (1 + moves_of(VIX) * ("index" in vol_from))
    values = [
        in_quantlib(held, s, v, MONDAY).NPV() for s, v in zip(spots.tolist(), vols.tolist(), strict=True)
    ]
    assert (figure.complete, figure.value) == (True, pytest.approx(1000 * (price + SPOT)))
    assert figure.levels[-1].var == pytest.approx(plain_var(1000 * (values + spots - price - SPOT)), rel=1e-4)


def test_a_volatility_index_that_doubles_is_neither_suspect_nor_a_split():
    events = run([option(vol_index="^VIX"), *by_date(A, scaled(VIX, 2.0, 255))])
    assert not alerts(events, "suspect_close") and not last_figure(events).suspect
    assert figures(events)[A[255].date].scored_pnl > 1000


def test_an_occ_symbol_gives_the_terms():
    symbol = f"A{EXPIRY:%y%m%d}P{round(SPOT) * 1000:08}"
    by_symbol = last_figure(run([Position("desk", symbol, 10, implied_vol=0.3), *A]))
    assert by_symbol.levels == last_figure(run([option(implied_vol=0.3), *A])).levels


def test_a_statements_volatility_outlives_the_closes_that_gave_it_and_a_restart():
    prices = simulated(460, 1, "A")
    held = option(strike=prices[255].close, expiry=dt.date(2017, 6, 1), date=prices[255].date)
    price = in_quantlib(held, prices[255].close, 0.4, held.date).NPV()
    engine = Engine(settings())
    engine.step([changed(held, market_price=price), *prices[:-1]])
    engine = Engine(settings(), {key: data for key, data in engine.take_writes().items() if data})
    assert engine.portfolio.books.market["A"].at(held.date) is None
    right = in_quantlib(held, prices[-1].close, 0.4, prices[-1].date).NPV()
    assert last_figure(engine.step(prices[-1:])).value == pytest.approx(1000 * right)


def test_it_is_scored_on_its_own_closes_where_it_has_them():
    closes = [Price("O", A[-2].date, 6.0), Price("O", TODAY, 5.5)]
    assert last_figure(run([option(date=A[-2].date), *by_date(A, closes)])).scored_pnl == pytest.approx(-500)


def test_a_missing_close_hides_no_profit():
    closes = [Price("O", A[-3].date, 6.0), Price("O", TODAY, 12.0)]
    _, second, third = figures(run([option(date=A[-3].date), *by_date(A, closes)])).values()
    assert second.scored_pnl + third.scored_pnl == pytest.approx(6000)


def test_a_models_price_never_scales_it_and_a_market_value_gives_its_price():
    held = option(strike=0.9 * SPOT, date=TODAY, market_value=600.0)
    by_model = last_figure(run([changed(held, implied_vol=0.1), *A]))
    assert by_model.value < 20 and not by_model.reconciled
    assert last_figure(run([held, *A])).value == pytest.approx(600)


def test_a_late_statement_is_calibrated_at_its_own_dates_close():
    held = option(date=A[-8].date, market_price=5.0)
    late, early = (last_figure(run(inputs)) for inputs in ([*A, held], [held, *A]))
    assert late.value == pytest.approx(early.value, rel=1e-4) != 5000


def test_books_that_value_one_option_differently_each_keep_their_risk_in_the_whole():
    calm = changed(option(strike=0.8 * SPOT, implied_vol=0.1), book="desk/a")
    events = run([*grouped([calm, changed(calm, book="desk/b", quantity=-20, implied_vol=0.6)]), *A])
    whole, part = (last_figure(events, name).levels[-1].var for name in ("desk", "desk/b"))
    assert whole == pytest.approx(part, rel=0.01)


@pytest.mark.parametrize("in_closes", ["GBp", None])
def test_an_option_on_a_share_in_pence(in_closes):
    prices = [changed(price, ticker="A.L", currency=in_closes) for price in A]
    held = changed(option(underlying="A.L", implied_vol=0.3), currency="GBP")
    figure = last_figure(run([held, *prices], calendars=(("*", "none"),)))
    assert figure.reconciled == bool(in_closes)
    assert figure.value == pytest.approx((10 if in_closes else 1000) * in_quantlib(held, SPOT, 0.3).NPV())


def test_a_split_of_the_underlying_changes_nothing():
    after, held = scaled(A, 1 / 4), option(implied_vol=0.3)
    split = last_figure(run([held, *A[:260], changed(after[260], split=4.0), *after[261:]]))
    whole = last_figure(run([held, *A]))
    assert (split.positions[0].quantity, split.value) == (40, pytest.approx(whole.value))
    assert split.levels[-1].var == pytest.approx(whole.levels[-1].var, rel=1e-4)


@pytest.mark.parametrize(("share", "outcome"), [(1.1, "in the money"), (0.9, "out of the money")])
def test_expiry_pays_the_exercise_value_and_is_announced(share, outcome):
    held = option(strike=share * A[260].close, expiry=A[260].date, implied_vol=0.3)
    events = run([held, *A])
    before, after = (figures(events)[A[day].date] for day in (259, 260))
    assert before.value + after.scored_pnl == pytest.approx(1000 * max(share - 1, 0) * A[260].close, abs=1e-6)
    assert not after.positions
    assert [outcome in action.message for action in actions(events, "expired")] == [True]


@pytest.mark.parametrize(
    ("held", "name", "cause"),
    [
        (option(strike=None, expiry=None), "O", "lacks its strike, expiry"),
        (option(), "O", "lacks a close, or else an implied_vol or a vol_index"),
        (option(underlying="TYPO", implied_vol=0.2), "TYPO", "lacks a close of TYPO"),
        (option(strike=100 * SPOT, market_price=2.0, date=TODAY), "O", "no volatility gives 2"),
        (option(market_price=2.0), "O", "a date for its price"),
    ],
)
def test_an_option_that_cannot_be_valued_is_named_and_the_rest_is_published(held, name, cause):
    events = run([*grouped([changed(held, source="fund.csv, line 7"), Position("desk", "A", 5)]), *A])
    figure = last_figure(events)
    assert (figure.missing, figure.value) == ((name,), pytest.approx(5 * SPOT))
    assert figure.notes[0].startswith("O (fund.csv, line 7)") and cause in figure.notes[0]
    assert cause in alerts(events, "unknown_ticker")[0].message


@pytest.mark.slow
def test_a_rolled_protective_put_passes_kupiec(market_data):
    series = panel(market_data / "ohlc" / "markets.csv.gz")
    index, rolls = series["^GSPC"], series["^GSPC"][::42]
    puts = [
        changed(
            option(strike=0.97 * p.close, underlying="^GSPC", vol_index="^VIX"),
            ticker=f"P{p.date}",
            date=p.date,
            expiry=q.date,
        )
        for p, q in zip(rolls, [*rolls[1:], changed(index[-1], date=dt.date(2019, 12, 20))], strict=True)
    ]
    held = grouped([*puts, Position("desk", "^GSPC", 1000), Position("naked", "^GSPC", 1000)])
    events = run([*held, *by_date(index, series["^VIX"])], model="auto", levels=(0.99,))
    hits = np.array([score.hits[0] for score in only(BookScore, events) if score.book == "desk"])
    print(f"{hits.mean():.2%} of {hits.size:,} days")  # the manual gives these
    assert hits.size > 4500 and kupiec(hits, 0.99).p_value > 0.05
    protected, naked = (sum(f.levels[0].var for f in figures(events, n).values()) for n in ("desk", "naked"))
    assert protected < 0.7 * naked
