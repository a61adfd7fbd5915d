import uuid
from pathlib import Path
from typing import Annotated, NamedTuple

import typer

from tailwatch.cli.console import print_json, print_table, printable, warn
from tailwatch.cli.flags.books import DEFINED_SCENARIOS
from tailwatch.cli.flags.common import DEFAULT_URL, Json, flag_group
from tailwatch.cli.flags.connections import with_optional_kafka_options
from tailwatch.cli.flags.operator import By, Url, Wait, Why, login
from tailwatch.cli.flags.serving import TokenFile, read_token
from tailwatch.core.events import SettingsReport
from tailwatch.errors import InputError
from tailwatch.streams.kafka import KafkaConnection

command = typer.Typer(
    help="Read and change the settings of `serve` or the workers, as they run.", no_args_is_help=True
)


class _Target(NamedTuple):
    kafka: KafkaConnection | None
    url: str
    token_file: Path | None
    wait: float


@with_optional_kafka_options
def _target(
    kafka: KafkaConnection | None, url: Url = None, token_file: TokenFile = None, wait: Wait = 60
) -> _Target:
    if kafka and url:
        raise InputError("Both --broker and --url are set. Pass one of them.")
    return _Target(kafka, url or DEFAULT_URL, token_file, wait)


_with_target = flag_group("target", _target)


@command.command()
@_with_target
def show(target: _Target, as_json: Json = False) -> None:
    """Print the settings in force, and who has changed them."""
    from tailwatch.streams.kafka import ask_for_settings
    from tailwatch.web import settings_at

    if target.kafka:
        report = ask_for_settings(target.kafka, target.wait)
    else:
        report = settings_at(target.url, read_token(target.token_file), target.wait)
    (print_json if as_json else _print_report)(report)


@command.command("set")
@_with_target
def set_values(
    context: typer.Context,
    target: _Target,
    edits: Annotated[
        list[str],
        typer.Argument(
            metavar="NAME=VALUE...",
            help="NAME is as in tailwatch.toml. In a list, NAME+=ITEM adds or changes one item, "
            "NAME-=ITEM removes one, and NAME=ITEM replaces them all.",
        ),
    ],
    by: By = None,
    note: Why = None,
) -> None:
    """Change settings: all of them, or none. They win over the flags at later starts."""
    from tailwatch.core.settings import parse_edit

    defined: dict[str, str] = context.meta.get(DEFINED_SCENARIOS, {})
    spelt_out = (
        name + operator + (defined.get(value, value) if name == "scenario" else value)
        for name, operator, value in map(parse_edit, edits)
    )
    _send(target, by, note, edits=tuple(spelt_out))


@command.command()
@_with_target
def reset(
    target: _Target,
    names: Annotated[list[str], typer.Argument(metavar="NAME...", help="As in tailwatch.toml.")],
    by: By = None,
    note: Why = None,
) -> None:
    """Give settings back to the flags that `serve` or the workers were started with."""
    from tailwatch.core.settings import changeable_name

    _send(target, by, note, names=tuple(map(changeable_name, names)))


def _send(
    target: _Target,
    by: str | None,
    note: str | None,
    edits: tuple[str, ...] = (),
    names: tuple[str, ...] = (),
) -> None:
    from tailwatch.core.settings import SettingsChange
    from tailwatch.streams.kafka import send_settings
    from tailwatch.web import change_settings_at

    change = SettingsChange(edits, names, by or login(), note, uuid.uuid4().hex)
    if target.kafka:
        action = send_settings(change, target.kafka, target.wait)
    else:
        reply = change_settings_at(change, target.url, read_token(target.token_file), target.wait)
        action = reply.action
        warn(*reply.notes)
    print(printable(f"Change {action.number}: " * action.is_change + action.message))


def _print_report(report: SettingsReport) -> None:
    rows = []
    for name, items in sorted(report.settings.items()):
        changed = report.changed.get(name)
        source = f"{changed.by}, {changed.at:%Y-%m-%d %H:%M}" if changed else ""
        if items or changed:
            first, *rest = items or ["none"]
            rows += [(name, first, source), *(("", item, "") for item in rest)]
    print_table(("setting", "in force", "changed by (UTC)"), rows, 3)
    if not report.changes:
        print("\nNone has been changed since the start: all come from the flags or the defaults.")
        return
    for each in report.changes:
        why = f" ({each.note})" if each.note else ""
        print()
        print(printable(f"Change {each.number}, {each.at:%Y-%m-%d %H:%M:%S} UTC, by {each.by}{why}"))
        print(printable(f"  {each.message}"))
    if earlier := report.changes[0].number - 1:
        print(f"\nThe {earlier:,} before these are among the published actions.")
