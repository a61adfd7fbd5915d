"""Asks a vendor for each symbol in turn, and sends what is new."""

import datetime as dt
import random
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from operator import attrgetter
from typing import TypeVar

import msgspec

from tailwatch.core.inputs import Price
from tailwatch.core.patterns import matches_any
from tailwatch.core.quotes import Quote
from tailwatch.errors import TailwatchError
from tailwatch.files import listed
from tailwatch.monitor import needs_ruling, rescale_advice
from tailwatch.streams.connectors.pollers.due_dates import MissingClose, skip_weekend
from tailwatch.streams.connectors.pollers.reconcile import SentCloses, reconcile
from tailwatch.streams.connectors.pollers.vendor import (
    Throttled,
    Unavailable,
    Vendor,
    VendorError,
    VendorReply,
)
from tailwatch.streams.connectors.protocol import Outlet, SourceOptions

BACKOFF_SECONDS = (2, 8, 32)
LONGEST_RETRY_SECONDS = 120
"""A vendor that asks for a longer wait is left until a later round."""
_LONGEST_PAUSE_SECONDS = 86_400

T = TypeVar("T")


class Poller:
    def __init__(self, vendor: Vendor, options: SourceOptions) -> None:
        self._vendor = vendor
        self._options = options
        self._queue = list(vendor.symbols)
        self._asked: dt.datetime | None = None
        self._warned: set[str] = set()
        self._quotes: dict[str, Quote] = {}
        self._quote_failures: dict[str, str] = {}

    def run(self, outlet: Outlet) -> None:
        quotes_every = self._options.quotes_every if self._vendor.has_quotes else None
        if self._options.quotes_every and not quotes_every:
            outlet.warn(f"{self._vendor.name} gives only closes. Quotes come from yahoo and ccxt.")
        while True:
            failed, pause = self._round(outlet)
            if self._options.once:
                if quotes_every and not pause:
                    self._round_of_quotes(outlet)
                break
            pause = min(pause, _LONGEST_PAUSE_SECONDS)
            if quotes_every:
                self._quote_until_next_round(quotes_every, pause, outlet)
            else:
                outlet.wait(max(self._options.every, pause))
        if failed:
            labels = listed(map(self._vendor.label, failed), 5)
            raise TailwatchError(f"No prices came for {len(failed):,} of {len(self._queue):,}: {labels}.")

    def _round(self, outlet: Outlet) -> tuple[list[str], float]:
        """The symbols that failed, and how long the vendor asked to be left alone."""
        failed: list[str] = []
        pause = 0.0
        for place, symbol in enumerate(self._queue):
            try:
                self._poll(symbol, outlet)
            except Throttled as error:
                # The next round starts with the others, so that a quota does not always starve the same ones.
                failed += self._queue[place:]
                self._queue = self._queue[place + 1 :] + self._queue[: place + 1]
                outlet.warn(f"{self._vendor.label(symbol)}: {error} The round ends here.")
                return failed, max(pause, error.seconds)
            except VendorError as error:
                failed.append(symbol)
                pause = max(pause, error.seconds if isinstance(error, Unavailable) else 0)
                outlet.warn(f"{self._vendor.label(symbol)}: {error}")
        return failed, pause

    def _quote_until_next_round(self, every: float, pause: float, outlet: Outlet) -> None:
        """Closes and quotes take turns, so that together they keep to the vendor's limits."""
        due = outlet.now() + dt.timedelta(seconds=min(self._options.every, _LONGEST_PAUSE_SECONDS))
        outlet.wait(pause)
        while True:
            pause = min(self._round_of_quotes(outlet), _LONGEST_PAUSE_SECONDS)
            outlet.wait(max(pause, min(every, (due - outlet.now()).total_seconds())))
            if outlet.now() >= due:
                return

    def _round_of_quotes(self, outlet: Outlet) -> float:
        """How long the vendor asked to be left alone. A failure is told once, and not retried."""
        for place, symbol in enumerate(self._queue):
            try:
                self._send_quote(symbol, outlet)
            except VendorError as error:
                if self._quote_failures.get(symbol) != str(error):
                    outlet.warn(f"{self._vendor.label(symbol)}: no quote: {error}")
                self._quote_failures[symbol] = str(error)
                if isinstance(error, Throttled):
                    self._queue = self._queue[place + 1 :] + self._queue[: place + 1]
                    return error.seconds
            else:
                self._quote_failures.pop(symbol, None)
        return 0.0

    def _send_quote(self, symbol: str, outlet: Outlet) -> None:
        quote, last = self._in_turn(partial(self._vendor.quote, symbol), outlet), self._quotes.get(symbol)
        if quote and quote != last:
            outlet.deliver_quotes([quote])
            self._quotes[symbol] = quote
            if last and last.time.date() < quote.time.date():  # it is measured from the close in between
                self._poll(symbol, outlet)

    def _poll(self, symbol: str, outlet: Outlet) -> None:
        key, now = f"{self._vendor.name}:{symbol}", outlet.now()
        stored = outlet.recall(key)
        histories = msgspec.json.decode(stored, type=dict[str, SentCloses]) if stored else {}
        due = self._vendor.last_due(symbol, now)
        if due is None or not histories:
            self._send_new_closes(symbol, key, histories, outlet)
            return
        due = skip_weekend(due, [row.date for history in histories.values() for row in history.sent])
        stored = outlet.recall(f"missing:{key}")
        missing = msgspec.json.decode(stored, type=MissingClose) if stored else None
        if missing is None or missing.date != due:
            missing = MissingClose(due, now, now)
        if _latest(histories) < due and missing.is_worth_asking(now):
            self._send_new_closes(symbol, key, histories, outlet)
            if _latest(histories) < due:
                outlet.remember(f"missing:{key}", msgspec.json.encode(MissingClose(due, missing.first, now)))

    def _send_new_closes(
        self, symbol: str, key: str, histories: dict[str, SentCloses], outlet: Outlet
    ) -> None:
        """Fetches the symbol, delivers what is new or corrected, and updates `histories`."""
        label = self._vendor.label(symbol)
        backfill = self._vendor.backfill
        first = self._options.since or (outlet.now().date() - backfill if backfill else None)
        resume = min((history.sent[0].date for history in histories.values() if history.sent), default=first)
        found = self._fetch(symbol, resume, outlet)
        for note in found.notes:
            if note not in self._warned:
                self._warned.add(note)
                outlet.warn(note)

        replies: dict[str, list[Price]] = {}
        for price in found.prices:
            if first is None or price.date >= first or price.ticker in histories:
                replies.setdefault(price.ticker, []).append(price)
        if not replies and not histories:
            outlet.warn(f"{label}: no finished session {f'since {first}' if first else 'yet'}.")
        declared = defaultdict(list)
        for price in found.declared:
            declared[price.ticker].append(price)
        new_closes: list[Price] = []
        for ticker, reply in replies.items():
            is_absolute = matches_any(self._options.reading.absolute, ticker)
            prices, histories[ticker] = reconcile(
                histories.get(ticker, SentCloses()), reply, declared[ticker], is_absolute
            )
            new_closes += prices
        if new_closes:
            outlet.deliver(sorted(new_closes, key=attrgetter("date")))
            outlet.remember(key, msgspec.json.encode(histories))
        for price in new_closes:
            if price.rescale and needs_ruling(price.rescale):
                outlet.warn(rescale_advice(price.ticker, price.date, price.rescale))

    def _fetch(self, symbol: str, since: dt.date | None, outlet: Outlet) -> VendorReply:
        for backoff in BACKOFF_SECONDS:
            try:
                return self._ask(symbol, since, outlet)
            except Unavailable as error:
                if error.seconds > LONGEST_RETRY_SECONDS:
                    raise
                seconds = max(error.seconds, backoff * random.uniform(1, 1.25))
                outlet.warn(f"{self._vendor.label(symbol)}: {error} Trying again in {seconds:.0f} s.")
                outlet.wait(seconds)
        return self._ask(symbol, since, outlet)

    def _ask(self, symbol: str, since: dt.date | None, outlet: Outlet) -> VendorReply:
        return self._in_turn(partial(self._vendor.fetch, symbol, since), outlet)

    def _in_turn(self, ask: Callable[[dt.datetime], T], outlet: Outlet) -> T:
        if self._asked is not None:
            gap = self._vendor.gap_seconds
            outlet.wait(min(gap, gap - (outlet.now() - self._asked).total_seconds()))
        try:
            return ask(outlet.now())
        finally:
            self._asked = outlet.now()


def _latest(histories: dict[str, SentCloses]) -> dt.date:
    return min(history.latest for history in histories.values())
