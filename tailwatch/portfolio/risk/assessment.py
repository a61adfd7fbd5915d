"""A book's figure for one date, from its valued positions."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from tailwatch.backtest import Floats
from tailwatch.core.events import Change
from tailwatch.core.scorecard import listed
from tailwatch.portfolio.book_scoring import LastFigure
from tailwatch.portfolio.market.day import MarketDay
from tailwatch.portfolio.risk.normal import NormalRisk
from tailwatch.portfolio.risk.simulation import Simulation
from tailwatch.portfolio.scenarios import one_day
from tailwatch.portfolio.scenarios.horizon import horizon_risks, stressed_years
from tailwatch.portfolio.valuation.exposures import Exposure, Key, Valuation

_HORIZON_FIELDS = ("horizon_var", "horizon_es", "stressed_var", "stressed_es", "stressed_from", "stressed_to")


class Assessment:
    """`others` are earlier positions, which the same scenarios must cover to explain the change in VaR."""

    def __init__(self, now: Valuation, day: MarketDay, *others: Mapping[Key, Exposure]) -> None:
        every = {key: exposure for each in (*others, now.exposures) for key, exposure in each.items()}
        self._keys, self._levels = sorted(every), day.market.config.levels
        self.now, self.exposures = now, [every[key] for key in self._keys]
        self.scenarios = found = one_day.build(self.exposures, list(now.exposures.values()), day, now.proxies)
        self.simulation = (
            Simulation(found.growth, self._levels)
            if found.drift is None
            else NormalRisk(found.growth, found.drift, self._levels)
        )
        self.sizes = self.sizes_of(now.exposures)

    def sizes_of(self, exposures: Mapping[Key, Exposure]) -> Floats:
        return np.array([each.size if each else 0.0 for each in map(exposures.get, self._keys)], float)

    def held(self) -> list[tuple[int, Exposure]]:
        """Each exposure that the book holds now, with its place."""
        return [(row, self.exposures[row]) for row, key in enumerate(self._keys) if key in self.now.exposures]

    def changes(
        self, var: Floats, before: LastFigure, held: Mapping[Key, Exposure], untraded: Valuation
    ) -> list[Change]:
        """From the last figure, which `held` these: by today's scenarios, then prices, then positions."""
        then = self.simulation.var(self.sizes_of(held))
        priced = var if untraded is self.now else self.simulation.var(self.sizes_of(untraded.exposures))
        steps = [np.array(before.figures)[:, 0], then, priced, var]
        return [Change(*parts[::-1]) for parts in np.diff(steps, axis=0).T.tolist()]

    def over_the_horizon(self, notes: list[str]) -> list[dict[str, Any]]:
        """For each level, those fields of its `BookFigures`. It adds to `notes`."""
        arguments, day = (self.exposures, self.sizes, self.scenarios), self.scenarios.moves.day
        years = stressed_years(*arguments)
        if proxied := sorted({name for year in years if year for name in year.proxied}):
            notes.append(f"In the stressed year, a stand-in gives the moves of {listed(proxied)}.")
        updates = filter(
            None, map(day.at, () if self.scenarios.shocks.are_returns else self.scenarios.shocks.names)
        )
        if lacking := [update.ticker for update in updates if update.forecast and not update.dynamics]:
            notes.append(f"Until their next close, paths hold the volatility of {listed(lacking)} constant.")
        return [
            dict(zip(_HORIZON_FIELDS, (*risk, *(year or ())), strict=False))
            for risk, year in zip(horizon_risks(*arguments), years, strict=True)
        ]


def var_of_the_same_value(benchmark: Valuation, value: float, day: MarketDay) -> list[float] | None:
    exposures = list(benchmark.exposures.values())
    own_value = math.fsum(exposure.value for exposure in exposures)
    if benchmark.unpriced or own_value <= 0 or not one_day.has_history(exposures, day, benchmark.proxies):
        return None
    found = Assessment(benchmark, day)
    var: list[float] = found.simulation.var(found.sizes * (value / own_value)).tolist()
    return var
