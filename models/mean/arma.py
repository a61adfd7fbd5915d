"""AR, MA, ARMA and ARFIMA (Granger and Joyeux, 1980), with any subset of lags.

(1 − Σ φ_i L^i) (1 − L)^d (r_t − μ) = (1 + Σ θ_j L^j) ε_t

μ is the long-run mean, not the intercept. (1 − L)^d is cut off after `TRUNCATION` lags. Before the sample,
returns equal μ and residuals are zero.
"""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from tailwatch.errors import InputError
from tailwatch.models.kernels.compiler import Floats, Ints, allocating, kernel, part
from tailwatch.models.kernels.vectors import add_scaled, copy, fill
from tailwatch.models.mean.base import EXPECT, FILTER, Mean
from tailwatch.models.mean.constant import ConstantMean
from tailwatch.models.parameters import Constraint, Parameter, Values, whole_number

# Together these reach back less than the 250 returns with which the monitor begins.
TRUNCATION = 200
MAX_LAG = 40
MAX_TERMS = 10

_EDGE = 0.999
_NEAR_UNIT_ROOT = 1.005
_CHANCE_GAIN = 3.96**2 / 2  # from the 1% point of the Dickey-Fuller statistic with a trend
_LAGS = r"(\d+|\[[\d,]*\])"


@allocating
def _lags(order: Ints) -> tuple[Ints, Ints, int]:
    """The AR lags, the MA lags, and the length of the fractional difference."""
    return order[2 : 2 + order[1]], order[2 + order[1] :], order[0]


@kernel
def _difference(target: Floats, series: Floats, d: float, length: int, slope: bool) -> None:
    """(1 − L)^d of the end of the series, or the derivative of that with respect to d."""
    fill(target, 0.0)
    weight, weight_slope = 1.0, 0.0
    for lag in range(length + 1):
        add_scaled(target, series[length - lag :], weight_slope if slope else weight)
        weight_slope = (weight_slope * (lag - d) - weight) / (lag + 1)
        weight *= (lag - d) / (lag + 1)


@kernel
def _add_autoregression(target: Floats, series: Floats, lags: Ints, phis: Floats) -> None:
    """Adds (1 − Σ φ L^i) of the end of the series."""
    first = series.size - target.size
    add_scaled(target, series[first:], 1.0)
    for i in range(lags.size):
        add_scaled(target, series[first - lags[i] :], -phis[i])


@allocating
def _add_returns(
    order: Ints, values: Floats, returns: Floats, scale: float, end: int, target: Floats, slopes: Floats
) -> None:
    """Adds the equation's left side, and its slopes, for the days before `end`. A return to come is zero."""
    ar, _, length = _lags(order)
    phis, d = values[1:], values[-1] if length else 0.0
    reach = ar[-1] if ar.size else 0
    space = np.empty((2, target.size + reach + length))
    series, differenced = space[0], space[1, length:]
    first = end - series.size
    for t in range(series.size):
        known = returns[first + t] / scale if 0 <= first + t < returns.size else 0.0
        series[t] = known - values[0] if first + t >= 0 else 0.0
    _difference(differenced, series, d, length, False)
    _add_autoregression(target, differenced, ar, phis)
    if not slopes.shape[0]:
        return
    for i in range(ar.size):
        add_scaled(slopes[1 + i], differenced[reach - ar[i] :], -1.0)
    if length:
        _difference(differenced, series, d, length, True)
        _add_autoregression(slopes[values.size - 1], differenced, ar, phis)
    for t in range(series.size):
        series[t] = -1.0 if first + t >= 0 else 0.0
    _difference(differenced, series, d, length, False)
    _add_autoregression(slopes[0], differenced, ar, phis)


@kernel
def _remove_moving_average(series: Floats, first: int, lags: Ints, thetas: Floats) -> None:
    """Turns the left side into residuals from day `first` on. Earlier days hold residuals already."""
    for t in range(first, series.size if lags.size else 0):
        for j in range(lags.size):
            if lags[j] <= t:
                series[t] -= thetas[j] * series[t - lags[j]]


@part(FILTER, allocates=True)
def _filter(
    order: Ints, values: Floats, returns: Floats, scale: float, residuals: Floats, slopes: Floats
) -> float:
    ar, ma, _ = _lags(order)
    thetas = values[1 + ar.size :]
    _add_returns(order, values, returns, scale, returns.size, residuals, slopes)
    _remove_moving_average(residuals, 0, ma, thetas)
    for j in range(ma.size):
        add_scaled(slopes[1 + ar.size + j, ma[j] :], residuals, -1.0)
    for k in range(slopes.shape[0]):
        _remove_moving_average(slopes[k], 0, ma, thetas)
    return 0.0


@part(EXPECT, allocates=True)
def _expect(order: Ints, values: Floats, returns: Floats, scale: float, past: Floats) -> float:
    """The mean is minus the residual that a return of zero would leave."""
    ar, ma, _ = _lags(order)
    space = np.empty((1, past.size + 1))
    residuals = space[0]
    copy(residuals[:-1], past)
    residuals[-1] = 0.0
    _add_returns(order, values, returns, scale, returns.size + 1, residuals[-1:], space[:0])
    _remove_moving_average(residuals, past.size, ma, values[1 + ar.size :])
    return -float(residuals[-1])


