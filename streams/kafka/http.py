"""Asks the HTTP services that stand beside Kafka: a token endpoint and a schema registry."""

import base64
import json
import ssl
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

from tailwatch.errors import InputError, TailwatchError

REPLY_SECONDS = 4
MAX_REPLY_BYTES = 4 << 20


def checked_url(url: str, flag: str) -> str:
    """The error does not echo it, since it may hold a password."""
    with suppress(ValueError):
        parts = urlsplit(url)
        is_plain = url.isascii() and url.isprintable() and not set(url) & set(" @?#")
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and is_plain:
            return url
    raise InputError(f"{flag} must be an https:// or http:// address, with no password and no query in it.")


def ask(
    service: str, url: str, login: tuple[str, str] | None, tls: ssl.SSLContext | None, form: str | None = None
) -> tuple[int, dict[str, Any]]:
    """The status, and the reply's fields if it is JSON. A `form` is posted. No redirect is followed."""
    from http.client import HTTPException
    from urllib import request

    headers = {"Accept": "application/json"}
    if login:
        headers["Authorization"] = "Basic " + base64.b64encode(":".join(login).encode()).decode()
    opener = request.OpenerDirector()
    is_local = urlsplit(url).hostname in ("localhost", "127.0.0.1", "::1")
    opener.add_handler(request.ProxyHandler({} if is_local else None))
    opener.add_handler(
        request.HTTPSHandler(context=tls) if url.startswith("https") else request.HTTPHandler()
    )
    try:
        sent = request.Request(url, form.encode() if form else None, headers)
        with opener.open(sent, timeout=REPLY_SECONDS) as reply:
            status, body = reply.status, reply.read(MAX_REPLY_BYTES)
    except (OSError, HTTPException, UnicodeError) as error:
        cause = getattr(error, "reason", error)
        said = getattr(cause, "verify_message", None) or getattr(cause, "strerror", None) or repr(cause)[:100]
        raise TailwatchError(f"{service} at {urlsplit(url).netloc} does not answer ({said}).") from None
    with suppress(ValueError, RecursionError):
        if isinstance(fields := json.loads(body), dict):
            return status, fields
    return status, {}
