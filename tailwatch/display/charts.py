"""The geometry of the charts. Paths lie in a square of side `SIDE`, which the browser stretches to fit;
dots and labels are placed in percent, so they keep their shape at any width.
"""

import datetime as dt
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tailwatch.core.usable import LARGEST_AMOUNT
from tailwatch.display import words
from tailwatch.queries import ScoreHistory

SIDE = 1000
MAX_COLUMNS = 500
"""A longer history is drawn in so many columns, each with the extremes of its days."""
OFF_SCALE = 4
"""A return beyond so many times the largest VaR is pinned to the edge, or it would flatten the rest."""
SPARKLINE_DAYS = 120
_MONTH_STEPS = (1, 2, 3, 6, 12, 24, 36, 60, 120, 240, 600, 1200)
_MAX_DATE_LABELS = 7


class ChartPoint(NamedTuple):
    x: float
    y: float
    label: str = ""


@dataclass(frozen=True)
class VarChart:
    """`readings` are what the pointer shows: for each column, its worst day's x, date and figures."""

    stems: str
    stem_width: float
    var: str
    band: str
    es: str
    violations: list[ChartPoint]
    worst: ChartPoint | None
    off_scale: ChartPoint | None
    x_ticks: list[ChartPoint]
    y_ticks: list[ChartPoint]
    readings: list[tuple[float, str, str, str, str, int]]


class Sparkline(NamedTuple):
    var: str
    violations: list[ChartPoint]


def var_chart(history: ScoreHistory, with_es: bool, max_y_ticks: int) -> VarChart:
    """Returns against the VaR and ES that were forecast for them. The history must not be empty."""
    loss_sign = -1 if history.slot[1] == "long" else 1
    as_gain, as_loss, as_tick = figure_writers(history)
    returns = drawable(history.returns)
    var = loss_sign * drawable(history.var)
    es = loss_sign * drawable(history.es)
    limit = OFF_SCALE * float(np.abs(var).max()) or math.inf
    shown = np.clip(np.concatenate([returns, es if with_es else var, var, [0.0]]), -limit, limit)
    margin = 0.07 * float(np.ptp(shown)) or 0.01
    low, high = float(shown.min()) - margin, float(shown.max()) + margin

    def y(values: Any) -> Any:
        return (high - np.clip(values, max(low, -limit), min(high, limit))) / (high - low) * SIDE

    columns = min(len(history), MAX_COLUMNS)
    starts = np.arange(columns) * len(history) // columns
    xs = (np.arange(columns) + 0.5) / columns * SIDE
    x_of_day = np.repeat(xs, np.diff(starts, append=len(history))) * 100 / SIDE

    def extremes(values: NDArray[Any]) -> tuple[Any, Any]:
        return y(np.maximum.reduceat(values, starts)), y(np.minimum.reduceat(values, starts))

    def line(values: NDArray[Any]) -> str:
        tops, bottoms = extremes(values)
        return _path(np.repeat(xs, 2), np.column_stack([tops, bottoms]).ravel())

    lefts, downs = x_of_day.round(2), (y(returns) * 100 / SIDE).round(2)

    def outcomes(days: list[int]) -> list[str]:
        gains, dates = history.returns[days].tolist(), history.days[days].tolist()
        suspect = {date.toordinal() for date in history.suspect}
        return [
            as_gain(gain) + ", suspect" * (date in suspect) for gain, date in zip(gains, dates, strict=True)
        ]

    def marks(days: list[int]) -> list[ChartPoint]:
        return list(map(ChartPoint, lefts[days].tolist(), downs[days].tolist(), outcomes(days)))

    # A violation outranks any other day of its column.
    severity = loss_sign * returns / np.maximum(np.abs(var), 1e-12) + 1e6 * history.hits
    worst_days = np.lexsort((-severity, x_of_day))[starts].tolist()
    violated = np.flatnonzero(history.hits).tolist()
    dotted = violated if len(violated) <= MAX_COLUMNS else [day for day in worst_days if history.hits[day]]
    zero, (tops, bottoms) = float(y(0.0)), extremes(returns)
    var_line, largest = line(var), int(np.abs(returns).argmax())
    return VarChart(
        stems="".join(
            f"M{x:.1f} {min(top, zero):.0f}V{max(bottom, zero):.0f}"
            for x, top, bottom in zip(xs.tolist(), tops.tolist(), bottoms.tolist(), strict=True)
        ),
        stem_width=round(min(0.62 * SIDE / columns, 10), 2),
        var=var_line,
        band=f"{var_line}V{zero:.0f}H{xs[0]:.1f}Z",
        es=line(es) if with_es else "",
        violations=marks(dotted),
        worst=marks([max(violated, key=lambda day: loss_sign * returns[day])])[0] if violated else None,
        off_scale=marks([largest])[0] if abs(returns[largest]) > limit else None,
        x_ticks=[ChartPoint(float(lefts[day]), 100, label) for day, label in date_ticks(history.days)],
        y_ticks=[
            ChartPoint(0, round((high - value) / (high - low) * 100, 2), as_tick(value))
            for value in round_values(low, high, max_y_ticks)
        ],
        readings=list(
            zip(
                lefts[worst_days].tolist(),
                [dt.date.fromordinal(day).isoformat() for day in history.days[worst_days].tolist()],
                outcomes(worst_days),
                map(as_loss, history.var[worst_days].tolist()),
                map(as_loss, history.es[worst_days].tolist()),
                history.hits[worst_days].astype(int).tolist(),
                strict=True,
            )
        ),
    )


