"""The forms of a book: trying a trade, a period or a shock, and changing a limit."""

from collections.abc import Iterator, Sequence

from aiohttp import web

from tailwatch.core.settings import MEASURES, Limit, SettingsChange
from tailwatch.core.stress import PERIODS
from tailwatch.errors import InputError
from tailwatch.portfolio.whatif import Question
from tailwatch.queries import DeskView
from tailwatch.web.forms import Context, Fields, dialog_route, filled, form_routes, signed
from tailwatch.web.inbox import Inbox
from tailwatch.web.query import is_on
from tailwatch.web.whatif_api import WhatIf


def book_routes(view: DeskView, inbox: Inbox, what_if: WhatIf) -> list[web.RouteDef]:
    async def book(request: web.Request) -> Context:
        await view.refresh()
        row = view.require_book(request.query.get("name", ""))
        limits = [limit for limit in view.config.limits if limit.applies_to(row.book)]
        chosen = next((limit for limit in limits if str(limit) == request.query.get("limit")), None)
        choices = {"config": view.config, "periods": PERIODS, "measures": MEASURES}
        return {"row": row, "limits": limits, "chosen": chosen, **choices}

    async def answer(request: web.Request) -> Context:
        fields = filled(request.query)
        question = Question.parse(
            request.query.get("name", ""),
            _pairs(request, "ticker", "quantity"),
            fields.get("period"),
            fields.get("from"),
            fields.get("to"),
            _pairs(request, "target", "move"),
            is_on(fields, "propagate"),
        )
        return {"question": question, "answer": await what_if.answer(question)}

    async def change_limit(fields: Fields) -> Sequence[str]:
        key = f"{fields.get('books')}:{fields.get('on')}"
        if is_on(fields, "remove"):
            edit = f"limit-={key}"
        else:
            unit = "%" if is_on(fields, "share") or fields.get("on", "").startswith("benchmark") else ""
            warning, breach = (fields.get(name, "") + unit for name in ("warning", "breach"))
            edit = f"limit+={Limit.parse(f'{key}={warning}/{breach}')}"
        return [(await inbox.change_settings(signed(SettingsChange, fields, edits=[edit]))).message]

    return [
        dialog_route("/form/whatif", "whatif", book),
        dialog_route("/form/whatif/answer", "whatif_answer", answer),
        *form_routes("limit", book, change_limit),
    ]


def _pairs(request: web.Request, left: str, right: str) -> Iterator[str]:
    """The filled rows of two columns of a form, each as `LEFT=RIGHT`."""
    columns = ([text.strip() for text in request.query.getall(name, ())] for name in (left, right))
    for first, second in zip(*columns, strict=False):
        if first and second:
            yield f"{first}={second}"
        elif first or second:
            raise InputError(f'"{(first or second)[:100]}" needs a {right if first else left} beside it.')
