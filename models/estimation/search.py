"""The search for the highest maximum: one climb on most series, and restarts where the result is unusual."""

import math
from collections.abc import Iterable, Sequence

from tailwatch.models.estimation.auto_fit import fit_auto
from tailwatch.models.estimation.problem import MOST_PASSES, Point, Problem
from tailwatch.models.kernels.layout import STANDARDIZED
from tailwatch.models.kernels.vectors import count_outside
from tailwatch.models.parameters import Values

EXACT = 1e-10  # the log-likelihood left to gain: parameters are then within 1e-5 standard errors
CLOSE = 1e-5  # within 0.003 standard errors

_OUTLIER = 8.0
_MANY_PASSES = 40
_NEGLIGIBLE = 1e-4
_SAME_MAXIMUM = 1e-3
_MANY_UNCHANGED = 0.05  # of the closes
_ON_KINK, _BESIDE_KINK, _FAR_FROM_KINK = 0.05, 0.5, 2.0  # μ, in standard errors of a sample mean


def search(problem: Problem, tolerance: float, known: Sequence[Point] = ()) -> Point:
    """The best maximum found. A climb that heads for one of the `known` maxima stops early."""
    if problem.spec.is_auto:
        return fit_auto([problem])[0]
    compiled = problem.compiled
    shape = problem.spec.tail.start()
    mean, *other_means = (_centred(problem, start) for start in compiled.mean_starts)
    volatility, *other_volatilities = compiled.volatility_starts
    first = problem.climb(mean + volatility + shape, tolerance, known=known)
    ends = [first]

    def climb_from(starts: Iterable[Values]) -> None:
        for start in starts:
            ends.append(problem.climb(start, CLOSE, known=[*known, *ends]))

    if not _is_typical(problem, first):
        split = problem.spec.volatility.distinct_starts() - 1
        climb_from(mean + start + shape for start in other_volatilities[:split])
        if _ends_disagree(ends):
            climb_from(mean + start + shape for start in other_volatilities[split:])
        ends += [problem.climb(start, CLOSE) for start in _across_kink(problem, best_of(problem, ends))]
    if other_means:
        rest = best_of(problem, ends).values[compiled.volatility_start :]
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
    compiled = problem.compiled
    start = (
        _centred(problem, compiled.mean_starts[0]) + compiled.volatility_starts[0] + problem.spec.tail.start()
    )
    return _agree(point, problem.climb(start, CLOSE, known=[point]))


def best_of(problem: Problem, ends: list[Point]) -> Point:
    """A maximum beats a point where the optimiser gave up. Then the highest wins, and of equals the first."""
    best, *rivals = [end for end in ends if end.converged] or ends
    for rival in rivals:
        if _penalised_loglik(problem, rival) > _penalised_loglik(problem, best) + _NEGLIGIBLE:
            best = rival
    return best


def _agree(one: Point, other: Point) -> bool:
    return one.converged and other.converged and abs(one.loglik - other.loglik) < _SAME_MAXIMUM


def _ends_disagree(ends: list[Point]) -> bool:
    """There is a maximum, but most climbs did not end at the highest point."""
    highest = max(ends, key=lambda end: end.loglik)
    return any(end.converged for end in ends) and 2 * sum(_agree(end, highest) for end in ends) <= len(ends)


def _penalised_loglik(problem: Problem, point: Point) -> float:
    return point.loglik - problem.spec.mean.penalty(point.values)


def _centred(problem: Problem, start: Values) -> Values:
    return (problem.mean / problem.scale, *start[1:]) if problem.compiled.mean_end else start


def _across_kink(problem: Problem, point: Point) -> list[Values]:
    """Starts across μ = 0, where unchanged closes put a kink that can have a maximum on each side."""
    if not (problem.spec.volatility.has_kink and problem.compiled.mean_end and point.converged):
        return []
    error = 1.0 / math.sqrt(problem.days)
    mu, moves = point.values[0] / error, sum(count_outside()(problem.returns, 0.0, 0.0))
    if abs(mu) > _FAR_FROM_KINK or moves > (1.0 - _MANY_UNCHANGED) * problem.returns.size:
        return []
    return [(side * _BESIDE_KINK * error, *point.values[1:]) for side in (1, -1) if side * mu < _ON_KINK]


def _is_typical(problem: Problem, point: Point) -> bool:
    compiled = problem.compiled
    return (
        point.converged
        and point.passes < _MANY_PASSES
        and problem.spec.volatility.is_typical(point.values[compiled.volatility_start : compiled.tail_start])
        and count_outside()(point.sheet[STANDARDIZED], -_OUTLIER, _OUTLIER) == (0, 0)
    )
