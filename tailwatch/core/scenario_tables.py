"""Reads a scenario that is written as data: a table of `tailwatch.toml`, or a dict in Python."""

from collections.abc import Mapping
from typing import Any

from tailwatch.core.stress import PERIODS, Scenario, period_of, shocks_of
from tailwatch.errors import InputError


def scenario_from(name: str, definition: Any) -> Scenario:
    """`definition` is a list of shocks, or a table: `from` and `to`, `period`, `shocks`, or TARGET = MOVE."""
    if name in PERIODS:
        raise InputError(f"{name} is a named period already. Give the scenario another name.")
    table = dict(definition) if isinstance(definition, Mapping) else {"shocks": definition}
    propagate = table.pop("propagate", False)
    if not isinstance(propagate, bool):
        raise InputError(f"In the scenario {name}, propagate must be true or false.")
    try:
        period = period_of(*(str(table.pop(key, "")) for key in ("period", "from", "to")))
        shocks = shocks_of([*_shock_texts(table.pop("shocks", ())), *_shock_texts(table)])
    except InputError as error:
        raise InputError(f"In the scenario {name}: {error}") from None
    if propagate and not shocks:
        raise InputError(f"The scenario {name} has no shock to propagate.")
    if any(";" in shock.target for shock in shocks):  # --scenario parts its shocks with them
        raise InputError(f'In the scenario {name}, write "?" for the semicolon in a target.')
    return Scenario(name, period and period._replace(name=None), shocks, propagate)


def _shock_texts(given: Any) -> list[str]:
    if not isinstance(given, Mapping):
        return list(map(str, given if isinstance(given, list | tuple) else [given]))
    for target, move in given.items():
        if not isinstance(move, str):
            raise InputError(
                f'"{target}" is not shocks, propagate, period, from or to, and has no move. Put a target and '
                'its move each in quotes, as in "BBCA.JK" = "-20%".'
            )
    return [f"{target}={move}" for target, move in given.items()]
