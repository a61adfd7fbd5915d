"""A large mixed fund for the books' benchmark, and the plain numpy revaluation that it is timed beside."""

import datetime as dt
from collections import defaultdict

import numpy as np
from msgspec.structs import replace
from scipy.special import ndtr

from tailwatch.core.inputs import Position, Price
from tailwatch.core.settings import MonitorConfig
from tailwatch.core.updates import MarketUpdate, PositionUpdate
from tailwatch.monitor import Monitor

SCENARIOS, SOURCES = 1000, 20
COUNTS = {"equity": 1280, "option": 400, "bond": 200, "future": 100, "fx_forward": 10, "cash": 10}
POSITIONS = sum(COUNTS.values())
TENORS = np.array([1, 2, 5, 10, 30])
CURRENCIES = ("EUR", "GBP", "JPY", "CHF", "CAD", "AUD", "SEK", "NOK", "SGD", "HKD")
SETTINGS = MonitorConfig(
    rates=tuple(f"{code}USD" for code in CURRENCIES), curve_points=tuple(f"USD:{years}Y" for years in TENORS)
)


def updates(stocks, days, random):
    """What the monitor sends for each date, the first with the positions.

    Twenty real stocks stand for every price and rate, under many names. A fifth of the shares are abroad.
    """
    sources = [prices[-SCENARIOS - days - 30 :] for prices in list(stocks.values())[:SOURCES]]
    dates = [price.date for price in sources[0]]
    sent = [sent_for(prices, days) for prices in sources]
    named = {f"T{n}": sent[n % SOURCES] for n in range(COUNTS["equity"] + COUNTS["future"])}
    named |= dict(zip((*SETTINGS.rates, "VOL"), sent, strict=False))
    for point in SETTINGS.curve_points:
        levels = 4 + np.cumsum(random.normal(0, 0.03, len(dates)))
        named[point] = sent_for(
            [Price(point, *row) for row in zip(dates, levels.tolist(), strict=True)], days
        )
    rounds = [[replace(each[day], ticker=name) for name, each in named.items()] for day in range(days + 1)]
    rounds[0] += [
        PositionUpdate(id="", ticker=held.ticker, number=2, position=held, earliest=dates[-days - 1])
        for held in _positions(named, dates[-days - 1], random)
    ]
    return rounds


def sent_for(prices, days, horizon=1):
    inputs = [*prices[:-days], Position("any", prices[0].ticker, 1), *prices[-days:]]
    events = Monitor(MonitorConfig(absolute=("USD:*",), horizon=horizon)).step(inputs)
    found = [event for event in events if isinstance(event, MarketUpdate)]
    first, *later = found[-days - 1 :]
    if not first.residuals:  # a yield is followed from its first close
        fit = [event for event in found[: -days - 1] if event.residuals][-1]
        first = replace(first, residuals=fit.residuals, days=fit.days)
    return [replace(event, number=2 * n + 1) for n, event in enumerate((first, *later))]


def _positions(named, date, random):
    def held(ticker, currency="USD", **terms):
        quantity = float(random.integers(-999, 999) or 1)
        return Position("fund", ticker, quantity, currency, date, "all", POSITIONS, **terms)

    def later(days):
        return date + dt.timedelta(int(random.integers(60, days)))

    shares = COUNTS["equity"]
    yield from (held(f"T{n}", CURRENCIES[n // 5 % 10] if n % 5 == 0 else "USD") for n in range(shares))
    yield from (held(f"T{shares + n}", type="future", multiplier=50) for n in range(COUNTS["future"]))
    for n in range(COUNTS["option"]):
        strike = named[f"T{n}"][0].close * random.uniform(0.8, 1.2)
        terms = {"underlying": f"T{n}", "right": ("call", "put")[n % 2], "strike": strike, "vol_index": "VOL"}
        yield held(f"O{n}", type="option", expiry=later(700), implied_vol=0.3, **terms)
    for n in range(COUNTS["bond"]):
        yield held(f"B{n}", type="bond", coupon=4.0, maturity=later(7300), market_price=99.0)
    yield from (held(rate, type="fx_forward") for rate in SETTINGS.rates)
    yield from (held(code, code, type="cash") for code in CURRENCIES)


def plain_revaluation(exposures, date, random):
    """Gives the function to time. It has no currencies, and takes the curve as zero rates."""
    kinds = defaultdict(list)
    for exposure in exposures:
        kinds[exposure.type if exposure.type in ("option", "bond") else "linear"].append(exposure)
    sizes = {kind: np.array([exposure.size for exposure in found]) for kind, found in kinds.items()}
    shocks, others = random.normal(size=(SCENARIOS, len(kinds["linear"]))), random.normal(size=(6, SCENARIOS))
    fields = [(m.sign, m.spot, m.strike, m.days / 365, m.vol) for m in (e.model for e in kinds["option"])]
    sign, spot, strike, years, vol = np.array(fields).T
    payments = []
    for bond in kinds["bond"]:
        due = np.arange((bond.model.maturity - date).days / 365.25, 0, -0.5)
        payments += [(each, bond.size * (bond.model.coupon / 200 + (each == due[0]))) for each in due]
    times, amounts = np.array(payments).T
    weights = np.array([np.interp(times, TENORS, row) for row in np.eye(TENORS.size)])

    def revalue():
        gains = np.expm1(shocks * 0.02)
        prices, deviations = (
            spot * (1 + gains[:, : spot.size]),
            np.outer(np.exp(0.05 * others[0]), vol * years**0.5),
        )
        d = (np.log(prices / strike) + 0.04 * years) / deviations + deviations / 2
        options = sign * (
            prices * ndtr(sign * d) - strike * np.exp(-0.04 * years) * ndtr(sign * (d - deviations))
        )
        bonds = np.exp((0.04 + 0.0005 * others[1:].T) @ (-weights * times)) @ amounts
        total = gains @ sizes["linear"] + options @ (sizes["option"] / strike) + bonds
        return np.quantile(total, [1 - level for level in SETTINGS.levels])

    return revalue
