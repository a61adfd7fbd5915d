"""What `admin` and `exceptions annotate` share: who sends a command, and where it goes."""

import getpass
from pathlib import Path
from typing import Annotated

from tailwatch.cli.flags.common import DEFAULT_URL, flag, setting
from tailwatch.cli.flags.serving import read_token
from tailwatch.core.events import Action, BookAction
from tailwatch.core.inputs import Annotate, Command
from tailwatch.errors import InputError
from tailwatch.streams.kafka import KafkaConnection

Url = Annotated[
    str | None,
    setting("--url", "The address of `serve` or a worker, with no --broker.", show_default=DEFAULT_URL),
]
By = Annotated[str | None, flag("--by", "Who decided.", show_default="your login")]
Wait = Annotated[float, flag("--wait", "How long to await the answer.", "SECONDS", min=1)]


def login() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "operator"


def send_command(
    command: Command | Annotate,
    kafka: KafkaConnection | None,
    url: str | None,
    token: Path | None,
    wait: float,
) -> Action | BookAction:
    """Sends to the workers or to `serve`, and returns the monitor's answer."""
    from tailwatch.streams.kafka import send_through_kafka
    from tailwatch.web import send_to_desk

    if kafka is None:
        return send_to_desk(command, url or DEFAULT_URL, read_token(token), wait)
    if url:
        subject = "violation" if isinstance(command, Annotate) else "ticker"
        raise InputError(f"Both --broker and --url are set. Pass the one that holds the {subject}.")
    if isinstance(command, Annotate):
        from tailwatch.audit import KafkaSource, resolve_annotation

        command = resolve_annotation(KafkaSource(kafka), command)
    return send_through_kafka(command, kafka, wait)
