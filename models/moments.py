"""The mean and the variance of the returns of the next several sessions."""

import math
from dataclasses import replace

import numpy as np

from tailwatch.models.compiled_spec import compile_spec
from tailwatch.models.horizon import PATHS, path_ranks
from tailwatch.models.kernels.compiler import Floats
from tailwatch.models.kernels.layout import MEAN, PAST, SIGMA
from tailwatch.models.mean import ConstantMean
from tailwatch.models.model import Model
from tailwatch.models.tails.grid import even_quantiles

_LINEAR_IN_SQUARES = {"garch", "gjr", "garchx", "har", "ewma", "hv1", "hv2"}


def expected_variances(model: Model, state: Floats, returns: Floats, days: int) -> Floats:
    """The expected σ² of each of the next `days`, over the paths that give the horizon's VaR."""
    shocks = even_quantiles(model.predict(state, returns).distribution, PATHS)
    if str(model.spec.volatility).partition("(")[0] in _LINEAR_IN_SQUARES:
        # Only the variance that falls and rises contribute matters here. One shock of each sign gives
        # the closed form, where the quantiles would miss the far tails and add sampling error.
        of_falls = np.sum(shocks[shocks < 0] ** 2) / np.sum(shocks**2)
        shocks = np.repeat([-math.sqrt(2 * of_falls), math.sqrt(2 - 2 * of_falls)], PATHS // 2)
    paths = np.ascontiguousarray(shocks[path_ranks(days, PATHS).T])
    bare, start = _without_mean(model, state)
    residuals = bare.follow(start, returns, paths.copy())
    with np.errstate(all="ignore"):  # a shock of 0 does not show its day's σ
        variances: Floats = np.mean((residuals / paths) ** 2, axis=0, where=paths != 0)
    return variances


def moments_of_sum(model: Model, state: Floats, returns: Floats, variances: Floats) -> tuple[float, float]:
    """The mean and the standard deviation of those days' summed returns, where the mean is linear."""
    probes = np.zeros((2, variances.size))
    probes[1, 0] = 1.0
    calm, shocked = model.follow(state, returns, probes)
    lasting = np.cumsum(shocked - calm) / (state[SIGMA] or 1.0)  # what a residual adds by each later day
    return float(calm.sum()), math.sqrt(float(np.sum(lasting[::-1] ** 2 * variances)))


def _without_mean(model: Model, state: Floats) -> tuple[Model, Floats]:
    """The model whose returns are this one's residuals, and its state."""
    spec = replace(model.spec, mean=ConstantMean(estimated=False), in_mean=False)
    start = np.concatenate([state[:PAST], state[PAST + model.spec.mean.memory() :]])
    start[MEAN] = 0.0
    values = model.values[compile_spec(model.spec).volatility_start :]
    return replace(model, spec=spec, values=values), start
