"""The settings over HTTP, on `serve` and on any worker."""

from aiohttp import web

from tailwatch.core.settings import EXAMPLE_CHANGE, SettingsChange
from tailwatch.errors import InputError, TailwatchError
from tailwatch.portfolio import unmatched
from tailwatch.queries import DeskView, unmatched_patterns
from tailwatch.web.inbox import Inbox
from tailwatch.web.replies import error_reply, json_reply

PATH = "/api/settings"


def settings_routes(view: DeskView, inbox: Inbox) -> list[web.RouteDef]:
    async def get(_request: web.Request) -> web.Response:
        try:
            return json_reply((await view.stored_settings()).report(view.flags))
        except TailwatchError as error:
            return error_reply(error)

    async def post(request: web.Request) -> web.Response:
        try:
            change = SettingsChange.decode(await request.read())
            if change.is_question:
                raise InputError(f"The body changes nothing. Send JSON such as {EXAMPLE_CHANGE}.")
            action = await inbox.change_settings(change)
            desk = await view.refresh()
        except TailwatchError as error:
            return error_reply(error)
        names = unmatched(view.config.limits, desk.books)
        notes = [f"The limit on {name} matches no book yet, so nothing is held to it." for name in names]
        notes += unmatched_patterns(view.config, desk.rows)
        return json_reply({"action": action, "notes": notes})

    return [web.get(PATH, get), web.post(PATH, post)]
