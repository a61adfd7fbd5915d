"""The working behind a book's figure."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence

import numpy as np
from msgspec.structs import asdict

from tailwatch.audit.explain.working import FitUsed, Working, is_close
from tailwatch.backtest import Floats
from tailwatch.core.events import BookForecast
from tailwatch.models import WorkingStep, shown
from tailwatch.portfolio import Exposure, Scenarios, names_in

LISTED_TERMS = 12
_TERMS = {"bond": "Bonds", "option": "Options"}


def book_working(
    forecast: BookForecast,
    exposures: Sequence[Exposure],
    sizes: Floats,
    scenarios: Scenarios,
    fits: Mapping[str, FitUsed],
) -> Working:
    held, day = [(row, exposure) for row, exposure in enumerate(exposures) if sizes[row]], scenarios.moves.day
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
            {"ticker": name} | fill._asdict() | {"proxy": fill.proxy or "the book's market"}
            for name, fill in scenarios.fills.items()
            if name in forecast.proxied
        ]
    working.notes += forecast.notes
    if forecast.missing:
        working.notes.append(f"The figure is incomplete. It lacks {', '.join(forecast.missing)}.")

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


def _scenario_step(
    rank: int, column: int, held: Sequence[tuple[int, Exposure]], sizes: Floats, scenarios: Scenarios
) -> WorkingStep:
    terms = [(sizes.item(row), scenarios.growth.item(row, column)) for row, _ in held]
    numbers = [f"{shown(size)} × {shown(growth)}" for size, growth in terms[:LISTED_TERMS]]
    if rest := terms[LISTED_TERMS:]:
        numbers.append(shown(math.fsum(size * growth for size, growth in rest)))
    day = dt.date.fromordinal(scenarios.days[column])
    formula = f"Σ size × growth, at the residuals of {day} and today's volatilities"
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
