"""Standard errors: from the Hessian, and the sandwich of Bollerslev and Wooldridge (1992)."""

import math
from collections.abc import Callable

import numpy as np

from tailwatch.models.estimation.problem import Point, Problem
from tailwatch.models.kernels.compiler import Floats
from tailwatch.models.parameters import Values

_STEP = 1e-4  # in standard errors
_ON_EDGE = 1e-9


def standard_errors(problem: Problem, point: Point) -> tuple[dict[str, float], dict[str, float]]:
    """Both kinds. A parameter that sits on a bound has none (NaN), and the others take it as given."""
    engine, values, scores = problem.engine, np.array(point.values), point.scores
    unknown = dict.fromkeys(engine.names, math.nan)
    if not (engine.names and math.isfinite(point.loglik)):
        return unknown, dict(unknown)
    outer = np.einsum("it,jt->ij", scores, scores)
    free = _free_directions(problem, values, np.diag(outer))
    if not free.size:
        return unknown, dict(unknown)
    free = free / np.sqrt(np.einsum("ki,ij,kj->k", free, outer, free))[:, None]

    def along(function: Callable[[Values], Floats]) -> Floats:
        ends = [(tuple((values + step).tolist()), tuple((values - step).tolist())) for step in _STEP * free]
        return np.array([function(up) - function(down) for up, down in ends]) / (2 * _STEP)

    information = -along(lambda moved: problem.at(moved).scores.sum(axis=1)) @ free.T
    information = (information + information.T) / 2
    if not np.isfinite(information).all() or np.linalg.eigvalsh(information)[0] <= 0:
        return unknown, dict(unknown)
    reported = along(lambda moved: np.array([*engine.to_params(moved, problem.scale).values()]))
    weights = np.linalg.solve(information, reported)
    classic = np.einsum("ki,ki->i", reported, weights)
    robust = np.einsum("ki,kl,li->i", weights, free @ outer @ free.T, weights)
    estimated = abs(free).max(axis=0) > 0
    first, second = (np.where(estimated, np.sqrt(abs(each)), np.nan).tolist() for each in (classic, robust))
    return dict(zip(engine.names, first, strict=True)), dict(zip(engine.names, second, strict=True))


def _free_directions(problem: Problem, values: Floats, sensitivity: Floats) -> Floats:
    """A basis, in rows, of the moves that keep to every constraint which binds."""
    engine = problem.engine
    slack = engine.normals @ values - engine.bounds[2, : len(engine.normals)]
    basis = np.eye(values.size)[np.flatnonzero(sensitivity)]
    for normal in engine.normals[slack < _ON_EDGE]:
        effects = basis @ normal
        if effects.any():
            pivot = int(abs(effects).argmax())
            basis = np.delete(basis - np.outer(effects / effects[pivot], basis[pivot]), pivot, axis=0)
    return basis
