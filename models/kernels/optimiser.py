"""Maximum likelihood under linear constraints, by a quasi-Newton method.

The curvature begins as the outer product of the daily scores, which is near the truth for a model that fits,
and BFGS updates correct it. So a start from yesterday's maximum needs only a few passes.
"""

import math

import numpy as np
from numba import types

from tailwatch.models.kernels.compiler import (
    COUNT,
    INTEGERS,
    MATRIX,
    READ_ONLY,
    REAL,
    VECTOR,
    Floats,
    Ints,
    entry,
    kernel,
)
from tailwatch.models.kernels.layout import MEMORY, PAST, RESIDUALS, SCORES, SIGMA, VOLATILITY_START
from tailwatch.models.kernels.likelihood import evaluate
from tailwatch.models.kernels.quadratic import best_step
from tailwatch.models.kernels.stepping import look_ahead
from tailwatch.models.kernels.vectors import copy, dot, total

_FAR = 3.0  # while a step gains more than this, old curvature is no guide
_NOISE = 1e-9  # the rounding error of a log-likelihood
_MOST_HALVINGS = 25
_RENEWAL = 30  # steps between fresh curvatures
_PINNED = 1e30


@kernel
def _outer_product(scores: Floats, curvature: Floats) -> None:
    for i in range(scores.shape[0]):
        for j in range(i + 1):
            curvature[i, j] = curvature[j, i] = dot(scores[i], scores[j])
        # A parameter can have no effect at all, as γ in APARCH has when α is zero.
        curvature[i, i] += 1e-9 * curvature[i, i] + 1e-3


@kernel
def _update(curvature: Floats, step: Floats, change: Floats, image: Floats) -> None:
    """BFGS, with Powell's damping to keep the curvature positive. `change` is the fall in the gradient."""
    for i in range(step.size):
        image[i] = dot(curvature[i], step)
    expected, seen = dot(step, image), dot(step, change)
    if not expected > 0.0:
        return
    if seen < 0.2 * expected:
        share = 0.8 * expected / (expected - seen)
        for i in range(step.size):
            change[i] = share * change[i] + (1.0 - share) * image[i]
        seen = 0.2 * expected
    for i in range(step.size):
        for j in range(step.size):
            curvature[i, j] += change[i] * change[j] / seen - image[i] * image[j] / expected


@entry(
    types.Tuple((REAL, types.boolean, COUNT))(
        INTEGERS, MATRIX, MATRIX, VECTOR, READ_ONLY, REAL, REAL, REAL, COUNT, MATRIX, VECTOR
    )
)
def maximise(
    plan: Ints,
    bounds: Floats,
    normals: Floats,
    values: Floats,
    returns: Floats,
    scale: float,
    backcast: float,
    tolerance: float,
    most_passes: int,
    sheet: Floats,
    state: Floats,
) -> tuple[float, bool, int]:
    """Climbs from feasible `values`, and leaves them, the sheet and the state at the best point found.

    `bounds` has three rows: the values' lower and upper bounds, and the floors of `normals`·values.
    Returns the log-likelihood, whether less than `tolerance` is left to gain, and the passes made.
    """
    size = values.size
    scores = sheet[SCORES : SCORES + size]
    curvature, vectors, slack = np.empty((size, size)), np.empty((5, size)), np.empty(normals.shape[0])
    gradient, step, trial, change, image = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4]

    best = evaluate(plan, values, returns, scale, backcast, sheet, state)
    passes, age, stalls, pinned = 1, 0, 0, 0
    converged = size == 0 and best > -math.inf
    while size and best > -math.inf and passes < most_passes:
        if age == 0:
            _outer_product(scores, curvature)
            for k in range(size):
                gradient[k] = total(scores[k])
            for k in range(pinned):
                curvature[k, k] = _PINNED
        for row in range(slack.size):
            slack[row] = dot(normals[row], values) - bounds[2, row]
        best_step(curvature, gradient, normals, slack, step)
        promise = dot(gradient, step)
        if abs(promise) < tolerance:
            converged = True
            break

        length, gain = 1.0, -math.inf
        for _ in range(_MOST_HALVINGS if promise > 0.0 else 0):
            for k in range(size):
                trial[k] = min(max(values[k] + length * step[k], bounds[0, k]), bounds[1, k])
            reached = evaluate(plan, trial, returns, scale, backcast, sheet, state)
            passes += 1
            if reached - best > 1e-4 * length * promise - _NOISE:
                gain, best = reached - best, reached
                break
            peak = 0.5 * length * promise / (length * promise - (reached - best))
            length *= min(max(peak, 0.1), 0.5)
        if gain > -math.inf:
            for k in range(size):
                slope = total(scores[k])
                step[k], change[k] = trial[k] - values[k], gradient[k] - slope if k >= pinned else 0.0
                gradient[k] = slope
            copy(values, trial)
            _update(curvature, step, change, image)
            age = 0 if gain > _FAR or age == _RENEWAL else age + 1
        else:
            evaluate(plan, values, returns, scale, backcast, sheet, state)
            passes, age = passes + 1, 0

        stalls = stalls + 1 if gain < max(tolerance, 1e-6) and length < 1.0 else 0
        if stalls == 3:
            # |ε| gives the likelihood a crease wherever the mean meets a return, and a maximum can lie on
            # one. There the gradient never vanishes, so the mean is held still while the rest converge.
            if pinned == plan[VOLATILITY_START]:
                converged = 0.0 < promise < 1e-4
                break
            pinned, age, stalls = plan[VOLATILITY_START], 0, 0

    first = sheet.shape[1] - plan[MEMORY]
    for day in range(plan[MEMORY]):
        state[PAST + day] = sheet[RESIDUALS, first + day] if first + day >= 0 else 0.0
    look_ahead(plan, values, scale, state, returns, state[SIGMA])
    return best, converged, passes
