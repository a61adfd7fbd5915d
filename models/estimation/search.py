"""The search for the highest maximum. One climb finds it on most series; doubtful ones get many."""

import math
from collections.abc import Iterable, Sequence

from tailwatch.models.auto.blend import weigh
from tailwatch.models.estimation.problem import MOST_PASSES, Point, Problem
from tailwatch.models.kernels.layout import STANDARDIZED
from tailwatch.models.kernels.moments import count_outside
from tailwatch.models.parameters import Values

EXACT = 1e-10  # the log-likelihood left to gain: parameters are then within 1e-5 standard errors
CLOSE = 1e-5  # within 0.003 standard errors

_OUTLIER = 8.0
_MANY_PASSES = 40
_NEGLIGIBLE = 1e-4
_SAME_HILL = 1e-3
_MANY_UNCHANGED = 0.05  # of the closes
_ON_CREASE, _BESIDE_CREASE, _FAR_FROM_CREASE = 0.05, 0.5, 2.0  # μ, in standard errors of a sample mean


def search(problem: Problem, tolerance: float, known: Sequence[Point] = ()) -> Point:
    """`known` points save climbing their hills again."""
    if problem.spec.is_auto:  # its weights follow from a formula
        weights = weigh(problem.returns, problem.scale, problem.backcast)
        return problem.at(weights)._replace(converged=True)
    engine = problem.engine
    shape = problem.spec.tail.start()
    mean, *other_means = (_centred(problem, start) for start in engine.mean_starts)
    volatility, *other_volatilities = engine.volatility_starts
    first = problem.climb(mean + volatility + shape, tolerance, known=known)
    ends = [first]

    def climb_from(starts: Iterable[Values]) -> None:
        for start in starts:
            ends.append(problem.climb(start, CLOSE, known=[*known, *ends]))

    if not _is_typical(problem, first):
        split = problem.spec.volatility.first_round() - 1
        climb_from(mean + start + shape for start in other_volatilities[:split])
        if _is_contested(ends):
            climb_from(mean + start + shape for start in other_volatilities[split:])
        ends += [problem.climb(start, CLOSE) for start in _across_crease(problem, best_of(problem, ends))]
    if other_means:
        rest = best_of(problem, ends).values[engine.volatility_start :]
        climb_from(start + rest for start in other_means)
    highest = max(ends, key=lambda end: end.loglik)
    if highest.passes >= MOST_PASSES:  # still climbing, as on the long ridges of a stock that seldom trades
        ends.append(problem.climb(highest.values, CLOSE, 5 * MOST_PASSES))
    best = best_of(problem, ends)
    if best is first or tolerance == CLOSE:
        return best
    return best_of(problem, [problem.climb(best.values, tolerance, near=True), best])


def is_confirmed(problem: Problem, point: Point) -> bool:
    """Whether the climb from the likeliest start ends at this maximum too."""
    engine = problem.engine
    start = _centred(problem, engine.mean_starts[0]) + engine.volatility_starts[0] + problem.spec.tail.start()
    return _agree(point, problem.climb(start, CLOSE, known=[point]))


def best_of(problem: Problem, ends: list[Point]) -> Point:
    """A maximum beats a point where the optimiser gave up. Then the highest wins, and of equals the first."""
    best, *rivals = [end for end in ends if end.converged] or ends
    for rival in rivals:
        if _merit(problem, rival) > _merit(problem, best) + _NEGLIGIBLE:
            best = rival
    return best


def _agree(one: Point, other: Point) -> bool:
    return one.converged and other.converged and abs(one.loglik - other.loglik) < _SAME_HILL


def _is_contested(ends: list[Point]) -> bool:
    """There is a maximum, but most climbs did not end at the highest point."""
    highest = max(ends, key=lambda end: end.loglik)
    return any(end.converged for end in ends) and 2 * sum(_agree(end, highest) for end in ends) <= len(ends)


def _merit(problem: Problem, point: Point) -> float:
    return point.loglik - problem.spec.mean.handicap(point.values)


def _centred(problem: Problem, start: Values) -> Values:
    return (problem.mean / problem.scale, *start[1:]) if problem.engine.mean_end else start


def _across_crease(problem: Problem, point: Point) -> list[Values]:
    """Unchanged closes crease the likelihood at μ = 0, and a maximum beside it can have a twin across."""
    if not (problem.spec.volatility.creased and problem.engine.mean_end and point.converged):
        return []
    error = 1.0 / math.sqrt(problem.days)
    mu, moves = point.values[0] / error, sum(count_outside()(problem.returns, 0.0, 0.0))
    if abs(mu) > _FAR_FROM_CREASE or moves > (1.0 - _MANY_UNCHANGED) * problem.returns.size:
        return []
    return [(side * _BESIDE_CREASE * error, *point.values[1:]) for side in (1, -1) if side * mu < _ON_CREASE]


def _is_typical(problem: Problem, point: Point) -> bool:
    engine = problem.engine
    return (
        point.converged
        and point.passes < _MANY_PASSES
        and problem.spec.volatility.is_typical(point.values[engine.volatility_start : engine.tail_start])
        and count_outside()(point.sheet[STANDARDIZED], -_OUTLIER, _OUTLIER) == (0, 0)
    )
