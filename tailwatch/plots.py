"""The figures that `.plot()` draws. matplotlib is an extra, so import this only to draw."""

from collections.abc import Mapping
from typing import Any

import numpy as np

try:
    import matplotlib.pyplot as plt
    from matplotlib.figure import Figure
    from matplotlib.ticker import FuncFormatter, PercentFormatter
except ImportError as error:
    raise ImportError('Plots need matplotlib. Run: pip install "tailwatch[plots]"') from error

_GREY, _BLUE, _RED = "#8a94a0", "#1f5fa8", "#c62828"


class PlotFigure(Figure):
    def _repr_html_(self) -> str | None:
        # Jupyter shows a cell's value, and then every open figure, so this one would appear twice.
        if "inline" in plt.get_backend():
            plt.close(self)
        return super()._repr_html_()


def fit_plot(title: str, days: Any, residuals: Any, volatility: Any, standardized: Any) -> Figure:
    """Each series is an array or a pandas Series."""
    figure, panels = _panels(title, 3, height=6.5)
    for panel, label, values, colour in zip(
        panels,
        ("Residuals", "Conditional volatility", "Standardised residuals"),
        (residuals, volatility, standardized),
        (_GREY, _BLUE, _GREY),
        strict=True,
    ):
        panel.plot(days, np.asarray(values), color=colour, linewidth=0.6 if colour == _GREY else 1.0)
        panel.set_title(label, loc="left", fontsize="medium")
    panels[1].set_ylim(bottom=0)
    return figure


def var_plot(
    title: str, label: str, in_percent: bool, days: Any, outcomes: Any, sides: Mapping[str, Any]
) -> Figure:
    """Each day's outcome against its forecast. `sides` has `var`, `es` and `violation` for long or short."""
    figure, (panel,) = _panels(title, 1, height=4.2)
    days, outcomes = np.asarray(days), np.asarray(outcomes, float)
    panel.plot(days, outcomes, color=_GREY, linewidth=0.5, label=label)
    for side, daily in sides.items():
        sign, whose = (1, ", short") if side == "short" else (-1, "")
        hits = np.asarray(daily["violation"]) == 1
        panel.plot(days, sign * np.asarray(daily["es"]), color=_BLUE, lw=0.7, alpha=0.4, label=f"ES{whose}")
        panel.plot(days, sign * np.asarray(daily["var"]), color=_BLUE, lw=1.0, label=f"VaR{whose}")
        counted = f"Violations{whose}: {hits.sum():,} in {hits.size:,} days"
        panel.scatter(days[hits], outcomes[hits], s=14, color=_RED, zorder=3, label=counted)
    panel.yaxis.set_major_formatter(PercentFormatter(1) if in_percent else FuncFormatter("{:,.10g}".format))
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure


def _panels(title: str, count: int, height: float) -> tuple[Figure, Any]:
    figure = plt.figure(figsize=(10, height), layout="constrained", FigureClass=PlotFigure)
    figure.suptitle(title, parse_math=False)  # a name may have dollar signs
    panels = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
    for panel in panels:
        panel.grid(alpha=0.25)
        panel.margins(x=0.01)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, panels
