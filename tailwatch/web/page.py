"""The page's views. The server renders each, and a script fetches it again and swaps in what changed."""

import asyncio
import datetime as dt
import uuid
import zlib
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from aiohttp import web

from tailwatch.backtest import alarm
from tailwatch.core.events import Alert
from tailwatch.core.intraday import BREACH
from tailwatch.errors import TailwatchError
from tailwatch.portfolio import unmatched
from tailwatch.queries import DeskSnapshot, DeskView, ScoreHistory, most_severe_first, unmatched_patterns
from tailwatch.web.day_so_far import OpenSessions, breach_now
from tailwatch.web.forms import Context
from tailwatch.web.notes_desk import NotesDesk
from tailwatch.web.query import Query
from tailwatch.web.rendering import Links, render
from tailwatch.web.replies import status_of
from tailwatch.web.view_api import asked_book, asked_ticker

ROWS = 25
FEATURED = 3
LEADING = 10
"""How many books, and how many violations, the front page lists."""
MOVERS = 5
"""How many books, and how many tickers, it lists with their day so far."""
POSITIONS = 100
REFRESH_WAIT_SECONDS = 4
RECENT_REJECTS = dt.timedelta(hours=24)

Gather = Callable[[web.Request, DeskSnapshot, Query], Awaitable[Context]]


def page_routes(view: DeskView, notes: NotesDesk, not_ready: Callable[[], str | None]) -> list[web.RouteDef]:
    page = _Page(view, notes, not_ready)
    return [
        web.get("/", partial(page.show, "desk.html", page.desk)),
        web.get("/ticker", partial(page.show, "ticker.html", page.ticker)),
        web.get("/books", partial(page.show, "books.html", page.books)),
        web.get("/book", partial(page.show, "book.html", page.book)),
        web.get("/intraday", partial(page.show, "intraday.html", page.intraday)),
        web.get("/violations", partial(page.show, "violations.html", page.violations)),
        web.get("/alerts", partial(page.show, "alerts.html", page.alerts)),
        web.get("/data", partial(page.show, "data.html", page.data)),
        web.get("/sign-offs", partial(page.show, "sign_offs.html", page.sign_offs)),
    ]


