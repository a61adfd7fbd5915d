"""One pass over the returns: residuals, volatilities, the log-likelihood and each day's score.

ℓ_t = ln f(ε_t/σ_t) − ln σ_t
"""

import math

from tailwatch.models.kernels.compiler import Floats, Ints, caller, kernel
from tailwatch.models.kernels.elementary import log
from tailwatch.models.kernels.layout import (
    MEAN_END,
    MEAN_FILTER,
    MEAN_ORDER_START,
    MEMORY,
    PAST,
    RESIDUALS,
    SCORES,
    SIGMA,
    SIGMAS,
    STANDARDIZED,
    TAIL_DENSITY,
    TAIL_START,
    VOLATILITY_FILTER,
    VOLATILITY_ORDER_START,
    VOLATILITY_START,
)
from tailwatch.models.kernels.vectors import copy, fill, total
from tailwatch.models.mean.base import FILTER as MEAN_SIGNATURE
from tailwatch.models.tails.base import DENSITY
from tailwatch.models.volatility.base import FILTER as VOLATILITY_SIGNATURE

_filter_mean = caller(MEAN_SIGNATURE)
_filter_volatility = caller(VOLATILITY_SIGNATURE)
_density = caller(DENSITY)

_MOST_SWEEPS = 200
_SETTLED = 1e-13


@kernel
def evaluate(
    plan: Ints, values: Floats, returns: Floats, scale: float, backcast: float, sheet: Floats, state: Floats
) -> float:
    """Fills the sheet, and returns the log-likelihood of `returns / scale`, or −∞ where there is none.

    With σ in the mean, residuals and volatilities depend on each other, and through the start on the whole
    sample. They are then computed in turn until they settle, which takes about a dozen sweeps.
    """
    days, dynamic = sheet.shape[1], plan[TAIL_START]
    in_mean = plan[VOLATILITY_START] > plan[MEAN_END]
    residuals, sigma, z = sheet[RESIDUALS], sheet[SIGMAS], sheet[STANDARDIZED]
    scores, rest = sheet[SCORES : SCORES + values.size], sheet[SCORES + values.size :]
    moving = dynamic if in_mean else plan[MEAN_END]
    slopes, work, log_slopes = rest[:moving], rest[moving:], scores[:dynamic]
    split = plan[VOLATILITY_ORDER_START]
    mean_order, volatility_order = plan[MEAN_ORDER_START:split], plan[split:]
    mean_values, volatility_values = values[: plan[MEAN_END]], values[plan[VOLATILITY_START] : dynamic]
    own_state = state[PAST + plan[MEMORY] :]

    for sweep in range(_MOST_SWEEPS + 1):
        if sweep == _MOST_SWEEPS:
            return -math.inf
        if sweep:
            _put_premium(values[plan[MEAN_END]], plan[MEAN_END], sigma, log_slopes, residuals, slopes)
            copy(z, sigma)
        else:
            fill(residuals, 0.0)
            _clear(slopes)
        _clear(log_slopes)
        _filter_mean(plan[MEAN_FILTER], (mean_order, mean_values, returns, scale, residuals, slopes))
        state[SIGMA] = _filter_volatility(
            plan[VOLATILITY_FILTER],
            (
                volatility_order,
                volatility_values,
                backcast,
                residuals,
                slopes,
                own_state,
                sigma,
                log_slopes,
                work,
            ),
        )
        if not in_mean or (sweep and _has_settled(sigma, z)):
            break

    z_slopes, spare = work[0], work[1]
    for t in range(days):
        z[t] = residuals[t] / sigma[t]
    loglik: float = _density(plan[TAIL_DENSITY], (values[dynamic:], z, z_slopes, scores[dynamic:], work[1:]))
    for t in range(days):
        spare[t] = log(sigma[t])
    loglik -= total(spare)
    for k in range(dynamic):
        for t in range(days):
            scores[k, t] *= -1.0 - z_slopes[t] * z[t]
    for k in range(moving):
        for t in range(days):
            scores[k, t] += z_slopes[t] * slopes[k, t] / sigma[t]
    return loglik if math.isfinite(loglik) else -math.inf


@kernel
def _clear(rows: Floats) -> None:
    for k in range(rows.shape[0]):
        fill(rows[k], 0.0)


@kernel
def _put_premium(
    kappa: float, position: int, sigma: Floats, log_slopes: Floats, residuals: Floats, slopes: Floats
) -> None:
    """Starts the residuals and their slopes at −κσ and its slopes."""
    for t in range(sigma.size):
        residuals[t] = -kappa * sigma[t]
    for k in range(slopes.shape[0]):
        direct = 1.0 if k == position else 0.0
        for t in range(sigma.size):
            slopes[k, t] = -sigma[t] * (kappa * log_slopes[k, t] + direct)


@kernel
def _has_settled(sigma: Floats, previous: Floats) -> bool:
    moved = 0
    for t in range(sigma.size):
        moved += abs(sigma[t] - previous[t]) > _SETTLED * sigma[t]
    return moved == 0
