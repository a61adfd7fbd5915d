"""Reads and changes the settings of a running server."""

import msgspec

from tailwatch.core.events import SettingsAction, SettingsReport
from tailwatch.core.settings import SettingsChange
from tailwatch.web.client import decode_reply, request_to

_PATH, _OR_BROKER = "/api/settings", ", or pass --broker"
_ADVICE = "Check that --url is `serve` or a worker, of release 0.3 or later."


class ChangeReply(msgspec.Struct):
    action: SettingsAction
    notes: list[str] = []


def settings_at(url: str, token: str | None, wait_seconds: float) -> SettingsReport:
    status, text = request_to(url, _PATH, None, token, wait_seconds, _OR_BROKER)
    return decode_reply(url, status, text, SettingsReport, _ADVICE)


def change_settings_at(
    change: SettingsChange, url: str, token: str | None, wait_seconds: float
) -> ChangeReply:
    status, text = request_to(url, _PATH, change.encode(), token, wait_seconds, _OR_BROKER)
    return decode_reply(url, status, text, ChangeReply, _ADVICE)
