"""VaR and ES over several sessions: by simulation through a model, and from the worst year in a window."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numba import types
from scipy.special import ndtri

from tailwatch.errors import InputError
from tailwatch.models.compiled_spec import compile_spec
from tailwatch.models.kernels.compiler import (
    COUNT,
    FLAG,
    NOTHING,
    READ_ONLY,
    REAL,
    VECTOR,
    Floats,
    caller,
    entry,
    exposed,
    kernel,
)
from tailwatch.models.kernels.layout import PAST, SIGMA
from tailwatch.models.kernels.ordering import sort_ends
from tailwatch.models.kernels.paths import FOLLOW, LANES, follower
from tailwatch.models.kernels.vectors import add_scaled, copy, fill, total
from tailwatch.models.model import Model, Prediction, ResidualDistribution, probability_beyond
from tailwatch.models.tails.base import sign_of
from tailwatch.models.tails.empirical import EmpiricalDistribution
from tailwatch.models.tails.grid import even_quantiles

PATHS = 50 * LANES
LONGEST_HORIZON = 60
HIGHEST_HORIZON_LEVEL = 0.999  # only ten paths lie beyond it
STRESS_DAYS = 250

_SEED = 0
_RANKS: Any = types.uint16[:, ::1]
_follow = caller(FOLLOW)


def simulate_horizon(
    model: Model, state: Floats, returns: Floats, days: int, *, stretch: float = 1.0, simple: bool = False
) -> Prediction:
    """The distribution of the whole return over the next `days`, with each day's multiplied by `stretch`.

    Every day of the paths uses each of `PATHS` evenly spaced quantiles once, in an order that never changes
    (a Latin hypercube). So the figures move with the market, and never with the random draw.
    """
    quantiles = even_quantiles(model.predict(state, returns).distribution, PATHS)
    totals = _path_totals(model, state, returns, quantiles, path_ranks(days, PATHS), stretch, simple)
    totals.sort()
    return Prediction(0.0, 1.0, ResidualDistribution(EmpiricalDistribution(totals)))


def _path_totals(
    model: Model, state: Floats, returns: Floats, shocks: Floats, picks: Any, stretch: float, simple: bool
) -> Floats:
    """Each path's whole return. `picks` has a row for each day, and says which shock each path takes."""
    spec, (days, paths) = model.spec, picks.shape
    totals = np.zeros(paths)
    if spec.mean.is_linear and not spec.in_mean:
        # A path's returns are then those of a path without shocks, plus a fixed response to each residual.
        probes = np.zeros((2, days))
        probes[1, 0] = 1.0
        calm, shocked = model.follow(state, returns, probes) * stretch
        sigma, compiled = state[SIGMA] / model.scale, compile_spec(spec)
        response = (shocked - calm) / (sigma or 1.0)
        values = np.array(model.values[compiled.volatility_start : compiled.tail_start])
        start = spec.volatility.path_start(state[PAST + spec.mean.memory() :], sigma, days)
        volatility = follower(start.volatility).address, values, start.state, start.sigma, start.factors
        _add_paths()(*volatility, shocks, picks, calm, response, simple, totals)
    else:
        daily = model.follow(state, returns, np.ascontiguousarray(shocks[picks.T])) * stretch
        for day in daily.T:
            _compound_day()(totals, np.ascontiguousarray(day), simple)
    return totals


class Dynamics(NamedTuple):
    """A model and its state, without its tail: enough to follow shocks that come from elsewhere."""

    model: Model
    state: Floats

    def to_bytes(self) -> bytes:
        return msgspec.msgpack.encode((self.model.to_data() | {"tail": b""}, self.state.tobytes()))

    @classmethod
    def of(cls, data: bytes) -> "Dynamics":
        model, state = msgspec.msgpack.decode(data)
        return cls(Model.from_data(model), np.frombuffer(state).copy())

    def totals(self, returns: Floats, volatility: float, shocks: Floats, picks: Any, simple: bool) -> Floats:
        """The paths are stretched so that their first day has this `volatility`."""
        stretch = volatility / self.state[SIGMA] if self.state[SIGMA] else 1.0
        return _path_totals(self.model, self.state, returns, shocks, picks, stretch, simple)


