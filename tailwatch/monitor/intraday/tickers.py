"""Routes each quote to its ticker's day, and makes the figures and the alerts."""

import datetime as dt
import math
import threading
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import islice

from msgspec import UNSET

from tailwatch.core.events import Event, Reject, encode
from tailwatch.core.inputs import Price, RejectedError, Tick, price_flaw, reject
from tailwatch.core.intraday import Intraday, Tonight, most_used
from tailwatch.core.quotes import CLOCK_SLACK, Quote, Taken, session_at
from tailwatch.core.records import Records
from tailwatch.core.scorecard import Breaches, Scorecard, breach_message
from tailwatch.monitor.intraday.day import QuotedDay
from tailwatch.monitor.intraday.tonight import tonight_of
from tailwatch.monitor.table import TickerTable
from tailwatch.monitor.ticker import Ticker

EXAMPLES = 5
SAMPLE_EVERY = CLOSE_AFTER = dt.timedelta(minutes=1)


class TickerQuotes:
    """Keeps each ticker's latest quote. Its methods may be called from any thread, unless they say not.

    `now` is the time of arrival, or None for history. Alerts and sampled rejects come out of the monitor's
    next step. They depend on the quotes and their order, and not on how those are batched.
    """

    def __init__(
        self, tickers: Mapping[str, Ticker], table: TickerTable, records: Records, lock: threading.Lock
    ) -> None:
        self._tickers, self._table, self._lock = tickers, table, lock
        self.breaches = Breaches(records, self._card_of)
        self.counts: Counter[str] = Counter()
        self._days: dict[str, QuotedDay] = {}
        self._changed: dict[str, QuotedDay] = {}  # since their last figures, the longest waiting first
        self._figures: dict[str, Intraday] = {}
        self._rounds = 0
        self._touched: set[str] = set()  # by the step that is under way
        self._samples: dict[str, Reject] = {}
        self._sampled_at: dict[str, dt.datetime] = {}
        self._closes: list[Price] = []
        self._last_arrival: dt.datetime | None = None

    @property
    def has_news(self) -> bool:
        return bool(self.breaches.waiting or self._samples)

    def take(self, quotes: Iterable[Quote | Reject], now: dt.datetime | None) -> Taken:
        taken, calm = Taken(Counter(), []), 0
        latest = now.timestamp() + CLOCK_SLACK if now else math.inf
        with self._lock:
            days, changed, self._last_arrival = self._days, self._changed, now
            for quote in quotes:
                if (
                    type(quote) is Quote
                    and (day := days.get(quote.ticker))
                    and day.floor < (price := quote.price) < day.ceiling
                    and abs(price - day.price) <= day.calm
                    and day.latest <= (seconds := quote.time.timestamp()) < day.ends
                    and seconds <= latest
                    and (not (quote.high or quote.split or quote.dividend) or day.takes_calmly(quote))
                    and not quote.was_price
                ):
                    day.quote, day.price, day.latest, changed[quote.ticker] = quote, price, seconds, day
                    if price > day.high:
                        day.high = price
                    elif price < day.low:
                        day.low = price
                    calm += 1
                else:
                    self._take_other(quote, now, latest, taken)
            taken.counts["taken"] += calm
            self.counts.update(taken.counts)
        return taken

    def figures(self, now: dt.datetime | None, most: int | None = None) -> list[Intraday]:
        """Of the tickers that have changed since their last."""
        with self._lock:
            days = [self._changed.pop(name) for name in list(islice(self._changed, most))]
            self._rounds += 1
            stamp = f"{now.timestamp() if now else 0:.3f}:{self._rounds}"
            found = list(map(_figure_of, days, tonight_of(self._table, days), [stamp] * len(days)))
            for day, figure in zip(days, found, strict=True):
                day.heard, self._figures[figure.ticker] = now, figure
        return found

    def current(self) -> list[Intraday]:
        """The last figure of each session that has no close yet."""
        with self._lock:
            return list(self._figures.values())

    def closes_due(self, now: dt.datetime | None) -> list[Price]:
        """The last quotes that are now closes, by the settings. Send them as any other close."""
        with self._lock:
            if now and self._table.config.quote_closes:
                before = now - CLOSE_AFTER
                ended = (day for day in self._days.values() if day.ends <= before.timestamp())
                for day in ended:
                    if day.heard and day.heard <= before and day.ticker.name not in self._changed:
                        self._close_from(day)
                        day.heard = None
            closes, self._closes = self._closes, []
        return closes

    def end_sessions(self) -> list[Price]:
        """As `closes_due`, for history: every session that has had quotes is over."""
        with self._lock:
            for day in self._days.values():
                self._close_from(day)
        return self.closes_due(None)

    def adopt(self, earlier: "TickerQuotes") -> None:
        """Carries on from the monitor that this one replaces."""
        with earlier._lock, self._lock:
            self._days, earlier._days, earlier._changed = earlier._days, {}, {}
            self.counts, self._closes = earlier.counts, earlier._closes
            self._last_arrival = earlier._last_arrival
            for name in list(self._days):
                self._rebase(name, self._last_arrival)

    def note_changes(self, tickers: Iterable[Ticker]) -> None:
        """For the monitor's step, which has changed their official state."""
        if self._days or self.breaches.firing:
            self._touched.update([ticker.name for ticker in tickers])

    def begin_step(self, events: list[Event]) -> None:
        events += self._samples.values()
        self._samples = {}
        self.breaches.publish(events)

    def take_tick(self, tick: Tick, events: list[Event]) -> None:
        self.breaches.take_tick(tick, lambda alert: alert.book is None, events)

    def end_step(self, events: list[Event], now: dt.datetime | None) -> None:
        if touched := self._touched:
            self._touched = set()
            self.breaches.settle(touched, events)
            for name in sorted(touched & self._days.keys()):
                self._rebase(name, now)
            self.breaches.publish(events)

    def _card_of(self, name: str) -> Scorecard | None:
        return ticker.scorecard if (ticker := self._tickers.get(name)) else None

    def _rebase(self, name: str, now: dt.datetime | None) -> None:
        day, ticker = self._days[name], self._tickers.get(name)
        if (
            ticker
            and ticker.scorecard.days
            and not ticker.retired
            and ticker.scorecard.date < day.session.date
        ):
            day.rebase(ticker)
            self._after_change(day, now)
        else:
            for kept in (self._days, self._changed, self._figures):
                kept.pop(name, None)

    def _take_other(
        self, quote: Quote | Reject, now: dt.datetime | None, latest: float, taken: Taken
    ) -> None:
        if isinstance(quote, Reject):
            cause = quote.cause
        else:
            try:
                taken.counts[self._screen(quote, now, latest)] += 1
                taken.counts.update(["was_price"] * quote.was_price)
                return
            except RejectedError as error:
                cause, message = error.cause, str(error)
        taken.counts[cause] += 1
        if taken.counts[cause] > EXAMPLES:
            return
        example = quote if isinstance(quote, Reject) else reject(encode(quote), quote.ticker, cause, message)
        taken.rejects.append(example)
        last = self._sampled_at.get(cause)
        if last is None or (now and now - last >= SAMPLE_EVERY):
            self._samples[cause] = example
            self._sampled_at[cause] = now or dt.datetime.min.replace(tzinfo=dt.UTC)

    def _screen(self, quote: Quote, now: dt.datetime | None, latest: float) -> str:
        """Gives the quote's outcome."""
        ticker, seconds = self._tickers.get(quote.ticker), quote.time.timestamp()
        if ticker is None or not ticker.scorecard.days or ticker.retired:
            message = "Only a ticker that has closes, and is not retired, takes quotes. Check its spelling."
            raise RejectedError("unknown_quote", message)
        as_close = Price(quote.ticker, dt.date.max, quote.price, quote.split, quote.dividend)
        if flaw := price_flaw(as_close, ticker.is_absolute):
            raise RejectedError("bad_quote", flaw[1].replace("A close", "A price"))
        if seconds > latest:
            advice = "Check its time zone, and the sender's clock."
            raise RejectedError("future_quote", f"{quote.time.isoformat()} is in the future. {advice}")
        day = self._days.get(quote.ticker)
        if day and (seconds < day.latest or (seconds == day.latest and _repeats(day.held, quote))):
            return "older"
        if day is None or seconds >= day.ends:
            if (session := session_at(quote.time, ticker.calendar)) is None:
                return "outside_session"
            if session.date <= ticker.scorecard.date:
                return "closed"
            if day and session.date <= day.session.date:  # it is written in another zone than the last
                day.ends = session.ends
            else:
                if day:
                    self._close_from(day)
                quoted_before = day.session.date if day else self.breaches.last_session(quote.ticker)
                day = self._days[quote.ticker] = QuotedDay(ticker, session, quoted_before)
        is_accepted = day.take(quote)
        self._after_change(day, now)
        return "taken" if is_accepted else "held"

    def _after_change(self, day: QuotedDay, now: dt.datetime | None) -> None:
        ticker, session = day.ticker, day.session.date
        self._changed[ticker.name] = day
        may_fire = not day.is_stale and self.breaches.may_fire(ticker.name, session)
        day.set_bounds(may_fire)
        if not (may_fire and day.quote) or day.floor < day.price < day.ceiling:
            return
        value = ticker.in_unit(day.move_to(day.price))
        if (top := most_used(day.levels(value))) and (top.used or 0.0) > 1:
            what, style = ("change", ".4g") if ticker.is_absolute else ("return", ".2%")
            time = day.quote.time.astimezone(ticker.calendar.zone) if ticker.calendar else day.quote.time
            loss, var = f"had a {what} of {value:+{style}}", f"{top.var:{style}}"
            message = breach_message(ticker.name, loss, time, top, var, day.quote.simulated)
            self.breaches.fire(ticker.scorecard, session, message, now, filter(None, [ticker.calendar]))
            day.set_bounds(False)

    def _close_from(self, day: QuotedDay) -> None:
        """A jump that is in doubt goes to the screen of closes, which can settle it."""
        name, last = day.ticker.name, day.held if day.doubt else day.quote or day.held
        if last and not last.simulated and self._table.config.closes_from_quotes(name):
            self._closes.append(
                Price(name, day.session.date, last.price, day.split, day.dividend, from_quotes=True)
            )


def _repeats(held: Quote | None, quote: Quote) -> bool:
    """A held quote that is sent again must not vouch for itself."""
    if held is None:
        return False
    return (held.price, held.split, held.dividend) == (quote.price, quote.split, quote.dividend)


def _figure_of(day: QuotedDay, tonight: Tonight | None, stamp: str) -> Intraday:
    ticker, move, shown, (status, note) = day.ticker, day.move, day.quote or day.held, day.status()
    assert shown is not None
    value = None if move is None else ticker.in_unit(move)
    return Intraday(
        id=f"intraday:{ticker.name}:{stamp}",
        ticker=ticker.name,
        time=shown.time,
        session=day.session.date,
        as_of=day.as_of,
        status=status,
        note=note,
        simulated=shown.simulated,
        price=day.price if day.quote else None,
        previous_close=day.close,
        return_=value,
        levels=day.levels(value),
        tonight=tonight,
        held_price=day.held.price if day.held else None,
        split=day.split,
        dividend=day.dividend,
        absolute=ticker.is_absolute or UNSET,
    )
