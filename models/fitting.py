"""One fit of one series, with everything that an analyst asks of it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from tailwatch.errors import InputError
from tailwatch.models.estimation.errors import standard_errors
from tailwatch.models.estimation.gate import JudgedFit, judge, retry_with_arch
from tailwatch.models.estimation.problem import Problem
from tailwatch.models.estimation.search import EXACT, search
from tailwatch.models.kernels.compiler import Floats
from tailwatch.models.kernels.layout import MEAN, RESIDUALS, SIGMA, SIGMAS, STANDARDIZED
from tailwatch.models.sample import checked_problem, checked_returns
from tailwatch.models.spec import DEFAULT_MODEL, Spec, parse_spec
from tailwatch.models.tails.extreme import ParetoCheck, SplicedDistribution
from tailwatch.models.tails.normal import Normal
from tailwatch.models.volatility.constant import ConstantVolatility

_BACKCAST_DAYS, _BACKCAST_DECAY = 75, 0.94
_SMALLEST_BACKCAST = 1e-12  # a series can open with months of zeros
Start = Literal["sample", "backcast"]


@dataclass(frozen=True, slots=True)
class RiskEstimate:
    """A fit's forecast of the next day. `var` and `es` are positive losses, in the returns' unit."""

    level: float
    side: str
    var: float
    es: float
    mean: float
    volatility: float


class Fit:
    """A fitted model, in the returns' unit. Each series is the sample's last `observations` days."""

    def __init__(self, problem: Problem, verdict: JudgedFit) -> None:
        self._problem, self._point = problem, verdict.point
        self.spec = problem.spec
        self.model = verdict.model
        self.state = verdict.point.state
        self.loglik = verdict.point.loglik
        self.converged = verdict.point.converged
        self.observations = problem.days
        self.fitter = verdict.fitter
        self.refusal = verdict.refusal.reason if verdict.refusal else None

    def __repr__(self) -> str:
        params = ", ".join(f"{name}={value:.6g}" for name, value in self.params.items())
        refused = f"; refused: {self.refusal}" if self.refusal else ""
        return (
            f"<Fit {self.spec} on {self.observations} returns: {params}; loglik {self.loglik:.3f}{refused}>"
        )

    @property
    def params(self) -> dict[str, float]:
        return self.model.params

    @property
    def std_errors(self) -> dict[str, float]:
        """From the Hessian. NaN for a parameter on a bound, or where the Hessian shows no maximum."""
        return self._errors[0]

    @property
    def robust_std_errors(self) -> dict[str, float]:
        """Valid even if the tail's shape is wrong."""
        return self._errors[1]

    @property
    def days_with_range(self) -> int:
        """How many of the observations had a range that the model used."""
        uses_ranges = self.spec.volatility.uses_ranges
        return int(np.count_nonzero(self._problem.scaled_ranges())) if uses_ranges else 0

    @property
    def aic(self) -> float:
        return 2 * len(self._point.values) - 2 * self.loglik

    @property
    def bic(self) -> float:
        return math.log(self.observations) * len(self._point.values) - 2 * self.loglik

    @property
    def volatility(self) -> Floats:
        """Each day's σ, as the model saw it the day before."""
        return self._in_unit(SIGMAS)

    @property
    def residuals(self) -> Floats:
        return self._in_unit(RESIDUALS)

    @property
    def standardized_residuals(self) -> Floats:
        standardized: Floats = self._point.sheet[STANDARDIZED]
        return standardized.copy()

    def forecast(self, level: float = 0.99, side: str = "long") -> RiskEstimate:
        prediction = self.model.predict(self.state, self._problem.returns)
        return RiskEstimate(
            level, side, *prediction.var_es(level, side), prediction.mean, prediction.volatility
        )

    def simulate(self, days: int, *, paths: int = 1, seed: int = 0) -> Floats:
        """Returns that could follow the sample, with a row for each path."""
        return self.model.simulate(self.state, self._problem.returns, days, paths=paths, seed=seed)

    def news_impact(self, residuals: Any) -> Floats:
        """Tomorrow's σ after each of these residuals today, where earlier days had the sample's variance."""
        shocks = np.asarray(residuals, np.float64)
        before = (
            self._problem.resting_state(self._point.values) if self.spec.volatility.forgets else self.state
        )
        after = [self.model.advance(before, before[[MEAN]] + shock)[SIGMA] for shock in shocks.flat]
        return np.reshape(after, shocks.shape)

    def pareto_check(self, side: str = "long") -> ParetoCheck | None:
        """The Pareto tail of an `evt` model, with its Kolmogorov-Smirnov test. None for any other tail."""
        tail = self.model.predict(self.state, self._problem.returns).distribution.facing(side)
        return tail.check() if isinstance(tail, SplicedDistribution) and not self.spec.is_auto else None

    @cached_property
    def _errors(self) -> tuple[dict[str, float], dict[str, float]]:
        return standard_errors(self._problem, self._point)

    def _in_unit(self, row: int) -> Floats:
        series: Floats = self._point.sheet[row]
        return series * self._problem.scale


