from pathlib import Path
from typing import Annotated

import typer

from tailwatch.cli.console import print_table, printable, warn
from tailwatch.cli.flags.common import make_folder


def command(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the files.")] = Path("examples"),
) -> None:
    """Write the bundled prices and a made-up fund as files, for the tutorials."""
    from tailwatch.streams.connectors import example_files

    rows = []
    for name, (description, text) in example_files().items():
        path = out / name
        make_folder(path.parent, "--out")
        if path.exists() and path.read_bytes() != text.encode():
            warn(f"{path} has other contents, and is left as it is. Delete it to get the example.")
            continue
        path.write_bytes(text.encode())
        rows.append((printable(str(path)), description))
    print_table(("file", "holds"), rows, 2)
