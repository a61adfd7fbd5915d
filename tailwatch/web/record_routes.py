"""Past dates, read from the record of events: a whole history, and the working behind one figure."""

import asyncio
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import TypeVar

from aiohttp import web

from tailwatch.audit import Selection, Source, every_scored_day, gaps_in, list_exceptions
from tailwatch.audit.explain import Explanation, explain
from tailwatch.errors import InputError, TailwatchError
from tailwatch.queries import DeskView, ScoreHistory
from tailwatch.web.chart_data import chart_data
from tailwatch.web.forms import Context, dialog_route
from tailwatch.web.notes_desk import NotesDesk
from tailwatch.web.query import Query, date_in, is_on, whole_number
from tailwatch.web.replies import error_reply, json_reply

T = TypeVar("T")


def record_routes(view: DeskView, notes: NotesDesk) -> list[web.RouteDef]:
    source = notes.source

    async def read(work: Callable[[], T]) -> T:
        async with notes.turn:
            return await asyncio.to_thread(work)

    async def history(request: web.Request) -> ScoreHistory:
        name, is_book = _subject_in(request.query)
        await view.refresh()
        level, side = Query.parse(request.query, view.config).slot
        found = await read(
            partial(every_scored_day, source, name, is_book, (level, "long" if is_book else side))
        )
        detail = None if is_book else await view.detail(name)
        return replace(found, suspect=detail.suspect) if detail else found

    async def history_json(request: web.Request) -> web.Response:
        try:
            found = await history(request)
        except TailwatchError as error:
            return error_reply(error)
        shown = chart_data if request.path == "/part/chart" else _days_of
        return json_reply({**await asyncio.to_thread(shown, found), "notes": gaps_in(source)})

    async def explanation_json(request: web.Request) -> web.Response:
        try:
            return json_reply(await read(partial(_explain, source, request.query)))
        except TailwatchError as error:
            return error_reply(error)

    async def explanation(request: web.Request) -> Context:
        return {"explanation": await read(partial(_explain, source, request.query))}

    async def register(request: web.Request) -> Context:
        name, is_book = _subject_in(request.query)
        level = Query.parse(request.query, view.config).slot[0]
        entries = await read(partial(list_exceptions, source, Selection(name, level=level)))
        own = [entry for entry in reversed(entries) if (entry.kind == "book") == is_book]
        return {"entries": own, "name": name, "level": level, "gaps": gaps_in(source)}

    return [
        web.get("/api/history", history_json),
        web.get("/part/chart", history_json),
        web.get("/api/explain", explanation_json),
        dialog_route("/part/explain", "explain", explanation),
        dialog_route("/part/register", "register", register),
    ]


def _subject_in(given: Mapping[str, str]) -> tuple[str, bool]:
    if not (name := given.get("name")):
        raise InputError("Name the ticker in the URL, as in ?name=BBCA.JK. For a book, add &book.")
    return name, is_on(given, "book")


def _days_of(history: ScoreHistory) -> dict[str, object]:
    level, side = history.slot
    return {"level": level, "side": side, "days": list(history.records()), "suspect": sorted(history.suspect)}


def _explain(source: Source, given: Mapping[str, str]) -> Explanation:
    name, is_book = _subject_in(given)
    revision = whole_number(given, "revision", 0, 10**9) if "revision" in given else None
    date = date_in(given, "date")
    return explain(source, name, date, book=is_book, scored=is_on(given, "scored"), revision=revision)
