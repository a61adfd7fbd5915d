"""A webhook and a mail server on this machine, and closes that end today."""

import datetime as dt
import email
import email.policy
import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
from aiosmtpd.controller import Controller

from tailwatch.deploy.local.service import free_port
from tests.monitor.markets import garch_returns, prices_of

SECRET = "hunter2"


class Webhook(ThreadingHTTPServer):
    """`bodies` are those that it has answered with 200. It answers only while `is_awake` is set."""

    def __init__(self, status=200):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.status, self.bodies, self.attempts, self.is_awake = status, [], 0, threading.Event()
        self.address = f"127.0.0.1:{self.server_port}"
        self.url = f"json://ana:{SECRET}@{self.address}/{SECRET}"
        self.is_awake.set()
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    @property
    def titles(self):
        return [body["title"].removeprefix("tailwatch: ") for body in self.bodies]

    def __exit__(self, *_):
        self.is_awake.set()
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.attempts += 1
        self.server.is_awake.wait()
        if (status := self.server.status) == 200:
            self.server.bodies.append(body)
        self.send_response(status)
        self.end_headers()
        self.wfile.write(b"ok" if status == 200 else self.path.encode())

    def log_message(self, *_):
        pass


class Mailbox(list):
    async def handle_DATA(self, _server, _session, envelope):
        self.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"


@contextmanager
def mail_server(**settings):
    mailbox, port = Mailbox(), free_port()
    mailbox.url = f"mailto://127.0.0.1:{port}?from=desk@example.com&to=risk@example.com"
    server = Controller(mailbox, "127.0.0.1", port, server_hostname="localhost", **settings)
    server.start()
    try:
        yield mailbox
    finally:
        server.stop()


def up_to_today(ticker, *crashes):
    """301 calm closes but for the returns at `crashes`, of which 299 is the latest."""
    returns = np.clip(garch_returns(300, seed=1), -0.015, 0.015)
    returns[list(crashes)] = -0.09
    today = dt.datetime.now(dt.UTC).date()
    return prices_of(returns, ticker, np.busday_offset(today, -300, roll="backward"))