@dataclass(frozen=True)
class Arma(Mean):
    ar: tuple[int, ...]
    ma: tuple[int, ...]
    fractional: bool

    filter = _filter
    expect = _expect
    is_linear = True

    @classmethod
    def parse(cls, name: str, settings: str | None) -> Mean:
        paired = name in ("arma", "arfima")
        text = settings if settings is not None else "1,1" if paired else "1"
        match = re.fullmatch(f"{_LAGS},{_LAGS}" if paired else _LAGS, text)
        groups = [_read_lags(group) for group in match.groups()] if match else [None]
        lags = [group for group in groups if group is not None]
        if len(lags) < len(groups):
            examples = f"{name}(1,1) or {name}([2],[2,13])" if paired else f"{name}(2) or {name}([1,5])"
            raise InputError(
                f"{name} takes orders up to {MAX_TERMS}, or lists of up to {MAX_TERMS} different lags "
                f"from 1 to {MAX_LAG}, as in {examples}"
            )
        ar, ma = lags if paired else (lags[0], ()) if name == "ar" else ((), lags[0])
        return cls(ar, ma, name == "arfima") if ar or ma or name == "arfima" else ConstantMean()

    def __str__(self) -> str:
        ar, ma = _write_lags(self.ar), _write_lags(self.ma)
        if self.fractional or (self.ar and self.ma):
            return f"{'arfima' if self.fractional else 'arma'}({ar},{ma})"
        return f"ar({ar})" if self.ar else f"ma({ma})"

    def parameters(self) -> list[Parameter]:
        terms = [Parameter(f"ar[{lag}]") for lag in self.ar] + [Parameter(f"ma[{lag}]") for lag in self.ma]
        return [Parameter("mu"), *terms, *[Parameter("d", -0.499, 0.499)] * self.fractional]

    def constraints(self) -> list[Constraint]:
        """The linear conditions for roots outside the unit circle. Up to order two there are no others."""
        rows = []
        for name, lags, sign in (("ar", self.ar, -1.0), ("ma", self.ma, 1.0)):
            for root in (1, -1) if lags else ():
                rows.append({f"{name}[{lag}]": sign * root**lag for lag in lags})
                rows.append({f"{name}[{lags[-1]}]": float(root)})
        return [Constraint(dict(row), -_EDGE) for row in dict.fromkeys(tuple(row.items()) for row in rows)]

    def starts(self) -> list[Values]:
        # Nearly cancelling roots make a ridge, which can have a maximum at either end.
        shared = min(set(self.ar) & set(self.ma), default=None)
        ridge = [(0.0, 0.0), *([(0.8, -0.78), (-0.8, 0.78), (0.4, -0.38), (-0.4, 0.38)] if shared else [])]
        memory = (0.0,) * self.fractional
        starts = [(0.0, *_on(shared, self.ar, phi), *_on(shared, self.ma, th), *memory) for phi, th in ridge]
        if self.fractional and 1 in self.ar + self.ma:
            starts.append((0.0, *_on(1, self.ar, 0.3), *_on(1, self.ma, -0.6), 0.3))
        return starts

    def arch_arguments(self) -> dict[str, Any] | None:
        return None if self.ma or self.fractional else {"lags": list(self.ar)}

    def order(self) -> list[int]:
        return [TRUNCATION * self.fractional, len(self.ar), *self.ar, *self.ma]

    def memory(self) -> int:
        return max(self.ma, default=0)

    def held_back(self) -> int:
        return 0 if self.arch_arguments() is None else max(self.ar)

    def fewest_returns(self) -> int:
        return TRUNCATION * self.fractional + max(self.ar, default=0)

    def penalty(self, values: Values) -> float:
        # A unit root in the moving average means that prices revert to a trend, which chance often mimics.
        return 0.0 if _is_stable(self._moving_average(values), _NEAR_UNIT_ROOT) else _CHANCE_GAIN

    def flaw(self, values: Values) -> str | None:
        if not _is_stable(dict(zip(self.ar, values[1:], strict=False))):
            return "the autoregression is not stationary"
        if not _is_stable(self._moving_average(values)):
            return "the moving average is not invertible"
        return None

    def _moving_average(self, values: Values) -> dict[int, float]:
        return {lag: -theta for lag, theta in zip(self.ma, values[1 + len(self.ar) :], strict=False)}


def _read_lags(text: str) -> tuple[int, ...] | None:
    if not text.startswith("["):
        count = whole_number(text, 0, MAX_TERMS)
        return None if count is None else tuple(range(1, count + 1))
    items = text[1:-1].split(",") if text != "[]" else []
    lags = {lag for item in items if (lag := whole_number(item, 1, MAX_LAG))}
    return tuple(sorted(lags)) if len(lags) == len(items) <= MAX_TERMS else None


def _write_lags(lags: tuple[int, ...]) -> str:
    return str(len(lags)) if max(lags, default=0) == len(lags) else f"[{','.join(map(str, lags))}]"


def _on(chosen: int | None, lags: tuple[int, ...], weight: float) -> Values:
    return tuple(weight if lag == chosen else 0.0 for lag in lags)


def _is_stable(weights: dict[int, float], radius: float = 1.0) -> bool:
    """Whether 1 − Σ w L^lag has all its roots beyond this radius, by its partial autocorrelations."""
    dense = [weights.get(lag, 0.0) * radius**lag for lag in range(1, max(weights, default=0) + 1)]
    while dense:
        last = dense.pop()
        if not abs(last) < 1.0:
            return False
        dense = [(a + last * b) / (1.0 - last * last) for a, b in zip(dense, dense[::-1], strict=True)]
    return True
