"""From a file's bytes to a table."""

import csv
import gzip
import sys
from pathlib import Path

from tailwatch.errors import InputError
from tailwatch.streams.connectors.files.options import ReadOptions
from tailwatch.streams.connectors.files.table import Table


def read_table(path: str | Path, options: ReadOptions = ReadOptions()) -> Table:  # noqa: B008
    try:
        data = sys.stdin.buffer.read() if str(path) == "-" else Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    return table_from_bytes(data, str(path), options)


def table_from_bytes(data: bytes, name: str, options: ReadOptions) -> Table:
    if data.startswith(b"\x1f\x8b"):
        data = gzip.decompress(data)
    header, *rows = csv.reader(data.decode(options.encoding or "utf-8-sig").splitlines())
    return Table(name, header, list(zip(*rows, strict=True)), range(2, len(rows) + 2))
