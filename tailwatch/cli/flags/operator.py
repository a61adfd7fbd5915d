"""What `admin` and `exceptions annotate` share: who sends a command, and where it goes."""

import getpass
from pathlib import Path
from typing import Annotated

from tailwatch.cli.flags.common import DEFAULT_URL, flag, setting
from tailwatch.cli.flags.serving import read_token
from tailwatch.core.events import Answer
from tailwatch.core.inputs import Command, Note, Reload, dated_now, note_flaw
from tailwatch.errors import InputError
from tailwatch.streams.kafka import KafkaConnection

Url = Annotated[
    str | None,
    setting("--url", "The address of `serve` or a worker, with no --broker.", show_default=DEFAULT_URL),
]
By = Annotated[str | None, flag("--by", "Who decided.", show_default="your login")]
Why = Annotated[str | None, flag("--note", "Why, for the record.")]
Wait = Annotated[float, flag("--wait", "How long to await the answer.", "SECONDS", min=1)]


def login() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "operator"


def send_command(
    command: Command | Reload | Note,
    kafka: KafkaConnection | None,
    url: str | None,
    token: Path | None,
    wait: float,
) -> Answer:
    """Sends to the workers or to `serve`, and returns the monitor's answer."""
    from tailwatch.streams.kafka import send_through_kafka
    from tailwatch.web import send_to_desk

    if isinstance(command, Note) and (flaw := note_flaw(command)):
        raise InputError(flaw)
    if kafka is None:
        return send_to_desk(command, url or DEFAULT_URL, read_token(token), wait)
    if url:
        raise InputError("Both --broker and --url are set. Pass only one.")
    if isinstance(command, Note):
        from tailwatch.audit import KafkaSource, resolve_note

        command = dated_now(resolve_note(KafkaSource(kafka), command))
    return send_through_kafka(command, kafka, wait)