def figure_writers(history: ScoreHistory) -> tuple[Callable[[float], str], ...]:
    """For a gain, a loss and a tick."""
    if history.in_money:
        return words.headline, words.headline, words.short_money
    if history.absolute:
        return partial(words.change, absolute=True), words.own_unit, words.own_unit
    return words.change, words.percent, lambda value: words.number(value * 100, "g") + "%"


def sparkline(history: ScoreHistory) -> Sparkline:
    """VaR alone, upward from zero. The history must not be empty."""
    var, hits = drawable(history.var[-SPARKLINE_DAYS:]), history.hits[-SPARKLINE_DAYS:]
    xs, ys = np.linspace(0, SIDE, len(var)), (1 - var / (np.abs(var).max() or 1)) * SIDE
    dots = zip(xs[hits] * 100 / SIDE, ys[hits] * 100 / SIDE, strict=True)
    return Sparkline(_path(xs, ys), [ChartPoint(round(x, 1), round(y, 1)) for x, y in dots])


def drawable(figures: NDArray[Any]) -> Any:
    """Bounds the figures, so that one that overflowed does not stop the chart."""
    return np.nan_to_num(figures.astype(float)).clip(-LARGEST_AMOUNT, LARGEST_AMOUNT)


def round_values(low: float, high: float, at_most: int) -> list[float]:
    """The multiples of a round step that lie between two values."""
    power = 10.0 ** math.floor(math.log10((high - low) / at_most))
    step = next(power * factor for factor in (1, 2, 5, 10, 20) if (high - low) / (power * factor) < at_most)
    return [count * step for count in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _path(xs: NDArray[Any], ys: NDArray[Any]) -> str:
    points: Iterable[str] = (f"{x:.1f} {y:.0f}" for x, y in zip(xs.tolist(), ys.tolist(), strict=True))
    return "M" + " ".join(dict.fromkeys(points))


def date_ticks(days: NDArray[Any]) -> list[tuple[int, str]]:
    """Where round months or years start among `days`, which are ordinals, and what to write there."""

    def date(index: int) -> dt.date:
        return dt.date.fromordinal(int(days[index]))

    first, last = date(0), date(-1)
    months = range(first.year * 12 + first.month, last.year * 12 + last.month)
    if len(months) < 2:
        return [(day, date(day).isoformat()) for day in sorted({0, len(days) - 1})]
    step = next((step for step in _MONTH_STEPS if len(months) <= step * _MAX_DATE_LABELS), 24_000)
    ticks: dict[int, str] = {}
    for month in months[-months[0] % step :: step]:
        start = dt.date(month // 12, month % 12 + 1, 1)
        day = int(np.searchsorted(days, start.toordinal()))
        found = date(day)  # after a gap, this is not the month that was sought
        if not ticks or day - next(reversed(ticks)) >= len(days) / (2 * _MAX_DATE_LABELS):
            ticks[day] = str(found.year) if step >= 12 else f"{found:%b} ’{found:%y}"
    return list(ticks.items())
