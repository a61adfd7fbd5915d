"""A book's figure for one date, from its valued positions."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailwatch.backtest import Floats
from tailwatch.core.events import Change
from tailwatch.core.scorecard import listed
from tailwatch.portfolio.book_scoring import LastFigure
from tailwatch.portfolio.market.day import MarketDay
from tailwatch.portfolio.risk.normal import NormalRisk
from tailwatch.portfolio.risk.simulation import Simulation
from tailwatch.portfolio.scenarios import one_day
from tailwatch.portfolio.scenarios.horizon import horizon_risks, stressed_years
from tailwatch.portfolio.valuation.exposures import Exposures
from tailwatch.portfolio.valuation.valuer import Valuation

_HORIZON_FIELDS = ("horizon_var", "horizon_es", "stressed_var", "stressed_es", "stressed_from", "stressed_to")


class Assessment:
    """`others` are earlier positions, which the same scenarios must cover to explain the change in VaR."""

    def __init__(self, now: Valuation, day: MarketDay, *others: Exposures) -> None:
        self.now, self.exposures, levels = now, now.exposures, day.market.config.levels
        if any(each.layout.keys != now.exposures.layout.keys for each in others):
            every = {
                key: exposure for each in (*others, now.exposures) for key, exposure in each.by_key.items()
            }
            self.exposures = Exposures([every[key] for key in sorted(every)])
        self.scenarios = found = one_day.Scenarios(self.exposures, now.exposures, day, now.proxies)
        self.simulation = (
            Simulation(found.growth, found.tails, levels)
            if found.drift is None
            else NormalRisk(found.growth, found.drift, levels)
        )
        self.rows, self.sizes = self._rows_of(now.exposures), self._sizes_of(now.exposures)
        """Where the exposures that the book holds now are, among them all."""

    def _rows_of(self, exposures: Exposures) -> NDArray[np.intp]:
        keys = self.exposures.layout.keys
        if exposures.layout.keys == keys:
            return np.arange(len(keys))
        rows = {key: row for row, key in enumerate(keys)}
        return np.array([rows[key] for key in exposures.layout.keys], np.intp)

    def _sizes_of(self, exposures: Exposures) -> Floats:
        sizes = np.zeros(len(self.exposures))
        sizes[self._rows_of(exposures)] = exposures.sizes
        return sizes

    def changes(self, var: Floats, before: LastFigure, untraded: Valuation) -> list[Change]:
        """From the last figure: by today's scenarios, then prices, then positions."""
        then = self.simulation.var(self._sizes_of(before.held))
        priced = var if untraded is self.now else self.simulation.var(self._sizes_of(untraded.exposures))
        steps = [np.array(before.figures)[:, 0], then, priced, var]
        return [Change(*parts[::-1]) for parts in np.diff(steps, axis=0).T.tolist()]

    def over_the_horizon(self, notes: list[str]) -> list[dict[str, Any]]:
        """For each level, those fields of its `BookFigures`. It adds to `notes`."""
        arguments, day = (self.exposures, self.sizes, self.scenarios), self.scenarios.day
        years = stressed_years(*arguments)
        if proxied := sorted({name for year in years if year for name in year.proxied}):
            notes.append(f"In the stressed year, a stand-in gives the moves of {listed(proxied)}.")
        updates = filter(None, map(day.at, () if self.scenarios.are_returns else self.scenarios.series.names))
        if lacking := [update.ticker for update in updates if update.forecast and not update.dynamics]:
            notes.append(f"Until their next close, paths hold the volatility of {listed(lacking)} constant.")
        return [
            dict(zip(_HORIZON_FIELDS, (*risk, *(year or ())), strict=False))
            for risk, year in zip(horizon_risks(*arguments), years, strict=True)
        ]


def var_of_the_same_value(benchmark: Valuation, value: float, day: MarketDay) -> list[float] | None:
    exposures, own_value = benchmark.exposures, math.fsum(benchmark.exposures.values.tolist())
    if benchmark.unpriced or own_value <= 0 or not one_day.has_history(exposures, day, benchmark.proxies):
        return None
    found = Assessment(benchmark, day)
    var: list[float] = found.simulation.var(found.sizes * (value / own_value)).tolist()
    return var
