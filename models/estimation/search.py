"""The search for the highest maximum. One climb finds it on most series; doubtful ones get many."""

from tailwatch.models.estimation.problem import Point, Problem
from tailwatch.models.kernels.layout import STANDARDIZED
from tailwatch.models.parameters import Values

EXACT = 1e-10  # the log-likelihood left to gain: parameters are then within 1e-5 standard errors
CLOSE = 1e-5  # within 0.003 standard errors

_OUTLIER = 8.0
_MANY_PASSES = 40
_NEGLIGIBLE = 1e-4


def search(problem: Problem, tolerance: float) -> Point:
    first, *others = problem.engine.starts
    best = problem.climb(_centred(problem, first), tolerance)
    if not others or _is_typical(problem, best):
        return best
    climbed = best
    for start in others:
        best = better(best, problem.climb(_centred(problem, start), CLOSE))
    return best if best is climbed else better(problem.climb(best.values, tolerance), best)


def better(incumbent: Point, rival: Point) -> Point:
    """A maximum beats a point where the optimiser gave up. Then the higher wins."""
    if incumbent.converged != rival.converged:
        return incumbent if incumbent.converged else rival
    return rival if rival.loglik > incumbent.loglik + _NEGLIGIBLE else incumbent


def _centred(problem: Problem, start: Values) -> Values:
    return (problem.mean / problem.scale, *start[1:]) if problem.engine.mean_end else start


def _is_typical(problem: Problem, point: Point) -> bool:
    engine = problem.engine
    return (
        point.converged
        and point.passes < _MANY_PASSES
        and not engine.has_rival_means
        and problem.spec.volatility.is_typical(point.values[engine.volatility_start : engine.tail_start])
        and abs(point.sheet[STANDARDIZED]).max() < _OUTLIER
    )
