"""The engine's inputs: their types, their limits, and decoding them from JSON."""

import datetime as dt
import hashlib
import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import accumulate
from typing import Annotated, Any, ClassVar, Literal

import msgspec
from msgspec.structs import astuple

from tailwatch.core.events import Alert, Follow, Handover, Recall, Reject, Settle
from tailwatch.core.position_fields import position_fields
from tailwatch.errors import InputError

MAX_EVENT_BYTES = 16_384
MAX_EVENT_DEPTH = 500
MAX_HANDOVER_BYTES = 900_000
"""Of a handover or a reload. Each is one record, and Kafka's default limit on those is 1 MiB."""
MAX_RELOADED_CLOSES = 25_000
MAX_TICKER_LENGTH = 64
TICKER_RULE = f"1 to {MAX_TICKER_LENGTH} printable characters, with no space at either end"
CAUGHT_UP_SECONDS = 60
_CENTS = {"GBp": "GBP", "GBX": "GBP", "ZAc": "ZAR", "ZAC": "ZAR", "ILA": "ILS"}  # as exchanges quote them
SMALLEST_CLOSE, LARGEST_CLOSE = 1e-20, 1e20
SMALLEST_SPLIT, LARGEST_SPLIT = 1e-9, 1e9
LARGEST_MOVE = 30.0
"""A larger log return, over ten trillion times, counts as this, so that no figure overflows."""
FIRST_DATE, LAST_DATE = dt.date(1600, 1, 1), dt.date(2499, 12, 31)
MAX_CAUSE_LENGTH, MAX_KEY_LENGTH, MAX_COMMENT_LENGTH = 100, 500, 2_000
UNREADABLE_FILE = "unreadable_file"
EXAMPLE = '{"ticker": "BBCA.JK", "date": "2024-12-30", "close": 9675}'
ABSOLUTE_ADVICE = "If the series can be zero or negative, name it with --absolute."
NO_SPLITS = "A series that is modelled in differences, with --absolute, has no splits."
BAR_FIELDS = ("open", "high", "low", "volume")

ShortText = Annotated[str, msgspec.Meta(max_length=500)]
Moment = Annotated[dt.datetime, msgspec.Meta(tz=True)]


class Price(msgspec.Struct, frozen=True, omit_defaults=True):
    """One session's close. `split` is new shares for each old one; `dividend` is cash for each new share.

    A `timestamp` with a zone decides the session where the ticker has a calendar. `correction` insists on
    a close that the monitor would otherwise take for an outdated repeat or for re-adjusted history. `rescale`
    says that the vendor has divided all earlier closes by so much, and not why: it changes no quantity.
    `open`, `high` and `low` are on the close's scale. A fault in them or in `volume` never rejects the close.
    `from_quotes` marks a session's last quote, which is ignored if the ticker already has that close.
    `corrected_by` and `correction_note` go on the action that records a change to a past close.
    """

    ticker: str
    date: dt.date
    close: float
    split: float | None = None
    dividend: float | None = None
    currency: str | None = None
    timestamp: dt.datetime | None = None
    correction: bool = False
    rescale: float | None = None
    open: float | None = None
    high: float | None = None
    low: float | None = None
    volume: float | None = None
    from_quotes: bool = False
    corrected_by: ShortText | None = None
    correction_note: ShortText | None = None

    def log_return(self, previous_close: float) -> float:
        split = (self.split or 1.0) * (self.rescale or 1.0)
        return log_return(previous_close, self.close, split, self.dividend or 0.0)

    def dividend_with_rescale(self) -> float:
        """Like a dividend, a rescale counts in the return and not in quantities."""
        dividend = self.dividend or 0.0
        return (self.close + dividend) * self.rescale - self.close if self.rescale else dividend


def log_return(previous_close: float, close: float, split: float, dividend: float) -> float:
    move = math.log((close + dividend) * split / previous_close)
    return move if -LARGEST_MOVE < move < LARGEST_MOVE else math.copysign(LARGEST_MOVE, move)


def difference(previous_close: float, close: float, dividend: float) -> float:
    """The return of an absolute series."""
    return close + dividend - previous_close


CommandName = Literal["accept", "refuse", "split", "refit", "model", "rename", "retire", "resume", "delete"]


