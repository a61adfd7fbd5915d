"""One fit of one series, with everything that an analyst asks of it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any, Literal

import numpy as np

from tailwatch.errors import InputError
from tailwatch.models.estimates import Estimates, add_estimates, add_losses, figure_text
from tailwatch.models.estimation.errors import joint_bounds, standard_errors
from tailwatch.models.estimation.gate import JudgedFit, judge, retry_with_arch
from tailwatch.models.estimation.problem import Problem
from tailwatch.models.estimation.search import EXACT, search
from tailwatch.models.horizon import HIGHEST_HORIZON_LEVEL, PATHS, simulate_horizon
from tailwatch.models.kernels.compiler import Floats
from tailwatch.models.kernels.layout import MEAN, RESIDUALS, SIGMA, SIGMAS, STANDARDIZED
from tailwatch.models.model import Prediction
from tailwatch.models.moments import expected_variances, moments_of_sum
from tailwatch.models.sample import LARGEST_DECIMAL_MOVE, Sample, as_sample, checked_problem
from tailwatch.models.spec import DEFAULT_MODEL, Spec, parse_spec
from tailwatch.models.tails.extreme import ParetoCheck, SplicedDistribution
from tailwatch.models.tails.grid import even_quantiles
from tailwatch.models.tails.normal import Normal
from tailwatch.models.volatility.constant import ConstantVolatility
from tailwatch.printout import Displayed, Printout

_BACKCAST_DAYS, _BACKCAST_DECAY = 75, 0.94
_SMALLEST_BACKCAST = 1e-12  # a series can open with months of zeros
_LONGEST_FORECAST = 260
Start = Literal["sample", "backcast"]


@dataclass(frozen=True, slots=True, repr=False)
class RiskEstimate(Displayed):
    """A fit's forecast of the whole return over `horizon` sessions, in the returns' unit.

    `var` and `es` are positive losses. `variances` has each session's expected σ². `refusal` is the fit's.
    """

    level: float
    side: str
    var: float
    es: float
    mean: float
    volatility: float
    horizon: int = 1
    variances: tuple[float, ...] = ()
    refusal: str | None = None

    @classmethod
    def of(cls, prediction: Prediction, level: float, side: str, refusal: str | None) -> "RiskEstimate":
        mean, sigma = prediction.mean, prediction.volatility
        return cls(level, side, *prediction.var_es(level, side), mean, sigma, 1, (sigma * sigma,), refusal)

    def summary(self) -> Printout:
        out, span = Printout(), f"{self.horizon} sessions" if self.horizon > 1 else "session"
        out.title(f"Next {span}: mean {figure_text(self.mean)}, volatility {figure_text(self.volatility)}")
        add_losses(out, [self])
        if self.horizon > 1:
            first, last = (figure_text(math.sqrt(self.variances[day])) for day in (0, -1))
            out.paragraph(f"A session's volatility goes from {first} on the first to {last} on the last.")
        if self.refusal:
            out.warn(f"The fit is refused, so this forecast must not be used. {self.refusal}")
        return out


class Fit(Estimates):
    """A fitted model, in the returns' unit.

    `conditional_volatility`, `resid` and `std_resid` line up with the returns as they were given, so a Series
    gives Series. `volatility`, `residuals` and `standardized_residuals` are arrays, of the fitted days.
    """

    def __init__(self, problem: Problem, verdict: JudgedFit, sample: Sample | None = None) -> None:
        self._problem, self._point = problem, verdict.point
        self._sample = sample or Sample(problem.returns)
        self.dates = self._sample.dates
        self.spec = problem.spec
        self.model = verdict.model
        self.state = verdict.point.state
        self.loglik = verdict.point.loglik
        self.converged = verdict.point.converged
        self.observations = problem.days
        self.fitter = verdict.fitter
        self.refusal = verdict.refusal.reason if verdict.refusal else None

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

    @property
    def conditional_volatility(self) -> Any:
        return self._sample.labelled(self.volatility, "conditional_volatility")

    @property
    def resid(self) -> Any:
        return self._sample.labelled(self.residuals, "resid")

    @property
    def std_resid(self) -> Any:
        return self._sample.labelled(self.standardized_residuals, "std_resid")

    def forecast(
        self, level: float = 0.99, side: str = "long", *, horizon: int = 1, simple_returns: bool = False
    ) -> RiskEstimate:
        """VaR and ES of the whole return over the next `horizon` sessions, simulated as the monitor does.

        The sessions' returns are added up. With `simple_returns`, which must be decimals, they compound.
        """
        if not (isinstance(horizon, Integral) and 1 <= horizon <= _LONGEST_FORECAST):
            raise InputError(f"The horizon is from 1 to {_LONGEST_FORECAST} sessions, not {horizon!r}.")
        if isinstance(side, Integral):
            raise InputError(f"The second argument is the side. For many days, pass horizon={side}.")
        model, state, returns, days = self.model, self.state, self._problem.returns, int(horizon)
        next_day = RiskEstimate.of(model.predict(state, returns), level, side, self.refusal)
        if days == 1:
            return next_day
        if level > HIGHEST_HORIZON_LEVEL:
            raise InputError(f"With a horizon the highest level is {HIGHEST_HORIZON_LEVEL}, not {level}.")
        if simple_returns and np.median(np.abs(returns)) > LARGEST_DECIMAL_MOVE:
            raise InputError("To compound, simple returns must be decimals, and these look like percent.")
        whole = simulate_horizon(model, state, returns, days, simple=simple_returns)
        variances = expected_variances(model, state, returns, days)
        if self.spec.mean.is_linear and not (self.spec.in_mean or simple_returns):
            mean, volatility = moments_of_sum(model, state, returns, variances)
        else:
            totals = even_quantiles(whole.distribution, PATHS)
            mean, volatility = float(totals.mean()), float(totals.std())
        losses = whole.var_es(level, side)
        return RiskEstimate(
            level, side, *losses, mean, volatility, days, (*variances.tolist(),), self.refusal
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

    def _add_in_full(self, out: Printout) -> None:
        used = f"{self.days_with_range:,} days had a usable high and low."
        add_estimates(out, self, ranges=used if self.spec.volatility.uses_ranges else None)
        out.warn(*self._sample.warnings)

    def _remarks(self) -> list[str]:
        if self.spec.is_auto:
            return [
                "The members' coefficients are pooled over many series, and past losses give their weights.",
                "Nothing is fitted by likelihood, so no standard errors or p-values exist.",
            ]
        remarks = super()._remarks()
        for names in joint_bounds(self._problem, self._point):
            if any(math.isfinite(self.std_errors[name]) for name in names):
                remarks.append(
                    f"{', '.join(names)} are together on a bound, and their errors assume it holds."
                )
        if self.spec.tail.name in ("hs", "fhs", "evt"):
            remarks.append("The likelihood is the normal one. The tail comes from the residuals afterwards.")
        return remarks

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
    sample = as_sample(returns)
    problem = _problem(sample.returns, model, start, ranges)
    return Fit(problem, retry_with_arch(problem, judge(problem, search(problem, EXACT))), sample)


def fix(
    returns: Any,
    model: str | Spec,
    params: Mapping[str, float],
    *,
    start: Start = "sample",
    ranges: Any = None,
) -> Fit:
    """Like `fit`, but at the given parameters: their log-likelihood, volatilities and forecast."""
    sample = as_sample(returns)
    problem = _problem(sample.returns, model, start, ranges)
    values = problem.compiled.from_params(params, problem.scale)
    # Other fitters can end at values with a flaw. Those are evaluated, and the gate says what is wrong.
    if (outside := problem.compiled.violation(values)) and not problem.compiled.volatility_flaw(values):
        raise InputError(f"{outside} is outside the bounds of {problem.spec}.")
    point = problem.at(values)
    return Fit(problem, judge(problem, point._replace(converged=math.isfinite(point.loglik))), sample)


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
