"""One ticker's session so far. Its size does not depend on the number of quotes."""

import datetime as dt
import math
from typing import NamedTuple

import numpy as np

from tailwatch.core.calendars import WEEKDAYS_WITHOUT_CALENDAR
from tailwatch.core.inputs import LARGEST_CLOSE, SMALLEST_CLOSE, difference, log_return
from tailwatch.core.intraday import LevelUse, Status
from tailwatch.core.quotes import Quote, Session
from tailwatch.core.settings import Slot
from tailwatch.core.usable import are_usable
from tailwatch.monitor.intraday import screen
from tailwatch.monitor.ticker import Ticker

_RECENT_CLOSES = 15
_MARGIN = 1e-9


class Doubt(NamedTuple):
    """A jump that two quotes have shown, and why it is still left out."""

    jump: float
    reason: str


class QuotedDay:
    """`quote` is the last that passed the screen, and `held` a later one that has not.

    A quote within `calm` of `price`, and between `floor` and `ceiling`, needs neither the screen nor an
    alert, so the caller may take it without `take`. `quoted_before` is the last session that had quotes.
    """

    __slots__ = (
        *("ticker", "session", "ends", "quoted_before", "close", "as_of", "forecast", "skipped", "is_stale"),
        *("latest", "quote", "price", "high", "low", "held", "doubt", "split", "dividend", "heard"),
        *("calm", "floor", "ceiling"),
    )

    def __init__(self, ticker: Ticker, session: Session, quoted_before: dt.date | None) -> None:
        self.session, self.ends, self.quoted_before = session, session.ends, quoted_before
        self.latest, self.close = -math.inf, ticker.close
        self.split: float | None = None
        self.dividend: float | None = None
        self.heard: dt.datetime | None = None
        """About when its latest quote arrived."""
        self._forget_quotes()
        self.rebase(ticker)

    def _forget_quotes(self) -> None:
        self.quote: Quote | None = None
        self.held: Quote | None = None
        self.doubt: Doubt | None = None
        self.price, self.high, self.low = math.nan, -math.inf, math.inf
        self.calm, self.floor, self.ceiling = -1.0, 0.0, 0.0

    def rebase(self, ticker: Ticker) -> None:
        """Reads the official state. If the close has changed, the quotes are judged against the new one."""
        has_moved, pending = ticker.close != self.close, ticker.scorecard.forecast
        self.ticker, self.close, self.as_of = ticker, ticker.close, ticker.scorecard.date
        self.forecast: list[tuple[Slot, float]] = []
        if pending and are_usable(pending.figures, ticker.is_absolute):
            self.forecast = [
                (slot, var) for slot, (var, _) in zip(pending.slots, pending.figures, strict=True)
            ]
        self.skipped, self.is_stale = self._sessions_skipped()
        if not has_moved or not (last := self.held or self.quote):
            return
        if self.held or self._doubt_about(last, 0.0):
            self._forget_quotes()
            self.take(last)

    def take(self, quote: Quote) -> bool:
        """False if the quote is held. A jump is taken for a wild quote until the next shows it too.

        Every move here is from the last close: `start` is that of the last good quote.
        """
        if self._declares_more(quote):
            self._take_actions(quote)
        held, start, move = self.held, self.move or 0.0, self.move_to(quote.price)
        self.latest, self.held = quote.time.timestamp(), quote
        if self.doubt and abs(move - start - self.doubt.jump) < abs(move - start):
            return False  # it is nearer to the suspect price than to the last good one
        self.doubt = None
        if abs(move - start) <= self._largest_step(self.quote):
            return self._accept(quote)
        if not held or (jump := self.move_to(held.price) - start) * (move - start) <= 0:
            return False  # no quote before it jumped this way
        # Both quotes show at least the smaller of the two jumps.
        beyond, step = abs(move - start) - abs(jump), self._largest_step(held)
        is_further = beyond > step
        shown = held if is_further else quote
        if reason := self._doubt_about(shown, start):
            self.doubt = Doubt(self.move_to(shown.price) - start, reason)
            return False
        if abs(beyond) <= step:  # the held quote was sound too, and counts for the day's range
            self._accept(held)
        self._accept(shown)
        self.held = quote if is_further else None
        return not is_further

    def takes_calmly(self, quote: Quote) -> bool:
        """For a calm quote with more than a price. If true, its high and low are in the day's range."""
        high, low, price = quote.high, quote.low, quote.price
        if self._declares_more(quote):
            return False
        if high is None or low is None:
            return True
        least, most = min(self.low, price - self.calm), max(self.high, price + self.calm)
        if is_near := least <= low <= price <= high <= most and low > self._lowest:
            self.high, self.low = max(self.high, high), min(self.low, low)
        return is_near

    def _declares_more(self, quote: Quote) -> bool:
        return (quote.split or self.split, quote.dividend or self.dividend) != (self.split, self.dividend)

    def _take_actions(self, quote: Quote) -> None:
        """They change what every price means, so the quote is screened against the last close."""
        if (quote.split or self.split or 1) != (self.split or 1):
            self.high, self.low = -math.inf, math.inf
        self.split, self.dividend = quote.split or self.split, quote.dividend or self.dividend
        self.quote, self.price, self.doubt = None, math.nan, None

    def _accept(self, quote: Quote) -> bool:
        self.quote, self.price, self.held = quote, quote.price, None
        self.high, self.low = max(self.high, quote.price), min(self.low, quote.price)
        if (high := quote.high) is None or (low := quote.low) is None:
            return True
        if low <= quote.price <= high and self._is_in_reach(high) and self._is_in_reach(low):
            self.high, self.low = max(self.high, high), min(self.low, low)
        return True

    def _is_in_reach(self, price: float) -> bool:
        """Whether a bar's high or low lies within a day's largest step of the close or of the quotes."""
        if not self._lowest < price < LARGEST_CLOSE:
            return False
        moves, step = (0.0, *map(self.move_to, (self.low, self.high))), screen.largest_step(self.ticker, 1.0)
        return min(moves) - step <= self.move_to(price) <= max(moves) + step

    def _largest_step(self, since: Quote | None) -> float:
        opens, ends = self.session.opens, self.ends
        share = (self.latest - (since.time.timestamp() if since else opens)) / (ends - opens)
        return screen.largest_step(self.ticker, max(share, 0.0) + (0.0 if since else screen.OVERNIGHT))

    def _doubt_about(self, quote: Quote, start: float) -> str | None:
        move = self.move_to(quote.price)
        if abs(move - start) <= screen.largest_step(self.ticker, 0.0):
            return None
        # A split takes effect at the open. With no calendar, the quotes so far may be from before that.
        has_traded = self.ticker.calendar is not None and start != 0 and self.low < self.high
        return screen.doubt_about(self.ticker, move - start, move, self.split == 1, has_traded)

    @property
    def _lowest(self) -> float:
        return -LARGEST_CLOSE if self.ticker.is_absolute else SMALLEST_CLOSE

    def set_bounds(self, may_alert: bool) -> None:
        """Call it after any change but a calm quote."""
        step, self.floor, self.ceiling = screen.largest_step(self.ticker, 0.0), self._lowest, LARGEST_CLOSE
        is_scaled = not self.ticker.is_absolute and step < math.inf
        self.calm = -1.0 if self.held else -math.expm1(-step) * self.price if is_scaled else step
        highest = max(self.forecast, default=((0.0, "long"), 0.0))[0][0]
        for (level, side), var in self.forecast if may_alert else ():
            if level == highest and side == "long":
                self.floor = max(self.floor, self._price_at(-var * (1 - _MARGIN)))
            elif level == highest:
                self.ceiling = min(self.ceiling, self._price_at(var * (1 - _MARGIN)))

    def move_to(self, price: float) -> float:
        """The log return from the last close, or the difference."""
        if self.ticker.is_absolute:
            return difference(self.close, price, self.dividend or 0.0)
        return log_return(self.close, price, self.split or 1.0, self.dividend or 0.0)

    def _price_at(self, value: float) -> float:
        """That of a return in the settings' unit."""
        if self.ticker.is_absolute:
            return self.close + value - (self.dividend or 0.0)
        growth = 1 + value if self.ticker.simple_returns else math.exp(value)
        return self.close * growth / (self.split or 1.0) - (self.dividend or 0.0)

    @property
    def move(self) -> float | None:
        return self.move_to(self.price) if self.quote else None

    def levels(self, value: float | None) -> tuple[LevelUse, ...]:
        known = None if self.is_stale else value
        return tuple([LevelUse.of(level, side, var, known) for (level, side), var in self.forecast])

    def status(self) -> tuple[Status, str | None]:
        """With a sentence on whatever the figures do not show."""
        if self.is_stale:
            return "stale", f"The close before {self.session.date} has not come, so no VaR applies to it."
        if self.held and self.doubt:
            advice = 'If it is a split, send a quote with its "split"; if it is real, with "split": 1.'
            advice = f" {advice}" if "split" in self.doubt.reason else ""
            return "suspect", f"The jump to {self.held.price:g} {self.doubt.reason}, and is left out.{advice}"
        if self.held:
            return "held", f"The jump to {self.held.price:g} is left out until another quote shows it too."
        if not self.forecast:
            return "warming_up", "It has no forecast yet."
        if self.skipped:
            return (
                "live",
                f"The return is from {self.as_of}. With no calendar, the days since pass for holidays.",
            )
        if self.quote and self.quote.was_price:
            return (
                "live",
                "It came as a price stamped inside the open session, so it is a quote and no close.",
            )
        return "live", None

    def _sessions_skipped(self) -> tuple[int, bool]:
        """How many sessions since the last close may lack theirs, and whether one surely does."""
        as_of, date, calendar = self.as_of, self.session.date, self.ticker.calendar
        if (date - as_of).days <= 1:
            return 0, False
        if calendar and (following := calendar.session_after(as_of)):
            return int(following < date), following < date
        weekdays = {(day - 1) % 7 for day in self.ticker.prices.last(_RECENT_CLOSES)["day"].tolist() if day}
        trades = [day in weekdays or not weekdays for day in range(7)]
        count = int(np.busday_count(as_of + dt.timedelta(1), date, weekmask=trades))
        before = self.quoted_before
        was_quoted = before is not None and as_of < before < date and trades[before.weekday()]
        return count, all(trades) or was_quoted or count >= WEEKDAYS_WITHOUT_CALENDAR
