"""Hands a notification to apprise, in the service's own markup, and keeps apprise's words out of the log."""

import html
import logging
import re
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from apprise import Apprise, AppriseAsset, NotifyFormat, NotifyType
from apprise.conversion import convert_between

from tailwatch.errors import TailwatchError

# With no address for its logo, a chat service fetches nothing from a third party.
_ASSET = AppriseAsset(
    app_id="tailwatch", app_desc="tailwatch", app_url="", image_url_mask="", image_url_logo=""
)
_TYPES = {
    "critical": NotifyType.FAILURE,
    "warning": NotifyType.WARNING,
    "confirmed": NotifyType.WARNING,
    "resolved": NotifyType.SUCCESS,
}
_CAUSES = {
    "CERTIFICATE_VERIFY_FAILED": "its certificate is not trusted, or is of another host. Name a private "
    "authority's file in SSL_CERT_FILE for mail, and in REQUESTS_CA_BUNDLE for the rest",
    r"Socket Exception: \(53[045],": "the mail server refused the login, or wants one",
    "STARTTLS extension not supported": "the mail server offers no STARTTLS on that port",
    "(?i)connection error": "the connection or the login failed, or no answer came in time",
}


class DeliveryError(TailwatchError):
    """Its message holds no part of the URL."""


@dataclass(frozen=True)
class Notification:
    """Plain text. A version is a list of paragraphs, and a service gets the first that it has room for.

    `title` must hold no markup, since some services take it as it is. `kind` is a severity, `resolved`, or
    `confirmed` for an intraday breach that the close has borne out.
    """

    title: str
    kind: str
    versions: Sequence[Sequence[str]]
    link: str | None


_of_thread = threading.local()


def _keep_from_log(record: logging.LogRecord) -> bool:
    """Apprise gives the cause of a failure only in its log, in words that may quote the URL."""
    if record.levelno > logging.DEBUG or str(record.msg).startswith("Socket Exception"):
        getattr(_of_thread, "complaints", []).append(record.getMessage())
    return False


logging.getLogger("apprise").setLevel(logging.DEBUG)  # only there does it say why a connection failed
logging.getLogger("apprise").addFilter(_keep_from_log)
logging.getLogger("apprise").propagate = False  # for the loggers beneath it, which the filter does not see


def service_at(url: str) -> Any | None:
    url = re.sub(r"(?i)(?<=[?&]format=)markdown", "text", url)  # Slack's dialect cannot escape a name
    try:
        return Apprise.instantiate(url, asset=_ASSET)
    except Exception:  # a plugin's parser may raise anything, and quote the URL
        return None


def send(service: Any, notification: Notification) -> None:
    """Blocks until the service has taken it, or raises `DeliveryError`."""
    lines: list[str]
    lines = _of_thread.complaints = []
    markup = service.resolve_format(NotifyFormat.TEXT)
    for paragraphs in notification.versions:
        if len(body := _body(paragraphs, notification.link, markup)) <= service.body_maxlen:
            break
    kind = _TYPES.get(notification.kind, NotifyType.INFO)
    try:
        if service.notify(body=body, title=notification.title, notify_type=kind, body_format=markup):
            return
    except Exception as error:
        raise DeliveryError(f"apprise raised {type(error).__name__}") from None
    said = " ".join(lines)
    if status := re.search(r"error=([1-5][0-9][0-9])\b", said):
        raise DeliveryError(f"it answered with HTTP status {status[1]}")
    for sign, cause in _CAUSES.items():
        if re.search(sign, said):
            raise DeliveryError(cause)
    raise DeliveryError("it refused the message, or one of its recipients")


def _body(paragraphs: Sequence[str], link: str | None, markup: NotifyFormat) -> str:
    if markup == NotifyFormat.HTML:
        anchor = [f'<a href="{html.escape(link)}">Open the page</a>'] if link else []
        return "<br/><br/>".join([*map(html.escape, paragraphs), *anchor])
    if markup == NotifyFormat.MARKDOWN:
        escaped = [convert_between(NotifyFormat.TEXT, markup, paragraph) for paragraph in paragraphs]
        return "\n\n".join([*escaped, *([f"[Open the page]({link})"] if link else [])])
    return "\n\n".join([*paragraphs, *filter(None, [link])])
