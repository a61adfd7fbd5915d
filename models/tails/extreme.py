"""Extreme values (McNeil and Frey, 2000): generalised Pareto tails on the standardised residuals.

Of n losses, the N beyond a threshold u have excesses y with P(Y > y) = (1 + ξy/β)^(−1/ξ), so the loss that is
passed with probability p is  u + (β/ξ) ((np/N)^(−ξ) − 1).  Between the two thresholds the residuals' own
distribution is used.
"""

import math
import struct
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numba import types
from scipy import special

from tailwatch.models.kernels.compiler import REAL, VECTOR, Floats, entry, inlined, kernel, part, shared
from tailwatch.models.kernels.vectors import total
from tailwatch.models.parameters import Values, fraction
from tailwatch.models.tails.base import CDF, MEAN_BELOW, QUANTILE, Distribution, Tail
from tailwatch.models.tails.empirical import nth, pack_sorted, place_of, unpack_sorted, value_at
from tailwatch.models.tails.normal import Normal
from tailwatch.models.working import WorkingStep, shown

_DEFAULT_SHARE = 0.1
_FEWEST_EXCEEDANCES = 10
_LOWEST_SHAPE, _HIGHEST_SHAPE = -0.5, 0.9  # below, maximum likelihood is irregular; at 1, ES is infinite
_HEADER = struct.Struct("<4d")
# A table holds ξ and β of the lower tail, those of the upper, N, n, and then the sorted values.
_EXCEEDANCES, _OBSERVATIONS, _VALUES = range(4, 7)
_GOLDEN = (math.sqrt(5) - 1) / 2


@kernel
def _profile(excesses: Floats, largest: float, position: float) -> tuple[float, float, float]:
    """The best mean log-likelihood, with its ξ and β, where 1 + ξ·largest/β = exp(position)."""
    ratio = math.expm1(position if position else 1e-12) / largest
    mean_log = 0.0
    for excess in excesses:
        mean_log += math.log1p(ratio * excess) / excesses.size
    shape = min(max(mean_log, _LOWEST_SHAPE), _HIGHEST_SHAPE)
    return -math.log(shape / ratio) - (1 + 1 / shape) * mean_log, shape, shape / ratio


@entry(types.UniTuple(REAL, 2)(VECTOR))
def _fit_pareto(excesses: Floats) -> tuple[float, float]:
    """ξ and β by maximum likelihood, for excesses with the largest first: a grid, then golden sections."""
    largest = excesses[0]
    if not total(excesses) > 0.0:
        return 0.0, 0.0
    centre, best = 0.0, -math.inf
    for point in range(-10, 16):
        height = _profile(excesses, largest, point + 0.5)[0]
        if height > best:
            centre, best = point + 0.5, height
    low, high = centre - 1.0, centre + 1.0
    inner = low + _GOLDEN * (high - low)
    best = _profile(excesses, largest, inner)[0]
    for _ in range(32):  # `inner` lies nearer to `high`, which may be either end
        other = high - _GOLDEN * (high - low)
        height = _profile(excesses, largest, other)[0]
        if height > best:
            high, inner, best = inner, other, height
        else:
            low, high = high, other
    return _profile(excesses, largest, inner)[1:]


class Pareto(NamedTuple):
    """A tail of losses: the `exceedances` of `observations` that pass `threshold`."""

    threshold: float
    shape: float
    scale: float
    exceedances: int
    observations: int

    def loss_at(self, probability: Any) -> Any:
        """The loss that is passed with this probability."""
        rarity = -np.log(probability * self.observations / self.exceedances)
        growth = np.expm1(self.shape * rarity) / self.shape if self.shape else rarity
        return self.threshold + self.scale * growth

    def mean_beyond(self, loss: float) -> float:
        return (loss + self.scale - self.shape * self.threshold) / (1 - self.shape)

    def survival(self, loss: float) -> float:
        """The probability of passing this loss, given that the threshold is passed."""
        excess = (loss - self.threshold) / self.scale if self.scale else math.inf
        if not self.shape * excess > -1:
            return 0.0
        return math.exp(-math.log1p(self.shape * excess) / self.shape if self.shape else -excess)


_loss_at, _mean_beyond, _survival = (
    shared(Pareto.loss_at),
    shared(Pareto.mean_beyond),
    shared(Pareto.survival),
)


class ParetoCheck(NamedTuple):
    """A fitted tail, its losses in ascending order, and the Kolmogorov-Smirnov test of one against the other.

    The p-value errs on the high side, because the tail was fitted to the same losses.
    """

    tail: Pareto
    losses: Floats
    statistic: float
    p_value: float

    def __repr__(self) -> str:
        tail = self.tail
        return (
            f"Pareto tail of {tail.exceedances:,} of {tail.observations:,} standardised losses: threshold "
            f"{tail.threshold:.4g}, shape {tail.shape:.4g}, scale {tail.scale:.4g}. "
            f"Kolmogorov-Smirnov statistic {self.statistic:.4f}, p-value {self.p_value:.3f}."
        )


@shared
def _lower_tail(table: Floats, sign: float) -> Pareto:
    count, fit = int(table[_EXCEEDANCES]), 0 if sign > 0 else 2
    threshold = -table[_VALUES + count] if sign > 0 else table[-1 - count]
    return Pareto(
        float(threshold), float(table[fit]), float(table[fit + 1]), count, int(table[_OBSERVATIONS])
    )


