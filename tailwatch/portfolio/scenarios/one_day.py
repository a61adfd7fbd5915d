"""One day's scenarios: what each series would do on each past date.

| method | a series' move on a past date |
| `fhs` | its residual then, at today's volatility and mean |
| `hs` | its return then |
| `normal` | that return, weighted by age and scaled to today's volatility; positions follow it linearly |
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from tailwatch.backtest import Floats
from tailwatch.portfolio.market.day import MarketDay, Moves
from tailwatch.portfolio.market.factor import ByDay
from tailwatch.portfolio.scenarios.proxies import DECAY, Fill, Shocks, fill_short_histories
from tailwatch.portfolio.valuation.exposures import Exposure, names_in
from tailwatch.portfolio.valuation.revaluation import growth_of, moves_of

NEGLIGIBLE = 0.01
"""The smallest series, up to this share of the sum of their risks, have no say in the scenarios' dates."""
_NORMAL_DATES = 300  # older ones weigh under a hundred-millionth
_SMALL = 1e-4


class Scenarios(NamedTuple):
    """`growth` has a row for each exposure and a column for each date: its profit over its size.

    Seven digits are far more than a sample quantile has, and half the bytes take half the time. Under
    `normal` the squares of a row add up to its variance, and `drift` is its mean.
    """

    shocks: Shocks
    moves: Moves
    growth: NDArray[np.float32]
    fills: dict[str, Fill]
    proxies: Mapping[str, str]
    drift: Floats | None = None

    @property
    def days(self) -> NDArray[np.int64]:
        return self.shocks.days


def has_history(exposures: Sequence[Exposure], day: MarketDay, proxies: Mapping[str, str]) -> bool:
    """Whether any series has left warm-up, or none is needed."""
    names = [*names_in(exposures, day), *proxies.values()]
    return any(day.market[name].residuals_at(day.date) for name in names) if names else bool(exposures)


def build(
    exposures: Sequence[Exposure], held: Sequence[Exposure], day: MarketDay, proxies: Mapping[str, str]
) -> Scenarios:
    """`held` are those of the exposures that the book holds now, which choose the dates."""
    config, names = day.market.config, list(dict.fromkeys([*names_in(exposures, day), *proxies.values()]))
    forecasts = np.array(
        [(u.forecast or (0.0, u.usual_move)) if (u := day.at(name)) else (0.0, 0.0) for name in names],
        np.float32,
    ).reshape(-1, 2)
    risks = _rough_risks(
        held or exposures, day, proxies, dict(zip(names, forecasts[:, 1].tolist(), strict=True))
    )
    count = min(config.window, _NORMAL_DATES) if config.book_method == "normal" else config.window
    shocks, fills = past_shocks(
        names, risks, day, proxies, count, forecasts if config.book_method == "fhs" else None
    )
    moves = moves_from(shocks, day, {4: 3, 5: 2}.get(day.date.weekday(), 1))
    if config.book_method == "normal":
        return _normal(exposures, Scenarios(shocks, moves, moves.table, fills, proxies), forecasts)
    if config.simple_returns and config.book_method == "fhs":
        rows = [row for row, name in enumerate(names) if name not in moves.absolute]
        moves.table[rows] = np.log1p(np.maximum(moves.table[rows], -0.999_999))
    return Scenarios(shocks, moves, growth_of(exposures, moves), fills, proxies)


def past_shocks(
    names: list[str],
    risks: Floats,
    day: MarketDay,
    proxies: Mapping[str, str],
    count: int,
    forecasts: NDArray[np.float32] | None = None,
) -> tuple[Shocks, dict[str, Fill]]:
    """The last `count` dates, with short histories filled: residuals, or without `forecasts` returns."""
    factors, date = [day.market[name] for name in names], day.date
    histories = [f.returns_at(date) if forecasts is None else f.residuals_at(date) for f in factors]
    material = _material(risks, histories)
    if day.market.stops_at_last_fit and (fitted := max((h.fitted for h in histories if h), default=0)):
        histories = [history and replace(history, last=min(history.last, fitted)) for history in histories]
    days, table = _aligned(histories, material, count, date)
    scales = np.tile(np.array([0, 1], np.float32), (len(names), 1)) if forecasts is None else forecasts
    shocks = Shocks(names, days, table, scales, risks, forecasts is None)
    return shocks, fill_short_histories(shocks, day, proxies)


