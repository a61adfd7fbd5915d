"""Filtered historical simulation: what each series would do on each past day, at today's volatility."""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tailwatch.backtest import Floats
from tailwatch.portfolio.market import Residuals
from tailwatch.portfolio.market_day import MarketDay, Moves
from tailwatch.portfolio.proxies import Fill, Shocks, fill_short_histories
from tailwatch.portfolio.revaluation import growth_of, moves_of
from tailwatch.portfolio.valuation import Exposure, names_in

NEGLIGIBLE = 0.01
"""The smallest series, up to this share of the sum of their risks, have no say in the scenarios' dates."""


class Scenarios(NamedTuple):
    """`growth` has a row for each exposure and a column for each day: its profit over its size.

    Seven digits are far more than a sample quantile has, and half the bytes take half the time.
    """

    days: NDArray[np.int64]
    growth: NDArray[np.float32]
    moves: Moves
    fills: dict[str, Fill]


def has_history(exposures: Sequence[Exposure], day: MarketDay, proxies: Mapping[str, str]) -> bool:
    """Whether any series has left warm-up, or none is needed."""
    names = [*names_in(exposures, day), *proxies.values()]
    return any(day.market[name].residuals_at(day.date) for name in names) if names else bool(exposures)


def build(
    exposures: Sequence[Exposure], held: Sequence[Exposure], day: MarketDay, proxies: Mapping[str, str]
) -> Scenarios:
    """`held` are those of the exposures that the book holds now, which choose the dates."""
    market, config = day.market, day.market.config
    names = list(dict.fromkeys([*names_in(exposures, day), *proxies.values()]))
    updates = [day.at(name) for name in names]
    forecasts = np.array(
        [(u.forecast or (0.0, u.usual_move)) if u else (0.0, 0.0) for u in updates], np.float32
    ).reshape(-1, 2)
    histories = [market[name].residuals_at(day.date) for name in names]
    risks = _rough_risks(
        held or exposures, day, proxies, dict(zip(names, forecasts[:, 1].tolist(), strict=True))
    )
    days, table = _aligned(histories, _material(risks, histories), config.window, day.date)
    fills = fill_short_histories(Shocks(names, days, table, forecasts, risks), day, proxies)

    idle = np.isnan(table)
    table *= forecasts[:, 1:]
    table += forecasts[:, :1]
    if market.curves:  # a curve has its own way with a yield that lacks a day
        idle[[row for row, name in enumerate(names) if name in market.yields]] = False
    np.copyto(table, 0.0, where=idle)  # on a holiday the price stays, and the next session holds the move
    moves = moves_of(day, _days_to_next_session(day.date), names, table)
    if config.simple_returns:
        rows = [row for row, name in enumerate(names) if name not in moves.absolute]
        table[rows] = np.log1p(np.maximum(table[rows], -0.999_999))
    return Scenarios(days, growth_of(exposures, moves), moves, fills)


def _days_to_next_session(date: dt.date) -> int:
    return {4: 3, 5: 2}.get(date.weekday(), 1)


def _rough_risks(
    exposures: Sequence[Exposure], day: MarketDay, proxies: Mapping[str, str], volatilities: dict[str, float]
) -> Floats:
    """The money that a usual move of each series makes or loses, with nothing offset."""
    sizes: dict[str, float] = defaultdict(float)
    for exposure in exposures:
        for name, gain in exposure.factors(day).items():
            sizes[name] += abs(exposure.size * gain)
        for rate, _ in exposure.route:
            sizes[rate] += abs(exposure.value)
    risks = {name: sizes[name] * volatility for name, volatility in volatilities.items()}
    for name, proxy in proxies.items():  # so that the proxy's longer history is used
        risks[proxy] += risks.get(name, 0.0)
    return np.array(list(risks.values()))


def _material(risks: Floats, histories: Sequence[Residuals | None]) -> list[int]:
    """The rows whose histories give the dates."""
    order = np.argsort(risks, kind="stable")
    is_negligible = np.cumsum(risks[order]) < NEGLIGIBLE * risks.sum()
    rows = [row for row in order[~is_negligible].tolist() if histories[row]]
    return rows or [row for row, history in enumerate(histories) if history]


def _aligned(
    histories: Sequence[Residuals | None], material: list[int], window: int, date: dt.date
) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
    """The last days, up to the latest fit, on which a material series had a return; and all residuals."""
    known = [history for row in material if (history := histories[row])]
    if not known:  # every history is to be filled, on weekdays
        days = np.arange(date.toordinal() - 2 * window, date.toordinal() + 1)
        days = days[(days - 1) % 7 < 5][-window:] if histories else days[:0]
        return days, np.full((len(histories), days.size), np.nan, np.float32)
    first, last = min(history.first for history in known), max(history.fitted for history in known)
    table = np.full((len(histories), last + 1 - first), np.nan, np.float32)
    for row, history in zip(table, histories, strict=True):
        if history:
            start, stop = max(first, history.first), min(last, history.last) + 1
            if start < stop:
                row[start - first : stop - first] = history.by_day[
                    start - history.first : stop - history.first
                ]
    columns = np.flatnonzero(~np.isnan(table)[material].all(axis=0))[-window:]
    return columns + first, table.take(columns, axis=1)
