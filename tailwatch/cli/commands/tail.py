import json
from contextlib import suppress
from typing import Annotated, Any

import typer

from tailwatch.cli.console import printable
from tailwatch.cli.flags.common import Json, flag
from tailwatch.cli.flags.connections import with_kafka_options
from tailwatch.core.topics import LIVE_TOPICS, TOPICS
from tailwatch.errors import InputError
from tailwatch.streams.kafka import KafkaConnection

_ONLY_IN_JSON = {"id", "kind", "schema", "forecast_id"}
_TOPICS = (*TOPICS, *LIVE_TOPICS)


@with_kafka_options
def command(
    topic: Annotated[str, typer.Argument(help=f"One of: {', '.join(_TOPICS)}.")],
    kafka: KafkaConnection,
    from_start: Annotated[bool, flag("--from-start", "Begin with the oldest event.")] = False,
    as_json: Json = False,
    no_backfill: Annotated[
        bool, flag("--no-backfill", "Leave out the alerts that came from history.")
    ] = False,
    idle_exit: Annotated[
        float | None, typer.Option(min=0, metavar="SECONDS", help="End after this long with no event.")
    ] = None,
) -> None:
    """Print a topic's events, one a line."""
    from tailwatch.streams.kafka import follow_topics

    short_name = topic if topic in _TOPICS else topic.removeprefix(kafka.prefix)
    if short_name not in _TOPICS:
        raise InputError(f'"{topic}" is not a topic. The topics are: {", ".join(_TOPICS)}.')
    if no_backfill and short_name != "alerts":
        raise InputError(f"Only alerts are marked as backfill. Leave out --no-backfill to see {short_name}.")
    show = _json_line if as_json else _readable_line
    with suppress(KeyboardInterrupt):
        for values in follow_topics(kafka, short_name, from_start=from_start, idle_seconds=idle_exit):
            if lines := [show(value) for value in values if not (no_backfill and _is_backfill(value))]:
                print("\n".join(lines), flush=True)


def _is_backfill(value: bytes) -> bool:
    return isinstance(event := _parsed(value), dict) and event.get("backfill") is True


def _parsed(value: bytes) -> Any:
    """Anyone can write to a topic. What is not JSON is shown as text."""
    try:
        return json.loads(value.decode(), parse_constant=int)  # int refuses NaN, which is not JSON
    except (ValueError, RecursionError):
        return value.decode(errors="backslashreplace")


def _json_line(value: bytes) -> str:
    event = _parsed(value)
    if isinstance(event, dict) and (text := value.decode()).isprintable():
        return text
    return json.dumps(event)


def _readable_line(value: bytes) -> str:
    event = _parsed(value)
    if isinstance(event, dict):
        event = {name: item for name, item in event.items() if name not in _ONLY_IN_JSON}
    return printable(_readable(event, depth=0))


def _readable(item: Any, depth: int) -> str:
    if isinstance(item, float):
        return f"{item:.6g}"
    if not isinstance(item, dict | list):
        return str(item)
    if depth > 4:
        return "..."
    if isinstance(item, list):
        return " ".join(_readable(part, depth + 1) for part in item)
    text = " ".join(f"{name}={_readable(part, depth + 1)}" for name, part in item.items() if part is not None)
    return f"({text})" if depth else text
