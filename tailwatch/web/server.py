"""The web server that `serve`, `demo` and `worker` share."""

import asyncio
import os
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import asynccontextmanager

from aiohttp import web
from prometheus_client.exposition import choose_encoder

from tailwatch.errors import TailwatchError
from tailwatch.streams.metrics import Metrics
from tailwatch.web.access import Access, guard, may_see_positions, no_books, rate_limit
from tailwatch.web.rendering import explain_not_found

MAX_BODY_BYTES = 64 * 2**20


@asynccontextmanager
async def serving(
    host: str,
    port: int,
    *,
    metrics: Metrics,
    not_ready: Callable[[], str | None],
    routes: Iterable[web.AbstractRouteDef] = (),
    access: Access | None = None,
    shows_positions: bool = False,
    has_books: Callable[[], Awaitable[bool]] = no_books,
) -> AsyncIterator[str]:
    """Serves until the block ends, and gives the server's URL. `not_ready` says why, or None when ready."""
    access = access or Access()

    async def show_metrics(request: web.Request) -> web.Response:
        encoder, content_type = choose_encoder(request.headers.get("Accept", ""))
        body = await asyncio.to_thread(
            metrics.scrape, encoder, names_books=may_see_positions(request, access)
        )
        return web.Response(body=body, headers={"Content-Type": content_type})

    async def show_health(_request: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    async def show_readiness(_request: web.Request) -> web.Response:
        reason = not_ready()
        return web.Response(status=503 if reason else 200, text=f"{reason or 'ready'}\n")

    metrics.watch_readiness(not_ready)
    checks = [rate_limit(), guard(host, access, shows_positions=shows_positions, has_books=has_books)]
    app = web.Application(client_max_size=MAX_BODY_BYTES, middlewares=[*checks, explain_not_found])
    app.add_routes(
        [
            web.get("/metrics", show_metrics),
            web.get("/healthz", show_health),
            web.get("/readyz", show_readiness),
        ]
    )
    app.add_routes(routes)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=5)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "No such address"
            raise TailwatchError(
                f"Cannot serve on {host}:{port}: {cause}. Pass another --port or --host."
            ) from None
        yield f"http://{f'[{host}]' if ':' in host else host}:{runner.addresses[0][1]}"
    finally:
        await runner.cleanup()
