"""Books share work on a date, and carry some over to the next. Neither may change a figure."""

import numpy as np
import pytest

from tailwatch.core.events import BookForecast, encode
from tailwatch.core.inputs import Position
from tailwatch.core.updates import Update
from tailwatch.monitor import Monitor
from tailwatch.portfolio import Portfolio
from tests.monitor.markets import changed, only, scaled, simulated
from tests.portfolio.desks import by_date, settings

BOOKS, DAYS = ("a", "b", "c", "d"), 285


def busy_desk(seed, method):
    """Holidays, a listing, a split, a slip, a late rate, corrections, and trades of several types."""
    random = np.random.default_rng(seed)
    series = {name: simulated(DAYS, 10 * seed + n, name) for n, name in enumerate([*"ABCDEF", "EURUSD"])}
    dates = [price.date for price in series["A"]]
    series["B"] = [price for price in series["B"] if random.random() > 0.05]
    series["C"], series["EURUSD"] = series["C"][262:], series["EURUSD"][258:]
    series["D"], series["E"] = scaled(series["D"], 0.5, 268), scaled(series["E"], 100, 272, 274)
    series["D"][268] = changed(series["D"][268], split=2.0)
    series["F"][276:] = [changed(price, currency="EUR") for price in series["F"][276:]]
    option = {"underlying": "A", "right": "put", "strike": series["A"][255].close, "implied_vol": 0.3}

    def trade(book, day):
        ticker, quantity = random.choice([*"ABCDEF"]).item(), float(random.integers(-5, 9) * 100)
        terms = [
            {"currency": "USD"},
            {"currency": "EUR", "tags": {"sector": "banks"}},
            {"currency": "USD", "type": "future", "multiplier": 5.0},
            {"currency": "USD", "market_value": quantity * 100 or None},
            {"currency": "USD", "proxy": "A" if ticker != "A" else None},
        ][random.integers(5)]
        return Position(book, ticker, quantity, date=dates[day] if day else None, **terms)

    inputs = [Position(book, "A", 100.0, "USD") for book in BOOKS]
    inputs += [trade(book, 255) for book in BOOKS for _ in range(4)]
    inputs.append(Position("a", "P", 3.0, "USD", dates[255], type="option", expiry=dates[275], **option))
    prices = by_date(*series.values())
    for day, date in enumerate(dates):
        inputs += [price for price in prices if price.date == date]
        if day > 255 and random.random() < 0.3:
            inputs.append(trade(random.choice(BOOKS).item(), day - int(random.integers(3))))
        if day in (265, 280):
            old = series["A"][day - 2]
            inputs.append(changed(old, close=old.close * 1.02, correction=True))
    return settings(book_method=method, rates=("EURUSD",)), inputs


def figures_of(config, updates, restart_from=None):
    """From that update on, the stage is loaded afresh after each figure."""
    stage, records, found = Portfolio(config), {}, []
    for place, update in enumerate(updates):
        found += (new := only(BookForecast, stage.step([update])))
        if new and restart_from is not None and place >= restart_from:
            records = {key: data for key, data in (records | stage.take_writes()).items() if data is not None}
            stage = Portfolio(config, records)
    return found


@pytest.mark.parametrize(("seed", "method"), [(1, "fhs"), (2, "hs"), (3, "normal")])
def test_figures_equal_those_of_a_book_alone_with_nothing_carried_over(seed, method):
    config, inputs = busy_desk(seed, method)
    updates = [event for event in Monitor(config).step(inputs) if isinstance(event, Update)]
    together = figures_of(config, updates)
    assert len(together) > 120
    assert any(each.proxied for each in together)
    assert any(each.missing for each in together)
    for book in BOOKS[:2]:
        own = [each for each in updates if not hasattr(each, "position") or each.position.book == book]
        alone = figures_of(config, own, restart_from=0)
        assert list(map(encode, alone)) == [encode(each) for each in together if each.book == book]
