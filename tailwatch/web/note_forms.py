"""The forms that put something on record: a violation's cause, an alert seen, and a day signed off."""

import asyncio
from collections.abc import Sequence

from aiohttp import web

from tailwatch.audit import restated_figures
from tailwatch.core.inputs import Acknowledge, Annotate, Note, SignOff
from tailwatch.errors import InputError
from tailwatch.queries import BookRow, DeskView, TickerRow
from tailwatch.web.forms import Context, Fields, dialog_route, form_routes, signed
from tailwatch.web.notes_desk import NotesDesk
from tailwatch.web.query import date_in, is_on


def note_form_routes(view: DeskView, notes: NotesDesk) -> list[web.RouteDef]:
    async def record(kind: type[Note], fields: Fields, **values: object) -> Sequence[str]:
        action = await notes.record(signed(kind, fields, "comment", **values))
        return [getattr(action, "message", "")]

    async def violation(request: web.Request) -> Context:
        about = request.query.get("name", ""), is_on(request.query, "book"), date_in(request.query, "date")
        return {"name": about[0], "date": about[2], "cause": (await notes.current()).cause_of(*about)}

    async def annotate(fields: Fields) -> Sequence[str]:
        subject = {"book" if is_on(fields, "book") else "ticker": fields.get("name")}
        return await record(
            Annotate, fields, date=date_in(fields, "date"), cause=fields.get("cause"), **subject
        )

    async def firing_alert(request: web.Request) -> Context:
        for alert in (await view.refresh()).firing:
            if alert.key == request.query.get("key"):
                return {"alert": alert}
        raise InputError("That alert is no longer firing.")

    async def what_is_open(_request: web.Request) -> Context:
        desk, recorded = await view.refresh(), await notes.current()
        level = view.config.levels[-1]
        books, tickers = desk.violated((level, "long"))
        rows: list[BookRow | TickerRow] = [*books, *tickers, *desk.violated((level, "short"))[1]]
        return {
            "desk": desk,
            "slot": (level, "long"),
            "unexplained": [
                row.name for row in rows if not recorded.cause_of(row.name, row.is_book, row.date)
            ],
            "unseen": [alert for alert in desk.firing if not recorded.acknowledgement(alert.key)],
        }

    async def restated(request: web.Request) -> Context:
        date = date_in(request.query, "date")
        changes = list((await notes.current()).changes_since_sign_off(date))
        async with notes.turn:
            figures = await asyncio.to_thread(restated_figures, notes.source, date, changes)
        return {"date": date, "figures": figures}

    return [
        *form_routes("cause", violation, annotate),
        *form_routes("acknowledge", firing_alert, lambda f: record(Acknowledge, f, key=f.get("key"))),
        *form_routes("sign-off", what_is_open, lambda f: record(SignOff, f, date=date_in(f, "date"))),
        dialog_route("/part/restated", "restated", restated),
    ]
