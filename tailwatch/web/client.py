"""The HTTP client with which commands reach a running tailwatch server."""

import urllib.error
import urllib.request
from contextlib import suppress
from typing import TypeVar
from urllib.parse import urlsplit

import msgspec

from tailwatch.core.events import Answer, Reject
from tailwatch.core.inputs import Acknowledge, Annotate, Command, Note, Reload, SignOff, encode_input
from tailwatch.errors import InputError, TailwatchError
from tailwatch.streams.kafka import Receipt
from tailwatch.web.access import is_loopback

T = TypeVar("T")
NOTE_PATHS: dict[type, str] = {
    Annotate: "/api/exceptions",
    Acknowledge: "/api/acknowledgements",
    SignOff: "/api/sign-offs",
}


class _CommandReply(msgspec.Struct):
    actions: list[Answer]
    rejects: list[Reject] = []


class _ErrorReply(msgspec.Struct):
    error: str


def send_to_desk(
    command: Command | Reload | Note, url: str, token: str | None, wait_seconds: float
) -> Answer:
    path = NOTE_PATHS.get(type(command), "/api/prices")
    status, text = request_to(url, path, encode_input(command), token, wait_seconds, ", or pass --broker")
    reply = decode_reply(url, status, text, _CommandReply, "Check that --url is `serve` or a worker.")
    return Receipt(reply.rejects, reply.actions, is_processed=status != 202).outcome(command)


def request_to(
    url: str, path: str, body: bytes | None, token: str | None, seconds: float, otherwise: str = ""
) -> tuple[int, bytes]:
    """The reply's status and body. `otherwise` adds advice to the error for a server that does not answer."""
    url = url if "://" in url else f"http://{url}"
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise InputError("--url must be the address of `tailwatch serve`, such as http://127.0.0.1:8642.")
    request = urllib.request.Request(f"{url.rstrip('/')}{path}", body, {"Content-Type": "application/json"})
    if token:
        request.add_unredirected_header("Authorization", f"Bearer {token}")
    proxies = urllib.request.ProxyHandler({} if is_loopback(parts.hostname) else None)
    try:
        with urllib.request.build_opener(proxies).open(request, timeout=seconds) as response:
            return response.status, response.read()
    except urllib.error.HTTPError as refusal:
        return refusal.code, refusal.read()
    except OSError as error:
        cause = getattr(error, "reason", error)
        raise TailwatchError(f"No answer from {url}: {cause}. Check --url{otherwise}.") from None


def decode_reply(url: str, status: int, text: bytes, expected: type[T], advice: str) -> T:
    """Raises the server's own error if it sent one, and gives `advice` if the reply is not tailwatch's."""
    with suppress(msgspec.DecodeError):
        return msgspec.json.decode(text, type=expected)
    with suppress(msgspec.DecodeError):
        message = msgspec.json.decode(text, type=_ErrorReply).error
        raise (InputError if status in (400, 404) else TailwatchError)(message)
    said = text[:200].decode(errors="replace").strip()
    raise TailwatchError(
        f"{url} answered {status}: {said} {'Set TAILWATCH_TOKEN.' if status == 401 else advice}"
    )
