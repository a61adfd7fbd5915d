"""The parts of a book's figure at one level: its positions and subtotals."""

from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter
from typing import Any

from tailwatch.core.events import BookForecast

TRADE_COLUMNS = ("marginal_var", "var_without", "best_trade", "var_after_trade")
POSITION_COLUMNS = ("ticker", "quantity", "value", "var", "es", "type", *TRADE_COLUMNS)
SUBTOTAL_COLUMNS = ("by", "group", "value", "var", "es")
_trade_of, _NO_TRADE = attrgetter(*TRADE_COLUMNS), (None,) * len(TRADE_COLUMNS)


def position_rows(forecast: BookForecast, index: int) -> Iterator[tuple[Any, ...]]:
    """At the level of that index. The `TRADE_COLUMNS` are of the highest level, so others have none."""
    is_highest = index == len(forecast.levels) - 1
    for p in forecast.positions:
        trade = _trade_of(p) if is_highest else _NO_TRADE
        yield (p.ticker, p.quantity, p.value, p.var[index], p.es[index], p.type, *trade)


def subtotal_rows(forecast: BookForecast, index: int) -> Iterator[tuple[Any, ...]]:
    return ((s.by, s.group, s.value, s.var[index], s.es[index]) for s in forecast.breakdown)


def positions_at(forecast: BookForecast | None, level: float) -> list[dict[str, Any]]:
    """Each position's contribution, the largest part of VaR first, whatever its sign."""
    if forecast is None or (index := _index_of(forecast, level)) is None:
        return []
    return _largest_first(POSITION_COLUMNS, position_rows(forecast, index))


def breakdowns_at(forecast: BookForecast | None, level: float) -> dict[str, list[dict[str, Any]]]:
    """The subtotals by type, by currency and by each tag, the largest part of VaR first."""
    if forecast is None or (index := _index_of(forecast, level)) is None:
        return {}
    found: dict[str, list[dict[str, Any]]] = {subtotal.by: [] for subtotal in forecast.breakdown}
    for subtotal in _largest_first(SUBTOTAL_COLUMNS, subtotal_rows(forecast, index)):
        found[subtotal["by"]].append(subtotal)
    return found


def with_the_rest(subtotals: list[dict[str, Any]], most: int) -> list[dict[str, Any]]:
    """At most so many, which still add up: the last then has a null group, and sums all the rest."""
    if len(subtotals) <= most:
        return subtotals
    rest = {name: sum(each[name] for each in subtotals[most - 1 :]) for name in ("value", "var", "es")}
    return [*subtotals[: most - 1], {"by": subtotals[0]["by"], "group": None, **rest}]


def _index_of(forecast: BookForecast, level: float) -> int | None:
    return next((index for index, each in enumerate(forecast.levels) if each.level == level), None)


def _largest_first(columns: Sequence[str], rows: Iterable[tuple[Any, ...]]) -> list[dict[str, Any]]:
    return sorted((dict(zip(columns, row, strict=True)) for row in rows), key=lambda row: -abs(row["var"]))
