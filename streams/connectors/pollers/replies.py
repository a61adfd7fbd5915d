"""Prices from the body of a reply, which may be a complaint in spite of its status."""

import json
from collections.abc import Collection

from tailwatch.errors import InputError
from tailwatch.streams.connectors.files import PriceFile, ReadOptions, read_bytes
from tailwatch.streams.connectors.pollers.http import excerpt, hidden
from tailwatch.streams.connectors.pollers.vendor import VendorError

_LONGEST_COMPLAINT = 100_000
_ERROR_FIELDS = {"error", "errors", "error message", "error_message", "errormessage"}


def prices_in_reply(body: bytes, name: str, reading: ReadOptions, secrets: Collection[str]) -> PriceFile:
    if len(body) < _LONGEST_COMPLAINT and _reports_an_error(body):
        raise VendorError(f"the reply is an error: {excerpt(body.decode(errors='replace'), secrets)}")
    try:
        found = read_bytes(body, name, reading)
    except InputError as error:
        problem = str(error)
    else:
        return PriceFile(found.prices, [hidden(note, secrets) for note in found.notes])
    text = body.decode(errors="replace")
    # The reader shortens what it quotes, and half a key would escape `hidden`. So hide first, and read again.
    if (safe := hidden(text, secrets)) != text:
        try:
            read_bytes(safe.encode(), name, reading)
        except InputError as error:
            problem = str(error)
    raise VendorError(f"{hidden(problem, secrets)} It starts {excerpt(text, secrets)}")


def _reports_an_error(body: bytes) -> bool:
    """A timestamp beside a status of 500 would otherwise read as a close."""
    try:
        fields = {key.lower(): value for key, value in json.loads(body).items()}
    except (ValueError, AttributeError, RecursionError):
        return False
    status = str(fields.get("status")).lower()
    return (
        any(fields.get(key) not in (None, False, "", "0", [], {}) for key in _ERROR_FIELDS)
        or fields.get("success") is False
        or status in ("error", "fail", "failed", "failure")
        or (len(status) == 3 and status.isdecimal() and status >= "400")
    )
