"""CSV for a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

from aiohttp import web

from tailwatch.streams.connectors.files import csv_text


def csv_bytes(columns: Sequence[str], rows: Iterable[Iterable[object]]) -> bytes:
    file = io.StringIO()
    writer = csv.writer(file)
    writer.writerow(columns)
    writer.writerows(map(_cell, row) for row in rows)
    text = file.getvalue()
    # Excel needs the byte-order mark to read UTF-8. Scripts trip on it, so plain ASCII goes without.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def download(name: str, body: bytes) -> web.Response:
    file_name = re.sub(r"[^A-Za-z0-9._-]+", "_", f"tailwatch-{name}.csv")
    headers = {"Content-Disposition": f'attachment; filename="{file_name}"', "Cache-Control": "no-store"}
    return web.Response(body=body, content_type="text/csv", charset="utf-8", headers=headers)


def _cell(value: object) -> object:
    if isinstance(value, str):
        return csv_text(value)
    return int(value) if isinstance(value, bool) else value
