"""A server on loopback plays every vendor. Whatever host a request names, it goes there and nowhere else."""

import datetime as dt
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit

import pytest
import requests

from tailwatch.streams.connectors import SourceOptions
from tailwatch.streams.connectors.registry import open_sources
from tests.streams.connectors.outlets import FakeOutlet
from tests.streams.connectors.pollers.vendors import BY_HOST, Market


class Request(NamedTuple):
    host: str
    path: str
    query: dict
    time: dt.datetime


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, url = self.server, urlsplit(self.path)
        request = Request(self.headers["Host"], url.path, dict(parse_qsl(url.query)), server.market.clock())
        vendor = next(reply for host, reply in BY_HOST.items() if request.host.endswith(host))
        for_prices = not request.host.endswith("yahoo.com") or "/chart/" in url.path
        server.requests += [request] * for_prices
        planned = server.faults.pop(0) if server.faults and for_prices else vendor(server.market, request)
        status, text, *headers = planned
        body = text.encode()
        self.send_response(status)
        for name, value in ({"Content-Length": len(body)} | dict(headers)).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def outlet():
    return FakeOutlet("2024-06-04T12:00Z")  # a Tuesday, before New York opens


@pytest.fixture(autouse=True)
def server(outlet, monkeypatch):
    """`faults` holds replies to give first: (status, text, (header, value)...)."""
    server = HTTPServer(("127.0.0.1", 0), Handler)
    server.market, server.requests, server.faults = Market(outlet.now), [], []
    send = requests.adapters.HTTPAdapter.send

    def send_here(adapter, request, **settings):
        local = request.copy()
        local.headers["Host"] = urlsplit(request.url).hostname
        local.url = f"http://127.0.0.1:{server.server_port}{request.path_url}"
        return send(adapter, local, **settings | {"proxies": {}})

    monkeypatch.setattr(requests.adapters.HTTPAdapter, "send", send_here)
    monkeypatch.setenv("TAILWATCH_ALPHAVANTAGE_KEY", "PAID-KEY")
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


@pytest.fixture(scope="session", autouse=True)
def yfinance_over_requests(tmp_path_factory):
    """By default it uses curl, which the rerouting would miss."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("YF_DISABLE_CURL_CFFI", "1")
        import yfinance

    assert isinstance(yfinance.data.YfData()._session, requests.Session)
    yfinance.set_tz_cache_location(str(tmp_path_factory.mktemp("yfinance")))


@pytest.fixture
def poller():
    def build(*sources, **options):
        (connector,) = open_sources(sources, SourceOptions(**options))[1]
        return connector

    return build


@pytest.fixture
def poll(poller, outlet):
    """One round by a new poller, as after a restart. Gives what it sent."""

    def run(*sources, at=None, **options):
        if at:
            outlet.set_time(at)
        before = len(outlet.prices)
        poller(*sources, once=True, **options).run(outlet)
        return outlet.prices[before:]

    return run
