"""A book's VaR and ES shared out: by position, and by type, currency and tag."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from tailwatch.core.events import Contribution, Subtotal
from tailwatch.portfolio.risk.simulation import Risk, Trades
from tailwatch.portfolio.valuation.exposures import Exposure, ValuedLot

EVENT_BYTES = 800_000  # Kafka's default limit is about a megabyte
_USUALLY_TAKEN, _ADVICE_BYTES, _ALWAYS_ADVISED = 50_000, 135, 500
MOST_GROUPS, MOST_TAGS = 40, 10
UNTAGGED, THE_REST = "(none)", "(others)"


def contributions(
    held: list[tuple[int, Exposure]], risk: Risk, trades: Trades, taken: int
) -> tuple[Contribution, ...]:
    """`held` pairs each exposure with its column. `taken` is the bytes of the event's other lists."""
    var, es = (list(zip(*parts.tolist(), strict=True)) for parts in (risk.var_parts, risk.es_parts))
    without, best, after = (each.tolist() for each in trades)
    room, each_takes = EVENT_BYTES - max(taken - _USUALLY_TAKEN, 0), 150 + 50 * len(risk.var)
    most, most_advised = (
        room // each_takes,
        max(room - each_takes * len(held), 0) // _ADVICE_BYTES + _ALWAYS_ADVISED,
    )
    rest: list[tuple[int, Exposure]] = []
    unadvised: set[int] = set()
    if len(held) > min(most, most_advised):
        by_size = sorted(held, key=lambda item: -abs(var[item[0]][-1]))
        held, rest = sorted(by_size[:most], key=lambda item: item[0]), by_size[most:]
        unadvised = {column for column, _ in by_size[most_advised:]}
    parts = [
        Contribution(e.ticker, e.quantity, e.value, var[n], es[n], e.type)
        if n in unadvised or not (e.size and e.notional)
        else Contribution(
            *(e.ticker, e.quantity, e.value, var[n], es[n], e.type),
            *(var[n][-1] / e.notional, without[n], best[n] * e.quantity / e.size, after[n]),
        )
        for n, e in held
    ]
    if rest:
        columns = [column for column, _ in rest]
        var_sum, es_sum = (
            tuple(each[:, columns].sum(axis=1).tolist()) for each in (risk.var_parts, risk.es_parts)
        )
        parts.append(Contribution(None, None, math.fsum(e.value for _, e in rest), var_sum, es_sum))
    return tuple(parts)


def breakdown(
    lots: Sequence[ValuedLot], held: list[tuple[int, Exposure]], risk: Risk
) -> tuple[Subtotal, ...]:
    """Lots that net into one position share its part by their sizes."""
    if not lots:
        return ()
    places = {exposure.key: column for column, exposure in held}
    columns, sizes = np.array([places[lot.key] for lot in lots]), np.array([lot.size for lot in lots])
    net = np.bincount(columns, sizes)[columns]
    shares = np.divide(sizes, net, np.zeros(sizes.size), where=net != 0)
    table = np.vstack(
        [[lot.value for lot in lots], np.vstack([risk.var_parts, risk.es_parts])[:, columns] * shares]
    )
    labels: dict[str, list[str]] = {
        "type": [lot.held.terms.type for lot in lots],
        "currency": [lot.currency or UNTAGGED for lot in lots],
    }
    tagged: dict[str, set[str]] = defaultdict(set)
    for lot in lots:
        for tag, group in lot.held.terms.tags.items():
            tagged[tag].add(group)
    # A tag with few values says more than one that only names each position.
    tags = sorted(sorted(tagged.keys() - labels.keys(), key=lambda tag: (len(tagged[tag]), tag))[:MOST_TAGS])
    labels |= {tag: [lot.held.terms.tags.get(tag) or UNTAGGED for lot in lots] for tag in tags}
    return tuple(each for by, groups in labels.items() for each in _subtotals(by, groups, table))


def _subtotals(by: str, groups: list[str], table: np.ndarray) -> list[Subtotal]:
    """The largest first. `table` has a column for each lot: its value, its parts of VaR, then of ES."""
    numbers = {group: number for number, group in enumerate(sorted(set(groups)))}
    places, levels = np.array([numbers[group] for group in groups]), len(table) // 2
    sums = np.column_stack([np.bincount(places, row) for row in table])
    rows = sorted(zip(numbers, sums.tolist(), strict=True), key=lambda row: -abs(row[1][levels]))
    if len(rows) > MOST_GROUPS:
        rows[MOST_GROUPS - 1 :] = [
            (THE_REST, np.sum([row for _, row in rows[MOST_GROUPS - 1 :]], axis=0).tolist())
        ]
    return [
        Subtotal(by, name, row[0], tuple(row[1 : levels + 1]), tuple(row[levels + 1 :])) for name, row in rows
    ]
