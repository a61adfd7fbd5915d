"""Fills the scenario dates that a series has no history for.

    z = ρ m + √(1 − ρ²) e

`m` is the residual of its proxy, or else of the book's market, and `e` is specific risk that nothing offsets.
ρ is the correlation on the dates that both have, drawn towards a usual value while those are few.
"""

import datetime as dt
import math
import zlib
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tailwatch.backtest import Floats
from tailwatch.models import StudentDistribution
from tailwatch.portfolio.market.day import MarketDay

LONGEST_CLOSURE_DAYS = 14
"""The longest holidays are a little shorter. A longer gap is missing history."""
NAMED_SHARE = 0.02
"""A series is called proxied if more of its dates than this are filled."""
DECAY = 0.94
"""RiskMetrics' daily weight."""
UNKNOWN_VOLATILITY = 0.04
USUAL_CORRELATION = {"proxy": 0.8, "market": 0.5}
_WEIGHT_OF_USUAL, _WEIGHT_OF_UNKNOWN = 15, 2  # as so many days of data
_FEW_RETURNS = 10
_SPECIFIC_DEGREES = 5
_BLOCK = 5


class Shocks(NamedTuple):
    """A row for each name: its residuals on the days, its mean and volatility, and its rough risk."""

    rows: dict[str, int]
    days: NDArray[np.int64]
    table: NDArray[np.float32]
    forecasts: NDArray[np.float32]
    risks: Floats
    are_returns: bool
    """The table holds plain returns, with a mean of 0 and a volatility of 1 unless they were filled."""

    @property
    def names(self) -> list[str]:
        return list(self.rows)

    def only(self, names: Iterable[str]) -> "Shocks":
        rows = {name: row for row, name in enumerate(names)}
        old = [self.rows[name] for name in rows]
        return Shocks(
            rows, self.days, self.table[old], self.forecasts[old], self.risks[old], self.are_returns
        )


class Fill(NamedTuple):
    """With no `stand_in` the fill is wholly random. `through` is its last date."""

    stand_in: str | None
    dates: int
    through: dt.date
    correlation: float
    volatility: float


def fill_short_histories(shocks: Shocks, day: MarketDay, proxies: Mapping[str, str]) -> dict[str, Fill]:
    """In place. A series that is warming up also gets a volatility."""
    rows, days, table, forecasts, _, are_returns = shocks
    if not (gaps := gaps_in(table, days)):
        return {}
    names, fills = shocks.names, {}
    standing_in, needs_market = (
        set(proxies.values()),
        any(names[row] not in day.market.yields for row in gaps),
    )
    market = _market(shocks, day, set(gaps)) if needs_market else None
    for row in sorted(gaps, key=lambda row: (names[row] not in standing_in, names[row])):
        name, missing = names[row], gaps[row]
        if not (update := day.at(name)):
            continue
        proxy = proxies.get(name)
        if proxy and (proxy == name or np.isnan(table[rows[proxy]]).all()):
            proxy = None
        halts: list[tuple[slice, float]] = []
        if day.market[name].residuals_at(day.date) is None:
            of_proxy = proxy and (found := day.at(proxy)) and (found.forecast or (0.0, found.usual_move))[1]
            usual = of_proxy or (None if update.absolute else UNKNOWN_VOLATILITY)
            table[row] = np.nan
            forecasts[row] = 0.0, _warming_up(name, day, days, table[row], usual)
            missing = np.isnan(table[row])
        elif are_returns and not missing.all():
            halts = [] if name in day.market.yields else _take_out_halts(table[row], missing)
            forecasts[row, 1] = math.sqrt(np.nanmean(table[row].astype(float) ** 2)) or 1e-30
            table[row] /= forecasts[row, 1]
        if name in day.market.yields:  # its neighbours on the curve fill it
            continue
        common = (
            _standardised(table[rows[proxy]]) if proxy else _draws("", days) if market is None else market
        )
        usual = USUAL_CORRELATION["proxy" if proxy else "market"] if proxy or is_a_price(name, day) else 0.0
        if are_returns and (both := ~np.isnan(table[row] + common)).sum() >= _FEW_RETURNS:
            common = common / (
                math.sqrt(np.mean(common[both] ** 2)) or 1.0
            )  # so that a crisis keeps its size
        correlation = _correlation(table[row], common, usual)
        filled = correlation * np.nan_to_num(common) + math.sqrt(1 - correlation**2) * _draws(name, days)
        for span, move in halts:
            filled[span] += (move / forecasts[row, 1] - filled[span].sum()) / filled[span].size
        table[row, missing] = filled[missing]
        if (count := int(missing.sum())) > NAMED_SHARE * min(days.size, day.market.config.window):
            stand_in = proxy or (None if market is None else "the book's market")
            through = dt.date.fromordinal(days[missing][-1])
            fills[name] = Fill(stand_in, count, through, correlation, forecasts.item(row, 1))
    return fills


