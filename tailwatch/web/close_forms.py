"""The forms that put a ticker's closes right: settling a suspect one, and correcting or deleting any."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from aiohttp import web

from tailwatch.core.inputs import Command, Price, split_ratio
from tailwatch.errors import InputError
from tailwatch.queries import DeskView, TickerDetail
from tailwatch.web.forms import Context, Fields, converted, form_routes, signed
from tailwatch.web.inbox import Inbox, carry_out
from tailwatch.web.query import Query, date_in
from tailwatch.web.view_api import asked_ticker


class Choice(NamedTuple):
    """The ticker as a ruling would leave it, or why the ruling would be refused."""

    after: TickerDetail | None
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
        found = {}
        for ruling in ("accept", "refuse", *["split"] * (not detail.row.absolute)):
            try:
                shares = split_ratio(ratio) if ruling == "split" else None
                command = converted(
                    Command, ticker=detail.row.ticker, command=ruling, date=date, ratio=shares
                )
                found[ruling] = Choice(await view.try_command(command))
            except InputError as error:
                found[ruling] = Choice(None, str(error))
        slot = Query.parse(request.query, view.config).slot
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
        values = await view.actions_on(detail.row.ticker, date) | given
        price = converted(Price, ticker=detail.row.ticker, date=date, correction=True, **values)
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


def _likely_ratio(jump: float) -> str:
    """The split that would explain most of this log return."""
    size = math.exp(min(abs(jump), 20))
    new, old = (3, 2) if 1.2 < size < 1.75 else (max(round(size), 2), 1)
    return f"{new}:{old}" if jump <= 0 else f"{old}:{new}"
