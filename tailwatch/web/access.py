"""Guards the server: checks the host, the origin and the rate, and the token for writes and positions."""

import base64
import hmac
import ipaddress
import socket
import time
from collections import Counter
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

MAX_REQUESTS_A_SECOND = 2_000
_NEVER_PRIVATE = ("/healthz", "/readyz", "/metrics")


@dataclass(frozen=True)
class Access:
    """`host_names` are further names by which the server is reached."""

    token: str | None = field(default=None, repr=False)
    host_names: tuple[str, ...] = ()


def may_see_positions(request: web.Request, access: Access) -> bool:
    return not access.token or _has_token(request, access.token)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


async def no_books() -> bool:
    return False


def guard(
    host: str, access: Access, *, shows_positions: bool, has_books: Callable[[], Awaitable[bool]] = no_books
) -> Middleware:
    names = {name.lower() for name in access.host_names}
    if not is_loopback(host):
        names |= {host.lower(), socket.gethostname().lower()}

    def is_own_name(name: str) -> bool:
        """Stops DNS rebinding, in which a web page's own host name resolves to a private server."""
        return name in names or (is_loopback(name) if is_loopback(host) else _is_address_or_bare_name(name))

    async def keep_positions_private(request: web.Request) -> None:
        if request.path not in _NEVER_PRIVATE and (shows_positions or await has_books()):
            text = "This desk has positions. Give the token as the password, or as a Bearer token.\n"
            raise web.HTTPUnauthorized(text=text, headers={"WWW-Authenticate": 'Basic realm="tailwatch"'})

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        has_token = _has_token(request, access.token)
        if not (is_own_name(_host_name(f"//{request.host}")) or has_token):
            text = (
                "This server does not go by that name. Use its address, or start it with --allow-host NAME.\n"
            )
            raise web.HTTPForbidden(text=text)
        origin = request.headers.get("Origin")
        if origin is not None and origin.partition("://")[2] != request.host:
            raise web.HTTPForbidden(text="Pages from other sites may not use this server.\n")
        if access.token and not has_token:
            if request.method not in ("GET", "HEAD"):
                text = "Send the token in a header: Authorization: Bearer TOKEN.\n"
                raise web.HTTPUnauthorized(text=text, headers={"WWW-Authenticate": "Bearer"})
            await keep_positions_private(request)
        response = await handler(request)
        if access.token and not has_token:
            await keep_positions_private(request)  # the first book may have come meanwhile
        if not response.prepared:
            response.headers["X-Content-Type-Options"] = "nosniff"
        return response

    return check


def rate_limit() -> Middleware:
    seen: Counter[str | None] = Counter()
    second = 0

    @web.middleware
    async def count(request: web.Request, handler: Handler) -> web.StreamResponse:
        nonlocal second
        if (now := int(time.monotonic())) != second:
            second = now
            seen.clear()
        seen[request.remote] += 1
        if seen[request.remote] > MAX_REQUESTS_A_SECOND:
            text = f"The limit is {MAX_REQUESTS_A_SECOND:,} requests a second. Send many prices in each.\n"
            raise web.HTTPTooManyRequests(text=text, headers={"Retry-After": "1"})
        return await handler(request)

    return count


def _is_address_or_bare_name(name: str) -> bool:
    """An address, or a name with no dot, such as a container's."""
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return bool(name) and "." not in name
    return True


def _host_name(url: str) -> str:
    try:
        return urlsplit(url).hostname or ""
    except ValueError:
        return ""


def _is_from_the_page(request: web.Request) -> bool:
    """No other site can forge `Origin`, nor add a header without this server's consent."""
    origin = request.headers.get("Origin", "")
    return "HX-Request" in request.headers and origin.partition("://")[2] == request.host


def _has_token(request: web.Request, token: str | None) -> bool:
    """A browser sends a remembered Basic password unasked, so with Basic only the page itself may write."""
    scheme, _, given = request.headers.get("Authorization", "").encode(errors="replace").partition(b" ")
    if scheme.lower() == b"basic" and (request.method in ("GET", "HEAD") or _is_from_the_page(request)):
        try:
            given = base64.b64decode(given).partition(b":")[2]
        except ValueError:
            return False
    elif scheme.lower() != b"bearer":
        return False
    return bool(token) and hmac.compare_digest(given, (token or "").encode())
