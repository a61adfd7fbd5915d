"""Runs connectors side by side into one destination."""

import datetime as dt
import queue
import threading
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeVar

from tailwatch.core.events import Reject
from tailwatch.core.inputs import ActualPnl, Position, Price
from tailwatch.core.quotes import Quote
from tailwatch.errors import TailwatchError
from tailwatch.streams.connectors.protocol import Connector
from tailwatch.streams.connectors.state import ConnectorState

if TYPE_CHECKING:  # `feed` runs without the engine
    from tailwatch.streams.embedded import Desk

PRICES_PER_DELIVERY = 5000
RETRY_SECONDS = 10.0
_STOP_CHECK_SECONDS = 0.1

T = TypeVar("T")


class Stopped(BaseException):
    """Raised inside a connector to end it. The connector's own `except Exception` cannot catch it."""


class ConnectorRunner:
    """The `Outlet` that a command's connectors share. `send` must return only once its prices are stored."""

    def __init__(
        self,
        send: Callable[[Sequence[Price | Position | ActualPnl | Reject]], None],
        state: ConnectorState,
        warn: Callable[[str], None],
        stop: threading.Event,
        *,
        once: bool,
        send_quotes: Callable[[Sequence[Quote]], None] | None = None,
    ) -> None:
        self._send_quotes = send_quotes
        self.sent = 0
        self._once = once
        self._send, self._state, self._warn, self._stop = send, state, warn, stop
        self._lock = threading.Lock()
        self._failure: BaseException | None = None

    def run(self, connectors: Sequence[Connector]) -> bool:
        """True once all have finished, False if stopped first. Nothing is being sent when it ends.

        With `once`, a source that fails lets the others finish. Any other failure ends them all.
        """
        endings: queue.SimpleQueue[BaseException | None] = queue.SimpleQueue()
        for connector in connectors:
            # As daemons, so that a stop need not wait for a vendor's reply.
            threading.Thread(target=self._run_one, args=(connector, endings), daemon=True).start()
        ended: list[BaseException | None] = []
        while len(ended) < len(connectors) and not self._stop.is_set():
            try:
                ended.append(endings.get(timeout=_STOP_CHECK_SECONDS))
            except queue.Empty:
                continue
        with self._lock:
            failures = [error for error in (self._failure, *ended) if isinstance(error, Exception)]
        if failures:
            raise failures[0]
        return ended == [None] * len(connectors)

    def _run_one(self, connector: Connector, endings: "queue.SimpleQueue[BaseException | None]") -> None:
        try:
            connector.run(self)
        except BaseException as error:
            if not (self._once and isinstance(error, TailwatchError)) and not isinstance(error, Stopped):
                self._fail(error)
            endings.put(error)
        else:
            endings.put(None)

    def _fail(self, error: BaseException) -> None:
        self._failure = self._failure or error
        self._stop.set()

    def deliver(self, prices: Sequence[Price | Position | ActualPnl | Reject]) -> None:
        self._deliver(self._send, prices)

    def deliver_quotes(self, quotes: Sequence[Quote]) -> None:
        if self._send_quotes is None:
            raise TailwatchError("A source gives quotes. Pass --quotes-every SECONDS to take them.")
        self._deliver(self._send_quotes, quotes)

    def _deliver(self, send: Callable[[Sequence[T]], None], items: Sequence[T]) -> None:
        for start in range(0, len(items), PRICES_PER_DELIVERY):
            batch = items[start : start + PRICES_PER_DELIVERY]
            with self._lock:
                self.wait(0)
                try:
                    send(batch)
                except Exception as error:
                    self._fail(error)
                    raise Stopped from None
                self.sent += len(batch)

    def recall(self, key: str) -> bytes | None:
        return self._state.recall(key)

    def remember(self, key: str, value: bytes) -> None:
        self._state.remember(key, value)

    def warn(self, message: str) -> None:
        self._warn(message)

    def wait(self, seconds: float) -> None:
        if self._stop.wait(min(max(seconds, 0), threading.TIMEOUT_MAX)):
            raise Stopped

    def now(self) -> dt.datetime:
        return dt.datetime.now(dt.UTC)


def rejects_note(rejects: Sequence[Reject]) -> str:
    first = rejects[0]
    which = f"The first, of {first.ticker}" if first.ticker else "The first"
    return f"{len(rejects):,} rejected. {which}: {first.message}"


def feed_desk(
    desk: "Desk",
    history: Connector,
    others: Sequence[Connector],
    state: ConnectorState,
    warn: Callable[[str], None],
    stop: threading.Event,
    after_history: Callable[[], None] = lambda: None,
) -> None:
    """Runs `history` to its end, then the others, into the desk. A failed write is retried until it works."""

    def send(prices: Sequence[Price | Position | ActualPnl | Reject]) -> None:
        while True:
            try:
                rejects = [e for e in desk.ingest(prices, more_may_follow=True) if isinstance(e, Reject)]
                break
            except TailwatchError as error:
                warn(f"{error} Trying again in {RETRY_SECONDS:g} s.")
                runner.wait(RETRY_SECONDS)
        if rejects and rejects != prices:  # the connector has warned of a file that it could not read
            warn(rejects_note(rejects))

    def send_quotes(quotes: Sequence[Quote]) -> None:
        try:
            rejects = desk.take_quotes(quotes).rejects
        except TailwatchError as error:
            warn(f"{error} Some quotes were not taken.")
            return
        for reject in (each for each in rejects if (each.ticker, each.cause) not in warned):
            warned.add((reject.ticker, reject.cause))
            warn(f"A quote of {reject.ticker} was rejected: {reject.message}")

    warned: set[tuple[str | None, str]] = set()
    runner = ConnectorRunner(send, state, warn, stop, once=False, send_quotes=send_quotes)
    if runner.run([history]):
        after_history()
        runner.run(others)
