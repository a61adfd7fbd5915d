"""A book over many days, with its positions held fixed: along simulated paths, and in its worst past year."""

import datetime as dt
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tailwatch.backtest import Floats
from tailwatch.models import STRESS_DAYS, Dynamics, path_ranks, worst_year
from tailwatch.portfolio.market.archive import LONGEST
from tailwatch.portfolio.risk.normal import NormalRisk
from tailwatch.portfolio.risk.simulation import profits_of, var_and_es
from tailwatch.portfolio.scenarios.dates import NEGLIGIBLE
from tailwatch.portfolio.scenarios.one_day import Scenarios, moves_from, past_returns
from tailwatch.portfolio.scenarios.proxies import Fill
from tailwatch.portfolio.valuation.exposures import Exposures
from tailwatch.portfolio.valuation.revaluation import growth_of

FEWEST_PATHS, PATHS_BEYOND = 2_000, 10
"""There are enough paths for so many to lie beyond the highest level."""
_GAPPY = 0.1


class StressedYear(NamedTuple):
    var: float
    es: float
    start: dt.date
    end: dt.date
    proxied: list[str]


def calendar_days(sessions: int) -> int:
    return round(sessions * 7 / 5)


def horizon_risks(exposures: Exposures, sizes: Floats, found: Scenarios) -> list[tuple[float, float]]:
    """VaR and ES at each level."""
    config = found.day.market.config
    if found.drift is not None:  # the square root of time, as in RiskMetrics
        normal = NormalRisk(found.growth, found.drift, config.levels)
        mean, deviation = normal.mean_and_deviation(sizes)
        multiples = np.column_stack([normal.var_multiples, normal.es_multiples])
        return list(
            map(tuple, (multiples * deviation * config.horizon**0.5 - mean * config.horizon).tolist())
        )
    ascending = np.sort(path_profits(exposures, sizes, found))
    return [var_and_es(ascending, level) for level in config.levels]


def path_profits(exposures: Exposures, sizes: Floats, found: Scenarios) -> Floats:
    """Each path draws whole dates, so series move together, and each one's model carries its volatility on.

    The dates are ranked by the book's profit on them, and the paths cover those ranks and their sums evenly.
    """
    shocks, day, count = found.shocks, found.day, found.days.size
    if not count:
        return np.zeros(1)
    config = day.market.config
    paths = FEWEST_PATHS * math.ceil(round(PATHS_BEYOND / (1 - config.levels[-1])) / FEWEST_PATHS)
    by_profit = np.argsort(profits_of(sizes, found.growth), kind="stable").astype(np.uint16)
    columns = by_profit[(2 * path_ranks(config.horizon, paths).astype(np.int64) + 1) * count // (2 * paths)]
    table, gaps = np.empty((len(shocks.names), paths), np.float32), np.isnan(found.moves.table).mean(axis=1)
    fewest_gaps = min(
        (gaps[row] for row, n in enumerate(shocks.names) if n in day.market.yields), default=0.0
    )
    for row, name in enumerate(shocks.names):
        update = day.at(name)
        if gaps[row] > fewest_gaps + _GAPPY:  # a yield that its neighbours stand in for
            table[row] = np.nan
        elif update and update.dynamics and update.forecast and not shocks.are_returns:
            simple = config.simple_returns and not update.absolute
            recent = day.market[name].rows_at(day.date)["move"][-STRESS_DAYS:].astype(float)
            residuals = np.nan_to_num(shocks.table[row]).astype(float)
            totals = Dynamics.of(update.dynamics).totals(
                recent, update.forecast[1], residuals, columns, simple
            )
            table[row] = np.log1p(np.maximum(totals, -0.999_999)) if simple else totals
        else:
            table[row] = np.nan_to_num(found.moves.table[row])[columns].sum(axis=0)
    moves = found.moves._replace(days=calendar_days(config.horizon), table=table)
    return profits_of(sizes, growth_of(exposures, moves))


def stressed_years(exposures: Exposures, sizes: Floats, found: Scenarios) -> list[StressedYear | None]:
    """At each level, the 250 dates of all history with the largest ES for these positions."""
    config = found.day.market.config
    days, profits, fills = past_profits(exposures, sizes, found)
    length, years = min(STRESS_DAYS, days.size) - config.horizon + 1, []
    for level in config.levels if length > 0 else ():
        first, es = worst_year(profits, length, level)
        var = var_and_es(np.sort(profits[first : first + length]), level)[0]
        edges = days[[first, first + length + config.horizon - 2]].tolist()
        start, end = map(dt.date.fromordinal, edges)
        proxied = [name for name, fill in fills.items() if fill.through >= start]
        years.append(StressedYear(var, max(var, es), start, end, proxied))
    return [*years] or [None] * len(config.levels)


def past_profits(
    exposures: Exposures, sizes: Floats, found: Scenarios
) -> tuple[NDArray[np.int64], Floats, dict[str, Fill]]:
    """Every past date, and the profit on the plain returns of the horizon that starts with each.

    It starts after any dates that would be wholly random for a series that matters.
    """
    day, horizon = found.day, found.day.market.config.horizon
    names, risks = found.series.names, found.risks
    shocks, fills = past_returns(found, LONGEST)
    matters = {name for name, risk in zip(names, risks > NEGLIGIBLE * risks.sum(), strict=True) if risk}
    if unknown := [
        day.market[name].rows_at(day.date) for name in matters & fills.keys() if not fills[name].stand_in
    ]:
        first = max(int(rows["day"][0]) for rows in unknown)
        count = max(int((shocks.days > first).sum()), min(STRESS_DAYS, shocks.days.size))
        shocks, fills = past_returns(found, count)
    if shocks.days.size < horizon:
        return shocks.days[:0], np.empty(0), fills
    moves = moves_from(shocks, day, calendar_days(horizon))
    table = _running_sums(np.nan_to_num(moves.table) if day.market.curves else moves.table, horizon)
    for row, name in enumerate(shocks.names if day.market.curves else ()):
        if name in day.market.yields:
            table[row, _running_sums(np.isnan(moves.table[[row]]), horizon)[0] > horizon / 2] = np.nan
    return shocks.days, profits_of(sizes, growth_of(exposures, moves._replace(table=table))), fills


def _running_sums(table: NDArray[np.generic], length: int) -> NDArray[np.float32]:
    sums = np.zeros((table.shape[0], table.shape[1] + 1))
    np.cumsum(table, axis=1, dtype=float, out=sums[:, 1:])
    return (sums[:, length:] - sums[:, :-length]).astype(np.float32)
