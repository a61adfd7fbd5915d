"""The exception register, acknowledgements and sign-offs over HTTP, on `serve` and on any worker."""

import asyncio
import datetime as dt
from collections.abc import Awaitable, Callable, Mapping, Sequence

import msgspec
from aiohttp import web

from tailwatch.audit import Selection, gaps_in, list_exceptions, restated_figures
from tailwatch.core.inputs import MAX_EVENT_BYTES, Acknowledge, Annotate, Note, SignOff
from tailwatch.errors import InputError, TailwatchError
from tailwatch.queries import UnknownNameError
from tailwatch.web.client import NOTE_PATHS
from tailwatch.web.notes_desk import NotesDesk
from tailwatch.web.query import MAX_LIMIT, whole_number
from tailwatch.web.replies import error_reply, json_reply

_EXAMPLES = {
    Annotate: '{"ticker": "BBCA.JK", "date": "2024-12-30", "cause": "market move", "by": "risk"}',
    Acknowledge: '{"key": "limit_breach:book fund:2024-12-30:0", "by": "risk"}',
    SignOff: '{"date": "2024-12-30", "by": "risk"}',
}


class _Filters(msgspec.Struct, rename={"first": "from", "last": "to"}):
    name: str | None = None
    first: dt.date | None = None
    last: dt.date | None = None
    level: float | None = None
    unexplained: bool = False


class _DayFilters(msgspec.Struct):
    date: dt.date | None = None
    restated: bool = False


def note_routes(desk: NotesDesk) -> list[web.RouteDef]:
    async def exceptions(request: web.Request) -> object:
        filters = msgspec.convert(dict(request.query), _Filters, strict=False)
        selection, page = Selection(**msgspec.structs.asdict(filters)), _page_in(request.query)
        async with desk.turn:
            entries = await asyncio.to_thread(list_exceptions, desk.source, selection)
        return _listing("exceptions", entries, page) | {"notes": gaps_in(desk.source)}

    async def acknowledgements(request: web.Request) -> object:
        found = (await desk.current()).acknowledgements()
        found = [action for action in found if request.query.get("key") in (None, action.key)]
        return _listing("acknowledgements", found, _page_in(request.query))

    async def sign_offs(request: web.Request) -> object:
        filters, notes = msgspec.convert(dict(request.query), _DayFilters, strict=False), await desk.current()
        if (date := filters.date) is None:
            days = notes.restated() if filters.restated else notes.sign_offs()
            return _listing("sign_offs", days, _page_in(request.query))
        day, changes = notes.sign_off(date), list(notes.changes_since_sign_off(date))
        if day is None:
            raise UnknownNameError(f"{date} has not been signed off.")
        async with desk.turn:
            figures = await asyncio.to_thread(restated_figures, desk.source, date, changes)
        return msgspec.structs.asdict(day) | {"figures": figures}

    def taking(kind: type[Note]) -> Callable[[web.Request], Awaitable[object]]:
        async def take(request: web.Request) -> object:
            return {"actions": [await desk.record(_decode_note(await request.read(), kind))]}

        return take

    return [
        web.get(NOTE_PATHS[Annotate], _in_json(exceptions)),
        web.get(NOTE_PATHS[Acknowledge], _in_json(acknowledgements)),
        web.get(NOTE_PATHS[SignOff], _in_json(sign_offs)),
        *(web.post(path, _in_json(taking(kind))) for kind, path in NOTE_PATHS.items()),
    ]


def _in_json(
    answer: Callable[[web.Request], Awaitable[object]],
) -> Callable[[web.Request], Awaitable[web.Response]]:
    async def handle(request: web.Request) -> web.Response:
        try:
            return json_reply(await answer(request))
        except msgspec.ValidationError as error:
            return json_reply({"error": str(error)}, 400)
        except TailwatchError as error:
            return error_reply(error)

    return handle


def _page_in(query: Mapping[str, str]) -> slice:
    offset = whole_number(query, "offset", 0, 10**9)
    return slice(offset, offset + whole_number(query, "limit", 1_000, MAX_LIMIT))


def _listing(name: str, items: Sequence[object], page: slice) -> dict[str, object]:
    return {"total": len(items), name: items[page]}


def _decode_note(body: bytes, kind: type[Note]) -> Note:
    if len(body) > MAX_EVENT_BYTES:
        raise InputError(f"The body has {len(body)} bytes; the limit is {MAX_EVENT_BYTES}.")
    try:
        return msgspec.json.decode(body, type=kind)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"The body cannot be read: {error}. Send JSON such as {_EXAMPLES[kind]}.") from None
