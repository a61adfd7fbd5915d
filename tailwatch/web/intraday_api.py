"""Posting quotes, and reading the provisional figures."""

import asyncio
from collections.abc import Mapping, Sequence

from aiohttp import web
from msgspec import to_builtins

from tailwatch.core.events import Reject
from tailwatch.core.quotes import IGNORED, REJECTED, Quote, decode_quotes
from tailwatch.errors import InputError, TailwatchError
from tailwatch.files import POSTED, quotes_from_tables, table_from_bytes
from tailwatch.queries import DeskSnapshot, DeskView, UnknownNameError
from tailwatch.web.desk_api import NO_TICKER, SHOWN_EVENTS, json_records, read_options
from tailwatch.web.inbox import Inbox
from tailwatch.web.query import Query, is_on
from tailwatch.web.replies import error_reply, json_reply, view_route


def intraday_routes(view: DeskView, inbox: Inbox) -> list[web.RouteDef]:
    async def post_quotes(request: web.Request) -> web.Response:
        body = await request.read()
        try:
            quotes, notes = await asyncio.to_thread(_quotes_in, body, request.query)
            taken = await inbox.submit_quotes(quotes)
        except TailwatchError as error:
            return error_reply(error)
        reply: dict[str, object] = {"received": len(quotes)}
        if taken is None:
            rejects = [quote for quote in quotes if isinstance(quote, Reject)]
            rejected, reply["accepted"] = len(rejects), None
        else:
            counts, rejects = taken
            ignored = {cause: counts[cause] for cause in IGNORED if counts[cause]}
            rejected = sum(counts[cause] for cause in REJECTED)
            reply |= {"accepted": counts["taken"], "held": counts["held"], "ignored": sum(ignored.values())}
            notes += [f"Ignored {count:,} that {IGNORED[cause]}." for cause, count in ignored.items()]
        reply |= {"rejected": rejected, "rejects": rejects[:SHOWN_EVENTS], "notes": notes}
        return json_reply(
            reply, 422 if rejects and rejected == len(quotes) else 202 if taken is None else 200
        )

    async def asked(view: DeskView, request: web.Request) -> tuple[str, bool] | None:
        if "name" not in request.query:
            return None
        return _subject(view.snapshot, request.query["name"], is_on(request.query, "book"))

    def answer(subject: tuple[str, bool] | None, query: Query) -> web.Response:
        board = view.intraday
        if subject is None:
            books, tickers = board.ranked(True), board.ranked(False)
            total = len(books) + len(tickers)
            return json_reply({"total": total, "books": query.page(books), "tickers": query.page(tickers)})
        if (figure := board.find(*subject)) is None:
            raise UnknownNameError(
                f"{subject[0]} has had no quote since the start. Post some to /api/quotes."
            )
        path = [
            {"time": time, "pnl" if subject[1] else "return": value} for time, value in board.path(*subject)
        ]
        return json_reply(to_builtins(figure) | {"path": path})

    return [web.post("/api/quotes", post_quotes), view_route(view, "/api/intraday", answer, asked)]


def _subject(desk: DeskSnapshot, name: str, wants_book: bool) -> tuple[str, bool]:
    """The name, and whether it is a book's. Where a ticker and a book share it, `&book` picks the book."""
    if name in desk.rows and not wants_book:
        return name, False
    if name in desk.books:
        return name, True
    kind = "book" if wants_book else "ticker or book"
    raise UnknownNameError(f"There is no {kind} named {name[:100]}. Check its spelling and case.")


def _quotes_in(body: bytes, query: Mapping[str, str]) -> tuple[Sequence[Quote | Reject], list[str]]:
    if (records := json_records(body)) is not None:
        return decode_quotes(records), []
    found = quotes_from_tables([table_from_bytes(body, POSTED, read_options(query))], query.get("time-zone"))
    if found.quotes[0].ticker == POSTED:
        raise InputError(NO_TICKER)
    return found
