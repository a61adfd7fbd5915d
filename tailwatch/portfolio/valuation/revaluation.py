"""Revalues positions after moves in the market: one way for VaR, profit and loss, and what-ifs."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailwatch.portfolio.market.day import MarketDay, Moves, Route
from tailwatch.portfolio.market.factor import true_return
from tailwatch.portfolio.valuation.exposures import Exposure, names_in

ByRow = dict[int, float]


def growth_of(
    exposures: Sequence[Exposure], moves: Moves, gains: ByRow | None = None, jumps: ByRow | None = None
) -> NDArray[Any]:
    """Each exposure's profit over its size, in each scenario. `gains` replace a model's; `jumps` add."""
    by_model: dict[Any, list[int]] = defaultdict(list)
    by_route: dict[Route, list[int]] = defaultdict(list)
    for row, exposure in enumerate(exposures):
        by_model[exposure.model and type(exposure.model)].append(row)
        by_route[exposure.route].append(row)
    growth = np.empty((len(exposures), moves.table.shape[1]), moves.table.dtype)
    for kind, rows in by_model.items() if growth.size else ():
        if kind is None:
            growth[rows] = moves.gains_of([exposures[row].ticker for row in rows])
        else:
            growth[rows] = kind.gains([exposures[row].model for row in rows], moves)
    for row, gain in (gains or {}).items():
        growth[row] = gain
    for row, jump in (jumps or {}).items():
        growth[row] += jump
    for route, rows in by_route.items():
        if route and growth.size:  # the exchange rate moves both the profit and the value
            values = np.array([e.value / e.size if (e := exposures[row]).size else 0.0 for row in rows])
            local = growth[rows]
            growth[rows] = local + (local + values.astype(growth.dtype)[:, None]) * moves.growth_of(route)
    return growth


def profits_from(
    exposures: Sequence[Exposure],
    day: MarketDay,
    move: Callable[[str], float],
    days: int = 0,
    gains: ByRow | None = None,
    jumps: ByRow | None = None,
) -> list[float]:
    """Each one's profit if every series makes its `move`."""
    names = names_in(exposures, day)
    table = np.array([move(name) for name in names], float).reshape(-1, 1)
    growth = growth_of(exposures, moves_of(day, days, names, table), gains, jumps)[:, 0].tolist()
    return [exposure.size * each for exposure, each in zip(exposures, growth, strict=True)]


def moves_of(day: MarketDay, days: int, names: Sequence[str], table: NDArray[Any]) -> Moves:
    absolute = frozenset(filter(day.market.absolute.__contains__, names))
    return Moves(day, days, {name: row for row, name in enumerate(names)}, table, absolute)


def profit(exposures: Sequence[Exposure], start: MarketDay, end: MarketDay) -> float:
    """Hypothetical profit and loss: what the positions of one date have made by another, dividends too."""

    market, first, last = start.market, start.date, end.date

    def move(ticker: str) -> float:
        return sum(map(true_return, market[ticker].between(first, last)))

    gains = {
        row: gain
        for row, e in enumerate(exposures)
        if e.model and e.size and (close := end.close_on_the_day(e.ticker)) is not None
        if (gain := e.model.gain_to_close(close, e.value / e.size, start, end)) is not None
    }
    return math.fsum(profits_from(exposures, start, move, (end.date - start.date).days, gains))
