"""Flags that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from tailwatch.errors import InputError

DEFAULT_HOST = "127.0.0.1"
DEFAULT_PORT = 8642

Host = Annotated[str, typer.Option("--host", envvar="TAILWATCH_HOST", help="The address to serve HTTP on.")]
Port = Annotated[
    int, typer.Option("--port", envvar="TAILWATCH_PORT", min=0, max=65535, help="The port to serve HTTP on.")
]
Broker = Annotated[
    str, typer.Option("--broker", envvar="TAILWATCH_BROKER", metavar="HOST:PORT", help="A Kafka broker.")
]
Prefix = Annotated[
    str, typer.Option("--prefix", envvar="TAILWATCH_PREFIX", help="What each topic's name starts with.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def make_folder(path: Path, flag: str) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "It is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"{flag} {path}: {cause}. Name a folder that you can write to.") from None
