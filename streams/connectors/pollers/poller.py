"""Asks a vendor for each symbol in turn, and sends what is new."""

import datetime as dt
import random
from collections import defaultdict
from operator import attrgetter

import msgspec

from tailwatch.core.inputs import Price
from tailwatch.core.patterns import matches_any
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


class Poller:
    def __init__(self, vendor: Vendor, options: SourceOptions) -> None:
        self._vendor = vendor
        self._options = options
        self._queue = list(vendor.symbols)
        self._asked: dt.datetime | None = None
        self._warned: set[str] = set()

    def run(self, outlet: Outlet) -> None:
        while True:
            failed, pause = self._round(outlet)
            if self._options.once:
                break
            outlet.wait(max(self._options.every, min(pause, _LONGEST_PAUSE_SECONDS)))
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
        if self._asked is not None:
            gap = self._vendor.gap_seconds
            outlet.wait(min(gap, gap - (outlet.now() - self._asked).total_seconds()))
        try:
            return self._vendor.fetch(symbol, since, outlet.now())
        finally:
            self._asked = outlet.now()


def _latest(histories: dict[str, SentCloses]) -> dt.date:
    return min(history.latest for history in histories.values())
