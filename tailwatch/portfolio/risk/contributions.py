"""A book's VaR and ES shared out: by position, and by type, currency and tag."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailwatch.backtest import Floats
from tailwatch.core.events import Contribution, Subtotal
from tailwatch.portfolio.risk.simulation import Risk, Trades
from tailwatch.portfolio.valuation.exposures import Exposures
from tailwatch.portfolio.valuation.netting import Grouping
from tailwatch.portfolio.valuation.valuer import Valuation

EVENT_BYTES = 800_000  # Kafka's default limit is about a megabyte
_USUALLY_TAKEN, _ADVICE_BYTES, _ALWAYS_ADVISED = 50_000, 135, 500
MOST_GROUPS, THE_REST = 40, "(others)"


def contributions(
    held: Exposures, columns: NDArray[np.intp], risk: Risk, trades: Trades, taken: int
) -> tuple[Contribution, ...]:
    """`columns` has each exposure's column in `risk`. `taken` is the bytes of the event's other lists."""
    var, es = risk.var_parts[:, columns], risk.es_parts[:, columns]
    without, best, after = (each[columns] for each in trades)
    room, each_takes = EVENT_BYTES - max(taken - _USUALLY_TAKEN, 0), 150 + 50 * len(risk.var)
    most = room // each_takes
    most_advised = max(room - each_takes * len(held), 0) // _ADVICE_BYTES + _ALWAYS_ADVISED
    by_size = (
        np.argsort(-np.abs(var[-1]), kind="stable") if len(held) > min(most, most_advised) else columns[:0]
    )

    is_unadvised = (held.sizes == 0) | (held.notionals == 0)
    with np.errstate(all="ignore"):
        advice = np.array([var[-1] / held.notionals, without, best * held.quantities / held.sizes, after])
    is_unadvised[by_size[most_advised:]] = True
    fields: list[Any] = [[key[0] for key in held.layout.keys], held.quantities.tolist(), held.values.tolist()]
    fields += [zip(*var.tolist(), strict=True), zip(*es.tolist(), strict=True), held.layout.types]
    fields += (np.where(is_unadvised, None, advice) if is_unadvised.any() else advice).tolist()  # type: ignore[call-overload]
    parts = list(map(Contribution, *fields))
    if (rest := by_size[most:]).size:
        var_sum, es_sum = (tuple(each[:, rest].sum(axis=1).tolist()) for each in (var, es))
        others = Contribution(None, None, math.fsum(held.values[rest].tolist()), var_sum, es_sum)
        parts = [*(parts[row] for row in np.sort(by_size[:most]).tolist()), others]
    return tuple(parts)


def breakdown(now: Valuation, columns: NDArray[np.intp], risk: Risk) -> tuple[Subtotal, ...]:
    """Lots that net into one position share its part by their sizes."""
    rows, sizes = now.netting.rows, now.lot_sizes
    net = now.exposures.sizes[rows]
    shares = np.divide(sizes, net, np.zeros(sizes.size), where=net != 0)
    parts = np.concatenate([risk.var_parts, risk.es_parts])[:, columns[rows]] * shares
    table = [now.lot_values, *parts]
    return tuple(each for grouping in now.netting.groupings for each in _subtotals(grouping, table))


def _subtotals(grouping: Grouping, table: list[Floats]) -> list[Subtotal]:
    """The largest first. `table` has a column for each lot: its value, its parts of VaR, then of ES."""
    (by, groups, places), levels = grouping, len(table) // 2
    sums = np.array([np.bincount(places, row) for row in table]).T
    rows = sorted(zip(groups, sums.tolist(), strict=True), key=lambda row: -abs(row[1][levels]))
    if len(rows) > MOST_GROUPS:
        rows[MOST_GROUPS - 1 :] = [
            (THE_REST, np.sum([row for _, row in rows[MOST_GROUPS - 1 :]], axis=0).tolist())
        ]
    return [
        Subtotal(by, name, row[0], tuple(row[1 : levels + 1]), tuple(row[levels + 1 :])) for name, row in rows
    ]
