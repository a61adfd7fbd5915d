"""Prints Alertmanager's notifications, a line for each alert. It is the compose file's first receiver."""

import argparse
import json
from http import HTTPStatus

import msgspec
from aiohttp import web

MAX_BODY_BYTES = 64 * 2**20


class _Alert(msgspec.Struct):
    status: str
    labels: dict[str, str]
    annotations: dict[str, str] = {}


class _Notification(msgspec.Struct):
    alerts: list[_Alert]


async def _receive(request: web.Request) -> web.Response:
    try:
        notification = msgspec.json.decode(await request.read(), type=_Notification)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        text = f"This is not a notification from Alertmanager: {error}.\n"
        return web.Response(status=HTTPStatus.BAD_REQUEST, text=text)
    for alert in notification.alerts:
        labels = {name: value for name, value in alert.labels.items() if name != "message"}
        print(json.dumps({"status": alert.status, **labels, **alert.annotations}), flush=True)
    return web.Response(text="ok\n")


async def _show_health(_request: web.Request) -> web.Response:
    return web.Response(text="ok\n")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tailwatch.deploy.webhook", description=__doc__)
    parser.add_argument("--host", default="127.0.0.1")
    parser.add_argument("--port", type=int, default=8080)
    flags = parser.parse_args()
    app = web.Application(client_max_size=MAX_BODY_BYTES)
    app.add_routes([web.post("/", _receive), web.get("/healthz", _show_health)])
    web.run_app(app, host=flags.host, port=flags.port, print=None, access_log=None)


if __name__ == "__main__":
    main()
