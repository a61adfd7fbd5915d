"""One model on one sample: its likelihood at given values, and a climb (one run of the optimiser)."""

import math
from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from tailwatch.models.compiled_spec import compile_spec
from tailwatch.models.kernels.compiler import Floats
from tailwatch.models.kernels.layout import RESIDUALS, SCORES, SIGMAS, STANDARDIZED
from tailwatch.models.kernels.optimiser import maximise
from tailwatch.models.kernels.vectors import mean_and_deviation
from tailwatch.models.model import Model
from tailwatch.models.parameters import Values
from tailwatch.models.spec import Spec
from tailwatch.models.volatility.base import SAMPLE
from tailwatch.models.volatility.ranges import RANGE_ROW

MOST_PASSES = 400
_SMALLEST_SCALE, _LARGEST_SCALE = 1e-50, 1e50
_NO_MAXIMA = np.empty((0, 0))


class Point(NamedTuple):
    """Parameter values, with their likelihood and the sheet and state that the filter left there."""

    values: Values
    loglik: float  # in the returns' unit
    converged: bool
    passes: int
    sheet: Floats
    state: Floats
    frozen_tail: bytes = b""  # if the fit has made it already

    @property
    def scores(self) -> Floats:
        return self.sheet[SCORES : SCORES + len(self.values)]


class Problem:
    """`ranges` has one for each return. One that is not positive is missing."""

    def __init__(self, spec: Spec, returns: Floats, ranges: Floats | None = None) -> None:
        self.spec, self.returns, self.ranges, self.compiled = spec, returns, ranges, compile_spec(spec)
        self.days, self.backcast = returns.size, SAMPLE
        self.mean, self.deviation = mean_and_deviation()(returns)
        self.scale = self.deviation if self.compiled.mean_end else math.hypot(self.mean, self.deviation)

    @classmethod
    def to_fit(cls, spec: Spec, returns: Floats, ranges: Floats | None) -> "Problem":
        """In the form of the model that suits the window."""
        has_ranges = ranges is not None and (ranges > 0).any()
        return cls(spec.with_ranges, returns, ranges) if has_ranges else cls(spec, returns)

    def scaled_ranges(self) -> Floats:
        """Each day's as the kernels take it, and 0 where it is missing."""
        if self.ranges is None:
            return np.zeros(self.days)
        scaled: Floats = np.fmax(self.ranges[self.ranges.size - self.days :], 0.0, dtype=np.float64)
        return scaled / self.scale

    def obstacle(self) -> str | None:
        """Why no model can be fitted to these returns."""
        if self.deviation <= 1e-12 * abs(self.mean) < math.inf:
            return "the returns do not vary"
        if not _SMALLEST_SCALE < self.scale < _LARGEST_SCALE:
            return f"the returns must be finite, and between {_SMALLEST_SCALE} and {_LARGEST_SCALE} in size"
        return None

    def climb(
        self,
        start: Values,
        tolerance: float,
        most_passes: int = MOST_PASSES,
        *,
        near: bool = False,
        known: Sequence[Point] = (),
    ) -> Point:
        """Runs the optimiser from `start`. `near` says that it is close to a maximum.

        A climb that heads for a lone peak among the `known` points stops early, and gives that one.
        """
        compiled, shift = self.compiled, self.days * math.log(self.scale)
        maxima = [point for point in known if point.converged and compiled.has_one_peak(point.values)]
        values, sheet, state = np.array(start), compiled.new_sheet(self.days), np.zeros(compiled.state_size)
        if self.spec.volatility.uses_ranges:
            sheet[RANGE_ROW] = self.scaled_ranges()
        loglik, converged, passes, joined = maximise()(
            compiled.plan,
            compiled.bounds,
            compiled.normals,
            values,
            self.returns,
            self.scale,
            self.backcast,
            tolerance,
            most_passes,
            near,
            np.array([(*top.values, top.loglik + shift) for top in maxima]) if maxima else _NO_MAXIMA,
            sheet,
            state,
        )
        if joined >= 0:
            return maxima[joined]._replace(passes=passes)
        return Point(tuple(values.tolist()), loglik - shift, converged, passes, sheet, state)

    def at(self, values: Values) -> Point:
        return self.climb(values, 0.0, most_passes=1)

    def resting_state(self, values: Values) -> Floats:
        """The state before any return, from a backcast of the sample's variance."""
        empty = copy(self)
        empty.returns, empty.days, empty.backcast = self.returns[:0], 0, 1.0
        return empty.at(values).state

    def model(self, point: Point, warm_fits: int = 0) -> Model:
        frozen = point.frozen_tail or self.spec.tail.freeze(point.sheet[STANDARDIZED])
        return Model(self.spec, point.values, self.scale, frozen, warm_fits)


def residuals_and_sigmas(
    model: Model, returns: Floats, ranges: Floats | None = None
) -> tuple[list[float], list[float]]:
    """Each day's residual and σ under a fitted model, in the returns' unit."""
    problem = Problem(model.spec, returns, ranges)
    sheet = problem.at(problem.compiled.rescale(model.values, model.scale / problem.scale)).sheet
    return (sheet[RESIDUALS] * problem.scale).tolist(), (sheet[SIGMAS] * problem.scale).tolist()
