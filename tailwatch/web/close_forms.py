"""The forms that put a ticker's closes right: settling a suspect one, and correcting or deleting any."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from aiohttp import web

from tailwatch.core.inputs import Command, Price, split_ratio
from tailwatch.errors import InputError
from tailwatch.queries import BookRow, DeskView, Preview
from tailwatch.web.forms import Context, Fields, author_of, converted, form_routes, signed
from tailwatch.web.inbox import Inbox, carry_out
from tailwatch.web.query import Query, date_in, is_on
from tailwatch.web.view_api import asked_ticker

PREVIEWED_BOOKS = 4


class Choice(NamedTuple):
    """The ticker and some books as a ruling would leave them, or why the ruling would be refused."""

    after: Preview | None
    refusal: str | None = None


def close_routes(view: DeskView, inbox: Inbox) -> list[web.RouteDef]:
    async def ticker_on_date(request: web.Request) -> Context:
        await view.refresh()
        detail = await asked_ticker(view, request)
        date = date_in(request.query, "date") if "date" in request.query else detail.row.date
        return {"detail": detail, "date": date, "config": view.config}

    async def choices(request: web.Request) -> Context:
        context = await ticker_on_date(request)
        detail, date = context["detail"], context["date"]
        suspect = next((each for each in detail.suspects if each.date == date), None)
        ratio = request.query.get("ratio", _likely_ratio(suspect.jump if suspect else 0.0))
        found, books = {}, _books_on(detail.row.ticker, view)
        shown = books[:PREVIEWED_BOOKS]
        for ruling in ("accept", "refuse", *["split"] * (not detail.row.absolute)):
            try:
                shares = split_ratio(ratio) if ruling == "split" else None
                command = converted(
                    Command, ticker=detail.row.ticker, command=ruling, date=date, ratio=shares
                )
                found[ruling] = Choice(await view.try_command(command, [row.book for row in shown]))
            except InputError as error:
                found[ruling] = Choice(None, str(error))
        slot = Query.parse(request.query, view.config).slot
        context |= {"books": shown, "book_count": len(books)}
        return {**context, "suspect": suspect, "ratio": ratio, "choices": found, "slot": slot}

    async def send_command(fields: Fields, name: str | None, **values: object) -> Sequence[str]:
        about = {"ticker": fields.get("name"), "command": name, "date": date_in(fields, "date")}
        return [(await carry_out(inbox, signed(Command, fields, **about, **values))).message]

    async def rule(fields: Fields) -> Sequence[str]:
        if (ruling := fields.get("ruling")) not in ("accept", "refuse", "split", "delete"):
            raise InputError("Choose what the close was.")
        ratio = split_ratio(fields.get("ratio", "")) if ruling == "split" else None
        return await send_command(fields, ruling, ratio=ratio)

    async def correct(fields: Fields) -> Sequence[str]:
        await view.refresh()
        if (detail := await view.detail(fields.get("name", ""))) is None:
            raise InputError("No close of that ticker has been seen. Load its history as a file.")
        date = date_in(fields, "date")
        given = {name: fields[name] for name in ("close", "split", "dividend") if name in fields}
        # A correction replaces the whole close, so it must carry the day's split and dividend again.
        known = await view.actions_on(detail.row.ticker, date)
        if not (known or is_on(fields, "missing")):  # a slip in the date must not add a session
            raise InputError(
                f"The desk has no close of {detail.row.ticker} on {date:%A} {date}. Check the date. "
                "If that close is missing, tick the box to add it."
            )
        author = {"corrected_by": author_of(fields), "correction_note": fields.get("note")}
        price = converted(
            Price, ticker=detail.row.ticker, date=date, correction=True, **known | given | author
        )
        receipt = await inbox.submit([price])
        for reject in receipt.rejects:
            raise InputError(reject.message)
        if not receipt.is_processed:
            return [
                "Kafka has the close.",
                "No worker has taken it yet. If it is rejected, Data will say why.",
            ]
        said = [action.message for action in receipt.actions if action.ticker == price.ticker]
        return [" ".join(said) or f"The close of {date} is {price.close:.10g}."]

    return [
        *form_routes("settle", choices, rule),
        *form_routes("ahead", ticker_on_date, rule),
        *form_routes("delete", ticker_on_date, lambda fields: send_command(fields, "delete")),
        *form_routes("correct", ticker_on_date, correct),
    ]


def _books_on(ticker: str, view: DeskView) -> list[BookRow]:
    """Those with most of their value in it first. A book may also need it as a rate or an underlying."""
    shares = {}
    for name, row in view.snapshot.books.items():
        if figure := row.summary.usable_figure:
            held = [abs(each.value) for each in figure.positions if each.ticker == ticker]
            if held or figure.suspect:
                shares[name] = sum(held) / (figure.gross or 1)
    return [view.snapshot.books[name] for name in sorted(shares, key=lambda name: (-shares[name], name))]


def _likely_ratio(jump: float) -> str:
    """The split that would explain most of this log return."""
    size = math.exp(min(abs(jump), 20))
    new, old = (3, 2) if 1.2 < size < 1.75 else (max(round(size), 2), 1)
    return f"{new}:{old}" if jump <= 0 else f"{old}:{new}"
