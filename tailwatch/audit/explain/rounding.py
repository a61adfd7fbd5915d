"""How far a book's figure of another build may be from its recomputation, and still be the same figure.

Scenarios are 4-byte floats, so a build that does the same sums in another order differs in the seventh
digit. That error goes by the size of the positions, however nearly they cancel.
"""

import re

from tailwatch.core.events import BookForecast
from tailwatch.core.settings import HORIZON_MEASURES

ROUNDING = 1e-6
_FIELD = re.compile(r"(levels|positions|breakdown|stress)\[(\d+)\]\.(\w+)")
_OF_ONE_DAY = ("var", "es", "undiversified", "change", "var_without", "var_after_trade")


def allowance(figure: BookForecast, field: str) -> float:
    """In the field's own unit, and 0 unless it is read from scenarios. `figure` is the recomputed one."""
    if not (found := _FIELD.match(field)):
        return 0.0
    place, name, top = int(found[2]), found[3], figure.levels[-1]
    risk = max(top.undiversified, top.es)
    if name in _OF_ONE_DAY:
        return ROUNDING * risk
    if name in (*HORIZON_MEASURES, "benchmark_var"):
        return ROUNDING * max(risk * figure.horizon, getattr(top, name) or 0.0)
    if name == "pnl":
        return ROUNDING * figure.gross
    if name == "marginal_var":
        return ROUNDING * risk / (figure.gross or 1.0)
    if name == "best_trade" and place < len(figure.positions):
        held = figure.positions[place]
        worth_the_book = (held.quantity or 0.0) * (figure.gross / held.value if held.value else 1.0)
        return ROUNDING * max(abs(worth_the_book), abs(held.best_trade or 0.0))
    return 0.0
