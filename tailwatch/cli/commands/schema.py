import json
from pathlib import Path
from typing import Annotated

import typer

from tailwatch.cli.flags.common import Prefix, make_folder
from tailwatch.core.topics import DEFAULT_PREFIX
from tailwatch.errors import InputError
from tailwatch.streams.kafka import DESCRIBED_TOPICS, async_api, json_schema


def command(
    topic: Annotated[str | None, typer.Argument(help=f"One of: {', '.join(DESCRIBED_TOPICS)}.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write files here: all, or the topic's.")
    ] = None,
    prefix: Prefix = DEFAULT_PREFIX,
) -> None:
    """Print a topic's JSON Schema or, with no topic, the AsyncAPI description of them all."""
    if topic not in (None, *DESCRIBED_TOPICS):
        raise InputError(f'"{topic}" is not a topic. The topics are: {", ".join(DESCRIBED_TOPICS)}.')
    documents = {"asyncapi": async_api(prefix)} | {name: json_schema(name) for name in DESCRIBED_TOPICS}
    texts = {name: json.dumps(document, indent=2) + "\n" for name, document in documents.items()}
    if out is None:
        print(texts[topic or "asyncapi"], end="")
        return
    make_folder(out, "--out")
    for name in [topic] if topic else texts:
        (out / f"{name}.json").write_text(texts[name], encoding="utf-8")
