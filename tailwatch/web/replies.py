"""JSON and CSV replies, and the handler that every read-only route shares."""

import asyncio
import re
from collections.abc import Awaitable, Callable, Iterable, Sequence
from typing import Any

import msgspec
from aiohttp import web

from tailwatch.errors import InputError, TailwatchError
from tailwatch.files import csv_table
from tailwatch.queries import DeskView, UnknownNameError
from tailwatch.web.query import Query


def status_of(error: TailwatchError) -> int:
    return 404 if isinstance(error, UnknownNameError) else 400 if isinstance(error, InputError) else 503


def json_reply(value: object, status: int = 200) -> web.Response:
    body, headers = msgspec.json.encode(value), {"Cache-Control": "no-store"}
    return web.Response(body=body, status=status, content_type="application/json", headers=headers)


def error_reply(error: TailwatchError) -> web.Response:
    return json_reply({"error": str(error)}, status_of(error))


def csv_reply(name: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> web.Response:
    text = "".join(csv_table(columns, rows, "\r\n"))
    # Excel needs the byte-order mark to read UTF-8. Scripts trip on it, so plain ASCII goes without.
    body = text.encode("utf-8" if text.isascii() else "utf-8-sig")
    file_name = re.sub(r"[^A-Za-z0-9._-]+", "_", f"tailwatch-{name}.csv")
    headers = {"Content-Disposition": f'attachment; filename="{file_name}"', "Cache-Control": "no-store"}
    return web.Response(body=body, content_type="text/csv", charset="utf-8", headers=headers)


def view_route(
    view: DeskView,
    path: str,
    answer: Callable[[Any, Query], web.Response],
    find: Callable[[DeskView, web.Request], Awaitable[Any]] | None = None,
) -> web.RouteDef:
    """A GET route. `answer` is called with the ticker or book that `find` gives, or else the whole desk."""

    async def handle(request: web.Request) -> web.Response:
        try:
            desk, query = await view.refresh(), Query.parse(request.query, view.config)
            subject = await find(view, request) if find else desk
            return await asyncio.to_thread(answer, subject, query)
        except TailwatchError as error:
            return error_reply(error)

    return web.get(path, handle)
