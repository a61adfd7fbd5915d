"""Revalues positions after moves in the market: one way for VaR, profit and loss, and what-ifs."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tailwatch.backtest import Floats
from tailwatch.portfolio.market.day import MarketDay, Moves
from tailwatch.portfolio.market.factor import true_return
from tailwatch.portfolio.valuation.exposures import Exposures

ByRow = dict[int, float]


class _Returns(NamedTuple):
    moves: Floats


def growth_of(
    exposures: Exposures,
    moves: Moves,
    gains: ByRow | None = None,
    jumps: ByRow | None = None,
    linear: NDArray[Any] | None = None,
) -> NDArray[Any]:
    """Each exposure's profit over its size, in each scenario. `gains` replace a model's; `jumps` add.

    `linear` has the gains of the exposures that follow their tickers, if those are known. It is overwritten.
    """
    layout, shape = exposures.layout, (len(exposures), moves.table.shape[1])
    if 0 in shape:
        return np.empty(shape, moves.table.dtype)
    growth = linear = moves.gains_of(layout.tickers) if linear is None else linear
    if layout.modelled:
        growth = np.empty(shape, moves.table.dtype)
        growth[layout.linear] = linear
    for kind, rows in layout.by_model.items():
        models: list[Any] = [exposures.rows[row].model for row in rows]
        growth[rows] = kind.gains(models, moves)
    for row, gain in (gains or {}).items():
        growth[row] = gain
    for row, jump in (jumps or {}).items():
        growth[row] += jump
    for route, rows in layout.by_route.items():  # the exchange rate moves both the profit and the value
        sizes, local = exposures.sizes[rows], growth[rows]
        values = np.divide(exposures.values[rows], sizes, np.zeros(sizes.size), where=sizes != 0)
        growth[rows] = local + (local + values.astype(growth.dtype)[:, None]) * moves.growth_of(route)
    return growth


def profits_from(
    exposures: Exposures,
    day: MarketDay,
    move: Callable[[str], float],
    gains: ByRow | None = None,
    jumps: ByRow | None = None,
) -> list[float]:
    """Each one's profit if every series makes its `move` at once."""
    table = np.array([move(name) for name in exposures.series(day).names], float)
    return _profits(exposures, day, 0, table, gains, jumps)


def moves_of(day: MarketDay, days: int, rows: dict[str, int], table: NDArray[Any]) -> Moves:
    return Moves(day, days, rows, table, frozenset(rows.keys() & day.market.absolute))


def profit(exposures: Exposures, start: MarketDay, end: MarketDay) -> float:
    """Hypothetical profit and loss: what the positions of one date have made by another, dividends too."""
    market, first, last = start.market, start.date, end.date

    def returns(names: Sequence[str]) -> _Returns:
        moves = [sum(map(true_return, market[name].between(first, last))) for name in names]
        return _Returns(np.array(moves, float))

    gains = {
        row: gain
        for row in exposures.layout.modelled
        if (e := exposures.rows[row]).model
        and e.size
        and (close := end.close_on_the_day(e.ticker)) is not None
        if (gain := e.model.gain_to_close(close, e.value / e.size, start, end)) is not None
    }
    table = end.shared(("returns", first), returns).take(exposures.series(start)).moves
    return math.fsum(_profits(exposures, start, (last - first).days, table, gains))


def _profits(
    exposures: Exposures,
    day: MarketDay,
    days: int,
    table: Floats,
    gains: ByRow | None,
    jumps: ByRow | None = None,
) -> list[float]:
    moves = moves_of(day, days, exposures.series(day).rows, table.reshape(-1, 1))
    profits: list[float] = (exposures.sizes * growth_of(exposures, moves, gains, jumps)[:, 0]).tolist()
    return profits
