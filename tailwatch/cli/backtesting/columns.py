"""Finds the returns, and each VaR with its ES, by the names of a table's columns."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from tailwatch.cli.backtesting.request import Request
from tailwatch.errors import InputError
from tailwatch.streams.connectors.files import Table, names


def _word(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])(?:{pattern})(?![a-z])")


_VAR = _word(r"va[ _]?r|value.?at.?risk")
_ES = _word(r"es|[ct].?var|etl|expected.?shortfall|conditional.?(?:var|value.?at.?risk)")
_OUTCOME = _word(r"returns?|ret|[ah]?pl|p[ _]?n[ _]?l|p ?[&/] ?l|profit(?:.?(?:and|&|/)?.?loss)?")
_LOSS = _word(r"loss(?:es)?")
_DERIVED = _word(
    r"violat\w*|breach\w*|exce[eps]\w*|hits?|flag|limit|level\W*$|date|ratio|(?:model|method)\W*$"
)
# What `replay` writes beside `var` and `es`, in another unit or over more days than its `return`.
_OTHER_SCALE = re.compile(r"^(?:(?:var|es)_money|horizon_(?:var|es)|stressed_es)$")
_NUMBER = re.compile(r"(\d+(?:[.,_]\d+)?) ?(%|pct)?")
# Other numbers in a name are more likely a window or a decay than a level.
_USUAL_LEVELS = (0.9, 0.95, 0.975, 0.98, 0.99, 0.995, 0.999, 0.9995, 0.9997)


@dataclass(frozen=True)
class Measure:
    """One model's forecasts. `level` is None unless a column's name gives it."""

    model: str
    level: float | None
    var: int
    es: int | None


class _Named(NamedTuple):
    column: int
    model: str
    level: float | None


def _words(header: str) -> str:
    """Lower case, with "garchVaR" and "DailyReturn" split into their words."""
    spaced = re.sub(r"([CT]?)VaR", r" \1var ", header[:200])
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", spaced).casefold()


def _level_in(number: re.Match[str]) -> float | None:
    """Reads 99, 97.5, 975, 0.99, 1% and 0.01."""
    digits = re.sub("[,_]", ".", number[1])
    value = float(digits)
    readings = [value, value / 100, 1 - value / 100] if number[2] else [value, value / 100, 1 - value]
    if digits.isdigit() and len(digits) > 2:
        readings.append(float(f"0.{digits}") if digits[-1] != "0" else 0)
    return next((level for reading in readings if (level := round(reading, 9)) in _USUAL_LEVELS), None)


def _named(table: Table, column: int) -> _Named:
    rest, level = _VAR.sub(" ", _ES.sub(" ", _words(table.header[column]))), None
    for number in _NUMBER.finditer(rest):
        if level := _level_in(number):
            rest = rest[: number.start()] + rest[number.end() :]
            break
    return _Named(column, " ".join(re.findall(r"[^\W_]+", rest)), level)


def _matching(table: Table, pattern: re.Pattern[str], *unless: re.Pattern[str]) -> list[int]:
    if {"var", "return"} <= set(table.header):
        unless = (*unless, _OTHER_SCALE)
    return [
        column
        for column, words in enumerate(map(_words, table.header))
        if pattern.search(words) and not any(other.search(words) for other in (_DERIVED, *unless))
    ]


def outcome_column(table: Table) -> tuple[int, int]:
    """The column of returns or P&L, and its sign: −1 where it holds losses."""
    if table.options.column is not None:
        column = table.chosen(table.options.column)
    else:
        found = _matching(table, _OUTCOME, _VAR, _ES) or _matching(table, _LOSS, _VAR, _ES)
        if len(found) > 1:
            choices = ", ".join(map(table.label, found[:5]))
            raise InputError(
                f"{table.name} has several columns of outcomes: {choices}. Pass --column with one."
            )
        advice = "Name it return or pnl, or pass --column with its name or position."
        column = found[0] if found else table.require(*names.RETURN, advice=advice)
    if column in _matching(table, _LOSS, _OUTCOME):
        table.note(f"read {table.label(column)} as losses, so a positive figure is a fall.")
        return column, -1
    return column, 1


def measures(table: Table, request: Request) -> list[Measure]:
    columns = [table.chosen(choice) for choice in request.var_columns] or _matching(table, _VAR, _ES)
    if not columns:
        raise table.lacks('"var" column', "Name it var, or pass --var-column with its name or position.")
    forecasts = [_named(table, column) for column in columns]
    if request.var_columns and len(request.levels) == 1 and len(columns) == 1:
        forecasts = [_with_level(table, forecasts[0], request.levels[0])]
    if request.es_columns:
        if len(request.es_columns) != len(forecasts):
            raise InputError("Pass one --es-column for each VaR column, in the same order.")
        partners: list[int | None] = [table.chosen(choice) for choice in request.es_columns]
    else:
        partners = _es_partners(table, forecasts, request)
    several = len({forecast.model for forecast in forecasts}) > 1 or not any(table.header)
    found = [
        Measure(_title(table, forecast.column) if several else "", forecast.level, forecast.column, es)
        for forecast, es in zip(forecasts, partners, strict=True)
    ]
    if len({(measure.model, measure.level) for measure in found}) < len(found):
        raise InputError(f"{table.name} has two VaR columns of one name. Rename one, or pass --var-column.")
    return found


def _title(table: Table, column: int) -> str:
    return table.header[column] or table.label(column)


def _with_level(table: Table, forecast: _Named, level: float) -> _Named:
    if forecast.level not in (None, level):
        table.note(
            f"judging {table.label(forecast.column)} at {level:g}, though its name suggests another level."
        )
    return forecast._replace(level=forecast.level and level)


def _es_partners(table: Table, forecasts: list[_Named], request: Request) -> list[int | None]:
    """An ES belongs to the VaR of the same model and level. At another level it would be tested wrongly."""
    shortfalls = [_named(table, column) for column in _matching(table, _ES)]
    everything = [_named(table, column) for column in _matching(table, _VAR, _ES)]
    rivals = list({other.column: other for other in (*everything, *forecasts)}.values())
    asked = request.levels[0] if len(request.levels) == 1 else None
    partners: list[int | None] = []
    for forecast in forecasts:
        alone = sum(other.model == forecast.model for other in rivals) == 1
        fitting = [
            es.column
            for es in shortfalls
            if (es.model == forecast.model or len(rivals) == len(shortfalls) == 1)
            and (es.level == (forecast.level or asked) or (es.level is None and alone))
        ]
        partners.append(fitting[0] if len(fitting) == 1 else None)
    if None in partners:
        for es in shortfalls:
            if es.column not in partners:
                table.note(
                    f"left out {table.label(es.column)}: no VaR shares its model and level; see --es-column."
                )
    return partners
