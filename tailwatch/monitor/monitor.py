"""Routes each input to its ticker."""

import datetime as dt
import threading
from collections.abc import Iterable
from typing import Literal

import msgspec
import numpy as np

from tailwatch.core.calendars import latest_possible_date
from tailwatch.core.events import Alert, Event, Follow, Handover, Recall, Reject, Settle
from tailwatch.core.inputs import (
    LAST_DATE,
    TICKER_RULE,
    ActualPnl,
    Boundary,
    Command,
    ForTicker,
    Input,
    Note,
    Position,
    Price,
    RejectedError,
    Reload,
    Tick,
    encode_input,
    is_ticker,
    price_flaw,
    reject,
)
from tailwatch.core.intraday import BREACH
from tailwatch.core.option_symbols import with_symbol_terms
from tailwatch.core.outbox import Outbox
from tailwatch.core.position_rules import position_flaw
from tailwatch.core.quotes import StampedPrice, is_quote
from tailwatch.core.records import AlertLog, FormatStamp, Records, Writes, by_subject
from tailwatch.core.scorecard import BREACH_PREFIX, DayScore, mark_backfill, score_on
from tailwatch.core.settings import MonitorConfig
from tailwatch.core.subject import Summary
from tailwatch.core.table import write_rows
from tailwatch.errors import TailwatchError
from tailwatch.monitor import (
    backlog,
    clock_alerts,
    commands,
    corrections,
    late_positions,
    leaps,
    recall,
    renames,
    rewrites,
    splits,
    updates,
)
from tailwatch.monitor.batch import DayBatch, run_closes
from tailwatch.monitor.intraday.tickers import TickerQuotes
from tailwatch.monitor.leaps import LEAP
from tailwatch.monitor.notes import record_note
from tailwatch.monitor.overview import TickerGroup, groups_in
from tailwatch.monitor.price_history import Close, session_of
from tailwatch.monitor.table import TickerTable
from tailwatch.monitor.ticker import Ticker

LARGEST_BATCH = 20_000
SETTLED_AT_ONCE = 50_000
"""Tickers take their backlogs about so many closes at a time, since all their events go in one commit."""


