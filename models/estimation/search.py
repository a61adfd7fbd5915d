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
    engine = problem.engine
    shape = problem.spec.tail.start()
    mean, *other_means = (_centred(problem, start) for start in engine.mean_starts)
    volatility, *other_volatilities = engine.volatility_starts
    best = first = problem.climb(mean + volatility + shape, tolerance)
    if not _is_typical(problem, first):
        for start in other_volatilities:
            best = better(best, problem.climb(mean + start + shape, CLOSE))
    for start in other_means:
        best = better(best, problem.climb(start + best.values[engine.volatility_start :], CLOSE))
    return (
        best if best is first or tolerance == CLOSE else better(problem.climb(best.values, tolerance), best)
    )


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
        and problem.spec.volatility.is_typical(point.values[engine.volatility_start : engine.tail_start])
        and abs(point.sheet[STANDARDIZED]).max() < _OUTLIER
    )
