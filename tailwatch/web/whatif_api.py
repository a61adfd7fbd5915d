"""The route that answers what-if questions. It changes nothing, even when prices are posted to it."""

import asyncio
import datetime as dt

from aiohttp import web

from tailwatch.core.calendars import latest_possible_date
from tailwatch.core.events import Reject
from tailwatch.core.inputs import Price
from tailwatch.core.option_symbols import with_symbol_terms
from tailwatch.errors import InputError, TailwatchError
from tailwatch.portfolio.whatif import Question, Trial
from tailwatch.queries import DeskView
from tailwatch.web.desk_api import messages_in, read_options
from tailwatch.web.replies import error_reply, json_reply


def whatif_routes(view: DeskView) -> list[web.RouteDef]:
    turn = asyncio.Lock()  # each question holds a copy of its book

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
                _is_on(query.get("propagate", "0")),
            )
            async with turn:
                prices = await asyncio.to_thread(_prices_in, body, request) if body else []
                await view.refresh()
                view.require_book(book)
                trades = map(with_symbol_terms, question.trades)
                traded = [name for trade in trades for name in (trade.ticker, *trade.other_tickers())]
                records = await view.book_records(book, traded)
                today = latest_possible_date(dt.datetime.now(dt.UTC))
                trial = await asyncio.to_thread(Trial, question, view.config, records, prices, today)
                tickers = {name: await view.ticker_history(name) for name in trial.needs}
                now = dt.datetime.now(dt.UTC) if view.is_live else None
                return json_reply(await asyncio.to_thread(trial.answer, tickers, now))
        except TailwatchError as error:
            return error_reply(error)

    return [web.get("/api/whatif", handle), web.post("/api/whatif", handle)]


def _is_on(text: str) -> bool:
    if text.lower() not in ("", "1", "true", "0", "false"):
        raise InputError(f'propagate is true or false, not "{text[:100]}".')
    return text.lower() not in ("0", "false")


def _prices_in(body: bytes, request: web.Request) -> list[Price]:
    prices = []
    for message in messages_in(body, read_options(request))[0]:
        if not isinstance(message, Price):
            raise InputError(message.message if isinstance(message, Reject) else "Post only prices here.")
        prices.append(message)
    return prices
