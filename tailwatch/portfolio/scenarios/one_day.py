"""One day's scenarios: what each series would do on each past date.

| method | a series' move on a past date |
| `fhs` | its residual then, at today's volatility and mean |
| `hs` | its return then |
| `normal` | that return, weighted by age and scaled to today's volatility; positions follow it linearly |
"""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tailwatch.backtest import Floats
from tailwatch.portfolio.market.by_series import SeriesList
from tailwatch.portfolio.market.day import MarketDay, Moves
from tailwatch.portfolio.risk.simulation import tails_of
from tailwatch.portfolio.scenarios.dates import scenario_dates, values_on
from tailwatch.portfolio.scenarios.proxies import DECAY, Fill, Shocks, fill_short_histories, gaps_in
from tailwatch.portfolio.valuation.exposures import Exposures
from tailwatch.portfolio.valuation.revaluation import growth_of, moves_of

_NORMAL_DATES = 300  # older ones weigh under a hundred-millionth
_SMALL = 1e-4


class _Rows(NamedTuple):
    """What every book with the same dates shares of a series. A gap is filled by each book in its own way."""

    shocks: NDArray[np.float32]
    has_gap: NDArray[np.bool_]
    gains: NDArray[np.float32]
    tails: Floats


class Scenarios:
    """`growth` has a row for each exposure and a column for each date: its profit over its size.

    Seven digits are far more than a sample quantile has, and half the bytes take half the time. Under
    `normal` the squares of a row add up to its variance, and `drift` is its mean. Otherwise `tails` has
    each row's own quantiles. `held` are the exposures that the book holds now, which choose the dates.
    """

    def __init__(
        self, exposures: Exposures, held: Exposures, day: MarketDay, proxies: Mapping[str, str]
    ) -> None:
        config, series = day.market.config, exposures.series(day, proxies.values())
        self.day, self.proxies, self.series = day, proxies, series
        self.are_returns, is_normal = config.book_method != "fhs", config.book_method == "normal"
        self._forecasts = day.closes(series).forecast
        self.risks = _rough_risks(
            held or exposures, series, day, proxies, self._forecasts[:, 1].astype(float)
        )
        count = min(config.window, _NORMAL_DATES) if is_normal else config.window
        self.days = scenario_dates(series, self.risks, day, count, self.are_returns)

        key = ("scenarios", self.days.tobytes())
        shared = day.shared(key, partial(_shared_rows, day, self.days, self.are_returns))
        self._places, self._shared = shared.rows_of(series), shared.columns
        has_gap = self._shared.has_gap[self._places]
        self.fills: dict[str, Fill] = fill_short_histories(self.shocks, day, proxies) if has_gap.any() else {}
        self.drift: Floats | None = None
        if is_normal:
            self.growth, self.drift = self._normal(exposures)
        else:
            self.growth, self.tails = self._simulated(exposures, has_gap)

    @cached_property
    def shocks(self) -> Shocks:
        return self._unfilled(self.series.rows, slice(None))

    @cached_property
    def moves(self) -> Moves:
        return _one_day_moves(self.shocks, self.day)

    def _unfilled(self, rows: dict[str, int], own: slice | list[int]) -> Shocks:
        table, forecasts = self._shared.shocks[self._places[own]], self._forecasts[own]
        scales = _scales(forecasts, self.are_returns)
        return Shocks(rows, self.days, table, scales, self.risks[own], self.are_returns)

    def _simulated(
        self, exposures: Exposures, has_gap: NDArray[np.bool_]
    ) -> tuple[NDArray[np.float32], Floats]:
        """Only models, exchange rates and filled histories need work of the book's own."""
        layout, day = exposures.layout, self.day
        places, filled = self._places[layout.ticker_places], has_gap[layout.ticker_places].nonzero()[0]
        linear, tails = self._shared.gains.take(places, axis=0), self._shared.tails[places]
        if not (filled.size or layout.modelled or layout.by_route):
            return linear, tails

        tickers = [layout.tickers[row] for row in filled.tolist()]
        rows = {
            name: row for row, name in enumerate(dict.fromkeys((*tickers, *exposures.further_names(day))))
        }
        if has_gap.any():
            moves = _one_day_moves(self.shocks.only(rows), day)
        else:
            moves = _one_day_moves(self._unfilled(rows, [self.series.rows[name] for name in rows]), day)
        linear[filled] = moves.gains_of(tickers)
        growth = growth_of(exposures, moves, linear=linear)
        abroad = (row for each in layout.by_route.values() for row in each)
        own = sorted({*layout.modelled, *abroad, *layout.linear[filled].tolist()})
        every = np.empty((len(exposures), *tails.shape[1:]))
        every[layout.linear] = tails
        every[own] = tails_of(growth[own], day.market.config.levels)
        return growth, every

    def _normal(self, exposures: Exposures) -> tuple[NDArray[np.float32], Floats]:
        """The covariance is the series' own volatilities, with RiskMetrics' correlations."""
        day, series, forecasts = self.day, self.series, self._forecasts
        table = self.moves.table * np.sqrt((1 - DECAY) * DECAY ** np.arange(self.days.size)[::-1])
        seen = np.sqrt(np.nansum(table**2, axis=1))
        has_model = np.array([bool((u := day.at(name)) and u.forecast) for name in series.names], bool)
        wanted = np.where(has_model, forecasts[:, 1], self.shocks.forecasts[:, 1])
        table *= np.divide(wanted, seen, out=np.zeros_like(seen), where=seen > 0)[:, None]
        self.moves = self.moves._replace(table=table)
        small = moves_of(day, 0, series.rows, _SMALL * np.column_stack([table, forecasts[:, 0]]))
        growth = growth_of(exposures, small) / _SMALL
        return growth[:, :-1].astype(np.float32), growth[:, -1]


