"""A fitted model, frozen, and what it says about the next return."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from tailwatch.errors import InputError, TailwatchError
from tailwatch.models.compiled_spec import CompiledSpec, compile_spec
from tailwatch.models.kernels import stepping
from tailwatch.models.kernels.compiler import Floats, shared
from tailwatch.models.kernels.layout import MEAN, PAST, SIGMA
from tailwatch.models.parameters import Values
from tailwatch.models.spec import Spec, stored_spec
from tailwatch.models.tails import Distribution
from tailwatch.models.tails.base import sign_of
from tailwatch.models.volatility.base import VolatilityInputs
from tailwatch.models.volatility.ranges import WAITING
from tailwatch.models.working import WorkingStep

Side = Literal["long", "short"]
Slots = tuple[tuple[float, str], ...]

DAMAGE = (KeyError, TypeError, ValueError, ArithmeticError, struct.error)
_MOST_SIMULATED = 50_000_000


def damaged(error: Exception) -> TailwatchError:
    return TailwatchError(
        f"A stored model is damaged or from a later release: {error}. Upgrade, or restore a backup."
    )


def probability_beyond(level: float) -> float:
    if not 0.5 <= level < 1.0:
        raise InputError(f"A level is a confidence from 0.5 to below 1, such as 0.99, not {level}.")
    return 1.0 - level


@shared
def standardize(x: float, mean: float, volatility: float) -> float:
    return (x - mean) / (volatility if volatility != 0.0 else 5e-324)


@shared
def in_returns(loss: float, sign: float, mean: float, volatility: float) -> float:
    """A standardised loss in the returns' unit, for a long (1) or a short (−1) position."""
    return volatility * loss - sign * mean


class ResidualDistribution:
    """A distribution of standardised residuals, which caches its VaR and ES."""

    __slots__ = ("_known", "_narrower_var", "distribution")

    def __init__(self, distribution: Distribution) -> None:
        self.distribution = distribution
        self._known: dict[Slots, list[tuple[float, float, float]]] = {}
        self._narrower_var: float | None = None

    def figures(self, slots: Slots) -> list[tuple[float, float, float]]:
        """For each level and side: VaR, ES, and the position's sign (1 long, −1 short)."""
        known = self._known.get(slots)
        if known is None:
            known = self._known[slots] = [self._figures_at(level, side) for level, side in slots]
        return known

    def narrower_var(self) -> float:
        """The 99% VaR of the side that has the smaller one."""
        if self._narrower_var is None:
            self._narrower_var = self.distribution.narrower_var()
        return self._narrower_var

    def _figures_at(self, level: float, side: str) -> tuple[float, float, float]:
        probability = probability_beyond(level)
        return *self.distribution.facing(side).var_es(probability), sign_of(side)


class Prediction:
    """The distribution of the next return."""

    __slots__ = ("_shape", "mean", "volatility")

    def __init__(self, mean: float, volatility: float, shape: ResidualDistribution) -> None:
        self.mean, self.volatility, self._shape = mean, volatility, shape

    @property
    def distribution(self) -> Distribution:
        """That of the standardised return, (r − mean) / volatility."""
        return self._shape.distribution

    def with_volatility(self, volatility: float) -> "Prediction":
        return Prediction(self.mean, volatility, self._shape)

    def var_es(self, level: float, side: str = "long") -> tuple[float, float]:
        """VaR and ES, as positive losses."""
        return self.figures(((level, side),))[0]

    def figures(self, slots: Slots) -> tuple[tuple[float, float], ...]:
        """VaR and ES for each level and side."""
        mean, volatility = self.mean, self.volatility
        figures: tuple[tuple[float, float], ...] = ()
        for var, es, sign in self._shape.figures(slots):
            figures += ((in_returns(var, sign, mean, volatility), in_returns(es, sign, mean, volatility)),)
        return figures

    def narrower_var(self) -> float:
        """The 99% VaR, measured from the mean, of the side that has the smaller one."""
        return self.volatility * self._shape.narrower_var()

    def cdf(self, x: float) -> float:
        """The probability of a return of at most `x`."""
        return self._shape.distribution.cdf(standardize(x, self.mean, self.volatility))

    def sf(self, x: float) -> float:
        """The probability of a return above `x`, accurate far into the upper tail."""
        return self._shape.distribution.mirrored().cdf(-standardize(x, self.mean, self.volatility))


