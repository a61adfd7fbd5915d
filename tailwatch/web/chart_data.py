"""A history as the page's charts take it: columns to plot, and each day's figures already in words."""

from typing import Any

import numpy as np

from tailwatch.display import OFF_SCALE, drawable, figure_writers
from tailwatch.queries import ScoreHistory


def chart_data(history: ScoreHistory) -> dict[str, Any]:
    """VaR and ES are plotted on the side of the losses. The history must not be empty."""
    as_gain, as_loss, _ = figure_writers(history)
    sign = -1 if history.slot[1] == "long" else 1
    edge = OFF_SCALE * float(np.abs(drawable(history.var)).max()) or np.inf
    columns = (history.returns, sign * history.var, sign * history.es)
    plotted = [[float(f"{value:.4g}") for value in drawable(each).clip(-edge, edge)] for each in columns]
    return {
        "isPercent": not (history.in_money or history.absolute),
        "outcome": "Profit" if history.in_money else "Change" if history.absolute else "Return",
        "dates": history.dates.astype(str).tolist(),
        "plotted": plotted,
        "written": [
            list(map(write, column.tolist()))
            for write, column in ((as_gain, history.returns), (as_loss, history.var), (as_loss, history.es))
        ],
        "violations": np.flatnonzero(history.hits).tolist(),
        "suspect": sorted(map(str, history.suspect)),
    }
