"""Posting inputs, on `serve` and on any worker, and reading the event log, which only `serve` has."""

import asyncio
import datetime as dt
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import msgspec
from aiohttp import web

from tailwatch.core.events import Reject
from tailwatch.core.inputs import ActualPnl, Message, Position, Price, decode_input
from tailwatch.core.quotes import is_quote
from tailwatch.core.settings import MonitorConfig
from tailwatch.core.topics import OUTPUT_TOPICS
from tailwatch.errors import InputError, TailwatchError
from tailwatch.files import (
    DEFAULTS,
    POSTED,
    ReadOptions,
    decimal_mark,
    document_from_bytes,
    listed,
    positions_and_prices_in,
)
from tailwatch.portfolio import book_and_parents
from tailwatch.streams.embedded import Desk
from tailwatch.web.inbox import Inbox
from tailwatch.web.query import MAX_LIMIT, date_in, whole_number
from tailwatch.web.replies import error_reply, json_reply

MAX_POSTED = 1_000_000
SHOWN_EVENTS = 100
MAX_UNPACKED_BYTES = 256 * 2**20
NO_TICKER = "The body has no ticker column. Add one, or add ?ticker=NAME to the URL."
_UNANSWERED = (Price, Position, ActualPnl, Reject)
_SWITCH = (
    {None: None} | dict.fromkeys(("", "true", "1", "yes"), True) | dict.fromkeys(("false", "0", "no"), False)
)


def input_routes(inbox: Inbox, reading: ReadOptions = DEFAULTS) -> list[web.RouteDef]:
    """Of `reading`, only the mapping applies to posted files: the rest describes the command's own files."""

    async def post_prices(request: web.Request) -> web.Response:
        body = await request.read()
        try:
            options = replace(
                read_options(request.query), absolute=inbox.config.absolute, mapping=reading.mapping
            )
            if request.query.get("wait") not in _SWITCH:
                raise InputError("wait takes no value, or true or false.")
            messages, notes = await asyncio.to_thread(messages_in, body, options)
            notes += await asyncio.to_thread(_notes_on_stamps, messages, inbox.config)
            if (wait := _SWITCH[request.query.get("wait")]) is None:
                wait = not all(type(message) in _UNANSWERED for message in messages)
            receipt = await inbox.submit(messages, wait=wait)
        except TailwatchError as error:
            return error_reply(error)
        rejects = receipt.rejects
        reply: dict[str, object] = {
            "received": len(messages),
            "accepted": len(messages) - len(rejects) if receipt.is_processed else None,
            "rejected": len(rejects),
            "rejects": rejects[:SHOWN_EVENTS],
            "actions": receipt.actions[:SHOWN_EVENTS],
            "notes": notes,
        }
        traded = {name for m in messages if isinstance(m, Position) for name in book_and_parents(m.book)}
        if traded and receipt.is_processed:
            with suppress(TailwatchError):  # the inputs are safe, so the request has not failed
                books = (await inbox.books(traded))[:SHOWN_EVENTS]
                reply["books"] = [{"book": book.book, **book.unpublished()} for book in books]
        if rejects and len(rejects) == len(messages):
            return json_reply(reply, 422)
        return json_reply(reply, 200 if receipt.is_processed else 202)

    return [web.post("/api/prices", post_prices)]


def _notes_on_stamps(messages: list[Message], config: MonitorConfig) -> list[str]:
    """Says which prices are quotes, and which may be but have no calendar to tell."""
    now, quotes, doubtful = dt.datetime.now(dt.UTC), set(), set()
    for price in (each for each in messages if type(each) is Price):
        if price.timestamp and price.timestamp.tzinfo and abs(now - price.timestamp) < dt.timedelta(1):
            if is_quote(price, calendar := config.calendar_for(price.ticker), now):
                quotes.add(price.ticker)
            elif not calendar and price.timestamp.time() != dt.time() and not price.correction:
                doubtful.add(price.ticker)
    notes = {
        "A price that is stamped inside a session still open is a quote, and no close": quotes,
        "With no --calendar, a price with a time is the close. Post quotes to /api/quotes": doubtful,
    }
    return [f"{listed(sorted(names))}: {note}." for note, names in notes.items() if names]


def desk_routes(desk: Desk) -> list[web.RouteDef]:
    async def get_events(request: web.Request) -> web.Response:
        topic, ticker = request.query.get("topic"), request.query.get("ticker")
        try:
            if topic not in (None, *OUTPUT_TOPICS):
                raise InputError(f"topic must be one of {', '.join(OUTPUT_TOPICS)}.")
            after = whole_number(request.query, "after", 0, 2**62)
            limit = whole_number(request.query, "limit", 1_000, MAX_LIMIT)
        except InputError as error:
            return error_reply(error)
        rows = await asyncio.to_thread(desk.store.events, topic, ticker, after, limit)
        return json_reply(
            {"events": [msgspec.Raw(body) for _, body in rows], "next": rows[-1][0] if rows else after}
        )

    return [web.get("/api/events", get_events)]


def read_options(query: Mapping[str, str]) -> ReadOptions:
    day_first = True if "day-first" in query else False if "month-first" in query else None
    date = date_in(query, "date") if "date" in query else None
    if (snapshot := query.get("snapshot", "no" if "no-snapshot" in query else None)) not in _SWITCH:
        raise InputError("snapshot takes no value, or true or false.")
    return ReadOptions(
        date=date,
        book=query.get("book"),
        snapshot=_SWITCH[snapshot],
        sheet=query.get("sheet"),
        ticker=query.get("ticker"),
        column=query.get("column"),
        day_first=day_first,
        keep_dates="keep-dates" in query,
        max_bytes=MAX_UNPACKED_BYTES,
        decimal=decimal_mark(query.get("decimal")),
    )


def messages_in(body: bytes, options: ReadOptions) -> tuple[list[Message], list[str]]:
    """JSON is read as events, just as on the topic. Anything else is read as a file."""
    if (records := json_records(body)) is not None:
        return list(map(decode_input, records)), []
    found = positions_and_prices_in([document_from_bytes(body, POSTED, options)])
    if any(price.ticker == POSTED for price in found.prices[:1]):
        raise InputError(NO_TICKER)
    return [*found.positions, *found.actual_pnl, *found.prices], found.notes


def json_records(body: bytes) -> list[bytes] | None:
    """Each event of one object, of an array or of JSON Lines. None if the body is not JSON."""
    text = body.removeprefix(b"\xef\xbb\xbf").strip()
    if not text.startswith((b"{", b"[")):
        return None
    _check_count(max(text.count(b"\n"), text.count(b",") // 8))
    try:
        parsed = msgspec.json.decode(text, type=list[msgspec.Raw] if text.startswith(b"[") else msgspec.Raw)
        records = parsed if isinstance(parsed, list) else [text]
    except (msgspec.DecodeError, RecursionError) as error:
        if text.startswith(b"["):
            raise InputError(f"The body is not a JSON array: {error}. Nothing was taken.") from None
        records = [line for line in text.splitlines() if line.strip()]
    _check_count(len(records))
    return list(map(bytes, records))


def _check_count(events: int) -> None:
    if events > MAX_POSTED:
        raise InputError(f"A request may hold {MAX_POSTED:,} events. Send them in several.")
