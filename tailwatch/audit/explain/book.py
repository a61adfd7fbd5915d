"""The working behind a book's figure."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence

import numpy as np
from msgspec.structs import asdict

from tailwatch.audit.explain.working import FitUsed, Working, is_close
from tailwatch.backtest import Floats
from tailwatch.core.events import BookForecast
from tailwatch.core.settings import HORIZON_MEASURES
from tailwatch.models import WorkingStep, shown
from tailwatch.portfolio import (
    Assessment,
    Exposure,
    NormalRisk,
    Scenarios,
    names_in,
    past_profits,
    path_profits,
)

LISTED_TERMS = 12
_TERMS = {"bond": "Bonds", "option": "Options"}


def book_working(forecast: BookForecast, found: Assessment, fits: Mapping[str, FitUsed]) -> Working:
    exposures, sizes, scenarios = found.exposures, found.sizes, found.scenarios
    held, day = [(row, exposure) for row, exposure in enumerate(exposures) if sizes[row]], scenarios.day
    names = sorted(names_in([exposure for _, exposure in held], day))
    working = Working([fits[name] for name in names if name in fits])
    working.inputs["Positions"] = [
        {
            "ticker": exposure.ticker,
            "quantity": exposure.quantity,
            "rates": " ".join(f"{'×' if sign > 0 else '÷'}{rate}" for rate, sign in exposure.route),
            "value": exposure.value,
            "type": exposure.type,
            "size": exposure.size,
        }
        for _, exposure in held
    ]
    for _, exposure in held:
        if exposure.type in _TERMS and exposure.model:
            terms = {"ticker": exposure.ticker} | asdict(exposure.model)
            working.inputs.setdefault(_TERMS[exposure.type], []).append(terms)
    working.inputs["Prices"] = [
        {"ticker": name, "date": update.date, "close": update.close}
        | dict(zip(("mean", "volatility"), update.forecast or (None, None), strict=True))
        for name in names
        if (update := day.at(name))
    ]
    if forecast.proxied:
        working.inputs["Filled histories"] = [
            {"ticker": name} | fill._asdict()
            for name, fill in scenarios.fills.items()
            if name in forecast.proxied
        ]
    working.notes += forecast.notes
    if forecast.missing:
        working.notes.append(f"The figure is incomplete. It lacks {', '.join(forecast.missing)}.")

    _add_further_figures(working, forecast, found)
    if isinstance(found.simulation, NormalRisk):
        working.steps += _normal_steps(forecast, found.simulation, sizes)
        return working
    profits = np.einsum("i,ij->j", sizes, scenarios.growth) if scenarios.growth.size else np.zeros(1)
    order = np.argsort(profits, kind="stable")
    if scenarios.days.size:
        deepest = math.ceil((1 - forecast.levels[0].level) * (order.size + 1))
        working.inputs["Worst scenarios"] = [
            {"rank": rank, "day": dt.date.fromordinal(scenarios.days[column]), "profit": profits.item(column)}
            for rank, column in enumerate(order[:deepest], 1)
        ]
        rank = min(max(int((1 - forecast.levels[-1].level) * (order.size + 1)), 1), order.size)
        working.steps.append(_scenario_step(rank, order[rank - 1], held, sizes, scenarios))
    for figures in forecast.levels:
        working.steps += _level_steps(figures.level, profits[order], (figures.var, figures.es))
    return working


def _add_further_figures(working: Working, forecast: BookForecast, found: Assessment) -> None:
    """Each with the profits that it is read from."""
    top, arguments = forecast.levels[-1], (found.exposures, found.sizes, found.scenarios)
    fields = ("level", *HORIZON_MEASURES, "stressed_from", "stressed_to", "benchmark_var")
    rows = [{n: value for n in fields if (value := getattr(each, n)) is not None} for each in forecast.levels]
    if len(rows[0]) > 1:
        working.inputs["Further figures"] = rows
    if top.horizon_var is not None and found.scenarios.drift is None:
        ascending = np.sort(path_profits(*arguments))
        worst = ascending[: math.ceil((1 - top.level) * (ascending.size + 1))].tolist()
        title = f"Worst of {ascending.size:,} paths of {forecast.horizon} days"
        working.inputs[title] = [{"rank": rank, "profit": profit} for rank, profit in enumerate(worst, 1)]
    if top.stressed_from and top.stressed_to:
        days, profits, _ = past_profits(*arguments)
        first, last = days.searchsorted([top.stressed_from.toordinal(), top.stressed_to.toordinal()]).tolist()
        places = first + np.argsort(profits[first : last - forecast.horizon + 2], kind="stable")
        working.inputs[f"Worst {forecast.horizon} days in a row, in the stressed year"] = [
            {"rank": rank, "from": dt.date.fromordinal(days[place]), "profit": profits.item(place)}
            for rank, place in enumerate(places[: math.ceil((1 - top.level) * (places.size + 1))], 1)
        ]
    if forecast.stress:
        working.inputs["Stress"] = [
            {"scenario": each.scenario, "pnl": each.pnl, "proxied": " ".join(each.proxied), "note": each.note}
            for each in forecast.stress
        ]
    working.inputs["Breakdown"] = [
        asdict(each) | {"var": each.var[-1], "es": each.es[-1]} for each in forecast.breakdown
    ]


def _normal_steps(forecast: BookForecast, normal: NormalRisk, sizes: Floats) -> list[WorkingStep]:
    mean, deviation = normal.mean_and_deviation(sizes)
    formula = "√Σ (Σ size × weighted, scaled return)², over the dates"
    steps = [WorkingStep("σ", formula, shown(deviation), deviation)]
    for figures, *multiples in zip(forecast.levels, normal.var_multiples, normal.es_multiples, strict=True):
        for name, factor, multiple in zip(("VaR", "ES"), ("z", "φ(z) / (1 − level)"), multiples, strict=True):
            numbers, value = (
                f"{shown(multiple)} × {shown(deviation)} − {shown(mean)}",
                multiple * deviation - mean,
            )
            steps.append(
                WorkingStep(f"{name} {figures.level * 100:g}%", f"{factor} × σ − μ", numbers, float(value))
            )
    return steps


def _scenario_step(
    rank: int, column: int, held: Sequence[tuple[int, Exposure]], sizes: Floats, scenarios: Scenarios
) -> WorkingStep:
    terms = [(sizes.item(row), scenarios.growth.item(row, column)) for row, _ in held]
    numbers = [f"{shown(size)} × {shown(growth)}" for size, growth in terms[:LISTED_TERMS]]
    if rest := terms[LISTED_TERMS:]:
        numbers.append(shown(math.fsum(size * growth for size, growth in rest)))
    day = dt.date.fromordinal(scenarios.days[column])
    moves = f"returns of {day}" if scenarios.are_returns else f"residuals of {day} and today's volatilities"
    formula = f"Σ size × growth, at the {moves}"
    total = math.fsum(size * growth for size, growth in terms)
    return WorkingStep(f"P[{rank}]", formula, " + ".join(numbers) or "0", total)


def _level_steps(level: float, ascending: Floats, totals: tuple[float, float]) -> list[WorkingStep]:
    """The quantile function joins the sorted profits, the kth at k/(n+1), and is flat below the first."""
    at, count = f"{level * 100:g}%", ascending.size
    place = (1 - level) * (count + 1)
    rank = min(max(int(place), 1), count)
    share = max(place - rank, 0.0)
    below, above = ascending.item(rank - 1), ascending.item(min(rank, count - 1))
    quantile = below + share * (above - below)
    numbers = f"−({shown(below)} + {shown(share)} × ({shown(above)} − {shown(below)}))"
    formula = f"−(P[{rank}] + {share:.6g} (P[{rank + 1}] − P[{rank}])), at rank {1 - level:g} × ({count} + 1)"
    var = WorkingStep(f"VaR {at}", formula, numbers, -quantile)

    whole = ascending.item(0) + float(ascending[:rank].sum()) - (ascending.item(0) + below) / 2
    area = whole + share * (below + quantile) / 2 if place >= 1 else place * below
    formula = "−(the area under the sorted profits up to that rank) / rank"
    es = WorkingStep(f"ES {at}", formula, f"−{shown(area)} / {shown(place)}", -area / place)

    return [
        step if is_close(step.value, total) else WorkingStep(step.name, "simulated", shown(total), total)
        for step, total in zip((var, es), totals, strict=True)
    ]
