"""The forecast that a close at the latest quote would bring: the model's own step, on a copy of its state."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import types

from tailwatch.core.bars import MISSING, range_of
from tailwatch.core.events import LevelFigures
from tailwatch.core.inputs import Price
from tailwatch.core.intraday import Tonight
from tailwatch.core.table import COLUMNS, Columns, array_type, copy_window
from tailwatch.models import give_range, model_figures, returns_needed, step_model
from tailwatch.models.kernels import INTEGERS, MEAN, SIGMA, VECTOR, entry
from tailwatch.monitor import screen
from tailwatch.monitor.forecasting import outlook_of
from tailwatch.monitor.intraday.day import QuotedDay
from tailwatch.monitor.table import DAY_RULES, DayRules, TickerTable
from tailwatch.monitor.ticker import Ticker


def tonight_of(table: TickerTable, days: Sequence[QuotedDay]) -> list[Tonight | None]:
    """None for a day with no accepted quote or no forecast."""
    found: list[Tonight | None] = [None] * len(days)
    places, rows, values, ranges = [], [], [], []
    for place, day in enumerate(days):
        ticker = day.ticker
        if (move := day.move) is None or day.is_stale or not day.forecast:
            continue
        if screen.would_hold(ticker, move) or screen.affects_forecast(ticker):
            found[place] = _beside_a_suspect_close(ticker, move)
            continue
        places.append(place)
        rows.append(ticker.row)
        values.append(ticker.in_unit(move))
        ranges.append(_range_of(day))
    if places:
        moments, figures = np.empty((len(rows), 2)), np.empty((len(rows), len(table.slots), 2))
        given = np.array(rows, np.int64), np.array(values, float), np.array(ranges, float)
        _step_copies()(table.columns, table.rules, *given, moments, figures)
        for place, (mean, volatility), pairs in zip(places, moments.tolist(), figures.tolist(), strict=True):
            found[place] = _tonight(days[place].ticker, mean, volatility, pairs)
    return found


def _range_of(day: QuotedDay) -> float:
    ticker = day.ticker
    if ticker.config.closes_from_quotes(ticker.name):  # such a close has no range
        return MISSING
    return range_of(Price(ticker.name, day.as_of, day.price, high=day.high, low=day.low), ticker.is_absolute)


def _tonight(
    ticker: Ticker, mean: float, volatility: float, pairs: Sequence[Sequence[float]]
) -> Tonight | None:
    if not math.isfinite(mean + volatility + pairs[-1][1]):
        return None
    figures, absolute = ticker.config.figures, ticker.is_absolute
    levels: list[LevelFigures] = [
        figures(level, side, var, es, absolute=absolute)
        for (level, side), (var, es) in zip(ticker.table.slots, pairs, strict=True)
    ]
    return Tonight(mean, volatility, tuple(levels))


def _beside_a_suspect_close(ticker: Ticker, move: float) -> Tonight | None:
    """As after a close, a fall that the screen holds is taken as real, and raises the volatility's floor."""
    if (outlook := outlook_of(ticker)) is None:
        return None
    model, window = outlook.model, np.append(outlook.window[1:], ticker.in_unit(move))
    after, floor = (
        model.predict(model.advance(outlook.state, window), window),
        screen.volatility_floor(ticker),
    )
    if screen.would_hold(ticker, move):
        is_adverse = move < 0 or ticker.is_absolute or ticker.config.side != "long"
        floor = max(floor, screen.floor_after(ticker, move)) if is_adverse else floor
        if not (is_adverse and outlook.prediction.volatility < after.volatility < math.inf):
            after = outlook.prediction
    after = after.with_volatility(max(after.volatility, floor))
    return _tonight(ticker, after.mean, after.volatility, after.figures(ticker.table.slots))


@entry(
    types.void(
        COLUMNS, DAY_RULES, INTEGERS, VECTOR, VECTOR, array_type(np.float64, 2), array_type(np.float64, 3)
    )
)
def _step_copies(
    table: Columns, rules: DayRules, rows: Any, values: Any, ranges: Any, moments: Any, figures: Any
) -> None:
    """For each row, the mean, the volatility and the figures that follow one more return."""
    returns, scratch = np.empty(rules.window), np.empty(rules.window)
    for place, row in enumerate(rows):
        plan, model, state = rules.plans[table.cards[row].plan], table.models[row], table.states[row].copy()
        spare = max(rules.window - returns_needed(plan), 0)
        start = spare + copy_window(table, row, rules.window - 1, returns[spare : rules.window - 1])
        returns[-1] = values[place]
        give_range(plan, model, state, ranges[place])
        step_model(plan, model, state, returns[start:])
        model_figures(plan, model, state, returns[start:], figures[place], scratch)
        moments[place, 0], moments[place, 1] = state[MEAN], state[SIGMA]
