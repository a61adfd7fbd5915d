"""Kafka's connection settings, and one-line errors for when it cannot be reached."""

import logging
import re
import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tailwatch.core.topics import DEFAULT_PREFIX, WORKERS_GROUP
from tailwatch.errors import InputError, TailwatchError
from tailwatch.streams.kafka.oauth import OAuth

SASL_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", OAuth.mechanism)
DEFAULT_PARTITIONS = 8
CONNECT_SECONDS = 5
DELIVERY_SECONDS = 60

_ADDRESS = re.compile(r"(?P<host>[A-Za-z0-9_.-]+|\[[0-9A-Fa-f:.]+\]):(?P<port>[0-9]{1,5})")
_PREFIX = re.compile(r"[A-Za-z0-9_.-]{0,200}")

# The libraries log each failed attempt. tailwatch reports failures itself, in one line.
for _library in ("kafka", "aiokafka"):
    logging.getLogger(_library).addHandler(logging.NullHandler())


class MissingRightError(TailwatchError):
    """An ACL stands in the way."""


@dataclass(frozen=True)
class Sasl:
    mechanism: str
    username: str
    password: str = field(repr=False)

    def __post_init__(self) -> None:
        if self.mechanism not in SASL_MECHANISMS:
            raise InputError(f"--kafka-sasl must be one of {', '.join(SASL_MECHANISMS)}.")


@dataclass(frozen=True)
class KafkaConnection:
    """`broker` is HOST:PORT, or several with commas between."""

    broker: str
    prefix: str = DEFAULT_PREFIX
    tls: ssl.SSLContext | None = None
    sasl: Sasl | OAuth | None = None

    def __post_init__(self) -> None:
        for address in self._addresses:
            parts = _ADDRESS.fullmatch(address)
            if not parts or not 0 < int(parts["port"]) < 65_536:
                # Not echoed: a URL here may hold a password.
                raise InputError("--broker must be HOST:PORT, such as 127.0.0.1:9092, or a list with commas.")
        if not _PREFIX.fullmatch(self.prefix):
            raise InputError("--prefix may hold up to 200 letters, digits, dots, dashes and underscores.")

    @property
    def _addresses(self) -> list[str]:
        return [address.strip() for address in self.broker.split(",")]

    @property
    def _sockets(self) -> list[tuple[str, int]]:
        parts = (address.rpartition(":") for address in self._addresses)
        return [(host.strip("[]"), int(port)) for host, _, port in parts]

    def client_settings(self) -> dict[str, Any]:
        """Keyword arguments for aiokafka's clients."""
        settings: dict[str, Any] = {
            "bootstrap_servers": self._addresses,
            "client_id": "tailwatch",
            "security_protocol": ("SASL_" if self.sasl else "") + ("SSL" if self.tls else "PLAINTEXT"),
            "ssl_context": self.tls,
        }
        if self.sasl:
            settings["sasl_mechanism"] = self.sasl.mechanism
        if isinstance(self.sasl, OAuth):
            settings["sasl_oauth_token_provider"] = self.sasl.for_aiokafka()
        elif self.sasl:
            settings["sasl_plain_username"] = self.sasl.username
            settings["sasl_plain_password"] = self.sasl.password
        return settings

    def open(self, client_class: Any, **settings: Any) -> Any:
        """A connected kafka-python producer, consumer or admin client."""
        self._check_reachable()
        shared = self.client_settings()
        if isinstance(self.sasl, OAuth):
            shared["sasl_oauth_token_provider"] = self.sasl.for_kafka_python()
        if self.tls or self.sasl:  # or a refused login would show only as a time-out
            self._check_login()
        try:
            with self.explaining("connect"):
                return self._through_any_broker(client_class, shared | settings)
        except TailwatchError:
            self._check_login()
            raise

    def _through_any_broker(self, client_class: Any, settings: dict[str, Any]) -> Any:
        """kafka-python spends all its time on one broker if that is silent, so each is then tried alone."""
        from kafka.errors import KafkaTimeoutError

        def through(addresses: list[str]) -> Any:
            bootstrap = {"bootstrap_servers": addresses, "bootstrap_timeout_ms": 2 * CONNECT_SECONDS * 1000}
            return client_class(**settings | bootstrap)

        *tries, last = [self._addresses, *([one] for one in self._addresses if len(self._addresses) > 1)]
        for addresses in tries:
            with suppress(KafkaTimeoutError):
                return through(addresses)
        return through(last)

    @contextmanager
    def explaining(self, action: str, right: str | None = None) -> Iterator[None]:
        """Turns kafka-python's errors into one line. `right` is the one that the action needs."""
        from kafka.errors import KafkaError

        try:
            yield
        except KafkaError as error:
            raise self.failure(action, error, right) from None

    def failure(self, action: str, error: Exception, right: str | None = None) -> TailwatchError:
        """For an error of either client."""
        kind = type(error).__name__
        if kind.startswith("GroupAuthorization"):
            return self.refusal(f"Describe on the group {self.prefix}{WORKERS_GROUP}")
        if "Authorization" in kind:
            return self.refusal(right or f"the right to {action}")
        return TailwatchError(
            f"Could not {action}: Kafka at {self.broker} gave {str(error) or kind}. "
            + (self.login_trouble or "Check the broker.")
        )

    def refusal(self, rights: str) -> MissingRightError:
        return MissingRightError(
            f"Kafka at {self.broker} refuses: this user lacks {rights}. "
            "Check --prefix, or grant the ACLs that docs/access.md lists."
        )

    @property
    def login_trouble(self) -> str:
        """A sentence if no access token can be had. The clients take that for a broker that is away."""
        return (self.sasl.trouble or "") if isinstance(self.sasl, OAuth) else ""

    def _check_login(self) -> None:
        from tailwatch.streams.kafka.login import login_problem

        if problem := login_problem(self._sockets, self.client_settings(), CONNECT_SECONDS):
            cause = self.login_trouble or f"{problem}."
            raise TailwatchError(f"Cannot log in to Kafka at {self.broker}: {cause}")

    def _check_reachable(self) -> None:
        """Tries the sockets first, because kafka-python retries silently and then cannot give the cause."""
        for host, port in self._sockets:
            try:
                with socket.create_connection((host, port), CONNECT_SECONDS) as connection:
                    if self.tls:
                        self.tls.wrap_socket(connection, server_hostname=host).close()
                return
            except ssl.SSLError as error:
                cause = getattr(error, "verify_message", None) or error.reason
                is_ours = "ALERT" in str(cause) and "CERTIFICATE" in str(cause)  # TLS 1.2 tells this early
                advice = "--kafka-cert-file" if is_ours else "--kafka-ca-file, and that the port speaks TLS"
                problem = f"TLS failed ({cause}). Check {advice}"
            except (OSError, UnicodeError) as error:
                cause = getattr(error, "strerror", None) or error
                problem = f"{cause}. Check --broker, or start a local one with `tailwatch stack`"
        raise TailwatchError(f"Cannot reach Kafka at {self.broker}: {problem}.")


def tls_context(
    ca_file: Path | None, cert_file: Path | None = None, key_file: Path | None = None
) -> ssl.SSLContext:
    """Checks the server's name and certificate, against the system's authorities unless given others."""
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InputError(f"{ca_file}: {error.strerror}. Give a PEM file of certificates.") from None
    if cert_file:
        try:
            context.load_cert_chain(cert_file, key_file, password="")
        except OSError as error:
            raise InputError(
                f"{cert_file}: {error.strerror}. Give a PEM certificate and its unencrypted key."
            ) from None
    return context
