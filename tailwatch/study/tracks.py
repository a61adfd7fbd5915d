"""A model's daily forecasts: those of one fit on its own sample, and those of a walk through later days."""

from dataclasses import dataclass, replace

import numpy as np

from tailwatch.backtest import Floats
from tailwatch.core.settings import Slot
from tailwatch.errors import InputError
from tailwatch.models import Fit, Model, ModelInForce, Prediction, Spec, implausible, refit_or_fall_back
from tailwatch.study.plan import Plan


@dataclass(frozen=True)
class Track:
    """Each day's return and the forecast of it. `risk` has a row of VaR and a row of ES for each slot."""

    returns: Floats
    mean: Floats
    volatility: Floats
    risk: dict[Slot, Floats]

    def gains(self, slot: Slot) -> Floats:
        return self.returns if slot[1] == "long" else -self.returns


@dataclass(frozen=True)
class Walk:
    """`upcoming` is the forecast for the day after the last, which `last_model` made.

    `estimates` has the model of each accepted refit, by its day.
    """

    track: Track
    pit: Floats
    upcoming: Prediction
    last_model: Spec
    refits: int
    refused_refits: int
    fallback_days: int
    estimates: dict[int, Model]


def in_sample(fit: Fit, plan: Plan) -> Track:
    returns, volatility = plan.fit_returns, fit.volatility
    mean, last = returns - fit.residuals, fit.model.predict(fit.state, returns)
    risk = {}
    for level, side in plan.config.slots:
        sign = 1 if side == "long" else -1
        standardised = (np.array(last.var_es(level, side)) + sign * last.mean) / last.volatility
        risk[level, side] = np.outer(standardised, volatility) - sign * mean
    return Track(returns, mean, volatility, risk)


def walk_forward(spec: Spec, plan: Plan, twin: Walk | None = None) -> Walk:
    """Forecasts each test day from the window before it alone, and refits as the monitor does.

    `twin` is the walk of a model with the same likelihood. A refit starts from its estimate of that day.
    """
    returns, config, start = np.ascontiguousarray(plan.returns), plan.config, plan.test_start
    slots, rows, risks = config.slots, [], []
    forecaster = _Forecaster(spec, twin.estimates if twin else {})
    fallback_days = 0
    for day in range(start, returns.size + 1):
        first = max(0, day - config.window)
        window, ranges = returns[first:day], plan.ranges_between(first, day)
        prediction = forecaster.after(day, window, ranges, refit=(day - start) % config.refit_every == 0)
        if day < returns.size:
            rows.append((prediction.mean, prediction.volatility, prediction.cdf(returns.item(day))))
            risks.append([prediction.var_es(*slot) for slot in slots])
            fallback_days += bool(forecaster.current and forecaster.current.is_fallback)
    mean, volatility, pit = np.array(rows).T
    risk = dict(zip(slots, np.array(risks).transpose(1, 2, 0), strict=True))
    assert forecaster.current
    return Walk(
        Track(plan.test_returns, mean, volatility, risk),
        pit,
        prediction,
        forecaster.current.model.spec,
        forecaster.refits,
        forecaster.refused,
        fallback_days,
        forecaster.estimates,
    )


class _Forecaster:
    """Sees one window a day, and never the return that it forecasts."""

    def __init__(self, spec: Spec, starts: dict[int, Model]) -> None:
        self.spec, self.starts = spec, starts
        self.estimates: dict[int, Model] = {}
        self.current: ModelInForce | None = None
        self.refits = self.refused = 0

    def after(self, day: int, window: Floats, ranges: Floats | None, refit: bool) -> Prediction:
        if current := self.current:
            state = current.model.advance(current.state, window, ranges)
            self.current = ModelInForce(current.model, state, current.is_fallback)
            prediction = current.model.predict(state, window)
            if not refit and (current.is_fallback or not implausible(prediction, window)):
                return prediction
        start = replace(self.starts[day], spec=self.spec, warm_fits=0) if day in self.starts else None
        attempt, self.current = refit_or_fall_back(
            self.spec, window, self.current, start=start, ranges=ranges
        )
        self.refits += 1
        self.refused += not attempt.accepted
        if attempt.model:
            self.estimates[day] = attempt.model
        if self.current is None:
            raise InputError(
                f"The price does not move in the {window.size:,} days before the test sample. "
                "Choose another --test-from, or a longer --window."
            )
        return self.current.model.predict(self.current.state, window)