def fit(
    returns: Any, model: str | Spec = DEFAULT_MODEL, *, start: Start = "sample", ranges: Any = None
) -> Fit:
    """Fits a model by maximum likelihood to an array, list or Series of returns in any unit.

    Returns without dates must be oldest first. Missing values at the very start are dropped, and a jump that
    looks like a fault gives a warning. `start` is how the recursion begins: from the sample's means, as the
    published benchmarks do, or from `arch`'s backcast. Look at `refusal` before trusting a fit.

    `ranges` has each day's ln(high / low) in the returns' unit, oldest first, and NaN where there is none.
    """
    problem = _problem(checked_returns(returns), model, start, ranges)
    return Fit(problem, retry_with_arch(problem, judge(problem, search(problem, EXACT))))


def fix(
    returns: Any,
    model: str | Spec,
    params: Mapping[str, float],
    *,
    start: Start = "sample",
    ranges: Any = None,
) -> Fit:
    """Like `fit`, but at the given parameters: their log-likelihood, volatilities and forecast."""
    problem = _problem(checked_returns(returns), model, start, ranges)
    values = problem.compiled.from_params(params, problem.scale)
    # Other fitters can end at values with a flaw. Those are evaluated, and the gate says what is wrong.
    if (outside := problem.compiled.violation(values)) and not problem.compiled.volatility_flaw(values):
        raise InputError(f"{outside} is outside the bounds of {problem.spec}.")
    point = problem.at(values)
    return Fit(problem, judge(problem, point._replace(converged=math.isfinite(point.loglik))))


def _problem(returns: Floats, model: str | Spec, start: Start, ranges: Any) -> Problem:
    if start not in ("sample", "backcast"):
        raise InputError(f"The start is sample or backcast, not {start!r}.")
    problem = checked_problem(parse_spec(model), returns, ranges)
    if start == "backcast":
        _start_as_arch_does(problem)
    return problem


def _start_as_arch_does(problem: Problem) -> None:
    """Starts the recursion from a weighted mean of the first residuals' sizes, under a least-squares mean.

    Also sets aside the first returns as lags, where `arch` would.
    """
    problem.days -= problem.spec.mean.held_back()
    if problem.compiled.mean_end > 1:
        plain = Problem(Spec(problem.spec.mean, ConstantVolatility(), Normal()), problem.returns)
        plain.days = problem.days
        first = search(plain, EXACT * 1e-8).sheet[RESIDUALS, :_BACKCAST_DAYS]
    else:
        first = (problem.returns[:_BACKCAST_DAYS] - problem.mean * problem.compiled.mean_end) / problem.scale
    weights = [_BACKCAST_DECAY**day for day in range(len(first))]
    power = problem.spec.volatility.backcast_power
    total = math.fsum(weight * size**power for weight, size in zip(weights, abs(first).tolist(), strict=True))
    problem.backcast = max((total / math.fsum(weights)) ** (2 / power), _SMALLEST_BACKCAST)
