import datetime as dt
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from tailwatch.backtest import kupiec
from tailwatch.core.events import BookScore
from tailwatch.core.inputs import Position, Price
from tailwatch.files import grouped
from tests.monitor.markets import changed, only, simulated
from tests.portfolio.desks import PLAIN, actions, by_date, figures, last_figure, moves_of, plain_var, run
from tests.portfolio.instruments.yields import DATES, LEVELS, POINTS, YIELDS, ql_bond, ql_curve, ql_date

ON_THE_CURVE = {"curve_points": POINTS, **PLAIN}
TODAY = DATES[-1]
SPREAD = (ql.Actual36525(), ql.Continuous, ql.NoFrequency)


def bond(coupon=4.0, maturity=dt.date(2024, 5, 15), **terms):
    return Position("desk", "B", 1e6, "USD", type="bond", coupon=coupon, maturity=maturity, **terms)


def in_quantlib(held):
    return ql_bond(ql.Date(1, 1, 2010), ql_date(held.maturity), held.coupon, held.frequency or 2)


def ql_value(held, date, levels, spread=0.0):
    return 1e4 * ql.BondFunctions.cleanPrice(in_quantlib(held), ql_curve(date, levels), spread, *SPREAD)


def test_with_no_terms_it_follows_its_own_closes_per_100():
    closes = simulated(270, 1, "B")
    figure = last_figure(run([Position("desk", "B", 3e6, type="bond"), *closes], **PLAIN))
    assert figure.value == pytest.approx(3e4 * closes[-1].close)
    assert figure.levels[-1].var == pytest.approx(plain_var(figure.value * moves_of(closes)), rel=1e-5)


@pytest.mark.parametrize(
    "held",
    [
        bond(),
        bond(0.0, dt.date(2016, 9, 1)),
        bond(7.5, dt.date(2044, 2, 10), frequency=1),
        bond(2.0, dt.date(2019, 3, 20), frequency=4),
    ],
    ids=["8 years", "a bill", "28 years", "quarterly"],
)
@pytest.mark.parametrize("price", [None, 97.0])
def test_value_and_rate_risk_are_quantlibs(held, price):
    steps = np.array([0.01, -1.0, 0.0])  # a basis point, a large move, and none
    flat = [LEVELS[-1] + level for level in np.cumsum(steps)]
    later = [TODAY + dt.timedelta(n) for n in (1, 2, 3)]
    moved = [
        Price(n, day, y)
        for day, row in zip(later, flat, strict=True)
        for n, y in zip(POINTS, row.tolist(), strict=True)
    ]
    held = changed(held, date=TODAY, market_price=price)
    found = figures(run([held, *YIELDS, *moved], screen=False, curve_points=POINTS))
    spread = 0.0
    if price:
        quoted = ql.BondPrice(price, ql.BondPrice.Clean)
        spread = ql.BondFunctions.zSpread(in_quantlib(held), quoted, ql_curve(TODAY, LEVELS[-1]), *SPREAD)
    right = [
        ql_value(held, day, levels, spread)
        for day, levels in zip([TODAY, *later], [LEVELS[-1], *flat], strict=True)
    ]
    ours = [found[day].value for day in (TODAY, *later)]
    assert ours == pytest.approx(right, rel=1e-4)
    assert np.diff(ours) == pytest.approx(np.diff(right), rel=2e-3, abs=1)


def test_var_is_that_of_quantlibs_price_in_each_scenario():
    held, tomorrow = bond(), TODAY + dt.timedelta(3)
    assert TODAY.weekday() == 4
    accrued = [1e4 * in_quantlib(held).accruedAmount(ql_date(day)) for day in (TODAY, tomorrow)]
    now = ql_value(held, TODAY, LEVELS[-1]) + accrued[0]
    worst = sorted(np.diff(LEVELS, axis=0), key=lambda move: -move[4:6].sum())[:15]  # the rest gain more
    profits = [ql_value(held, tomorrow, LEVELS[-1] + move) + accrued[1] - now for move in worst]
    right = plain_var(profits + [0.0] * (len(DATES) - 1 - len(worst)))
    assert last_figure(run([held, *YIELDS], **ON_THE_CURVE)).levels[-1].var == pytest.approx(right, rel=2e-3)


