"""The server always listens on loopback here. Its guard is told of another address where a test needs one."""

import asyncio
import base64
import http.client
from contextlib import closing
from types import SimpleNamespace

import pytest
from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer

from tailwatch.web.access import Access, guard, rate_limit
from tests.faults.desk import LocalDesk

TOKEN = "open-sesame"
BEARER = {"Authorization": f"Bearer {TOKEN}"}
OWN_ORIGIN = {"Host": "localhost:1", "Origin": "http://localhost:1"}
BASIC = {"Authorization": "Basic " + base64.b64encode(f"anyone:{TOKEN}".encode()).decode()}
EVERYWHERE = "0.0.0.0"


def statuses(middleware, requests):
    async def answer(_request):
        return web.Response()

    async def ask():
        app = web.Application(middlewares=[middleware])
        app.router.add_route("*", "/{path:.*}", answer)
        async with TestClient(TestServer(app, host="127.0.0.1")) as client:
            return [
                (await client.request(*line.split(), headers=headers)).status for line, headers in requests
            ]

    return asyncio.run(ask())


@pytest.mark.parametrize(
    ("name", "on_loopback", "elsewhere"),
    [
        ("localhost:1", 200, 200),
        ("[::1]:1", 200, 200),
        ("Desk.Example:1", 200, 200),
        ("192.0.2.7:1", 403, 200),
        ("worker:1", 403, 200),
        ("foreign.example", 403, 403),
        ("127.0.0.1.foreign.example", 403, 403),
        ("[", 403, 403),
    ],
)
def test_only_the_servers_own_names_reach_it(name, on_loopback, elsewhere):
    requests = [("GET /", {"Host": name}), ("POST /", {"Host": name})]
    for host, status in [("127.0.0.1", on_loopback), (EVERYWHERE, elsewhere)]:
        middleware = guard(host, Access(host_names=("desk.example",)), shows_positions=False)
        assert statuses(middleware, requests) == [status] * 2


@pytest.mark.parametrize("origin", ["http://foreign.example", "null", "http://localhost:2"])
def test_a_foreign_page_can_neither_read_nor_post(origin):
    own, foreign = ({"Host": "localhost:1", "Origin": o, **BEARER} for o in ("http://localhost:1", origin))
    requests = [("POST /", own), ("POST /", foreign), ("GET /", foreign), ("OPTIONS /", foreign)]
    assert statuses(guard(EVERYWHERE, Access(TOKEN), shows_positions=False), requests) == [200, 403, 403, 403]


@pytest.mark.parametrize(
    ("line", "headers", "without_positions", "with_positions"),
    [
        ("POST /api/prices", {}, 401, 401),
        ("POST /api/prices", {"Authorization": f"Bearer {TOKEN}x"}, 401, 401),
        ("POST /api/prices", BASIC, 401, 401),
        ("POST /form/cause", BASIC | OWN_ORIGIN, 401, 401),
        ("POST /form/cause", BASIC | {"HX-Request": "true"}, 401, 401),
        ("POST /form/cause", OWN_ORIGIN | {"HX-Request": "true"}, 401, 401),
        ("POST /form/cause", BASIC | OWN_ORIGIN | {"HX-Request": "true"}, 200, 200),
        ("POST /api/prices", BEARER, 200, 200),
        ("POST /api/prices", {"Host": "proxy.example", **BEARER}, 200, 200),
        ("GET /", {}, 200, 401),
        ("GET /api/events", {"Authorization": "Basic =x"}, 200, 401),
        ("GET /", BASIC, 200, 200),
        ("GET /api/events", BEARER, 200, 200),
        ("GET /readyz", {}, 200, 200),
        ("GET /metrics", {}, 200, 200),
    ],
)
def test_writes_and_positions_need_the_token(line, headers, without_positions, with_positions):
    for shows_positions, status in [(False, without_positions), (True, with_positions)]:
        middleware = guard(EVERYWHERE, Access(TOKEN), shows_positions=shows_positions)
        assert statuses(middleware, [(line, headers)]) == [status]


@pytest.mark.parametrize("command", ["serve", "demo", "worker --broker {0} --redis redis://{0}"])
def test_off_loopback_a_server_does_not_start_without_a_token(cli, command, nowhere):
    status, _, err = cli(
        *command.format(nowhere).split(), "--host", EVERYWHERE, "--port", nowhere.partition(":")[2]
    )
    assert (status, "Set TAILWATCH_TOKEN, or pass --no-token" in err) == (2, True)


def test_serve_keeps_its_position_and_its_token_to_itself(tmp_path):
    desk = LocalDesk(tmp_path)
    desk.environment |= {
        "TAILWATCH_TOKEN": TOKEN,
        "TAILWATCH_POSITION": "5e6",
        "TAILWATCH_ALLOW_HOST": "desk.example",
    }

    def ask(path, headers):
        with closing(http.client.HTTPConnection("127.0.0.1", desk.port, timeout=240)) as connection:
            connection.request("GET", path, headers={"Host": "desk.example", **headers})
            reply = connection.getresponse()
            assert TOKEN.encode() not in reply.read()
            return reply.status

    with desk:
        for path in ("/", "/api/events"):
            assert (ask(path, {}), ask(path, BASIC)) == (401, 200)
        assert ask("/metrics", {}) == 200
    assert TOKEN not in desk.log.read_text()


def test_a_client_past_the_rate_limit_is_refused_until_the_next_second(monkeypatch):
    monkeypatch.setattr("tailwatch.web.access.MAX_REQUESTS_A_SECOND", 2)
    monkeypatch.setattr(
        "tailwatch.web.access.time", SimpleNamespace(monotonic=iter([7.1, 7.2, 7.9, 8.0]).__next__)
    )
    assert statuses(rate_limit(), [("GET /", {})] * 4) == [200, 200, 429, 200]