class _Page:
    def __init__(self, view: DeskView, notes: NotesDesk, not_ready: Callable[[], str | None]) -> None:
        self._view, self._notes = view, notes
        self._not_ready = not_ready
        self._server_id = uuid.uuid4().hex  # another server, or this one restarted, counts versions afresh
        self._refreshing: asyncio.Task[str | None] | None = None

    async def show(self, template: str, gather: Gather, request: web.Request) -> web.Response:
        behind, notes = await asyncio.gather(self._refresh_in_time(), self._notes.refresh())
        trouble, notes_trouble = behind or self._not_ready(), self._notes.trouble
        view, desk, status = self._view, self._view.snapshot, 200
        now, board = dt.datetime.now(dt.UTC), view.intraday
        new_rejects = [each for each in desk.rejects if each.at > now - RECENT_REJECTS]
        quotes = board.has_open_sessions and (board.version, now.minute)  # a quote's age is shown
        besides = repr((trouble, notes_trouble, notes.version, len(new_rejects), quotes))
        tag = f'"{self._server_id}-{desk.version}-{zlib.crc32(besides.encode())}"'
        if request.headers.get("If-None-Match") == tag:
            return web.Response(status=304, headers={"ETag": tag})
        try:
            if not desk.version:
                raise TailwatchError("The desk will show here as soon as it has been read.")
            query = replace(Query.parse(request.query, view.config), limit=ROWS)
            context = {
                "query": query,
                "sessions": self._sessions(query),
                **await gather(request, desk, query),
            }
        except TailwatchError as error:
            template, context, status = "error.html", {"error": str(error)}, status_of(error)
        response = await asyncio.to_thread(
            render,
            template,
            request,
            status,
            **context,
            desk=desk,
            config=view.config,
            is_live=view.is_live,
            trouble=trouble,
            has_quotes=bool(quotes),
            breaches={(alert.book or alert.ticker, bool(alert.book)): alert for alert in desk.breaches},
            breach_now=partial(breach_now, board=board, config=view.config),
            new_rejects=new_rejects,
            notes=notes,
            notes_trouble=notes_trouble,
            restated=notes.signed_dates(only_restated=True),
            ticker_address=lambda name: Links(request.query).ticker(name) if name in desk.rows else None,
            unmatched_limits=partial(unmatched, view.config.limits, desk.books),
            unmatched_patterns=partial(unmatched_patterns, view.config, desk.rows),
        )
        if status == 200:
            response.headers["ETag"] = tag
        return response

    def _sessions(self, query: Query) -> OpenSessions:
        view = self._view
        now = dt.datetime.now(dt.UTC) if view.is_live else None
        return OpenSessions(view.intraday, query.slot[0], view.config, now)

    async def _refresh_in_time(self) -> str | None:
        """Why the snapshot is not the latest, if it is not. A long refresh goes on for a later request."""

        async def refresh() -> str | None:
            try:
                await self._view.refresh()
            except TailwatchError as error:
                return str(error)
            return None

        if self._refreshing is None or self._refreshing.done():
            self._refreshing = asyncio.create_task(refresh())
        task = self._refreshing
        await asyncio.wait([task], timeout=REFRESH_WAIT_SECONDS)
        return task.result() if task.done() else "The stored state is still being read."

    async def desk(self, _request: web.Request, desk: DeskSnapshot, query: Query) -> Context:
        listed = _page_of(await asyncio.to_thread(query.tickers, desk), query)
        featured = [
            row
            for row in desk.worst_first[: 10 * FEATURED]
            if row.at(query.slot).checked_on and row.status != "unusable"
        ]
        histories: dict[str, ScoreHistory] = {}
        try:
            for row in (*featured[:FEATURED], *listed["items"]):
                if detail := await self._view.detail(row.ticker):
                    histories[row.ticker] = detail.history(query.slot)
        except TailwatchError:
            pass  # the list is worth showing without its charts, and the next refresh says what is wrong
        return {
            **listed,
            "featured": featured[:FEATURED],
            "histories": histories,
            "books": _by_use_of_limit(replace(query, search="")).books(desk),
            "violated": await asyncio.to_thread(desk.violated, query.slot),
            "leading": LEADING,
            "movers": MOVERS,
        }

    async def ticker(self, request: web.Request, desk: DeskSnapshot, query: Query) -> Context:
        detail = await asked_ticker(self._view, request)
        return {
            "detail": detail,
            "history": detail.history(query.slot),
            "check": next((c for c in detail.summary.checks if (c.level, c.side) == query.slot), None),
            "past_alerts": [a for a in desk.recent if a.ticker == detail.row.ticker and _tells_of(a, desk)],
            "threshold": await asyncio.to_thread(alarm.threshold, self._view.config.false_alarm_budget),
        }

    async def books(self, request: web.Request, desk: DeskSnapshot, query: Query) -> Context:
        query = query if request.query.get("sort") else _by_use_of_limit(query)
        return {**_page_of(await asyncio.to_thread(query.books, desk), query), "query": query}

    async def book(self, request: web.Request, desk: DeskSnapshot, query: Query) -> Context:
        detail = await asked_book(self._view, request)
        name, figure = detail.row.book, detail.row.summary.usable_figure
        held = {each.ticker for each in figure.positions} if figure and figure.suspect else ()
        return {
            "detail": detail,
            "suspects": [a for a in desk.firing if a.name == "suspect_close" and a.ticker in held][:FEATURED],
            "history": detail.history(query.slot[0]),
            "check": next((c for c in detail.row.summary.checks if c.level == query.slot[0]), None),
            "alerts": most_severe_first(detail.row.alerts),
            "past_alerts": [a for a in desk.recent if a.book == name and _tells_of(a, desk)],
            "parent": name.rpartition("/")[0],
            "children": [row for row in desk.worst_books if row.book.rpartition("/")[0] == name],
            "shown": POSITIONS,
        }

    async def intraday(self, _request: web.Request, _desk: DeskSnapshot, query: Query) -> Context:
        ranked = partial(self._sessions(query).ranked, search=query.search)
        books, tickers = await asyncio.to_thread(lambda: (ranked(True), ranked(False)))
        return {**_page_of([*books, *tickers], query), "books": books, "tickers": tickers}

    async def violations(self, _request: web.Request, desk: DeskSnapshot, query: Query) -> Context:
        books, tickers = await asyncio.to_thread(desk.violated, query.slot)
        return _page_of([*books, *tickers], query)

    async def alerts(self, _request: web.Request, desk: DeskSnapshot, query: Query) -> Context:
        return _page_of(await asyncio.to_thread(query.alerts, desk), query)

    async def sign_offs(self, _request: web.Request, _desk: DeskSnapshot, query: Query) -> Context:
        return _page_of((await self._notes.refresh()).sign_offs(), query)

    async def data(self, _request: web.Request, desk: DeskSnapshot, query: Query) -> Context:
        return _page_of(desk.rejects, query)


def _tells_of(event: Alert, desk: DeskSnapshot) -> bool:
    """An alert is listed by its start. An intraday breach that has ended is by its end, with the verdict."""
    return (event.state == "resolved") == (event.name == BREACH and event.key in desk.resolved)


def _by_use_of_limit(query: Query) -> Query:
    return replace(query, sort="limit", descending=True)


def _page_of(found: Sequence[Any], query: Query) -> Context:
    """A list that has shrunk below the offset shows its last page."""
    offset = query.offset if query.offset < len(found) else max(len(found) - 1, 0) // ROWS * ROWS
    return {"items": replace(query, offset=offset).page(found), "offset": offset, "total": len(found)}
