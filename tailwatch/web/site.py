"""The routes that `serve` and a worker share."""

from collections.abc import Callable

from aiohttp import web

from tailwatch.files import DEFAULTS, ReadOptions
from tailwatch.queries import DeskView
from tailwatch.web.book_forms import book_routes
from tailwatch.web.close_forms import close_routes
from tailwatch.web.desk_api import input_routes
from tailwatch.web.inbox import Inbox
from tailwatch.web.intraday_api import intraday_routes
from tailwatch.web.note_forms import note_form_routes
from tailwatch.web.notes_api import note_routes
from tailwatch.web.notes_desk import NotesDesk
from tailwatch.web.page import page_routes
from tailwatch.web.record_routes import record_routes
from tailwatch.web.rendering import static_routes
from tailwatch.web.report_routes import report_routes
from tailwatch.web.settings_api import settings_routes
from tailwatch.web.upload_forms import upload_routes
from tailwatch.web.view_api import api_routes
from tailwatch.web.whatif_api import WhatIf, whatif_routes


def shared_routes(
    view: DeskView,
    inbox: Inbox,
    notes: NotesDesk,
    not_ready: Callable[[], str | None],
    reading: ReadOptions = DEFAULTS,
) -> list[web.RouteDef]:
    """`not_ready` says why this server's monitor is not working, if it is not."""
    what_if = WhatIf(view)
    return [
        *api_routes(view, notes, not_ready),
        *input_routes(inbox, reading),
        *intraday_routes(view, inbox),
        *note_routes(notes),
        *settings_routes(view, inbox),
        *whatif_routes(what_if),
        *record_routes(view, notes),
        *report_routes(notes),
        *page_routes(view, notes, not_ready),
        *static_routes(),
        *upload_routes(view, inbox, reading),
        *close_routes(view, inbox),
        *book_routes(view, inbox, what_if),
        *note_form_routes(view, notes),
    ]
