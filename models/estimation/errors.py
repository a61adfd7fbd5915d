"""Standard errors: from the Hessian, and the sandwich of Bollerslev and Wooldridge (1992)."""

import math
from collections.abc import Callable

import numpy as np

from tailwatch.models.estimation.problem import Point, Problem
from tailwatch.models.kernels.compiler import Floats
from tailwatch.models.parameters import Values

# Steps, in standard errors. |ε| gives the likelihood a kink wherever a residual is zero, and maxima often lie
# on one. A step that moves the residuals must be wide, or it would take that kink for the whole curvature.
_NARROW, _WIDE = 1e-4, 0.5
_ON_EDGE = 1e-9


def standard_errors(problem: Problem, point: Point) -> tuple[dict[str, float], dict[str, float]]:
    """Classic and robust. A parameter on a bound has none (NaN), and the others take it as given."""
    compiled, values, scores = problem.compiled, np.array(point.values), point.scores
    unknown = dict.fromkeys(compiled.names, math.nan)
    if problem.spec.is_auto or not (compiled.names and math.isfinite(point.loglik)):
        return unknown, dict(unknown)
    outer = np.einsum("it,jt->ij", scores, scores)
    free = _free_directions(problem, values, np.diag(outer))
    if not free.size:
        return unknown, dict(unknown)
    free = free / np.sqrt(np.einsum("ki,ij,kj->k", free, outer, free))[:, None]

    moves_residuals = free[:, : compiled.moving].any(axis=1)

    def along(function: Callable[[Values], Floats], steps: Floats) -> Floats:
        ends = [(tuple((values + m).tolist()), tuple((values - m).tolist())) for m in steps[:, None] * free]
        return np.array([function(up) - function(down) for up, down in ends]) / (2 * steps[:, None])

    steps = np.where(moves_residuals, _WIDE, _NARROW)
    information = -along(lambda moved: problem.at(moved).scores.sum(axis=1), steps) @ free.T
    information = (information + information.T) / 2
    if not np.isfinite(information).all() or np.linalg.eigvalsh(information)[0] <= 0:
        return unknown, dict(unknown)
    narrow = np.full(len(free), _NARROW)
    reported = along(lambda moved: np.array([*compiled.to_params(moved, problem.scale).values()]), narrow)
    weights = np.linalg.solve(information, reported)
    classic = np.einsum("ki,ki->i", reported, weights)
    robust = np.einsum("ki,kl,li->i", weights, free @ outer @ free.T, weights)
    estimated = abs(free).max(axis=0) > 0
    first, second = (np.where(estimated, np.sqrt(abs(each)), np.nan).tolist() for each in (classic, robust))
    return dict(zip(compiled.names, first, strict=True)), dict(zip(compiled.names, second, strict=True))


def joint_bounds(problem: Problem, point: Point) -> list[list[str]]:
    """The parameters of each binding constraint on several, such as a persistence of 1."""
    names, normals = problem.compiled.names, _binding(problem, np.array(point.values))
    return [[names[place] for place in np.flatnonzero(row)] for row in normals if np.count_nonzero(row) > 1]


def _binding(problem: Problem, values: Floats) -> Floats:
    compiled = problem.compiled
    slack = compiled.normals @ values - compiled.bounds[2, : len(compiled.normals)]
    normals: Floats = compiled.normals[slack < _ON_EDGE]
    return normals


def _free_directions(problem: Problem, values: Floats, sensitivity: Floats) -> Floats:
    """A basis, in rows, of the moves that keep to every constraint which binds."""
    basis = np.eye(values.size)[np.flatnonzero(sensitivity)]
    for normal in _binding(problem, values):
        effects = basis @ normal
        if effects.any():
            pivot = int(abs(effects).argmax())
            basis = np.delete(basis - np.outer(effects / effects[pivot], basis[pivot]), pivot, axis=0)
    return basis