def _shared_rows(day: MarketDay, days: NDArray[np.int64], are_returns: bool, names: Sequence[str]) -> _Rows:
    series, table = day.market.series(names), values_on(days, names, day, are_returns)
    has_gap = np.zeros(len(names), bool)
    has_gap[list(gaps_in(table, days))] = True
    scales = _scales(day.closes(series).forecast, are_returns)
    shocks = Shocks(series.rows, days, table, scales, np.zeros(len(names)), are_returns)
    gains = _one_day_moves(shocks, day).gains_of(names)
    return _Rows(table, has_gap, gains, tails_of(gains, day.market.config.levels))


def has_history(exposures: Exposures, day: MarketDay, proxies: Mapping[str, str]) -> bool:
    """Whether any series has left warm-up, or none is needed."""
    names = exposures.series(day, proxies.values()).names
    return any(day.market[name].residuals_at(day.date) for name in names) if names else bool(exposures)


def past_returns(found: Scenarios, count: int) -> tuple[Shocks, dict[str, Fill]]:
    """Of the same series on the last `count` dates, with short histories filled."""
    day, series = found.day, found.series
    days = scenario_dates(series, found.risks, day, count, True)
    table, scales = values_on(days, series.names, day, True), _scales(found.shocks.forecasts, True)
    shocks = Shocks(series.rows, days, table, scales, found.risks, True)
    return shocks, fill_short_histories(shocks, day, found.proxies)


def moves_from(shocks: Shocks, day: MarketDay, days: int) -> Moves:
    table = shocks.table * shocks.forecasts[:, 1:]
    table += shocks.forecasts[:, :1]
    idle = np.isnan(table)
    if day.market.curves:  # a curve has its own way with a yield that lacks a day
        idle[[shocks.rows[name] for name in shocks.rows.keys() & day.market.yields]] = False
    np.copyto(table, 0.0, where=idle)  # on a holiday the price stays, and the next session holds the move
    return moves_of(day, days, shocks.rows, table)


def _one_day_moves(shocks: Shocks, day: MarketDay) -> Moves:
    moves = moves_from(shocks, day, {4: 3, 5: 2}.get(day.date.weekday(), 1))
    if day.market.config.simple_returns and not shocks.are_returns:
        rows = [row for name, row in shocks.rows.items() if name not in moves.absolute]
        moves.table[rows] = np.log1p(np.maximum(moves.table[rows], -0.999_999))
    return moves


def _scales(forecasts: NDArray[np.float32], are_returns: bool) -> NDArray[np.float32]:
    """The mean and the volatility that turn a row of shocks into moves."""
    return np.tile(np.array([0, 1], np.float32), (len(forecasts), 1)) if are_returns else forecasts.copy()


def _rough_risks(
    exposures: Exposures, series: SeriesList, day: MarketDay, proxies: Mapping[str, str], volatilities: Floats
) -> Floats:
    """The money that a usual move of each series makes or loses, with nothing offset."""
    layout, rows, sizes = exposures.layout, series.rows, np.zeros(len(series.names))
    np.add.at(sizes, [rows[name] for name in layout.tickers], np.abs(exposures.sizes[layout.linear]))
    for exposure in map(exposures.rows.__getitem__, layout.modelled):
        if exposure.model and (names := exposure.model.series(day)):
            sizes[rows[names[0]]] += abs(exposure.size * exposure.model.rough_gain(day))
    for route, own in layout.by_route.items():
        sizes[[rows[rate] for rate, _ in route]] += np.abs(exposures.values[own]).sum()
    for points in day.market.curves.values():  # a curve's risk is that of all its yields alike
        if own := sorted(rows[name] for name in points if name in rows):
            sizes[own] = sizes[own].mean()
    risks = sizes * volatilities
    for name, proxy in proxies.items():  # so that the proxy's longer history is used
        risks[rows[proxy]] += risks[rows[name]] if name in rows else 0.0
    return risks
