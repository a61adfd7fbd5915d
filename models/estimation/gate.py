"""The gate: the checks that a fit must pass before its forecasts are published."""

import math
from typing import Literal, NamedTuple

from numba import types

from tailwatch.models.estimation.problem import Point, Problem
from tailwatch.models.estimation.second_fitter import fit_with_arch
from tailwatch.models.kernels.compiler import COUNT, READ_ONLY, REAL, Floats, exposed, kernel
from tailwatch.models.kernels.layout import STANDARDIZED
from tailwatch.models.kernels.vectors import count_outside, root_mean_square
from tailwatch.models.model import Model, Prediction
from tailwatch.models.tails.base import GATE_LEVEL

Fitter = Literal["native", "arch"]
_MONTH, _QUARTER, YEAR = 20, 60, 250
_WIDEST_RATIO = 5.0
_CALMEST_MONTH = 0.25  # of the year's volatility: a calmer month is taken for a lack of trading
_OFTEN_UNCHANGED = 0.1  # of the closes
_MOST_BREAKS, _FEWEST_BREAKS = 0.04, 10  # Basel's red zone: ten in 250 days
_FURTHEST_MEAN = 5.0  # standard errors from the returns' average

PLAUSIBLE, _NOT_FINITE, _FROZEN, _TOO_WILD, _TOO_CALM, _DRIFTING, _TOO_NARROW = range(7)
_DOUBTS = {
    _NOT_FINITE: "The forecast is not a finite, positive volatility.",
    _FROZEN: "The price has not moved in {:.0f} days.",
    _TOO_WILD: "The forecast volatility is {:.3g} times the recent volatility.",
    _TOO_CALM: "The forecast volatility is only {:.2g} of the recent volatility.",
    _DRIFTING: "The forecast mean is {:.3g} times the recent volatility.",
    _TOO_NARROW: "The 99% VaR is only {:.2g} of an average day's move.",
}


class FitRefusal(NamedTuple):
    reason: str
    is_final: bool = False  # the model does not suit the data, so another optimiser would not help


def refusal(problem: Problem, point: Point, model: Model) -> FitRefusal | None:
    if not math.isfinite(point.loglik):
        return FitRefusal("The likelihood is not finite.")
    prediction = model.predict(point.state, problem.returns)
    flaw = (
        problem.spec.mean.flaw(point.values)
        or problem.compiled.volatility_flaw(point.values)
        or _mean_flaw(problem, point)
        or _tail_flaw(problem, point, prediction)
    )
    if flaw:
        return FitRefusal(sentence(flaw), is_final=True)
    if not point.converged:
        return FitRefusal("The optimiser did not converge.")
    reason = implausible(prediction, problem.returns)
    return None if reason is None else FitRefusal(reason)


@kernel
def _usual_move(year: Floats) -> float:
    """The year's average move, or the last quarter's if that is less, as it is in the calm after a crisis.

    The quarter's is over the days that moved, so that a lack of trading does not lower it.
    """
    total, latest, moved = 0.0, 0.0, 0
    for t in range(year.size):
        total += abs(year[t])
        if t >= year.size - _QUARTER and year[t] != 0.0:
            latest, moved = latest + abs(year[t]), moved + 1
    return min(total / year.size, latest / moved) if moved >= _MONTH else total / year.size


@kernel
def doubt_about(mean: float, sigma: float, narrower_var: float, returns: Floats) -> tuple[int, float]:
    """`PLAUSIBLE`, or the key of a reason and the number that goes in it."""
    if not (math.isfinite(mean) and 0.0 < sigma < math.inf):
        return _NOT_FINITE, 0.0
    recent = returns[-YEAR:]
    month, year = root_mean_square(recent[-_MONTH:]), root_mean_square(recent)
    if year == 0.0:
        return _FROZEN, float(recent.size)
    high, low = (month, year) if month > year else (year, month)
    low = max(low, _CALMEST_MONTH * year)
    if sigma > _WIDEST_RATIO * high:
        return _TOO_WILD, sigma / high
    if sigma * _WIDEST_RATIO < low:
        return _TOO_CALM, sigma / low
    if abs(mean) > _WIDEST_RATIO * high:
        return _DRIFTING, abs(mean) / high
    # The tail can be degenerate even where the volatility is sound, so VaR itself is checked too.
    if narrower_var < 2 * low:
        usual = _usual_move(recent)
        if narrower_var < usual:
            return _TOO_NARROW, narrower_var / usual
    return PLAUSIBLE, 0.0


_doubt_about = exposed(doubt_about, types.Tuple((COUNT, REAL))(REAL, REAL, REAL, READ_ONLY), brief=True)


def implausible(prediction: Prediction, returns: Floats) -> str | None:
    """Why a forecast is out of all proportion to the last month's and the last year's returns, if it is."""
    doubt, number = _doubt_about()(prediction.mean, prediction.volatility, prediction.narrower_var(), returns)
    return None if doubt == PLAUSIBLE else _DOUBTS[doubt].format(number)


def _mean_flaw(problem: Problem, point: Point) -> str | None:
    """A historical volatility has no parameter, so the likelihood may widen it by misplacing the mean."""
    if problem.spec.volatility.forgets or not problem.compiled.mean_end:
        return None
    standardized = point.sheet[STANDARDIZED]
    if (errors := abs(standardized.sum()) / math.sqrt(standardized @ standardized or 1.0)) < _FURTHEST_MEAN:
        return None
    return f"the mean is {errors:.0f} standard errors from the average return; a zero mean suits this model"


def _tail_flaw(problem: Problem, point: Point, prediction: Prediction) -> str | None:
    flaw = prediction.distribution.flaw()
    if len(point.values) == problem.compiled.tail_start:  # the tail has no fitted shape
        return flaw
    if not flaw and point.converged:
        flaw = _too_narrow(prediction, point.sheet[STANDARDIZED])
    if flaw and (unchanged := float((problem.returns == 0).mean())) >= _OFTEN_UNCHANGED:
        return f"{flaw}; the price is unchanged on {unchanged:.0%} of days, which the fhs tail suits better"
    return flaw


def _too_narrow(prediction: Prediction, standardized: Floats) -> str | None:
    """Finds a fitted shape that unchanged closes have narrowed so far that real moves break its VaR."""
    too_many = max(_FEWEST_BREAKS, _MOST_BREAKS * standardized.size)
    nearer = prediction.with_volatility(1.0).narrower_var()  # `implausible` needs it anyway
    if max(count_outside()(standardized, -nearer, nearer)) < too_many:
        return None
    lowest, highest = (
        float(prediction.distribution.quantile(chance)) for chance in (1 - GATE_LEVEL, GATE_LEVEL)
    )
    breaks = max(count_outside()(standardized, lowest, highest))
    if breaks >= too_many:
        return f"the tail is degenerate: its 99% VaR is broken on {breaks} of {standardized.size} days"
    return None


def sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:]}."


class JudgedFit(NamedTuple):
    point: Point
    model: Model
    refusal: FitRefusal | None
    fitter: Fitter


def judge(problem: Problem, point: Point, fitter: Fitter = "native", warm_fits: int = 0) -> JudgedFit:
    model = problem.model(point, warm_fits)
    return JudgedFit(point, model, refusal(problem, point, model), fitter)


def retry_with_arch(problem: Problem, verdict: JudgedFit) -> JudgedFit:
    """Replaces a refused fit by `arch`'s, if that one passes the gate."""
    if verdict.refusal is None or verdict.refusal.is_final:
        return verdict
    point = fit_with_arch(problem)
    if point is None:
        return verdict
    second = judge(problem, point, "arch")
    return verdict if second.refusal else second
