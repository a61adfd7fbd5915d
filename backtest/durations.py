"""Do the waits between violations have memory? Christoffersen and Pelletier (2004).

The waits are fitted by a Weibull distribution, whose shape is 1 for a right model and below 1 for clusters.
The spells before the first violation and after the last one are censored.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from tailwatch.backtest.compiled import FIGURES, UNDEFINED, Figures, chi_square_tail
from tailwatch.backtest.exact import scattered_days, simulated_p_value
from tailwatch.backtest.inputs import Days, as_hits
from tailwatch.backtest.result import TestResult
from tailwatch.models.kernels import COUNT, INTEGERS, allocating, exposed

FEWEST_VIOLATIONS = 3
GREATEST_SHAPE = 10.0  # equal waits would send it to infinity
TOO_FEW = TestResult.not_defined(f"needs {FEWEST_VIOLATIONS} violations and a day without one")


def duration(hits: ArrayLike, *, simulations: int = 0) -> TestResult:
    """The likelihood ratio against a shape of 1; χ²(1).

    Waits are whole days, which the χ² limit ignores, so it rejects too often in long samples. The simulated
    p-value, from shuffles of the same violations, does not.
    """
    flags = as_hits(hits)
    violated, days = flags.nonzero()[0], flags.size
    statistic, p_value = _figures()(violated, days)
    if math.isnan(statistic):
        return TOO_FEW
    exact = simulated_p_value(
        statistic,
        lambda generator: _figures()(scattered_days(generator, days, violated.size), days)[0],
        simulations,
    )
    return TestResult(statistic, p_value, exact)


@allocating
def duration_figures(violated: Days, days: int) -> Figures:
    if not FEWEST_VIOLATIONS <= violated.size < days:
        return UNDEFINED
    statistic = _weibull_ratio(violated, days)
    return statistic, chi_square_tail(1, statistic)


_figures = exposed(duration_figures, FIGURES(INTEGERS, COUNT))


@allocating
def _weibull_ratio(violated: Days, days: int) -> float:
    """With the scale profiled out, log L(b) = m log b − m log Σ d^b + b Σ' log d, up to a constant.

    Σ covers every spell, and Σ' the m complete ones. It is concave in b; Newton's method finds the top.
    """
    complete = violated.size - 1
    logs = np.empty(complete + 2)
    mean_log = 0.0
    for spell in range(complete):
        logs[spell] = math.log(violated[spell + 1] - violated[spell])
        mean_log += logs[spell] / complete
    spells = complete
    if violated[0] > 0:
        logs[spells] = math.log(violated[0] + 1)
        spells += 1
    if violated[-1] < days - 1:
        logs[spells] = math.log(days - 1 - violated[-1])
        spells += 1

    shape, at_one, best = 1.0, 0.0, 0.0
    for attempt in range(100):
        total = first = second = 0.0
        for spell in range(spells):
            centred = logs[spell] - mean_log
            weight = math.exp(shape * centred)
            total += weight
            first += weight * centred
            second += weight * centred * centred
        best = math.log(shape / total)
        if attempt == 0:
            at_one = best
        slope = 1 / shape - first / total
        curvature = 1 / (shape * shape) + second / total - (first / total) ** 2
        following = min(max(shape + slope / curvature, shape / 2), GREATEST_SHAPE)
        if abs(following - shape) < 1e-8:
            break
        shape = following
    return max(0.0, 2 * complete * (best - at_one))
