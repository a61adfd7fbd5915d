"""Turns `tailwatch.replay`'s keywords into settings."""

from collections.abc import Iterable, Mapping
from typing import Any

from tailwatch.core.scenario_tables import scenario_from
from tailwatch.core.settings import MonitorConfig, benchmark_pair
from tailwatch.errors import InputError

_AS_FLAGS_NAME_THEM = {"level": "levels", "benchmark": "benchmarks", "scenario": "scenarios"}


def config_from(keywords: Mapping[str, Any]) -> MonitorConfig:
    settings = {_AS_FLAGS_NAME_THEM.get(name, name): value for name, value in keywords.items()}
    if unknown := settings.keys() - set(MonitorConfig.__struct_fields__):
        raise InputError(
            f"{min(unknown)} is not a setting. They are: {', '.join(MonitorConfig.__struct_fields__)}."
        )
    settings = {name: tuple(v.items()) if isinstance(v, Mapping) else v for name, v in settings.items()}
    levels, limits, benchmarks, scenarios = (
        _items(settings.pop(name, ())) for name in ("levels", "limits", "benchmarks", "scenarios")
    )
    return MonitorConfig(
        levels=levels,
        limits=limits,
        benchmarks=tuple(benchmark_pair(each) if isinstance(each, str) else each for each in benchmarks),
        scenarios=tuple(scenario_from(*each) if isinstance(each, tuple) else each for each in scenarios),
        **settings,
    )


def _items(given: Any) -> tuple[Any, ...]:
    return tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
