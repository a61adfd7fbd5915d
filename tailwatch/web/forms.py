"""What the page's forms share: a dialog is fetched with GET, and is posted back to the same address."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping, Sequence
from typing import Any, TypeVar

import msgspec
from aiohttp import web

from tailwatch.errors import InputError, TailwatchError
from tailwatch.web.rendering import render
from tailwatch.web.replies import status_of

T = TypeVar("T")
Context = dict[str, Any]
Fields = Mapping[str, str]


def dialog_route(
    path: str, template: str, gather: Callable[[web.Request], Awaitable[Context]], method: str = "GET"
) -> web.RouteDef:
    async def handle(request: web.Request) -> web.Response:
        try:
            context = await gather(request)
        except TailwatchError as error:
            return render("dialogs/problem.html", request, status_of(error), error=str(error))
        return await asyncio.to_thread(render, f"dialogs/{template}.html", request, **context)

    return web.route(method, path, handle)


def form_routes(
    name: str,
    gather: Callable[[web.Request], Awaitable[Context]],
    carry_out: Callable[[Fields], Awaitable[Sequence[str]]],
) -> list[web.RouteDef]:
    """`carry_out` has the query and the filled fields. It says what it did, and then any warnings."""

    async def post(request: web.Request) -> Context:
        message, *notes = await carry_out({**request.query, **filled(await posted(request))})
        return {"message": message, "notes": notes}

    return [dialog_route(f"/form/{name}", name, gather), dialog_route(f"/form/{name}", "done", post, "POST")]


async def posted(request: web.Request) -> Any:
    try:
        return await request.post()
    except web.HTTPRequestEntityTooLarge:
        limit = request.client_max_size // 2**20
        raise InputError(f"That is over the limit of {limit} MiB. Load it in parts, or zip it.") from None
    except (ValueError, LookupError, AssertionError):
        raise InputError("The form cannot be read. Load the page again.") from None


def filled(fields: Mapping[str, object]) -> dict[str, str]:
    return {name: text.strip() for name, text in fields.items() if isinstance(text, str) and text.strip()}


def signed(kind: type[T], fields: Fields, note_field: str = "note", /, **values: object) -> T:
    """An input with the form's id, its user's name and their note."""
    values |= {"id": fields.get("id"), "by": author_of(fields), note_field: fields.get("note")}
    return converted(kind, **values)


def author_of(fields: Fields) -> str:
    if "by" not in fields:
        raise InputError("Give your name, for the record.")
    return fields["by"]


def converted(kind: type[T], **values: object) -> T:
    try:
        return msgspec.convert(values, kind, strict=False)
    except msgspec.ValidationError as error:
        raise InputError(f"The form cannot be taken: {error}.") from None
