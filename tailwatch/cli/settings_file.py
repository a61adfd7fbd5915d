"""Settings from `tailwatch.toml`, which rank below flags and `TAILWATCH_*` variables.

A flag is a setting when it has a variable. `TAILWATCH_REFIT_EVERY` is `refit_every` in the file.
"""

import difflib
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from tailwatch.cli.flags.common import VARIABLE_PREFIX
from tailwatch.core.scenario_tables import scenario_from
from tailwatch.errors import InputError

DEFAULT_FILE = Path("tailwatch.toml")


class FileSettings(NamedTuple):
    defaults: dict[str, Any]
    """For each command that takes them."""
    scenarios: dict[str, str]
    """Those that --scenario may name, each spelt out."""


def settings_from_file(path: Path | None, root_command: Callable[[], Any]) -> FileSettings:
    """With no file, loads no command."""
    if path is None and not DEFAULT_FILE.is_file():
        return FileSettings({}, {})
    path = path or DEFAULT_FILE
    settings = _read(path)
    known = {"scenarios"}
    defaults = _defaults_for(root_command(), settings, known)
    for name in sorted(settings.keys() - known):
        near = difflib.get_close_matches(name, known, n=1)
        advice = f'Did you mean "{near[0]}"?' if near else f"The settings are: {', '.join(sorted(known))}."
        raise InputError(f'{path}: "{name}" is not a setting. {advice}')
    return FileSettings(defaults, _scenarios(path, settings))


def _scenarios(path: Path, settings: dict[str, Any]) -> dict[str, str]:
    tables = settings.get("scenarios", {})
    if not isinstance(tables, dict) or isinstance(settings.get("scenario"), dict):
        raise InputError(
            f'{path}: define a scenario under [scenarios.NAME], and choose it with scenario = ["NAME"].'
        )
    try:
        return {name: str(scenario_from(name, table)) for name, table in tables.items()}
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read(path: Path) -> dict[str, Any]:
    try:
        settings = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the settings file's path.") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is not valid TOML in UTF-8: {error}.") from None
    return {name.lower().replace("-", "_"): value for name, value in settings.items()}


def _defaults_for(command: Any, settings: dict[str, Any], known: set[str]) -> dict[str, Any]:
    defaults: dict[str, Any] = {
        name: _defaults_for(child, settings, known)
        for name, child in getattr(command, "commands", {}).items()
    }
    for parameter in command.params:
        if not isinstance(parameter.envvar, str):
            continue
        name = parameter.envvar.removeprefix(VARIABLE_PREFIX).lower()
        known.add(name)
        if name in settings:
            # As text, a value meets the same checks as a flag: `window = 2.5` is refused, not rounded.
            value = settings[name]
            texts = [str(item) for item in (value if isinstance(value, list) else [value])]
            defaults[parameter.name] = texts if parameter.multiple else " ".join(texts)
    return defaults
