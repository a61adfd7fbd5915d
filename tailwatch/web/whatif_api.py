"""The route that answers what-if questions. It changes nothing, even when prices are posted to it."""

import asyncio
import datetime as dt
from collections.abc import Callable

from aiohttp import web

from tailwatch.core.calendars import latest_possible_date
from tailwatch.core.events import Reject
from tailwatch.core.inputs import Price
from tailwatch.core.option_symbols import with_symbol_terms
from tailwatch.errors import InputError, TailwatchError
from tailwatch.portfolio.whatif import Answer, Question, Trial
from tailwatch.queries import DeskView
from tailwatch.web.desk_api import messages_in, read_options
from tailwatch.web.query import is_on
from tailwatch.web.replies import error_reply, json_reply


class WhatIf:
    def __init__(self, view: DeskView) -> None:
        self._view = view
        self._turn = asyncio.Lock()  # each question holds a copy of its book

    async def answer(self, question: Question, read_prices: Callable[[], list[Price]] = list) -> Answer:
        """`read_prices` gives closes of a period that the desk's own history may lack."""
        view = self._view
        async with self._turn:
            prices = await asyncio.to_thread(read_prices)
            await view.refresh()
            view.require_book(question.book)
            trades = map(with_symbol_terms, question.trades)
            traded = [name for trade in trades for name in (trade.ticker, *trade.other_tickers())]
            records = await view.book_records(question.book, traded)
            today = latest_possible_date(dt.datetime.now(dt.UTC))
            trial = await asyncio.to_thread(Trial, question, view.config, records, prices, today)
            tickers = {name: await view.ticker_history(name) for name in trial.needs}
            now = dt.datetime.now(dt.UTC) if view.is_live else None
            return await asyncio.to_thread(trial.answer, tickers, now)


def whatif_routes(what_if: WhatIf) -> list[web.RouteDef]:
    async def handle(request: web.Request) -> web.Response:
        query, body = request.query, await request.read()
        try:
            if not (book := query.get("book")):
                raise InputError("Name the book in the URL, as in ?book=firm/equities.")
            period, start, end = (query.get(name) for name in ("period", "from", "to"))
            question = Question.parse(
                book,
                query.getall("trade", ()),
                period,
                start,
                end,
                query.getall("shock", ()),
                is_on(query, "propagate"),
            )
            return json_reply(
                await what_if.answer(question, lambda: _prices_in(body, request) if body else [])
            )
        except TailwatchError as error:
            return error_reply(error)

    return [web.get("/api/whatif", handle), web.post("/api/whatif", handle)]


def _prices_in(body: bytes, request: web.Request) -> list[Price]:
    prices = []
    for message in messages_in(body, read_options(request.query))[0]:
        if not isinstance(message, Price):
            raise InputError(message.message if isinstance(message, Reject) else "Post only prices here.")
        prices.append(message)
    return prices
