"""Refits a model as time passes, and falls back when a fit is refused. It never raises because of the data.

An array is taken for the monitor's window, which its screen has seen. Anything else gets the check of `fit`.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tailwatch.models.compiled_spec import CompiledSpec
from tailwatch.models.estimation.auto_fit import fit_auto
from tailwatch.models.estimation.gate import Fitter, JudgedFit, implausible, judge, retry_with_arch, sentence
from tailwatch.models.estimation.problem import Problem
from tailwatch.models.estimation.search import CLOSE, best_of, is_confirmed, search
from tailwatch.models.kernels.compiler import Floats
from tailwatch.models.kernels.layout import STANDARDIZED
from tailwatch.models.model import Model
from tailwatch.models.sample import as_sample
from tailwatch.models.spec import Spec, parse_spec
from tailwatch.models.threads import on_all_cores

FALLBACK_MODEL = "zero-ewma-normal"

_YEAR = 250
_AUTOS_AT_ONCE = 16  # a single fit of `auto` is over sooner than the GIL can change hands
_SEARCH_EVERY = 10  # a warm start finds only the nearest maximum, so every tenth refit looks for others


@dataclass(frozen=True, slots=True, eq=False)
class Attempt:
    """The outcome of a refit. `model` and `state` are there only if it was accepted."""

    reason: str | None
    fitter: Fitter
    params: dict[str, float]
    loglik: float | None
    model: Model | None = None
    state: Floats | None = None

    @property
    def accepted(self) -> bool:
        return self.reason is None


def refit(
    spec: Spec | str, returns: Floats, previous: Model | None = None, ranges: Floats | None = None
) -> Attempt:
    """Fits a window, from `previous` if that has the same spec. The state is that after the last return."""
    problem = _posed(spec, returns, ranges)
    return problem if isinstance(problem, Attempt) else _attempt(_estimate(problem, previous))


def _posed(spec: Spec | str, returns: Floats, ranges: Floats | None) -> Problem | Attempt:
    """The problem, or the refusal of a window that cannot be fitted."""
    spec, returns = parse_spec(spec), _window(returns)
    if len(returns) < (fewest := spec.fewest_returns):
        return Attempt(f"The model needs at least {fewest} returns.", "native", {}, None)
    problem = Problem.to_fit(spec, returns, ranges)
    if obstacle := problem.obstacle():
        return Attempt(sentence(obstacle), "native", {}, None)
    return problem


def _attempt(verdict: JudgedFit) -> Attempt:
    point, model, refusal, fitter = verdict
    if refusal is None:
        return Attempt(None, fitter, model.params, point.loglik, model, point.state)
    return Attempt(
        refusal.reason, fitter, model.params, point.loglik if math.isfinite(point.loglik) else None
    )


class ModelInForce(NamedTuple):
    """The model that forecasts now, and its state after the last return."""

    model: Model
    state: Floats
    is_fallback: bool = False

    def is_in_doubt(self, returns: Floats) -> bool:
        """Whether its forecast is implausible. The fallback has no stand-in, so it is never doubted."""
        return (
            not self.is_fallback and implausible(self.model.predict(self.state, returns), returns) is not None
        )


def refit_or_fall_back(
    spec: Spec | str,
    returns: Floats,
    current: ModelInForce | None,
    *,
    past_changed: bool = False,
    start: Model | None = None,
    ranges: Floats | None = None,
) -> tuple[Attempt, ModelInForce | None]:
    """Refits, and says which model forecasts from here on.

    A refused fit leaves the `current` model in force, or the fallback if that is missing or in doubt.
    `past_changed` says that the current model's state was built on other returns. The search begins at
    `start`, or else at the current model. `ranges` has one for each return.
    """
    attempt = refit(spec, returns, start or (current.model if current else None), ranges)
    return _outcome(attempt, returns, ranges, current, past_changed)


def _outcome(
    attempt: Attempt, returns: Floats, ranges: Floats | None, current: ModelInForce | None, past_changed: bool
) -> tuple[Attempt, ModelInForce | None]:
    if attempt.model is not None and attempt.state is not None:
        return attempt, ModelInForce(attempt.model, attempt.state)
    if current and past_changed:
        current = current._replace(state=_caught_up(current.model, current.state, returns, ranges))
    if (current is None or current.is_in_doubt(returns)) and (stand_in := fallback(returns)):
        return attempt, ModelInForce(*stand_in, is_fallback=True)
    return attempt, current


class RefitJob(NamedTuple):
    """The arguments of `refit_or_fall_back`."""

    spec: Spec | str
    returns: Floats
    current: ModelInForce | None
    past_changed: bool = False
    start: Model | None = None
    ranges: Floats | None = None


def refit_many(jobs: Iterable[RefitJob]) -> list[tuple[Attempt, ModelInForce | None]]:
    """`refit_or_fall_back` for each job, on all cores. No result depends on the other jobs."""
    jobs = list(jobs)
    autos: list[int] = []
    others: list[int] = []
    for place, job in enumerate(jobs):
        (autos if parse_spec(job.spec).is_auto else others).append(place)
    groups = [autos[first : first + _AUTOS_AT_ONCE] for first in range(0, len(autos), _AUTOS_AT_ONCE)]
    outcomes = on_all_cores(lambda place: _refit_one(jobs[place]), others)
    for group in on_all_cores(lambda places: _refit_autos([jobs[place] for place in places]), groups):
        outcomes += group
    by_place = dict(zip(others + autos, outcomes, strict=True))
    return [by_place[place] for place in range(len(jobs))]


def _refit_one(job: RefitJob) -> tuple[Attempt, ModelInForce | None]:
    spec, returns, current, past_changed, start, ranges = job
    return refit_or_fall_back(spec, returns, current, past_changed=past_changed, start=start, ranges=ranges)


def _refit_autos(jobs: list[RefitJob]) -> list[tuple[Attempt, ModelInForce | None]]:
    posed = [_posed(job.spec, job.returns, job.ranges) for job in jobs]
    alike: dict[CompiledSpec, list[Problem]] = defaultdict(list)
    for each in posed:
        if isinstance(each, Problem):
            alike[each.compiled].append(each)
    points = {compiled: iter(fit_auto(problems)) for compiled, problems in alike.items()}
    attempts = [
        each if isinstance(each, Attempt) else _attempt(judge(each, next(points[each.compiled])))
        for each in posed
    ]
    return [
        _outcome(attempt, job.returns, job.ranges, job.current, job.past_changed)
        for attempt, job in zip(attempts, jobs, strict=True)
    ]


def _caught_up(model: Model, state: Floats, returns: Floats, ranges: Floats | None) -> Floats:
    """Most models forget where they started, so running the last year again gives the right state."""
    if not model.spec.volatility.forgets:  # it would count the year twice
        return state
    for end in range(max(len(returns) - _YEAR, 0), len(returns)):
        state = model.advance(state, returns[: end + 1], None if ranges is None else ranges[: end + 1])
    return state


def fallback(returns: Floats) -> tuple[Model, Floats] | None:
    """EWMA with a normal tail, and its state after the last return. None if the returns do not vary."""
    spec, returns = parse_spec(FALLBACK_MODEL), _window(returns)
    if len(returns) < spec.fewest_returns:
        return None
    problem = Problem(spec, returns)
    if problem.obstacle():
        return None
    point = problem.at(())
    return problem.model(point), point.state


def standardized_residuals(model: Model, returns: Floats, ranges: Floats | None = None) -> Floats:
    """Those of a window under a fitted model."""
    problem = Problem(model.spec, _window(returns), ranges)
    if problem.obstacle():
        return np.empty(0)
    values = model.values
    if problem.scale != model.scale:
        values = problem.compiled.rescale(values, model.scale / problem.scale)
    residuals: Floats = problem.at(values).sheet[STANDARDIZED]
    return residuals


def _window(returns: Any) -> Floats:
    if isinstance(returns, np.ndarray):
        return np.ascontiguousarray(returns, np.float64)
    return as_sample(returns).returns


def _estimate(problem: Problem, previous: Model | None) -> JudgedFit:
    # A climb must start within the bounds, and a stored model with a flaw lies outside them.
    if (
        previous is None
        or previous.spec != problem.spec
        or problem.spec.is_auto
        or problem.compiled.volatility_flaw(previous.values)
    ):
        return retry_with_arch(problem, judge(problem, search(problem, CLOSE)))
    start = problem.compiled.rescale(previous.values, previous.scale / problem.scale)
    warm = problem.climb(start, CLOSE, near=True)
    if previous.warm_fits + 1 < _SEARCH_EVERY:
        verdict = judge(problem, warm, warm_fits=previous.warm_fits + 1)
        if verdict.refusal is None or (verdict.refusal.is_final and is_confirmed(problem, warm)):
            return verdict
    return retry_with_arch(problem, judge(problem, best_of(problem, [warm, search(problem, CLOSE, [warm])])))