class Monitor:
    """(states, inputs) → (new states, events) for a set of tickers, in place.

    The events depend only on each ticker's inputs and their order: not on how they are batched, nor on
    whether the monitor was stored and loaded in between. `whole_desk` says that no ticker lives elsewhere,
    so a rename need not travel. `with_scores` adds a `Score` event for each forecast's outcome.
    """

    def __init__(
        self,
        config: MonitorConfig,
        records: Records | None = None,
        *,
        whole_desk: bool = False,
        with_scores: bool = False,
        keeps_closes: bool = True,
    ) -> None:
        self.config, self._whole_desk, self._with_scores = config, whole_desk, with_scores
        self.open_session_prices: Literal["quote", "reject", "close"] = "quote"
        """A replay has no use for such a quote, and earlier releases took it for the close."""
        self._now: dt.datetime | None = None
        self._latest_date = LAST_DATE
        self._corrected: dict[str, Ticker] | None = None  # in the request that is under way
        # The kernel marks the rows that it changes. What Python holds is stored only for these tickers.
        self._changed: dict[str, Ticker] = {}
        self._stepping = threading.Lock()
        self._format = FormatStamp(records or {})
        subjects = by_subject({k: v for k, v in (records or {}).items() if not k.startswith(BREACH_PREFIX)})
        self._table = TickerTable(config, len(subjects) * 5 // 4)  # or the first new ticker would copy it all
        self._table.keeps_closes = keeps_closes
        try:
            self._alerts = AlertLog(subjects.pop("", {}))
            self._tickers = {name: Ticker(name, self._table, parts) for name, parts in subjects.items()}
            for ticker in self._tickers.values():
                ticker.require_whole()
            self.intraday = TickerQuotes(self._tickers, self._table, records or {}, self._stepping)
        except (ValueError, OverflowError) as error:
            raise TailwatchError(
                f"The stored state is damaged ({error}). Restore it from a backup."
            ) from error
        self._names = list(self._tickers)  # by row
        clock = (self._alerts.lag, *(ticker.stale_alert for ticker in self._tickers.values()))
        self._loaded_clock_alerts = {alert.key for alert in clock if alert}
        self._unsettled = {name for name, ticker in self._tickers.items() if _is_unsettled(ticker)}
        self._batch = DayBatch(self._table, with_scores)
        self._events: list[Event] = []  # of this step's earlier batches

    def step(self, inputs: Iterable[Input]) -> list[Event]:
        """New closes wait in a batch, until an input needs their tickers as they then stand."""
        with self._stepping:
            self.intraday.begin_step(self._events)
            for item in inputs:
                if (
                    type(item) is Price
                    and (ticker := self._tickers.get(item.ticker))
                    and self._is_plain(ticker, item)
                ):
                    batch, ticker.latest_date = self._batch, item.date
                    batch.tickers.append(ticker)
                    batch.closes.append(item)
                    batch.times.append(self._now)
                elif type(item) is Tick and item.behind is None:
                    self._set_clock(item)
                else:
                    self._take_other(item)
                if len(self._batch.closes) >= LARGEST_BATCH:
                    self._run_batch()
            self._run_batch()
            events, self._events = self._events, []
            self.intraday.end_step(events, self._now)
        self._alerts.extend([event for event in events if type(event) is Alert])
        return events

    def take_writes(self) -> Writes:
        """The records that have changed since the last call."""
        with self._stepping:
            writes, cards = self._alerts.take_writes(), self._table.columns.cards
            cards["is_unwritten"][[ticker.row for ticker in self._changed.values()]] = True
            rows = np.flatnonzero(cards["is_unwritten"])
            write_rows(self._table, rows[cards["days"][rows] > 0], self._names, writes)
            for ticker in self._changed.values():
                ticker.add_own_writes(writes)
            self._changed.clear()
            writes |= self.intraday.breaches.take_writes()
        return self._format.add_to(writes)

    def summaries(self, names: Iterable[str] | None = None) -> list[Summary]:
        """Of these tickers, or of all. Safe to call from another thread: it waits for a step to end."""
        with self._stepping:
            tickers = self._tickers.values() if names is None else map(self._tickers.__getitem__, names)
            return [ticker.summary() for ticker in tickers if ticker.scorecard.days]

    def groups(self) -> list[TickerGroup]:
        """Every ticker, far sooner than `summaries` gives them."""
        with self._stepping:
            return groups_in(self._table, self._names, self._tickers)

    def settlements(self) -> list[Settle]:
        """The inputs that have some tickers take the closes that wait. Log them, and then ask again."""
        found, total = [], 0
        for ticker in map(self._tickers.__getitem__, sorted(self._unsettled)):
            closes = ticker.prices.end + backlog.size(ticker)
            identity = f"settle:{ticker.name}:{closes}:{ticker.scorecard.revision}"
            found.append(Settle(id=identity, ticker=ticker.name, closes=closes))
            if (total := total + closes) >= SETTLED_AT_ONCE:
                break
        return found

    @property
    def lag_alert(self) -> Alert | None:
        return self._alerts.lag

    def last_score(self, summary: Summary) -> DayScore | None:
        """None if the summary's close was not scored, or if a step in another thread has gone past it."""
        with self._stepping:
            card = self._tickers[summary.ticker].scorecard
            return score_on(summary.date, card.scores.last(1), card)

    def _is_plain(self, ticker: Ticker, price: Price) -> bool:
        """Whether it is a sound new close and nothing more."""
        return (
            ticker.takes_plain_closes
            and ticker.latest_date < price.date <= self._latest_date
            and price.date - ticker.latest_date <= LEAP
            and price.split in (None, 0, 1)
            and not (price.dividend or price.rescale or price_flaw(price, ticker.is_absolute))
            and (
                price.timestamp is None
                or (session_of(ticker, price) == price.date and not self._as_quote(price))
            )
            and price.currency in (None, ticker.currency)
        )

    def _as_quote(self, price: Price) -> Event | None:
        """What becomes of a price that is stamped inside a session still open. It changes no state."""
        if not price.timestamp or self.open_session_prices == "close":
            return None
        ticker = self._tickers.get(price.ticker)
        calendar = ticker.calendar if ticker else self.config.calendar_for(price.ticker)
        if not is_quote(price, calendar, self._now):
            return None
        if self.open_session_prices == "quote":
            return StampedPrice.of(price, price.timestamp)
        message = (
            "It is stamped inside a session that is still open, so it is no close. Give it with --quotes."
        )
        return reject(encode_input(price), price.ticker, "open_session", message)

    def _run_batch(self) -> None:
        batch, self._batch = self._batch, DayBatch(self._table, self._with_scores)
        self._events += batch.run(self._end_input)
        self.intraday.note_changes(batch.tickers)

    def _take_other(self, item: Input) -> None:
        if type(item) is Price and (quote := self._as_quote(item)):
            self._batch.events_here().append(quote)
            return
        if isinstance(item, Position):
            item = with_symbol_terms(item)
            for follow in item.follows() if self._whole_desk and not position_flaw(item) else ():
                self._take_other(follow)
        if self._batch.closes and self._needs_batch_run(item):
            self._run_batch()
        events = self._batch.events_here()
        if isinstance(item, ForTicker):
            self._take(item, events)
        elif isinstance(item, Reject):
            events.append(item)
        elif isinstance(item, Note):
            events.append(record_note(item))
        elif isinstance(item, ActualPnl):
            events.append(updates.pass_on_actual_pnl(item, self._latest_date))
        elif isinstance(item, Tick):
            self._take_tick(item, events)
        elif isinstance(item, Boundary):
            self._take_boundary(item, events)

    def _needs_batch_run(self, item: Input) -> bool:
        """Whether the input would read or change a ticker that has closes waiting."""
        if not isinstance(item, Price | Position | Follow):
            return not isinstance(item, Reject | Note | ActualPnl)
        ticker = self._tickers.get(item.ticker)
        if ticker is None or ticker.latest_date == ticker.scorecard.date:
            return False
        if not isinstance(item, Price) or item.rescale or price_flaw(item, ticker.is_absolute):
            return True
        bare = Price(item.ticker, session_of(ticker, item), item.close, currency=item.currency)
        return not self._is_plain(ticker, bare)

    def _take(self, item: ForTicker, events: list[Event]) -> None:
        start, ticker = len(events), self._tickers.get(item.ticker)
        new_closes: list[Close] = []
        try:
            ticker = ticker or self._new_ticker(item.ticker)
            if ticker.membership is None and (ticker.is_market_factor or isinstance(item, Follow)):
                updates.enrol(ticker, events)
            if isinstance(item, Price):
                new_closes = self._take_price(ticker, item, events)
            elif isinstance(item, Position):
                late_positions.take_position(ticker, item, events)
                updates.send_position(ticker, item, events)
                events += () if self._whole_desk else item.follows()
            elif isinstance(item, Follow):
                if book := item.vol_index_of:
                    late_positions.take_position(
                        ticker, Position(book, item.ticker, 1, type="option"), events
                    )
            else:
                new_closes = self._take_order(ticker, item, events)
        except RejectedError as error:
            events.append(reject(encode_input(item), item.ticker, error.cause, str(error)))
        if ticker is None:
            return
        if ticker.name not in self._tickers:
            if not (new_closes or ticker.scorecard.days or ticker.membership):
                self._table.drop_last_row()
                return
            self._tickers[ticker.name] = ticker
            self._names.append(ticker.name)
        if any(first <= c.date <= last for first, last in ticker.rewrites.removed for c in new_closes):
            revision = ticker.scorecard.next_revision()  # that date has had a close, whose ids are taken
            run_closes(ticker, new_closes, Outbox(ticker.name, events, revision, self._with_scores))
            new_closes = []
        ticker.update_flags()
        ticker.latest_date = new_closes[-1].date if new_closes else ticker.scorecard.date
        for close in new_closes:
            self._batch.add(ticker, close, self._now)
        if new_closes:
            return
        self._end_input(ticker, events, self._now)
        if self._whole_desk and isinstance(item, Command):
            for handover in [event for event in events[start:] if isinstance(event, Handover)]:
                events.remove(handover)
                self._take(handover, events)

    def _take_order(
        self, ticker: Ticker, order: Command | Reload | Handover | Settle | Recall, events: list[Event]
    ) -> list[Close]:
        """Gives any held closes that it lets go, whose days are still to run."""
        if isinstance(order, Recall):
            recall.answer(ticker, order, events)
        elif isinstance(order, Settle):
            if order.closes == ticker.prices.end + backlog.size(ticker):
                self._take_backlog(ticker, events)
                if not ticker.retired and (through := leaps.reached_through(ticker)):
                    corrections.end_resend(ticker, events)
                    return leaps.release(ticker, through, events)
        elif isinstance(order, Reload):
            if commands.is_due(ticker, order):
                rewrites.reload(ticker, order, self._latest_date, self._outbox(ticker, events))
        else:
            corrections.end_resend(ticker, events)
            self._take_backlog(ticker, events)
            if isinstance(order, Handover):
                renames.take_over(ticker, order, events)
            elif commands.is_due(ticker, order):
                if accepted := rewrites.accept_held(ticker, order, events):
                    return accepted
                (rewrites.delete if order.command == "delete" else commands.take_command)(
                    ticker, order, events
                )
        return []

    def _take_backlog(self, ticker: Ticker, events: list[Event]) -> None:
        if ticker.backlog.blocks:
            backlog.take(ticker, self._outbox(ticker, events))

    def _outbox(self, ticker: Ticker, events: list[Event]) -> Outbox:
        return Outbox(ticker.name, events, with_scores=self._with_scores)

    def _new_ticker(self, name: str) -> Ticker:
        if not is_ticker(name):
            raise RejectedError("bad_ticker", f"A ticker must be {TICKER_RULE}.")
        if len(self._tickers) >= self.config.max_tickers:
            limit = f"{self.config.max_tickers:,}"
            raise RejectedError("too_many_tickers", f"The limit of {limit} tickers has been reached.")
        return Ticker(name, self._table, {})

    def _take_price(self, ticker: Ticker, price: Price, events: list[Event]) -> list[Close]:
        """Gives the new closes, whose days are still to run."""
        if flaw := price_flaw(price, ticker.is_absolute):
            raise RejectedError(*flaw)
        if (session := session_of(ticker, price)) != price.date:
            price = msgspec.structs.replace(price, date=session)
        if price.date > self._latest_date:
            advice = "Check the date, and the sender's clock."
            raise RejectedError("future_date", f"{price.date} is in the future. {advice}")
        if ticker.retired:
            renamed = ticker.renamed_to
            advice = f"Send its closes as {renamed}." if renamed else 'Send the command "resume" first.'
            raise RejectedError(
                "retired", f"{ticker.name} is {'renamed' if renamed else 'retired'}. {advice}"
            )
        if price.currency:
            ticker.currency = price.currency[:16]
        if price.from_quotes and price.date <= ticker.latest_date:
            return []
        if price.date <= ticker.latest_date:
            if price.corrected_by:
                self._take_signed_correction(ticker, price, events)
            else:
                corrections.take_past_close(ticker, price, events)
            if self._corrected is not None:
                self._corrected[ticker.name] = ticker
            return []
        if ticker.resend:
            corrections.end_resend(ticker, events)
        if ticker.backlog.blocks and backlog.precedes_a_new_close(ticker):
            self._take_backlog(ticker, events)
        closes = leaps.closes_to_take(ticker, price, self._latest_date, events)
        if price.rescale:
            splits.add_rescale(ticker, price.date, price.rescale)
        return closes

    def _take_signed_correction(self, ticker: Ticker, price: Price, events: list[Event]) -> None:
        """It is restated at once and alone, so that its author's name goes on no change of the feed's."""
        corrections.end_resend(ticker, events)
        self._take_backlog(ticker, events)
        start = len(events)
        corrections.take_past_close(ticker, price, events)
        self._take_backlog(ticker, events)
        events[start:] = (corrections.signed(event, price) for event in events[start:])

    def _end_input(self, ticker: Ticker, events: list[Event], now: dt.datetime | None) -> None:
        self._after_change(ticker, events, now)
        if ticker.stale_alert and now:  # so that the alert ends with the close, not at the next tick
            clock_alerts.alert_if_stale(ticker, now, events)

    def _after_change(self, ticker: Ticker, events: list[Event], now: dt.datetime | None) -> None:
        """Publishes the ticker's alerts, and has its state stored. Every change in Python must end here."""
        others = ticker.settings_conflict() + (splits.unsettled_rescales(ticker) if ticker.rescales else [])
        if ticker.ahead or ticker.backlog.blocks or self._unsettled:
            others += leaps.conditions(ticker)
            (self._unsettled.add if _is_unsettled(ticker) else self._unsettled.discard)(ticker.name)
        card, start = ticker.scorecard, len(events)
        card.publish_alerts(events, None, others, ticker.retired)
        if len(events) > start:
            mark_backfill(events, start, now, lambda _: (card, [ticker.calendar]), ticker.is_rewritten)
        ticker.is_rewritten = False
        self.intraday.note_changes([ticker])
        self._changed[ticker.name] = ticker

    def _take_boundary(self, boundary: Boundary, events: list[Event]) -> None:
        """A request's corrections all take effect by its end, so that no book has only some of them."""
        if boundary.is_start:
            self._corrected = self._corrected or {}
            return
        corrected, self._corrected = self._corrected or {}, None
        for ticker in corrected.values():
            corrections.take_as_correction(ticker, events)
            ticker.update_flags()
            self._after_change(ticker, events, self._now)

    def _set_clock(self, tick: Tick) -> None:
        self._now, self._latest_date = tick.now, latest_possible_date(tick.now)

    def _take_tick(self, tick: Tick, events: list[Event]) -> None:
        self._set_clock(tick)
        self.intraday.take_tick(tick, events)
        for shown in (alert for alert in tick.firing if alert.name != BREACH):
            if shown.key not in self._loaded_clock_alerts and shown != self._alerts.lag:
                if ticker := self._tickers.get(shown.ticker or ""):
                    self._changed[ticker.name] = ticker
                clock_alerts.take_back(shown, ticker, tick, events)
        if tick.behind is not None and (
            alert := clock_alerts.next_lag_alert(self._alerts.lag, tick, tick.behind)
        ):
            self._alerts.set_lag(alert)
            events.append(alert)
        if tick.has_caught_up:  # otherwise the missing closes may be in the queue
            events += () if self._whole_desk else self.settlements()
            for ticker in self._tickers.values():
                if ticker.scorecard.days and clock_alerts.alert_if_stale(ticker, tick.now, events):
                    ticker.update_flags()
                    self._changed[ticker.name] = ticker


def _is_unsettled(ticker: Ticker) -> bool:
    return bool(
        ticker.backlog.blocks or (ticker.ahead and not ticker.retired and leaps.reached_through(ticker))
    )
