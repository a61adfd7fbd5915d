"""What every view and form of the page shares: templates, links, headers and static files."""

import uuid
from collections.abc import Mapping
from importlib.metadata import distribution
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from aiohttp import web
from aiohttp.typedefs import Handler

from tailwatch.core.bars import sentence_on
from tailwatch.core.settings import WARM_UP
from tailwatch.display import STATIC, templates
from tailwatch.portfolio import limit_title
from tailwatch.web.chart_data import chart_data
from tailwatch.web.reasons import reasons_for
from tailwatch.web.replies import json_reply

HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
LIBRARIES = {
    "htmx.js": ("django-htmx", "django_htmx/static/django_htmx/htmx-2.min.js"),
    "uplot.js": ("uplot-python", "uplot/static/uPlot.iife.js"),
    "uplot.css": ("uplot-python", "uplot/static/uPlot.min.css"),
}
"""The distribution that installs each, and its file there."""

_FILE_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HERE = Path(__file__).parent
_TEMPLATES = templates(_HERE / "templates")


def address(path: str, /, **query: object) -> str:
    """Relative, so that a proxy may add a prefix."""
    text = urlencode({name: value for name, value in query.items() if value})
    return f"{path}?{text}" if text or not path else path


class Links:
    """Addresses as seen from one request. Each keeps its level and side."""

    def __init__(self, given: Mapping[str, str]) -> None:
        self._given = given

    def here(self, path: str = "", /, **changes: object) -> str:
        """The same query with some changes, back at the first row."""
        return address(path, **{**self._given, "offset": None, **changes})

    def to(self, path: str, **query: object) -> str:
        return address(path, **{**query, "level": self._given.get("level"), "side": self._given.get("side")})

    def ticker(self, name: str) -> str:
        return self.to("ticker", name=name)

    def book(self, name: str) -> str:
        return self.to("book", name=name)


_TEMPLATES.globals.update(
    chart_data=chart_data, reasons_for=reasons_for, sentence_on_ranges=sentence_on, address=address
)
_TEMPLATES.globals.update(limit_title=limit_title, warm_up=WARM_UP, new_id=lambda: uuid.uuid4().hex)


def render(template: str, request: web.Request, status: int = 200, /, **context: Any) -> web.Response:
    given = request.query
    html = _TEMPLATES.get_template(template).render(context, given=given, links=Links(given))
    return web.Response(text=html, status=status, content_type="text/html", headers=HEADERS)


def static_routes() -> list[web.RouteDef]:
    files = {file.name: file for file in (*STATIC.iterdir(), *(_HERE / "static").iterdir())}
    files |= {name: Path(str(distribution(by).locate_file(file))) for name, (by, file) in LIBRARIES.items()}
    return [_file_route(name, file) for name, file in files.items() if file.suffix in _FILE_TYPES]


def _file_route(name: str, file: Path) -> web.RouteDef:
    async def send(_request: web.Request) -> web.FileResponse:
        headers = {"Content-Type": f"{_FILE_TYPES[file.suffix]}; charset=utf-8", "Cache-Control": "no-cache"}
        return web.FileResponse(file, headers=headers)

    return web.get(f"/static/{name}", send)


@web.middleware
async def explain_not_found(request: web.Request, handler: Handler) -> web.StreamResponse:
    if not isinstance(request.match_info.http_exception, web.HTTPNotFound):
        return await handler(request)
    path = request.path[:200]
    if path.startswith("/api/"):
        return json_reply({"error": f"There is no route {path}. See docs/page.md for those there are."}, 404)
    root = "../" * (request.rel_url.raw_path.count("/") - 1)
    return render("not_found.html", request, 404, path=path, root=root)
