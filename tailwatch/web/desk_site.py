"""Runs a desk behind the web server until it is told to stop."""

import asyncio
import signal
import threading
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager, nullcontext, suppress
from functools import partial

from aiohttp import web

from tailwatch.audit import DeskSource
from tailwatch.errors import TailwatchError
from tailwatch.files import DEFAULTS, ReadOptions
from tailwatch.queries import DeskView
from tailwatch.streams.embedded import Desk
from tailwatch.streams.metrics import Metrics
from tailwatch.streams.stores import SqliteShard
from tailwatch.web import serving
from tailwatch.web.access import Access
from tailwatch.web.desk_api import desk_routes
from tailwatch.web.inbox import DeskInbox
from tailwatch.web.notes_desk import NotesDesk
from tailwatch.web.site import shared_routes

_TICK_CHECK_SECONDS = 0.5

Feeder = Callable[[str, threading.Event], None]
"""Runs in its own thread once the server is up, with the server's URL and an event that says when to stop."""
Notify = Callable[[DeskView, Metrics, str], AbstractAsyncContextManager[None]]
"""Sends alerts while the block runs. It takes the server's URL last."""


def run_desk(
    desk: Desk,
    host: str,
    port: int,
    access: Access,
    feeder: Feeder,
    *,
    live: bool,
    reading: ReadOptions = DEFAULTS,
    notify: Notify | None = None,
) -> None:
    """A desk that is not `live` shows history, so its tickers are not stale however old their closes are."""
    asyncio.run(_run(desk, host, port, access, feeder, live, reading, notify))


def routes_of(
    desk: Desk, view: DeskView, not_ready: Callable[[], str | None], reading: ReadOptions = DEFAULTS
) -> list[web.RouteDef]:
    inbox = DeskInbox(desk)
    notes = NotesDesk(DeskSource(desk.store.path), view, inbox)
    return [*desk_routes(desk), *shared_routes(view, inbox, notes, not_ready, reading)]


async def _run(
    desk: Desk,
    host: str,
    port: int,
    access: Access,
    feeder: Feeder,
    live: bool,
    reading: ReadOptions,
    notify: Notify | None,
) -> None:
    stopping, stop_feeder = asyncio.Event(), threading.Event()
    loop = asyncio.get_running_loop()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: loop.call_soon_threadsafe(stopping.set))

    def not_ready() -> str | None:
        return "stopping" if stopping.is_set() else desk.trouble

    shard = partial(SqliteShard, desk.store)
    view = DeskView([shard()], desk.flags, joins=shard, live=live, intraday=desk.intraday)
    async with (
        serving(
            host,
            port,
            metrics=desk.metrics,
            not_ready=not_ready,
            routes=routes_of(desk, view, not_ready, reading),
            access=access,
            shows_positions=desk.config.position is not None,
            has_books=view.has_books,
        ) as url,
        notify(view, desk.metrics, url) if notify else nullcontext(),
    ):
        feeding = asyncio.create_task(asyncio.to_thread(feeder, url, stop_feeder))
        feeding.add_done_callback(lambda task: stopping.set() if task.exception() else None)
        try:
            while not stopping.is_set():
                with suppress(TailwatchError):  # /readyz tells of it
                    if live and desk.tick_is_due():
                        await asyncio.to_thread(desk.tick)
                    await asyncio.to_thread(desk.refresh_intraday)
                with suppress(TimeoutError):
                    await asyncio.wait_for(stopping.wait(), _TICK_CHECK_SECONDS)
        finally:
            stop_feeder.set()
            await feeding