@pytest.mark.parametrize("has_closes", [False, True])
def test_accrual_coupons_and_redemption_are_no_loss(has_closes):
    days = [TODAY + dt.timedelta(n) for n in range(1, 50)]
    still = [changed(price, date=day) for day in days for price in YIELDS[-len(POINTS) :]]
    closes = [Price("B", day, 100.0) for day in (TODAY, *days[:45]) if has_closes]
    held = bond(12.0, days[44], frequency=12, date=TODAY, market_price=100.0)
    events = run([held, *by_date(YIELDS, still, closes)], **ON_THE_CURVE)
    profits = [score.pnl for score in only(BookScore, events)]
    assert len(profits) == 45 and profits == pytest.approx([1e6 * 0.12 / 365] * 45, rel=0.1)
    assert [action.date for action in actions(events, "expired")] == [held.maturity]


def test_its_own_closes_give_its_value_and_its_profit():
    closes = [Price("B", day, 90 + n / 10) for n, day in enumerate(DATES[-5:])]
    found = list(figures(run([bond(0.0, date=DATES[-5]), *by_date(YIELDS, closes)], **ON_THE_CURVE)).values())
    assert [figure.value for figure in found] == pytest.approx([1e4 * price.close for price in closes])
    assert [figure.scored_pnl for figure in found[1:]] == pytest.approx([1000] * 4)
    assert not found[-1].proxied


def test_a_missing_close_hides_no_loss():
    closes = [Price("B", DATES[-3], 90.0), Price("B", TODAY, 78.0)]
    found = figures(run([bond(0.0, date=DATES[-3]), *by_date(YIELDS, closes)], **ON_THE_CURVE))
    assert found[DATES[-2]].scored_pnl + found[TODAY].scored_pnl == pytest.approx(-120_000, rel=1e-3)


def test_a_market_value_gives_its_price():
    figure = last_figure(run([bond(date=TODAY, market_value=890_000.0), *YIELDS], **ON_THE_CURVE))
    assert (figure.value, figure.reconciled) == (pytest.approx(890_000), True)


def test_a_young_or_gappy_yield_moves_as_its_neighbours():
    gappy = [p for p in YIELDS if p.ticker != "USD:10Y" or p.date > DATES[230] or p.date < DATES[20]]
    whole, cut = (last_figure(run([bond(), *prices], **ON_THE_CURVE)) for prices in (YIELDS, gappy))
    assert cut.complete and cut.value == whole.value
    assert cut.levels[-1].var == pytest.approx(whole.levels[-1].var, rel=0.1)


@pytest.mark.parametrize(
    ("held", "settings", "cause"),
    [
        (bond(), {}, "a yield curve, from --curve USD=FILE"),
        (bond(coupon=None), ON_THE_CURVE, "a coupon, a maturity"),
        (bond(market_price=0.97), ON_THE_CURVE, "a price per 100"),
    ],
)
def test_a_bond_that_cannot_be_valued_says_what_it_lacks(held, settings, cause):
    positions = grouped([changed(held, source="fund.csv, line 3"), Position("desk", "A", 1, "USD")])
    figure = last_figure(run([*positions, *by_date(YIELDS, simulated(270, 1, "A"))], **settings))
    assert figure.missing == ("B",) and [p.ticker for p in figure.positions] == ["A"]
    assert figure.notes[0].startswith("B (fund.csv, line 3) lacks") and cause in figure.notes[0]


@pytest.mark.slow
def test_a_ladder_of_treasuries_passes_kupiec(market_data):
    (path,) = (market_data / "rates").iterdir()
    table = pd.read_csv(path, index_col=0, parse_dates=True).sort_index()["2011":]
    names = {column: "USD:" + column.replace(" ", "")[:-1] for column in table}
    prices = [Price(names[c], day.date(), y) for (day, c), y in table.stack().dropna().items()]
    ladder = [
        changed(bond(4.0, dt.date(year + 10, 2, 15), date=dt.date(year, 2, 15)), ticker=f"T{year}")
        for year in range(2003, 2022)
    ]
    events = run([*grouped(ladder), *prices], absolute=("USD:*",), model="auto", levels=(0.99,))
    hits = np.array([score.hits[0] for score in only(BookScore, events)])
    print(f"{hits.mean():.2%} of {hits.size:,} days")  # the manual gives these
    assert hits.size > 2400 and kupiec(hits, 0.99).p_value > 0.05
    assert all(a.as_of < b.as_of for a, b in pairwise(figures(events).values()))
