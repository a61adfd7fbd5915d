"""The `tailwatch` command: loads the subcommands, and turns errors into exit statuses."""

import importlib
import io
import os
import pkgutil
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperArgument, TyperGroup

from tailwatch import __version__
from tailwatch.cli import commands
from tailwatch.cli.console import warn
from tailwatch.cli.flags.books import DEFINED_SCENARIOS
from tailwatch.cli.settings_file import settings_from_file
from tailwatch.cli.variables import split_items
from tailwatch.errors import InputError, TailwatchError

_WORDS = {"bool": "", "int": "INTEGER", "float": "NUMBER"}


class Commands(TyperGroup):
    """Shows a word for each flag's value in `--help`, not a Python type, and reads quotes in variables."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _adapt_all(self, ctx)
        return super().parse_args(ctx, args)


def _adapt_all(command: Any, context: Any) -> None:
    for parameter in command.get_params(context):
        parameter.display_type = lambda _context, parameter=parameter: _label(parameter)
        parameter.split_envvar_value = split_items
    for subcommand in getattr(command, "commands", {}).values():
        _adapt_all(subcommand, context)


def _label(parameter: Any) -> str:
    """Typer asks for this only where an option has no `metavar`."""
    kind = parameter.type_descriptor
    if kind.is_choice:
        return "|".join(str(getattr(choice, "value", choice)) for choice in kind.choices)
    if kind.is_datetime:
        return "YYYY-MM-DD"
    if isinstance(parameter, TyperArgument):  # its name is beside it
        return ""
    if kind.is_path:
        return "PATH"
    last_word: str = parameter.opts[0].rpartition("-")[2]
    return _WORDS.get(parameter.bare_type(), last_word.upper())


def _print_version(asked: bool) -> None:
    if asked:
        print(f"tailwatch {__version__}")
        raise typer.Exit


def _print_build(asked: bool) -> None:
    if asked:
        from tailwatch.streams.stores import build_digest, this_build

        print(
            f"build {build_digest()}", *(f"  {name} {part}" for name, part in this_build().items()), sep="\n"
        )
        raise typer.Exit


def _before_any_command(
    context: typer.Context,
    config: Annotated[
        Path | None,
        typer.Option(envvar="TAILWATCH_CONFIG", help="The settings file.", show_default="tailwatch.toml"),
    ] = None,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
    build: Annotated[
        bool,
        typer.Option(
            "--build",
            callback=_print_build,
            is_eager=True,
            help="Print what workers of one group must share.",
        ),
    ] = False,
) -> None:
    """A streaming market-risk monitor: prices in; VaR, ES, violations and backtests out."""
    settings = settings_from_file(config, lambda: typer.main.get_command(build_app()))
    context.default_map, context.meta[DEFINED_SCENARIOS] = settings


def build_app(only: str | None = None) -> typer.Typer:
    """If `only` names a command, the others are not loaded."""
    app = typer.Typer(
        name="tailwatch",
        cls=Commands,
        callback=_before_any_command,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    names = [module.name.replace("_", "-") for module in pkgutil.iter_modules(commands.__path__)]
    for name in [only] if only and only in names else names:
        command = importlib.import_module(f"{commands.__name__}.{name.replace('-', '_')}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def main(arguments: list[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal lacks must not end a run
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small, so more threads only spin
    try:
        first = next(iter(sys.argv[1:] if arguments is None else arguments), None)
        build_app(only=first)(arguments, prog_name="tailwatch")
    except TailwatchError as error:
        warn(str(error))
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        warn(f"{error.filename}: {error.strerror}." if error.filename else str(error))
        sys.exit(1)