@inlined
def _body(table: Floats) -> tuple[Floats, float, float]:
    """The values from one threshold to the other, each tail's probability, and that between two values."""
    count, share = int(table[_EXCEEDANCES]), table[_EXCEEDANCES] / table[_OBSERVATIONS]
    body = table[_VALUES + count : table.size - count]
    return body, share, (1 - 2 * share) / (body.size - 1)


@part(CDF)
def _cdf(table: Floats, sign: float, z: float) -> float:
    body, share, gap = _body(table)
    if z < nth(body, sign, 0):
        return share * _survival(_lower_tail(table, sign), -z)
    if z > nth(body, sign, body.size - 1):
        return 1 - share * _survival(_lower_tail(table, -sign), z)
    return share + gap * place_of(body, sign, z)


@part(QUANTILE)
def _quantile(table: Floats, sign: float, probability: float) -> float:
    body, share, gap = _body(table)
    if probability < share:
        return -float(_loss_at(_lower_tail(table, sign), probability))
    if probability > 1 - share:
        return float(_loss_at(_lower_tail(table, -sign), 1 - probability))
    return value_at(body, sign, (probability - share) / gap)


@part(MEAN_BELOW)
def _mean_below(table: Floats, sign: float, probability: float, quantile: float) -> float:
    (body, share, gap), tail = _body(table), _lower_tail(table, sign)
    if not probability > share:
        return -_mean_beyond(tail, -quantile)
    whole = int(min((probability - share) / gap, body.size - 1))
    area = -share * _mean_beyond(tail, tail.threshold)
    for place in range(whole):
        area += gap * (nth(body, sign, place) + nth(body, sign, place + 1)) / 2
    return (
        area + (probability - share - whole * gap) * (nth(body, sign, whole) + quantile) / 2
    ) / probability


class SplicedDistribution(Distribution):
    cdf_part, quantile_part, mean_below_part = _cdf, _quantile, _mean_below
    is_smooth = False

    def __init__(self, fits: Values, exceedances: int, observations: int, ascending: Any) -> None:
        """`fits` are ξ and β of the lower tail, then of the upper."""
        if not 0 < exceedances < len(ascending) // 2:
            raise ValueError("the tail has too few residuals")
        self.table = np.empty(_VALUES + len(ascending))
        self.table[:_VALUES], self.table[_VALUES:] = (*fits, exceedances, observations), ascending

    def explain(self, probability: float) -> tuple[WorkingStep, WorkingStep]:
        q, e = super().explain(probability)
        threshold, shape, scale, count, days = _lower_tail(self.table, self.sign)
        if probability >= count / days:
            return q, e
        u, xi, beta = shown(threshold), shown(shape), shown(scale)
        rarity = f"({probability:g} × {days} / {count})"
        formula, numbers = "u − β ln(p n/N)", f"{u} − {beta} × ln{rarity}"
        if shape:
            formula = "u + (β/ξ) ((p n/N)^(−ξ) − 1)"
            numbers = f"{u} + {beta} / {xi} × ({rarity}^{shown(-shape)} − 1)"
        mean = f"({q.arithmetic} + {beta} − {xi} × {u}) / (1 − {xi})"
        return (
            WorkingStep("q", f"{formula}, of the Pareto tail", numbers, q.value),
            WorkingStep("e", "(q + β − ξ u) / (1 − ξ)", mean, e.value),
        )

    def flaw(self) -> str | None:
        fits = self.table[:_EXCEEDANCES].tolist()
        if _HIGHEST_SHAPE in fits[::2] or 0.0 in fits[1::2]:
            return "the tail is degenerate: its extreme residuals are all alike, or too wild to have a mean"
        return None

    def check(self) -> ParetoCheck:
        """Tests the lower Pareto tail against its losses."""
        tail = _lower_tail(self.table, self.sign)
        count = tail.exceedances
        losses = np.sort(-self.sign * self.table[_VALUES:])[-count:]
        fitted = np.array([1 - tail.survival(loss) for loss in losses.tolist()])
        statistic = float(abs(fitted - (np.arange(count) + 0.5) / count).max()) + 0.5 / count
        stephens = math.sqrt(count) + 0.12 + 0.11 / math.sqrt(count)  # the small-sample correction
        return ParetoCheck(tail, losses, statistic, float(special.kolmogorov(stephens * statistic)))


@dataclass(frozen=True)
class ExtremeValue(Normal):
    """The normal likelihood serves only to estimate the mean and the volatility."""

    share: float = _DEFAULT_SHARE

    name = "evt"
    family = SplicedDistribution

    @classmethod
    def parse(cls, name: str, settings: str | None) -> Tail:
        return cls() if settings is None else cls(fraction(name, settings, 0.01, 0.25, 0.05))

    def __str__(self) -> str:
        return "evt" if self.share == _DEFAULT_SHARE else f"evt({self.share})"

    def fewest_returns(self) -> int:
        return math.ceil(_FEWEST_EXCEEDANCES / self.share)

    def freeze(self, standardized: Floats) -> bytes:
        packed = pack_sorted(standardized)
        ascending = unpack_sorted(packed)
        count = self._exceedances(ascending)
        fits = [_fit_pareto()(side[count] - side[:count]) for side in (ascending, -ascending[::-1])]
        return _HEADER.pack(*fits[0], *fits[1]) + packed

    def distribution(self, values: Values, frozen: bytes) -> Distribution:
        fits, ascending = _HEADER.unpack_from(frozen), unpack_sorted(frozen[_HEADER.size :])
        return SplicedDistribution(fits, self._exceedances(ascending), ascending.size, ascending)

    def _exceedances(self, ascending: Floats) -> int:
        return int(self.share * ascending.size + 1e-9)