class Command(msgspec.Struct, frozen=True, omit_defaults=True):
    """An operator's instruction. One sent twice with the same `id` is carried out once."""

    ticker: str
    command: CommandName
    id: ShortText | None = None
    date: dt.date | None = None
    ratio: float | None = None
    model: ShortText | None = None
    to: str | None = None
    by: ShortText = "operator"
    note: ShortText | None = None


class Reload(
    msgspec.Struct,
    tag_field="command",
    tag="reload",
    frozen=True,
    omit_defaults=True,
    kw_only=True,
    forbid_unknown_fields=True,
):
    """A ticker's whole history, which replaces the one that it has. It is taken whole or not at all.

    `closes` has one for each of `dates`, and so has `timestamps` if it is given. `highs`, `lows` and
    `volumes` are of the last so many dates, as a long history has no room for all. The rest is as in a price.
    """

    ticker: str
    id: ShortText | None = None
    by: ShortText = "operator"
    note: ShortText | None = None
    currency: ShortText | None = None
    dates: list[dt.date]
    closes: list[float]
    timestamps: list[dt.datetime | None] = []
    splits: dict[dt.date, float] = {}
    dividends: dict[dt.date, float] = {}
    rescales: dict[dt.date, float] = {}
    highs: list[float | None] = []
    lows: list[float | None] = []
    volumes: list[float | None] = []

    @classmethod
    def of(cls, ticker: str, prices: Sequence[Price], **signed: Any) -> "Reload":
        """`signed` may have `id`, `by` and `note`. Raises InputError if it cannot be sent."""
        if not 0 < len(prices) <= MAX_RELOADED_CLOSES:
            raise InputError(f"A reload takes 1 to {MAX_RELOADED_CLOSES:,} closes, not {len(prices):,}.")
        for price in prices:
            if not math.isfinite(price.close + price.dividend_with_rescale() + (price.split or 0)):
                raise InputError(f"The close of {price.date} is not a number. Nothing was sent.")
        timestamps = [price.timestamp for price in prices]
        reload = cls(
            ticker=ticker,
            currency=prices[-1].currency,
            dates=[price.date for price in prices],
            closes=[price.close for price in prices],
            timestamps=timestamps if any(timestamps) else [],
            splits={price.date: price.split for price in prices if price.split not in (None, 0, 1)},
            dividends={price.date: price.dividend for price in prices if price.dividend},
            rescales={price.date: price.rescale for price in prices if price.rescale},
            **signed,
        )._with_bars(prices)
        if isinstance(read := decode_input(encode_input(reload)), Reject):
            raise InputError(f"The reload cannot be sent. {read.message}")
        return reload

    def _with_bars(self, prices: Sequence[Price]) -> "Reload":
        """As many of the newest as there is room for."""
        while any(price.high is not None for price in prices):
            highs, lows, volumes = ([getattr(price, name) for price in prices] for name in BAR_FIELDS[1:])
            reload = msgspec.structs.replace(self, highs=highs, lows=lows, volumes=volumes)
            if len(encode_input(reload)) <= MAX_HANDOVER_BYTES:
                return reload
            prices = prices[len(prices) // 5 + 1 :]
        return self

    def prices(self) -> list[Price]:
        blanks = [None] * len(self.dates)
        bars = ([*blanks[len(given) :], *given] for given in (self.highs, self.lows, self.volumes))
        rows = zip(self.dates, self.closes, self.timestamps or blanks, *bars, strict=True)
        split, dividend, rescale = self.splits.get, self.dividends.get, self.rescales.get
        return [
            Price(
                self.ticker, day, close, split(day), dividend(day), None, at, False, rescale(day), None, *bar
            )
            for day, close, at, *bar in rows
        ]


class _Note(msgspec.Struct, tag_field="command", frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """Something that a person puts on record. It changes no figure."""


class Annotate(_Note, tag="annotate", frozen=True, kw_only=True):
    """A cause or a comment for the violations that a ticker, or a book, had on `date`.

    One sent twice is recorded once. To say the same thing again, give it a new `id`.
    """

    ticker: str = ""
    book: str = ""
    date: dt.date
    cause: str | None = None
    comment: str | None = None
    by: str = "operator"
    id: ShortText | None = None
    at: Moment | None = None

    @property
    def name(self) -> str:
        return self.ticker or self.book


class _DeskNote(_Note, frozen=True, kw_only=True):
    ticker: ClassVar[str] = ""  # so all go to one partition, and keep their order

    comment: str | None = None
    by: str = "operator"
    id: ShortText | None = None
    at: Moment | None = None


class Acknowledge(_DeskNote, tag="acknowledge", frozen=True, kw_only=True):
    """Someone has seen the alert that is firing under this `key`. On the topic, it needs `at`."""

    key: str


class SignOff(_DeskNote, tag="sign_off", frozen=True, kw_only=True):
    """Someone approves the figures of `date` as they now stand. On the topic, it needs `at`.

    `without` names the books and tickers whose figures of that date are still to come.
    """

    date: dt.date
    without: ShortText | None = None


class FileLoad(_DeskNote, tag="load", frozen=True, kw_only=True):
    """Someone loads files. `files` names them and what they hold. On the topic, it needs `at`."""

    files: ShortText


Note = Annotate | Acknowledge | SignOff | FileLoad
_NOTE_COMMANDS = ("annotate", "acknowledge", "sign_off", "load")


def dated_now(note: Note) -> Note:
    return msgspec.structs.replace(note, at=dt.datetime.now(dt.UTC).replace(microsecond=0))


InstrumentType = Literal["equity", "cash", "future", "fx_forward", "bond", "option"]


class Position(msgspec.Struct, frozen=True, omit_defaults=True, eq=False):
    """How much of a ticker a book holds from the close of `date` on, or from its latest close. 0 closes it.

    A book named `firm/desk` is also part of `firm`. `currency` is that of the ticker's price. Positions that
    share a `group` take effect together, once all `group_size` of them have come. An `initial` position
    counts the first time that it comes: sent again, as after a restart, it does not undo a later trade.
    With `snapshot`, the group's rows of this book and date are all that the book holds.

    `market_value` and `market_price` are the custodian's, on `date`. `unvalued` says why a row of a file
    cannot be valued, and `source` where the row stands; two positions that differ only in that are equal.
    """

    book: str
    ticker: str
    quantity: float
    currency: ShortText | None = None
    date: dt.date | None = None
    group: ShortText | None = None
    group_size: Annotated[int, msgspec.Meta(ge=1)] = 1
    initial: bool = False
    snapshot: bool = False
    type: InstrumentType = "equity"
    multiplier: float | None = None
    underlying: str | None = None
    right: Literal["call", "put"] | None = None
    strike: float | None = None
    expiry: dt.date | None = None
    implied_vol: float | None = None
    vol_index: str | None = None
    coupon: float | None = None
    maturity: dt.date | None = None
    frequency: int | None = None
    proxy: str | None = None
    market_value: float | None = None
    market_price: float | None = None
    tags: dict[str, str] = {}
    unvalued: ShortText | None = None
    source: ShortText | None = None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Position) and astuple(self)[:-1] == astuple(other)[:-1]

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash((self.book, self.ticker, self.quantity, self.date))

    def other_tickers(self) -> list[str]:
        """Those whose closes it needs, beside its own."""
        pair, space, _ = self.ticker.partition(" ")
        rate = pair if space and self.type == "fx_forward" else None
        return list(dict.fromkeys(filter(None, (self.underlying, self.vol_index, self.proxy, rate))))

    def follows(self) -> list[Follow]:
        books = {name: self.book if name == self.vol_index else None for name in self.other_tickers()}
        follows = (
            Follow(id=f"follow:{n}:{book or ''}", ticker=n, vol_index_of=book) for n, book in books.items()
        )
        return list(follows) if self.quantity else []


class ActualPnl(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """What a book really made on the day that ended on `date`, in its own currency. A loss is negative.

    It replaces any earlier one of that book and date.
    """

    book: str
    date: dt.date
    pnl: float


def as_initial(positions: Iterable[Position]) -> list[Position]:
    return [msgspec.structs.replace(position, initial=True) for position in positions]


class Tick(msgspec.Struct, frozen=True):
    """The time, which the monitor learns in no other way. It never travels on a topic.

    `behind` is how many seconds the oldest waiting input of `source` has waited. With it the monitor looks
    for stale tickers and for lag; without it the tick only sets the clock. `firing` has the clock alerts that
    the topic showed as firing after the state was loaded, of which the state may have lost some.
    """

    now: dt.datetime
    behind: float | None = None
    source: str = "the monitor"
    firing: tuple[Alert, ...] = ()

    @property
    def has_caught_up(self) -> bool:
        return self.behind is not None and self.behind < CAUGHT_UP_SECONDS


class Deadline(msgspec.Struct, tag_field="kind", tag="deadline", frozen=True):
    """Books and CAPM links stop waiting for closes up to this date. A later arrival restates them."""

    through: dt.date


class RejectedError(Exception):
    """An input that the monitor will not take. It is raised before anything changes, and becomes a reject."""

    def __init__(self, cause: str, message: str) -> None:
        super().__init__(message)
        self.cause = cause


class Boundary(msgspec.Struct, tag_field="kind", tag="boundary", frozen=True):
    """The start or the end of inputs that were sent together. A book is restated once, at the end."""

    is_start: bool


ForTicker = Price | Command | Reload | Position | Handover | Follow | Settle | Recall
Message = ForTicker | Note | ActualPnl | Reject
Input = Message | Tick | Boundary | Deadline

_UNREADABLE = (msgspec.DecodeError, UnicodeDecodeError, RecursionError)
_STRING = re.compile(rb'"(?:[^"\\]|\\.)*+"?', re.DOTALL)
_RELOAD = re.compile(rb'"command"\s*:\s*"reload"')
_OF_WORKERS: dict[object, type[Message]] = {
    "handover": Handover,
    "follow": Follow,
    "settle": Settle,
    "recall": Recall,
}
_DEPTH_STEPS = dict(zip(b"[{]}", (1, 1, -1, -1), strict=True))
_decode_price = msgspec.json.Decoder(Price, strict=False).decode


def decode_input(raw: bytes | None) -> Message:
    """Never raises: what cannot be read comes back as a reject, which the monitor publishes in order."""
    if not raw:
        return reject(b"", None, "malformed", f"The event is empty. Send JSON such as {EXAMPLE}.")
    if raw[0] == 0:
        message = "The event is not JSON. For a schema registry's format, give the workers --schema-registry."
        return reject(raw, None, "malformed", message)
    if raw.startswith(b'{"kind":"reject"') and (unreadable := _decode_unreadable(raw)):
        return unreadable
    is_handover = raw.startswith(b'{"kind":"handover"')
    is_long = is_handover or (len(raw) > MAX_EVENT_BYTES and _RELOAD.search(raw))
    limit = MAX_HANDOVER_BYTES if is_long else MAX_EVENT_BYTES
    if len(raw) > limit:
        return reject(raw, None, "too_large", f"The event has {len(raw)} bytes; the limit is {limit}.")
    if len(raw) > MAX_EVENT_DEPTH and _is_too_deep(raw):
        message = f"The event is nested too deeply: the limit is {MAX_EVENT_DEPTH} levels."
        return reject(raw, None, "malformed", message)
    if is_handover or b'"command"' in raw or b'"book"' in raw or b'"quantity"' in raw:
        # Each may have a price's fields too.
        return _decode_other(raw)
    try:
        return _decode_price(raw)
    except _UNREADABLE:
        return _decode_other(raw)


def decode_inputs(values: Sequence[bytes | None]) -> Sequence[Message]:
    """The same as `decode_input` of each, and quicker when they are all short prices."""
    present = list(filter(None, values))
    if len(present) == len(values) and max(map(len, present), default=0) <= MAX_EVENT_DEPTH:
        text = b"".join(present)
        if not any(word in text for word in (b'"handover"', b'"command"', b'"book"', b'"quantity"')):
            with suppress(*_UNREADABLE):
                return list(map(_decode_price, present))
    return list(map(decode_input, values))


def _decode_unreadable(raw: bytes) -> Reject | None:
    """A worker passes on, as its reject, a posted event that it cannot read; a feed, such a file."""
    with suppress(*_UNREADABLE):
        if len(raw) < MAX_HANDOVER_BYTES // 4 and not _is_too_deep(raw):
            sent = msgspec.json.decode(raw, type=Reject)
            if sent.cause in ("malformed", "too_large", UNREADABLE_FILE):
                return reject(sent.input.encode(), sent.ticker, sent.cause, sent.message[:500])
    return None


def _is_too_deep(raw: bytes) -> bool:
    """The decoder's own limit depends on the caller's stack, so two readers of one event could disagree."""
    if raw.count(b"[") + raw.count(b"{") <= MAX_EVENT_DEPTH:
        return False
    steps = (_DEPTH_STEPS.get(byte, 0) for byte in _STRING.sub(b"", raw))
    return any(depth > MAX_EVENT_DEPTH for depth in accumulate(steps))


def _decode_other(raw: bytes) -> Message:
    fields: dict[str, Any] = {}
    try:
        fields = msgspec.json.decode(raw, type=dict[str, Any])
        if fields.get("command") in _NOTE_COMMANDS:
            note: Note = msgspec.convert(fields, Note)
            return note
        if fields.get("command") == "reload":
            return msgspec.convert(fields, Reload, strict=False, str_keys=True)
        if "command" in fields:
            return msgspec.convert(fields, Command, strict=False)
        if fields.keys() >= {"book", "pnl"} and fields.keys().isdisjoint(("ticker", "quantity")):
            return msgspec.convert(fields, ActualPnl, strict=False)
        if "book" in fields or ("quantity" in fields and "close" not in fields):  # else it is the volume
            return msgspec.convert(position_fields(fields), Position, strict=False)
        if kind := _OF_WORKERS.get(str(fields.get("kind"))):
            return msgspec.convert(fields, kind)
        return msgspec.convert(_with_time_apart(_without_unreadable_bar(fields)), Price, strict=False)
    except _UNREADABLE as error:
        ticker = fields.get("ticker")
        advice = "" if fields.keys() & {"command", "book", "quantity"} else f" Send JSON such as {EXAMPLE}."
        if fields.keys() >= {"time", "price"} and advice:
            advice = " If it is a quote, send it to the quotes topic or to /api/quotes."
        message = f"The event cannot be read: {str(error)[:200]}.{advice}"
        return reject(raw, ticker if isinstance(ticker, str) else None, "malformed", message)


def _without_unreadable_bar(fields: dict[str, Any]) -> dict[str, Any]:
    """A close still counts if its volume is "1.2M", or if its sender means something else by "open"."""
    readable = dict(fields)
    for name in BAR_FIELDS:
        try:
            msgspec.convert(fields.get(name), float | None, strict=False)
        except msgspec.ValidationError:
            del readable[name]
    return readable


def _with_time_apart(fields: dict[str, Any]) -> dict[str, Any]:
    try:
        moment = dt.datetime.fromisoformat(fields["date"])
    except (KeyError, TypeError, ValueError):
        return fields
    return {**fields, "date": moment.date(), "timestamp": moment if moment.tzinfo else None}


def encode_input(message: Message) -> bytes:
    total = message.pnl if isinstance(message, ActualPnl) else 0.0
    if isinstance(message, Price):
        total = message.close + (message.split or 0.0) + (message.dividend or 0.0) + (message.rescale or 0.0)
    if math.isfinite(total):
        return msgspec.json.encode(message)
    # JSON has no NaN or infinity. As text they decode to the same numbers, and so to the same reject.
    fields = msgspec.to_builtins(message)
    return msgspec.json.encode({k: str(v) if isinstance(v, float) else v for k, v in fields.items()})


def input_key(message: Message) -> str:
    """Its key on the prices topic: its ticker, or the book that it is about."""
    if isinstance(message, ActualPnl):
        return message.book
    return message.name if isinstance(message, Annotate) else message.ticker or ""


def reject(raw: bytes, ticker: str | None, cause: str, message: str) -> Reject:
    digest = hashlib.blake2b(message.encode() + b"\0" + raw, digest_size=12).hexdigest()
    return Reject(
        id=f"reject:{digest}",
        ticker=ticker if ticker is not None and is_ticker(ticker) else None,
        cause=cause,
        message=message,
        input=as_rejected(raw),
    )


def as_rejected(raw: bytes) -> str:
    """An input as its reject quotes it."""
    return raw[:MAX_EVENT_BYTES].decode(errors="backslashreplace")


def unreadable_file(name: str, message: str) -> Reject:
    """A connector's word that it could not read a file. It travels as an input, and is published as it is."""
    raw, said = (text[:500].encode(errors="backslashreplace") for text in (name, message))
    return reject(raw, None, UNREADABLE_FILE, said.decode())


def price_flaw(price: Price, absolute: bool = False) -> tuple[str, str] | None:
    """The cause and the message of the reject, if the price is out of bounds."""
    if absolute:
        if not abs(price.close) < LARGEST_CLOSE:
            return (
                "bad_close",
                f"A close must be under {LARGEST_CLOSE:g} in size, not {price.close}.",
            )
        if price.split not in (None, 0, 1) or price.rescale not in (None, 0, 1):
            return "bad_split", NO_SPLITS
    elif not SMALLEST_CLOSE < price.close < LARGEST_CLOSE:
        is_positive = 0 < price.close < math.inf
        rule = f"between {SMALLEST_CLOSE:g} and {LARGEST_CLOSE:g}" if is_positive else "positive and finite"
        advice = f" {ABSOLUTE_ADVICE}" if -math.inf < price.close <= 0 else ""
        return "bad_close", f"A close must be {rule}, not {price.close}.{advice}"
    if price.split and not SMALLEST_SPLIT < price.split < LARGEST_SPLIT:  # vendors write "no split" as 0
        return "bad_split", f"A split is new shares for each old one, such as 2 or 0.1, not {price.split}."
    if price.rescale and not SMALLEST_SPLIT < price.rescale < LARGEST_SPLIT:
        return (
            "bad_split",
            f"A rescale is what earlier closes were divided by, such as 2, not {price.rescale}.",
        )
    if price.dividend and not 0 < price.dividend < LARGEST_CLOSE:
        return "bad_dividend", f"A dividend must be a positive amount for each share, not {price.dividend}."
    if price.date < FIRST_DATE:
        return "bad_date", f"{price.date} is before {FIRST_DATE.year}. Check the date."
    return None


def note_flaw(order: Note) -> str | None:
    """Why a note cannot be taken, if it cannot."""
    if isinstance(order, Annotate):
        if (order.ticker and order.book) or not is_ticker(order.name):
            return f'A note names a "ticker" or a "book", in {TICKER_RULE}.'
        if not any(text.strip() for text in (order.cause, order.comment) if text):
            return "A note needs a cause or a comment."
    if isinstance(order, Annotate | SignOff) and not FIRST_DATE <= order.date <= LAST_DATE:
        return f"No violation or figure can be dated {order.date}. Check the date."
    for what, text, longest in (
        ("key", getattr(order, "key", None), MAX_KEY_LENGTH),
        ("cause", getattr(order, "cause", None), MAX_CAUSE_LENGTH),
        ("comment", order.comment, MAX_COMMENT_LENGTH),
        ("author", order.by, MAX_CAUSE_LENGTH),
    ):
        if text is not None and not (text.strip() and len(text) <= longest):
            return f"A note's {what} must be 1 to {longest:,} characters, and not all spaces."
        if any("\ud800" <= char <= "\udfff" for char in text or ""):
            return f"A note's {what} must be valid Unicode. Check the terminal's encoding."
    return None


def split_ratio(text: str) -> float:
    new, _, old = text.replace("/", ":").partition(":")
    try:
        return float(new) / float(old or 1)
    except (ValueError, ZeroDivisionError):
        raise InputError(
            f'A ratio is new shares for each old one, such as 2 or 1:10, not "{text}".'
        ) from None


def currency_flaw(code: str) -> str | None:
    if not (len(code) == 3 and code.isascii() and code.isalpha()):
        return f'A currency is three letters, such as USD, not "{code}".'
    return None


def currency_of(code: str | None) -> tuple[str | None, float]:
    """The currency of a position's price, and how much of it one unit of that price is."""
    if code in _CENTS:
        return _CENTS[code], 0.01
    return code and code.upper(), 1.0


def is_ticker(text: str) -> bool:
    return 0 < len(text) <= MAX_TICKER_LENGTH and text.isprintable() and text == text.strip()
