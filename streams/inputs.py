"""What the monitor takes, and how bytes from a topic or a request become it."""

import datetime as dt
import hashlib
import math

import msgspec

from tailwatch.streams.events import Reject

MAX_EVENT_BYTES = 16_384
MAX_TICKER_LENGTH = 64
EXAMPLE = '{"ticker": "BBCA.JK", "date": "2024-12-30", "close": 9675}'


class Price(msgspec.Struct, frozen=True, omit_defaults=True):
    """One session's close. `split` is new shares for each old one; `dividend` is cash for each share."""

    ticker: str
    date: dt.date
    close: float
    split: float | None = None
    dividend: float | None = None
    currency: str | None = None


Input = Price | Reject

_decode_price = msgspec.json.Decoder(Price, strict=False).decode


def decode_input(raw: bytes | None) -> Input:
    """Never raises: what cannot be read comes back as a reject, which the monitor publishes in order."""
    if not raw:
        return reject(b"", None, "malformed", f"The event is empty. Send JSON such as {EXAMPLE}.")
    if len(raw) > MAX_EVENT_BYTES:
        return reject(
            raw, None, "too_large", f"The event has {len(raw)} bytes; the limit is {MAX_EVENT_BYTES}."
        )
    try:
        return _decode_price(raw)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        return reject(raw, _ticker_in(raw), "malformed", f"{error}. Send JSON such as {EXAMPLE}.")


def encode_input(price: Price) -> bytes:
    if math.isfinite(price.close):
        return msgspec.json.encode(price)
    # JSON has no NaN or infinity. As text they decode to the same close, and so to the same reject.
    return msgspec.json.encode({**msgspec.to_builtins(price), "close": str(price.close)})


def reject(raw: bytes, ticker: str | None, cause: str, message: str) -> Reject:
    digest = hashlib.blake2b(message.encode() + b"\0" + raw, digest_size=12).hexdigest()
    return Reject(
        id=f"reject:{digest}",
        ticker=ticker if ticker is not None and is_ticker(ticker) else None,
        cause=cause,
        message=message,
        input=raw[:MAX_EVENT_BYTES].decode(errors="backslashreplace"),
    )


def is_ticker(text: str) -> bool:
    return 0 < len(text) <= MAX_TICKER_LENGTH and text.isprintable() and text == text.strip()


class _Named(msgspec.Struct):
    ticker: str


def _ticker_in(raw: bytes) -> str | None:
    try:
        return msgspec.json.decode(raw, type=_Named).ticker
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return None
