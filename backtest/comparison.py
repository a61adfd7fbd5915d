"""Which model forecasts best? Each function takes daily losses from `scores`, on the same days."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import stdtr

from tailwatch.backtest.exact import SEED
from tailwatch.backtest.inputs import Floats, as_series, paired
from tailwatch.backtest.printouts import add_ranking
from tailwatch.backtest.result import TestResult
from tailwatch.errors import InputError
from tailwatch.printout import Displayed, Printout

FEWEST_DAYS = 30
RESAMPLES = 1000
MOST_RESAMPLED_ROWS = 2000


@dataclass(frozen=True, slots=True, repr=False)
class Ranking(Displayed):
    """One model's result. The 90% confidence set holds those with a `set_p_value` of 0.1 or more."""

    model: str
    mean_loss: float
    against_best: TestResult
    set_p_value: float | None

    def summary(self) -> Printout:
        return Rankings([self]).summary()


class Rankings(Displayed, list[Ranking]):
    """A list that shows as a table."""

    def summary(self) -> Printout:
        out = Printout()
        add_ranking(out, "Loss of", self)
        return out


def rank_models(losses: Mapping[str, ArrayLike]) -> Rankings:
    """The models from the least mean loss up, with Diebold–Mariano against the first."""
    table = _aligned(losses)
    order = sorted(table, key=lambda model: table[model].mean())
    p_values = model_confidence_set(table) or {}
    tests = [TestResult.not_defined("it is the best")]
    tests += [diebold_mariano(table[model], table[order[0]]) for model in order[1:]]
    return Rankings(
        Ranking(model, float(table[model].mean()), test, p_values.get(model))
        for model, test in zip(order, tests, strict=True)
    )


def diebold_mariano(losses: ArrayLike, rival_losses: ArrayLike) -> TestResult:
    """The mean difference in loss over its Newey–West standard error; t, two-sided.

    A statistic above 0 favours the rival.
    """
    losses, rival_losses = paired({"losses": losses, "rival_losses": rival_losses}, oldest_first=True)
    own = as_series("losses", losses)
    difference = own - as_series("rival_losses", rival_losses, own.size)
    days = difference.size
    if days < FEWEST_DAYS:
        return TestResult.not_defined(f"needs at least {FEWEST_DAYS} days")
    if _is_flat(difference, own):
        return TestResult.not_defined("the difference in loss is the same every day")
    centred, lags = difference - difference.mean(), int(4 * (days / 100) ** (2 / 9))
    variance = float((centred * centred).sum())
    for lag in range(1, lags + 1):
        variance += 2 * (1 - lag / (lags + 1)) * float((centred[lag:] * centred[:-lag]).sum())
    statistic = float(difference.sum()) / math.sqrt(variance)
    return TestResult(statistic, 2 * float(stdtr(days - 1, -abs(statistic))))


def model_confidence_set(losses: Mapping[str, ArrayLike]) -> dict[str, float] | None:
    """Each model's p-value for being among the best (Hansen, Lunde and Nason, 2011). None under 30 days."""
    table = _aligned(losses)
    if next(iter(table.values())).size < FEWEST_DAYS:
        return None
    # The bootstrap cannot rank two models whose losses move in step, so only the better one enters it.
    leaders: list[str] = []
    followers: dict[str, str] = {}
    for model in sorted(table, key=lambda model: table[model].mean()):
        leader = next(
            (other for other in leaders if _is_flat(table[model] - table[other], table[other])), None
        )
        if leader is None:
            leaders.append(model)
        else:
            followers[model] = leader
    p_values = {leaders[0]: 1.0}
    if len(leaders) > 1:
        rows = _shortened(np.column_stack([table[model] for model in leaders]))
        p_values = dict(zip(leaders, _eliminate(rows), strict=True))
    for model, leader in followers.items():
        tied = math.isclose(table[model].mean(), table[leader].mean())
        p_values[model] = p_values[leader] if tied else 0.0
    return {model: p_values[model] for model in table}


def _eliminate(rows: Floats) -> list[float]:
    """Each column's p-value. The worst by the range of the pairs' t statistics goes, until one is left."""
    means = rows.mean(axis=0)
    errors = _resample_counts(len(rows), RESAMPLES) @ (rows - means) / len(rows)
    resampled = errors[:, :, None] - errors[:, None, :]
    deviations = np.sqrt((resampled**2).mean(axis=0) + np.eye(means.size))
    observed, resampled = np.subtract.outer(means, means) / deviations, resampled / deviations
    p_values, left, highest = [1.0] * means.size, list(range(means.size)), 0.0
    while len(left) > 1:
        worst = observed[left][:, left].max(axis=1)
        highest = max(highest, float((resampled[:, left][:, :, left].max(axis=(1, 2)) > worst.max()).mean()))
        p_values[left.pop(int(worst.argmax()))] = highest
    return p_values


@lru_cache(8)
def _resample_counts(days: int, resamples: int) -> NDArray[np.uint8]:
    """How often each resample of a stationary bootstrap holds each day. Later checks use them again."""
    random, places, block = np.random.default_rng(SEED), np.arange(days), math.ceil(days ** (1 / 3))
    counts = np.empty((resamples, days), np.uint8)
    for row in counts:
        starts, is_new = random.integers(days, size=days), random.random(days) <= 1 / block
        began = np.maximum.accumulate(places * is_new)
        row[:] = np.bincount((starts[began] + places - began) % days, minlength=days)
    return counts


def _aligned(losses: Mapping[str, ArrayLike]) -> dict[str, Floats]:
    days = np.size(next(iter(losses.values()), ()))
    if not days:
        raise InputError("a comparison needs the losses of at least one model on at least one day.")
    named = {f"the losses of {model}": values for model, values in losses.items()}
    series = zip(losses, named, paired(named, oldest_first=True), strict=True)
    return {model: as_series(name, values, days) for model, name, values in series}


def _is_flat(difference: Floats, losses: Floats) -> bool:
    return bool(np.ptp(difference) <= 1e-10 * np.abs(losses).max())


def _shortened(rows: Floats) -> Floats:
    """Sums over spans of days. Every resample is kept in memory, and the test needs only the means."""
    starts = np.linspace(0, len(rows), min(len(rows), MOST_RESAMPLED_ROWS), endpoint=False).astype(np.int64)
    means = rows.mean(axis=0)
    return np.asarray(np.add.reduceat(rows - means, starts) * (starts.size / len(rows)) + means)
