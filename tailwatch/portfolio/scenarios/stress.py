"""The named scenarios that are published with each figure."""

import math

from tailwatch.core.events import Stress
from tailwatch.core.scorecard import listed
from tailwatch.core.stress import Period, Scenario
from tailwatch.portfolio.scenarios.one_day import Scenarios
from tailwatch.portfolio.scenarios.periods import NoHistoryError, move_over, stand_ins
from tailwatch.portfolio.scenarios.shocks import Shocked, unmatched_note
from tailwatch.portfolio.valuation.revaluation import profits_from
from tailwatch.portfolio.valuation.valuer import Valuation

LISTED_PROXIED = 50


def stress_of(scenario: Scenario, now: Valuation, found: Scenarios) -> Stress:
    if scenario.period:
        return _of_period(scenario.name, scenario.period, now, found)
    shocked = Shocked(now, found, scenario.shocks)
    notes = [unmatched_note(shocked.unmatched)] * bool(shocked.unmatched) + shocked.notes(scenario.propagate)
    pnl = math.fsum(shocked.profits(scenario.propagate))
    return Stress(scenario.name, pnl, (), " ".join(notes) or None, tuple(shocked.unmatched))


def _of_period(name: str, period: Period, now: Valuation, found: Scenarios) -> Stress:
    day, exposures = found.day, now.exposures
    if day.date < period.end:
        return Stress(name, None, note=f"It ends on {period.end}, after this figure.")
    known, names = {}, exposures.series(day).names
    for series in (*names, *found.proxies.values()):
        rows = day.market[series].rows_at(day.date)
        try:
            known[series] = move_over(rows["day"], rows["move"], day.date, period)
        except NoHistoryError:
            continue
    lacking = [series for series in names if series not in known]
    if (moves := stand_ins(lacking, known, found) if lacking else {}) is None:
        return Stress(name, None, note=f"There is no history of it for {listed(lacking)}, and no stand-in.")
    profits = profits_from(exposures, day, (known | moves).__getitem__)
    return Stress(name, math.fsum(profits), tuple(lacking[:LISTED_PROXIED]))