def moves_from(shocks: Shocks, day: MarketDay, days: int) -> Moves:
    table = shocks.table * shocks.forecasts[:, 1:]
    table += shocks.forecasts[:, :1]
    idle = np.isnan(table)
    if day.market.curves:  # a curve has its own way with a yield that lacks a day
        idle[[row for row, name in enumerate(shocks.names) if name in day.market.yields]] = False
    np.copyto(table, 0.0, where=idle)  # on a holiday the price stays, and the next session holds the move
    return moves_of(day, days, shocks.names, table)


def _normal(exposures: Sequence[Exposure], plain: Scenarios, forecasts: NDArray[np.float32]) -> Scenarios:
    """The covariance is the series' own volatilities, with RiskMetrics' correlations."""
    day, names = plain.moves.day, plain.shocks.names
    table = plain.moves.table * np.sqrt((1 - DECAY) * DECAY ** np.arange(plain.days.size)[::-1])
    seen = np.sqrt(np.nansum(table**2, axis=1))
    has_model = np.array([bool((update := day.at(name)) and update.forecast) for name in names], bool)
    wanted = np.where(has_model, forecasts[:, 1], plain.shocks.forecasts[:, 1])
    table *= np.divide(wanted, seen, out=np.zeros_like(seen), where=seen > 0)[:, None]
    small = moves_of(day, 0, names, _SMALL * np.column_stack([table, forecasts[:, 0]]))
    growth = growth_of(exposures, small) / _SMALL
    moves = plain.moves._replace(table=table)
    return plain._replace(moves=moves, growth=growth[:, :-1].astype(np.float32), drift=growth[:, -1])


def _rough_risks(
    exposures: Sequence[Exposure], day: MarketDay, proxies: Mapping[str, str], volatilities: dict[str, float]
) -> Floats:
    """The money that a usual move of each series makes or loses, with nothing offset."""
    sizes: dict[str, float] = defaultdict(float)
    for exposure in exposures:
        if exposure.model is None:
            sizes[exposure.ticker] += abs(exposure.size)
        elif names := exposure.model.series(day):
            sizes[names[0]] += abs(exposure.size * exposure.model.rough_gain(day))
        for rate, _ in exposure.route:
            sizes[rate] += abs(exposure.value)
    risks = {name: sizes[name] * volatility for name, volatility in volatilities.items()}
    for points in day.market.curves.values():  # a curve's risk is that of all its yields alike
        names = tuple(name for name in points if name in risks)
        size = sum(sizes[name] for name in names)
        risks |= {name: size * volatilities[name] / len(names) for name in names}
    for name, proxy in proxies.items():  # so that the proxy's longer history is used
        risks[proxy] += risks.get(name, 0.0)
    return np.array(list(risks.values()))


def _material(risks: Floats, histories: Sequence[ByDay | None]) -> list[int]:
    """The rows whose histories give the dates."""
    order = np.argsort(risks, kind="stable")
    is_negligible = np.cumsum(risks[order]) < NEGLIGIBLE * risks.sum()
    rows = [
        row for row in order[~is_negligible].tolist() if (history := histories[row]) and history.is_mature
    ]
    return rows or [row for row, history in enumerate(histories) if history and history.is_mature]


def _aligned(
    histories: Sequence[ByDay | None], material: list[int], count: int, date: dt.date
) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
    """The last days on which a material series had a return, and every series' values then."""
    known = [history for row in material if (history := histories[row])]
    if not known:  # every history is to be filled, on weekdays
        days = np.arange(date.toordinal() - 2 * min(count, 1000), date.toordinal() + 1)
        days = days[(days - 1) % 7 < 5][-count:] if histories else days[:0]
        return days, np.full((len(histories), days.size), np.nan, np.float32)
    last = max(history.last for history in known)
    first = max(min(history.first for history in known), last - 8 * count)
    table = np.full((len(histories), last + 1 - first), np.nan, np.float32)
    for row, history in enumerate(histories):
        if history is not None:
            own, end = history.first, history.last
            start, stop = own if own > first else first, (end if end < last else last) + 1
            if start < stop:
                table[row, start - first : stop - first] = history.values[start - own : stop - own]
    columns = np.flatnonzero(~np.isnan(table)[material].all(axis=0))[-count:]
    return columns + first, table.take(columns, axis=1)
