"""Fits the candidates, ranks them, and picks those that go on to the backtest."""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

from tailwatch.errors import InputError, TailwatchError
from tailwatch.models import TAILS, VOLATILITIES, Fit, Sample, fit, parse_spec
from tailwatch.study.plan import Plan

BASELINES = ("zero-ewma-normal", "constant-hs")
RESIDUAL_TAILS = ("evt", "fhs")


def default_grid(has_ranges: bool = False) -> list[str]:
    """Two means, with every registered volatility that is not a baseline, and every parametric tail."""
    known = {name: parse(name, None) for name, parse in VOLATILITIES.items()}
    volatilities = [
        name for name, v in known.items() if not v.is_baseline and (has_ranges or not v.uses_ranges)
    ]
    tails = [name for name in TAILS if name not in ("hs", *RESIDUAL_TAILS)]
    return ["-".join(parts) for parts in product(("constant", "ar(1)"), volatilities, tails)]


class CandidateFits(NamedTuple):
    """The candidates that were accepted, refused, and sent to the backtest. The accepted are by AIC."""

    ranked: list[Fit]
    refused: list[Fit]
    finalists: list[Fit]


def fit_candidates(plan: Plan, on_fit: Callable[[], None]) -> CandidateFits:
    """Named models are all finalists. Of the grid, the best with each tail is, as AIC says little of VaR."""

    def fitted(model: str) -> Fit:
        try:
            return fit(Sample(plan.fit_returns), model, ranges=plan.ranges_between(0, plan.fit_returns.size))
        except InputError as error:
            raise InputError(f"{plan.name}, the sample to fit: {error}") from None
        finally:
            on_fit()

    if plan.models:
        fits = finalists = list(map(fitted, dict.fromkeys(str(parse_spec(model)) for model in plan.models)))
    else:
        fits = list(map(fitted, default_grid(plan.has_ranges)))
        best = {each.spec.tail.name: each for each in reversed(_ranked(fits))}
        # These tails are fitted to a normal model's residuals, so they go with the best normal model.
        extras = [with_tail(str(best["normal"].spec), tail) for tail in RESIDUAL_TAILS if "normal" in best]
        others = list(map(fitted, [*extras, *BASELINES]))
        fits, finalists = fits + others, [*best.values(), *others]
    if not _ranked(fits):
        raise TailwatchError(
            f"No candidate could be fitted to {plan.name}. {fits[0].spec}: {fits[0].refusal} "
            "Try another --model, or another sample with --from and --test-from."
        )
    return CandidateFits(_ranked(fits), [each for each in fits if each.refusal], _ranked(finalists))


def with_tail(model: str, tail: str) -> str:
    return f"{model.rpartition('-')[0]}-{tail}"


def _ranked(fits: list[Fit]) -> list[Fit]:
    return sorted((each for each in fits if not each.refusal), key=lambda each: each.aic)
