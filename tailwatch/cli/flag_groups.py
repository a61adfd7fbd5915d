"""Lets several commands share a group of flags and receive them as one object."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

Command = Callable[..., Any]


def flag_group(
    name: str, build: Callable[..., Any], *, optional: bool = False
) -> Callable[[Command], Command]:
    """A decorator: the command gains `build`'s flags, and gets what `build` returns as `name`.

    An `optional` group gives None where a flag that `build` requires is missing.
    """
    flags = dict(inspect.signature(build).parameters)
    needed = [flag for flag, parameter in flags.items() if optional and parameter.default is parameter.empty]
    flags.update({flag: flags[flag].replace(default=None) for flag in needed})

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_flags(**arguments: Any) -> Any:
            given = {flag: arguments.pop(flag) for flag in flags}
            built = None if any(not given[flag] for flag in needed) else build(**given)
            return command(**arguments, **{name: built})

        own = [p for p in inspect.signature(command).parameters.values() if p.name != name]
        parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *flags.values())]
        with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_flags.__annotations__ = {p.name: p.annotation for p in parameters}
        return with_flags

    return decorate