@dataclass(frozen=True)
class Model:
    """A spec with its parameters. What changes from day to day is kept apart, in a small `state` array."""

    spec: Spec
    values: Values
    scale: float
    frozen_tail: bytes = field(default=b"", repr=False)
    warm_fits: int = 0  # how many refits in a row have started only from the previous fit

    def __repr__(self) -> str:
        return (
            f"{self.spec} with {', '.join(f'{n}={v:.6g}' for n, v in self.params.items()) or 'no parameters'}"
        )

    @property
    def params(self) -> dict[str, float]:
        """By `arch`'s names, in the returns' unit."""
        return self._compiled.to_params(self.values, self.scale)

    @cached_property
    def members(self) -> dict[str, float]:
        """The weight of each of `auto`'s members. Other models have none."""
        return self.params if self.spec.is_auto else {}

    def advance(self, state: Floats, returns: Floats, ranges: Floats | None = None) -> Floats:
        """The state after the last of `returns`, a contiguous float64 window that ends with the new one.

        `ranges` ends with that day's too. One that is not positive is missing.
        """
        moved = self._own_copy(state)
        if self.spec.volatility.uses_ranges and ranges is not None and ranges[-1] > 0:
            moved[WAITING] = float(ranges[-1]) / self.scale
        if not len(returns):
            raise InputError("The window must end with the return just observed.")
        stepping.advance()(self._compiled.plan, self._array, self.scale, moved, returns)
        return moved

    def predict(self, state: Floats, returns: Floats) -> Prediction:
        """The next return's distribution, given the state and the window that it was advanced through."""
        mean, volatility = state.item(MEAN), state.item(SIGMA)
        if self.spec.tail.follows_window:
            daily = self.spec.tail.family((np.sort(returns) - mean) / volatility)
            return Prediction(mean, volatility, ResidualDistribution(daily))
        return Prediction(mean, volatility, self._shape)

    def simulate(self, state: Floats, returns: Floats, days: int, *, paths: int = 1, seed: int = 0) -> Floats:
        """Returns that could follow the window, with a row for each path. The seed fixes them."""
        if not (days > 0 and 0 < paths <= _MOST_SIMULATED / days):
            raise InputError(
                f"Days and paths must be positive, and their product at most {_MOST_SIMULATED:,}."
            )
        uniform = np.maximum(np.random.default_rng(seed).random((paths, days)), 2.0**-54)
        shocks: Floats = np.ascontiguousarray(self.predict(state, returns).distribution.quantile(uniform))
        return self.follow(state, returns, shocks)

    def follow(self, state: Floats, returns: Floats, shocks: Floats) -> Floats:
        """Overwrites each row of standardised shocks with the returns that they lead to."""
        history = np.concatenate([returns, np.zeros(shocks.shape[1])])
        start = self._own_copy(state)
        stepping.simulate()(
            self._compiled.plan, self._array, self.scale, start, history, len(returns), shocks
        )
        return shocks

    def explain_volatility(
        self, state: Floats, residuals: Sequence[float], sigmas: Sequence[float]
    ) -> list[WorkingStep]:
        """The arithmetic of the state's σ, from each day's residual and σ since the fitted window began."""
        own_state = state[PAST + self.spec.mean.memory() :]
        inputs = VolatilityInputs(self.params, residuals, sigmas, own_state, self.scale)
        return self.spec.volatility.explain(inputs)

    def to_data(self) -> dict[str, Any]:
        """Plain values, from which `from_data` rebuilds the model to the bit."""
        return {
            "spec": str(self.spec),
            "values": self._compiled.packing.pack(*self.values),
            "scale": self.scale,
            "tail": self.frozen_tail,
            "warm_fits": self.warm_fits,
            **({"ranges": self.spec.volatility.stored_edition} if self.spec.volatility.uses_ranges else {}),
        }

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "Model":
        try:
            spec = stored_spec(data)
            values = compile_spec(spec).packing.unpack(data["values"])
            return cls(spec, values, float(data["scale"]), bytes(data["tail"]), int(data["warm_fits"]))
        except DAMAGE as error:
            raise damaged(error) from None

    def __reduce__(self) -> tuple[Any, ...]:
        # A compiled spec holds addresses, which mean nothing to another process.
        return Model.from_data, (self.to_data(),)

    @cached_property
    def _compiled(self) -> CompiledSpec:
        return compile_spec(self.spec)

    @cached_property
    def _array(self) -> Floats:
        return np.array(self.values, np.float64)

    @cached_property
    def _shape(self) -> ResidualDistribution:
        return ResidualDistribution(
            self.spec.tail.distribution(self.values[self._compiled.tail_start :], self.frozen_tail)
        )

    def _own_copy(self, state: Floats) -> Floats:
        if len(state) != self._compiled.state_size:  # the kernels do not check their indices
            raise TailwatchError(f"A state of {len(state)} numbers does not belong to {self.spec}.")
        return state.copy()