class StressedYears:
    """For stressed ES: the overlapping `days`-day returns within each run of 250 returns in a window."""

    def __init__(self, returns: Floats, days: int, *, simple: bool = False) -> None:
        days = min(days, returns.size)
        returns, self._totals = np.ascontiguousarray(returns, np.float64), np.zeros(returns.size - days + 1)
        for day in range(days):
            _compound_day()(self._totals, returns[day:], simple)
        self._year = min(STRESS_DAYS, returns.size) - days + 1
        if self._year < 1:
            raise InputError(f"A stressed year has {STRESS_DAYS} days, so it holds no return over {days}.")

    def es(self, level: float, side: str = "long") -> float:
        """The mean of the worst 1 − level of those returns, as a loss, in the year where that is largest."""
        return worst_year(sign_of(side) * self._totals, self._year, level)[1]


def worst_year(gains: Floats, length: int, level: float) -> tuple[int, float]:
    """Where the `length` gains in a row with the largest ES first start, and that ES."""
    return _worst_es()(gains, length, probability_beyond(level) * length)


@kernel
def _compound(totals: Floats, daily: Floats, simple: bool) -> None:
    """Adds a day to each total. A simple return loses at most everything."""
    for place in range(totals.size):
        so_far, move = totals[place], daily[place]
        totals[place] = (1 + so_far) * max(1 + move, 0.0) - 1 if simple else so_far + move


_compound_day = exposed(_compound, NOTHING(VECTOR, READ_ONLY, FLAG), brief=True)


@entry(NOTHING(COUNT, READ_ONLY, READ_ONLY, REAL, READ_ONLY, READ_ONLY, _RANKS, VECTOR, VECTOR, FLAG, VECTOR))
def _add_paths(
    follow: int,
    values: Floats,
    state: Floats,
    sigma: float,
    factors: Floats,
    quantiles: Floats,
    orders: Any,
    calm: Floats,
    response: Floats,
    simple: bool,
    totals: Floats,
) -> None:
    days = calm.size
    shocks, daily = np.empty((days, LANES)), np.empty(LANES)
    for first in range(0, totals.size, LANES):
        for day in range(days):
            ranks = orders[day, first:]
            for lane in range(LANES):
                shocks[day, lane] = quantiles[ranks[lane]]
        _follow(follow, (values, state, sigma, shocks))
        for day in range(days):
            fill(daily, calm[day])
            for lag in range(day + 1):
                if response[lag] != 0.0:
                    add_scaled(daily, shocks[day - lag], response[lag] * factors[day - lag])
            _compound(totals[first : first + LANES], daily, simple)


@entry(types.Tuple((COUNT, REAL))(VECTOR, COUNT, REAL))
def _worst_es(gains: Floats, length: int, count: float) -> tuple[int, float]:
    """The largest mean loss of the lowest `count` (maybe a fraction) of any `length` gains in a row."""
    if math.isnan(total(gains)):
        return 0, math.nan
    year, start, worst = np.empty(length), 0, -math.inf
    lowest = year[: int(count) + 1]
    for first in range(gains.size - length + 1):
        if first:
            # `lowest` still holds gains that have left the year, so it can only overstate the loss.
            gain = gains[first + length - 1]
            if gain >= lowest[-1]:
                continue
            for place in range(lowest.size):
                gain, lowest[place] = max(gain, lowest[place]), min(gain, lowest[place])
            if _mean_loss(lowest, count) <= worst:
                continue
        copy(year, gains[first:])
        sort_ends(year, lowest.size)
        loss = _mean_loss(lowest, count)
        if loss > worst:
            start, worst = first, loss
    return start, worst


@kernel
def _mean_loss(lowest: Floats, count: float) -> float:
    """The last of the lowest gains has the weight that is left of `count`."""
    return float(-(total(lowest[:-1]) + (count - (lowest.size - 1)) * lowest[-1]) / count)


@lru_cache(maxsize=4)
def path_ranks(days: int, paths: int) -> Any:
    """The ranks of independent normal days (the rows), drawn so that the paths' sums are evenly spaced too.

    Every ticker uses this one draw, so its sampling error would otherwise bias them all by a few percent.
    """
    # numpy keeps a seeded bit generator's stream from release to release, but not its distributions.
    bits = np.random.PCG64(_SEED).random_raw(paths * days).reshape(paths, days)
    normal = ndtri(((bits >> 12) + 0.5) / 2**52)
    normal += (ndtri((np.arange(paths) + 0.5) / paths) / math.sqrt(days) - normal.mean(axis=1))[:, None]
    return np.ascontiguousarray(normal.argsort(axis=0, kind="stable").argsort(axis=0).T, np.uint16)
