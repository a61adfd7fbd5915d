"""The statistics and p-values of `run_checks` in one kernel, for the monitor's many short series.

It runs the kernels of the single tests, so the two agree to the bit. It gives no reasons, and simulates
nothing. The tests on counts need only the pattern of the violations, so their results are cached.
"""

import math
from typing import Any

import numpy as np
from numba import types

from tailwatch.backtest.compiled import FIGURES, UNDEFINED, Figures
from tailwatch.backtest.cumulative import du_escanciano_figures, tail_of
from tailwatch.backtest.durations import duration_figures
from tailwatch.backtest.evalues import es_e_figures, var_e_figures
from tailwatch.backtest.forecasts import es_too_low
from tailwatch.backtest.inputs import Floats, overshoot
from tailwatch.backtest.markov import PATTERN, Pattern, pattern_of
from tailwatch.backtest.predictability import dynamic_quantile_figures
from tailwatch.backtest.shortfall import es_residuals, t_test, z2_figures
from tailwatch.errors import InputError
from tailwatch.models.kernels import COUNT, allocating, inlined

COUNTED = ("binomial", "kupiec", "time_until_first_failure", "independence", "conditional_coverage")
MEASURED = (
    "duration",
    "dynamic_quantile",
    "var_e_value",
    "mcneil_frey",
    "acerbi_szekely",
    "du_escanciano",
    "du_escanciano_conditional",
    "es_e_value",
)
TESTS = COUNTED + MEASURED
"""The names of all the tests, in the order of a report."""

Measures = tuple[int, Pattern, int, tuple[Figures, ...]]
"""The days, the violations' pattern, the days before the first, and the figures of the MEASURED tests."""
MEASURES: Any = types.Tuple((COUNT, PATTERN, COUNT, types.UniTuple(FIGURES, len(MEASURED))))

_overshoot, _es_too_low = inlined(overshoot), inlined(es_too_low)


@allocating
def measure(returns: Floats, var: Floats, es: Floats, pit: Floats, rate: float) -> Measures:
    days = returns.size
    finite, es_usable = True, days > 0
    for day in range(days):
        finite &= (abs(returns[day]) < math.inf) & (abs(var[day]) < math.inf)
        es_usable &= (abs(es[day]) < math.inf) & (not _es_too_low(var[day], es[day]))
    if not finite:
        raise InputError("every day needs a finite return and VaR. Leave out days that lack a figure.")
    violated, found = np.empty(days, np.int64), np.uint32(0)
    for day in range(days):  # without a branch, which every violation would mispredict
        violated[found] = day
        found = np.uint32(found + (_overshoot(returns[day], var[day]) > 0))
    violated, beyond = violated[:found], np.empty(found)
    for place in range(found):
        beyond[place] = _overshoot(returns[violated[place]], var[violated[place]])

    mcneil_frey = acerbi_szekely = es_e_value = unconditional = conditional = UNDEFINED
    if es_usable:
        mcneil_frey = t_test(es_residuals(violated, beyond, var, es))
        acerbi_szekely = z2_figures(violated, beyond, var, es, rate)
        es_e_value = es_e_figures(violated, beyond, var, es, rate)
    known, in_tail, depths = tail_of(pit, rate)
    if known:
        unconditional, conditional = du_escanciano_figures(in_tail, depths, days, rate)
    figures = (
        duration_figures(violated, days),
        dynamic_quantile_figures(violated, var, rate),
        var_e_figures(violated, rate),
        mcneil_frey,
        acerbi_szekely,
        unconditional,
        conditional,
        es_e_value,
    )
    return days, pattern_of(violated, days), violated[0] if found else days, figures
