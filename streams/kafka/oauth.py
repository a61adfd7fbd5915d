"""Access tokens for SASL/OAUTHBEARER: from a token endpoint, or from a file that something else renews."""

import base64
import json
import math
import re
import ssl
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol
from urllib.parse import quote_plus, urlencode

from tailwatch.errors import TailwatchError
from tailwatch.streams.kafka.http import ask

RENEW_AT = 0.8
"""The share of a token's life after which a new one is asked for."""
RETRY_SECONDS = 1
UNKNOWN_LIFE_SECONDS = 60

_TOKEN = re.compile(r"[A-Za-z0-9._~+/-]+=*")  # RFC 6750, section 2.1
_ERROR_CODE = re.compile(r"[a-z_]{1,40}")


class TokenSource(Protocol):
    def token(self) -> str:
        """Any thread may call it. Raises TailwatchError if there is none."""


@dataclass(frozen=True)
class TokenFile:
    """It is read for each new connection."""

    path: Path

    def token(self) -> str:
        try:
            text = self.path.read_text(encoding="utf-8-sig", errors="replace").strip()
        except OSError as error:
            raise TailwatchError(f"{self.path}: {error.strerror}. Check --kafka-oauth-token-file.") from None
        if not _TOKEN.fullmatch(text):
            raise TailwatchError(f"{self.path} must hold an access token, and nothing else.")
        return text


class TokenEndpoint:
    """The client-credentials grant of RFC 6749, section 4.4. A token serves on while its renewal fails."""

    def __init__(
        self, url: str, client_id: str, secret: str, scope: str | None, tls: ssl.SSLContext | None
    ) -> None:
        self._url, self._tls = url, tls
        self._login = quote_plus(client_id), quote_plus(secret)  # section 2.3.1
        self._form = urlencode({"grant_type": "client_credentials"} | ({"scope": scope} if scope else {}))
        self._lock = threading.Lock()
        self._token = self._problem = ""
        self._renew_at = self._expires_at = -math.inf

    def token(self) -> str:
        with self._lock:
            # The wall clock, since the monotonic one stops while a machine sleeps.
            if (now := time.time()) >= self._renew_at:
                try:
                    self._token, life = self._fetch()
                except TailwatchError as error:
                    self._problem, self._renew_at = str(error), time.time() + RETRY_SECONDS
                else:
                    self._renew_at, self._expires_at = now + RENEW_AT * life, now + life
                    return self._token
            if now >= self._expires_at:
                raise TailwatchError(self._problem)
            return self._token

    def _fetch(self) -> tuple[str, float]:
        status, reply = ask("The token endpoint", self._url, self._login, self._tls, self._form)
        if status != 200:
            code = str(reply.get("error"))  # not its description, which may quote the secret
            said = f"{status} ({code})" if "error" in reply and _ERROR_CODE.fullmatch(code) else status
            advice = " Check the client's id, secret and scope." if status in (400, 401, 403) else ""
            raise TailwatchError(f"The token endpoint at {self._url} answered {said}.{advice}")
        token = reply.get("access_token")
        if not (isinstance(token, str) and _TOKEN.fullmatch(token)):
            raise TailwatchError(f"{self._url} gave no access token. Check --kafka-oauth-url.")
        return token, _life_of(token, reply)


def _life_of(token: str, reply: Mapping[str, Any]) -> float:
    """In seconds. `expires_in` is optional, and then a JSON web token has its own expiry."""
    with suppress(KeyError, TypeError, ValueError):
        return float(reply["expires_in"])
    with suppress(LookupError, TypeError, ValueError):
        return float(json.loads(base64.urlsafe_b64decode(token.split(".")[1] + "=="))["exp"]) - time.time()
    return UNKNOWN_LIFE_SECONDS


@dataclass
class OAuth:
    """`extensions` go to the broker with the token. `trouble` says why the last token could not be had."""

    source: TokenSource
    extensions: dict[str, str] = field(default_factory=dict)
    trouble: str | None = None
    mechanism = "OAUTHBEARER"

    def token(self) -> str:
        try:
            token, self.trouble = self.source.token(), None
        except TailwatchError as error:
            self.trouble = str(error)
            raise ConnectionError(self.trouble) from None  # both clients then try again later
        return token

    def for_kafka_python(self) -> Any:
        from kafka.net.sasl.oauth import AbstractTokenProvider

        methods = {"token": lambda _: self.token(), "extensions": lambda _: self.extensions}
        return type("Tokens", (AbstractTokenProvider,), methods)()

    def for_aiokafka(self) -> Any:
        import asyncio

        from aiokafka.abc import AbstractTokenProvider

        methods = {"token": lambda _: asyncio.to_thread(self.token), "extensions": lambda _: self.extensions}
        return type("Tokens", (AbstractTokenProvider,), methods)()
