"""A small fund with each type of instrument, on simulated prices."""

import datetime as dt
from functools import partial

from tailwatch.core.inputs import Position
from tailwatch.files import grouped
from tests.monitor.markets import changed, scaled, simulated
from tests.portfolio.desks import by_date, market, settings
from tests.portfolio.instruments.yields import DATES, POINTS, YIELDS

CONFIG = settings(rates=("EURUSD",), curve_points=POINTS)
PRICES = by_date(
    market("A", "FUT", "UNHELD", "INDEX", closes=270),
    scaled(simulated(270, 5, "EURUSD"), 0.011),
    scaled(simulated(270, 6, "VOL"), 0.2),
    [changed(price, ticker="NEW") for price in simulated(270, 4)[200:]],
    YIELDS,
)
_held = partial(Position, "firm/one", currency="USD", date=DATES[252])
_option = partial(_held, type="option", underlying="UNHELD", strike=100.0, expiry=dt.date(2016, 6, 17))
POSITIONS = grouped(
    [
        _held("A", 1000.0),
        _held("NEW", 500.0, proxy="INDEX"),
        _held("FUT", -2.0, type="future", multiplier=50.0),
        _held("EUR", 1e5, type="cash", currency="EUR"),
        _held("EURUSD", -4e4, type="fx_forward"),
        _held("T 4 2024", 2e5, type="bond", coupon=4.0, maturity=dt.date(2024, 5, 15), market_price=99.0),
        _option("PUT", 5.0, right="put", vol_index="VOL"),
        _option("CALL", -5.0, right="call", implied_vol=0.2),
        _option("SHORT PUT", 5.0, right="put", implied_vol=0.2, expiry=DATES[260]),
    ]
)
