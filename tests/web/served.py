"""A real desk behind the real web server, in a thread of the test's process."""

import asyncio
import json
import threading
import urllib.error
import urllib.request
from contextlib import AsyncExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from unittest import mock
from urllib.parse import urlencode

from tailwatch.queries import DeskView
from tailwatch.streams.embedded import Desk
from tailwatch.streams.metrics import Metrics
from tailwatch.streams.stores.sqlite_shard import SqliteShard
from tailwatch.web import page, serving
from tailwatch.web.access import Access
from tailwatch.web.desk_site import routes_of


def fetch(url, headers=None, **query):
    """The status, the headers and the body."""
    request = urllib.request.Request(f"{url}?{urlencode(query)}", headers=headers or {})
    try:
        reply = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=120)
    except urllib.error.HTTPError as error:
        reply = error
    with reply:
        return reply.status, reply.headers, reply.read()


def fetch_json(url, **query):
    status, _, body = fetch(url, **query)
    assert status == 200, body
    return json.loads(body)


@dataclass
class Served:
    desk: Desk
    loop: asyncio.AbstractEventLoop
    access: Access | None
    live: bool
    url: str = "http://127.0.0.1:0"

    def start(self):
        """After `stop`, on the same port."""
        self._running, desk = AsyncExitStack(), self.desk
        shard = partial(SqliteShard, desk.store)
        view = DeskView([shard()], desk.flags, joins=shard, live=self.live, intraday=desk.intraday)
        routes = routes_of(desk, view, lambda: desk.trouble)
        port = int(self.url.rpartition(":")[2])
        server = serving(
            "127.0.0.1",
            port,
            metrics=desk.metrics,
            not_ready=lambda: None,
            routes=routes,
            access=self.access,
            has_books=view.has_books,
        )
        self.url = self._wait(self._running.enter_async_context(server))

    def stop(self):
        self._wait(self._running.aclose())

    def _wait(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self.loop).result(120)


@contextmanager
def served(folder, config, access=None, live=True):
    with (
        mock.patch.object(page, "REFRESH_WAIT_SECONDS", 120),  # a busy machine must not pass for a large desk
        closing(Desk(folder, config, Metrics())) as desk,
        closing(asyncio.new_event_loop()) as loop,
    ):
        thread = threading.Thread(target=loop.run_forever)
        thread.start()
        site = Served(desk, loop, access, live)
        try:
            site.start()
            yield site
        finally:
            site.stop()
            loop.call_soon_threadsafe(loop.stop)
            thread.join()
