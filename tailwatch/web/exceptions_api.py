"""The exception register over HTTP, on `serve` and on any worker."""

import asyncio
import datetime as dt
from collections.abc import Mapping

import msgspec
from aiohttp import web

from tailwatch.audit import Selection, Source, gaps_in, list_exceptions, resolve_annotation
from tailwatch.core.inputs import MAX_EVENT_BYTES, Annotate, annotation_flaw
from tailwatch.errors import InputError, TailwatchError
from tailwatch.web.inbox import Inbox, carry_out
from tailwatch.web.query import MAX_LIMIT, whole_number
from tailwatch.web.replies import error_reply, json_reply

PATH = "/api/exceptions"
_EXAMPLE = '{"ticker": "BBCA.JK", "date": "2024-12-30", "cause": "market move", "by": "risk"}'


class _Filters(msgspec.Struct, rename={"first": "from", "last": "to"}):
    name: str | None = None
    first: dt.date | None = None
    last: dt.date | None = None
    level: float | None = None
    unexplained: bool = False


def exception_routes(source: Source, inbox: Inbox) -> list[web.RouteDef]:
    turn = asyncio.Semaphore(2)  # each request takes a thread, and the monitor's batches need threads too

    def listing(query: Mapping[str, str]) -> object:
        filters = msgspec.convert(dict(query), _Filters, strict=False)
        offset = whole_number(query, "offset", 0, 10**9)
        limit = whole_number(query, "limit", 1_000, MAX_LIMIT)
        entries = list_exceptions(source, Selection(**msgspec.structs.asdict(filters)))
        return {
            "total": len(entries),
            "exceptions": entries[offset : offset + limit],
            "notes": gaps_in(source),
        }

    def annotation(body: bytes) -> Annotate:
        if len(body) > MAX_EVENT_BYTES:
            raise InputError(f"The body has {len(body)} bytes; the limit is {MAX_EVENT_BYTES}.")
        try:
            order = msgspec.json.decode(body, type=Annotate)
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
            raise InputError(f"The body cannot be read: {error}. Send JSON such as {_EXAMPLE}.") from None
        if flaw := annotation_flaw(order):
            raise InputError(flaw)
        return resolve_annotation(source, order)

    async def get(request: web.Request) -> web.Response:
        try:
            async with turn:
                return json_reply(await asyncio.to_thread(listing, request.query))
        except msgspec.ValidationError as error:
            return json_reply({"error": str(error)}, 400)
        except TailwatchError as error:
            return error_reply(error)

    async def post(request: web.Request) -> web.Response:
        body = await request.read()
        try:
            async with turn:
                note = await asyncio.to_thread(annotation, body)
            return json_reply({"actions": [await carry_out(inbox, note)]})
        except TailwatchError as error:
            return error_reply(error)

    return [web.get(PATH, get), web.post(PATH, post)]