def gaps_in(table: NDArray[np.float32], days: NDArray[np.int64]) -> dict[int, NDArray[np.bool_]]:
    """By row, the dates that are missing history, and not holidays."""
    return {row: gap for row in _rows_with_gaps(table) if (gap := _missing(table[row], days)).any()}


def _take_out_halts(returns: NDArray[np.float32], missing: NDArray[np.bool_]) -> list[tuple[slice, float]]:
    """The return that ends a halt is the whole move over it. Gives each, and the days that it spans."""
    edges, halts = np.flatnonzero(np.diff(missing, prepend=False)).tolist(), []
    for start, stop in zip(edges[::2], edges[1::2], strict=False):
        if not np.isnan(returns[:start]).all():
            halts.append((slice(start, stop + 1), returns.item(stop)))
            returns[stop], missing[stop] = np.nan, True
    return halts


def _rows_with_gaps(table: NDArray[np.float32]) -> list[int]:
    """A quick first look: a long gap holds a whole block of dates, and so both its ends and its middle."""
    whole = table.shape[1] // _BLOCK * _BLOCK
    idle = np.isnan(table[:, :whole:_BLOCK]) & np.isnan(table[:, _BLOCK - 1 : whole : _BLOCK])
    rows: list[int] = np.flatnonzero((idle & np.isnan(table[:, 2:whole:_BLOCK])).any(axis=1)).tolist()
    return rows


def _missing(residuals: NDArray[np.float32], days: NDArray[np.int64]) -> NDArray[np.bool_]:
    idle = np.isnan(residuals)
    edges = np.concatenate([days[:1] - 1, days[~idle], days[-1:] + 1])
    missing: NDArray[np.bool_] = idle & (np.diff(edges)[np.cumsum(~idle)] > LONGEST_CLOSURE_DAYS)
    return missing


def is_a_price(name: str, day: MarketDay) -> bool:
    return name not in day.market.absolute and name not in day.market.rates


def _market(shocks: Shocks, day: MarketDay, short: set[int]) -> Floats | None:
    """The mean residual of the prices with whole histories, weighted by risk."""
    table, risks = shocks.table, shocks.risks
    rows = [r for name, r in shocks.rows.items() if risks[r] and r not in short and is_a_price(name, day)]
    if not rows:
        return None
    return _standardised(np.einsum("i,ij->j", risks[rows], np.nan_to_num(table[rows], copy=False)))


def _standardised(values: NDArray[np.floating]) -> Floats:
    values = values.astype(float)
    return values / (math.sqrt(np.nanmean(values**2)) or 1.0)


def _correlation(own: NDArray[np.float32], common: Floats, usual: float) -> float:
    both = ~np.isnan(own + common)
    x, y, count = np.clip(own[both], -5, 5).astype(float), np.clip(common[both], -5, 5), int(both.sum())
    seen = float((x * y).sum()) / (math.sqrt((x * x).sum() * (y * y).sum()) or 1.0)
    usual = math.copysign(usual, seen) if count >= _FEW_RETURNS and abs(seen) > 0.6 else usual
    return (count * seen + _WEIGHT_OF_USUAL * usual) / (count + _WEIGHT_OF_USUAL)


def _warming_up(
    name: str, day: MarketDay, days: NDArray[np.int64], out: NDArray[np.float32], usual: float | None
) -> float:
    """Gives a cautious volatility for a series with no model, and puts its own residuals in `out`."""
    own_days, returns = day.market[name].early_returns(day.date)
    moves = returns[returns != 0]  # days without a trade would hide its risk
    if not moves.size:
        return 0.0 if returns.size >= _FEW_RETURNS or usual is None else usual
    overall = math.sqrt(np.mean(moves**2))
    if moves.size >= _FEW_RETURNS:
        out[np.isin(days, own_days)] = returns[np.isin(own_days, days)] / overall
    recent = np.average(moves**2, weights=DECAY ** np.arange(moves.size)[::-1])
    standard_error = 1 / math.sqrt(2 * moves.size)
    volatility = math.sqrt((overall**2 + recent) / 2) * (1 + standard_error)
    if not usual:
        return volatility
    if moves.size < _FEW_RETURNS:
        return max(volatility, usual)
    return float(
        volatility * (usual / volatility) ** (_WEIGHT_OF_UNKNOWN / (moves.size + _WEIGHT_OF_UNKNOWN))
    )


def _draws(name: str, days: NDArray[np.int64]) -> Floats:
    """Student's t quantiles, shuffled by a hash of the name and the date, so that a date keeps its draw."""
    mixed = days.astype(np.uint64) + np.uint64(zlib.crc32(name.encode()) << 32)
    for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB, 0xBF58476D1CE4E5B9):
        mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(factor)
    draws = np.empty(days.size)
    draws[np.argsort(mixed)] = _quantiles(days.size)
    return draws


@lru_cache(8)
def _quantiles(count: int) -> Floats:
    return np.asarray(StudentDistribution(_SPECIFIC_DEGREES).quantile(np.arange(1, count + 1) / (count + 1)))
