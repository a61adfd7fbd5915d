"""The daily and the backtest report, written on request from the record of events."""

import asyncio
import datetime as dt
from pathlib import Path
from tempfile import TemporaryDirectory

from aiohttp import web

from tailwatch import reports
from tailwatch.errors import TailwatchError
from tailwatch.web.notes_desk import NotesDesk
from tailwatch.web.query import date_in
from tailwatch.web.replies import status_of

_WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
# The report has its own policy in its head, where this one directive does not count.
_HEADERS = {"Content-Security-Policy": "frame-ancestors 'none'", "Cache-Control": "no-store"}


def report_routes(notes: NotesDesk) -> list[web.RouteDef]:
    def write(request: web.Request) -> web.Response:
        path = Path(request.path)
        date = date_in(request.query, "date") if request.query.get("date") else dt.date.max
        document = reports.report_of(path.stem, reports.RecordToDate(notes.source, date, None))
        with TemporaryDirectory() as folder:
            page, workbook = reports.write_document(document, Path(folder))
            if path.suffix == ".html":
                return web.Response(text=page.read_text("utf-8"), content_type="text/html", headers=_HEADERS)
            saving = {"Content-Disposition": f'attachment; filename="{workbook.name}"'}
            return web.Response(body=workbook.read_bytes(), content_type=_WORKBOOK, headers=_HEADERS | saving)

    async def handle(request: web.Request) -> web.Response:
        try:
            async with notes.turn:
                return await asyncio.to_thread(write, request)
        except TailwatchError as error:
            return web.Response(text=f"{error}\n", status=status_of(error))

    return [
        web.get(f"/reports/{kind}.{end}", handle)
        for kind in ("daily", "backtest")
        for end in ("html", "xlsx")
    ]
