"""Decides what a book waits for, and alerts when it waits for something that may never come."""

import datetime as dt
from collections.abc import Callable

import msgspec

from tailwatch.core.events import TRADE, BookAction, BookForecast, Event, Replaces
from tailwatch.core.inputs import FIRST_DATE
from tailwatch.core.outbox import Outbox, event_id
from tailwatch.core.records import AlertCondition, Records, Writes
from tailwatch.core.scorecard import listed
from tailwatch.core.settings import MonitorConfig
from tailwatch.core.subject import checkpoint_before
from tailwatch.portfolio import book_history
from tailwatch.portfolio.book import Book
from tailwatch.portfolio.holdings.groups import Groups
from tailwatch.portfolio.holdings.lot import Lot
from tailwatch.portfolio.holdings.positions import Holdings
from tailwatch.portfolio.holdings.snapshots import Snapshots
from tailwatch.portfolio.holdings.trade_actions import trades_of_day
from tailwatch.portfolio.join import Join
from tailwatch.portfolio.limits import alert_on_limits
from tailwatch.portfolio.market.market import Market
from tailwatch.portfolio.members import members, next_date
from tailwatch.portfolio.pending import NOTHING_PENDING, decode_pending, pending_of
from tailwatch.portfolio.summary import decode_figure

MAX_ACTUAL_DAYS = 20_000
_NAMED = 3
_DAY = dt.timedelta(1)
_encode = msgspec.msgpack.Encoder().encode


class _JoinState(msgspec.Struct, array_like=True):
    changed_from: dt.date | None = None
    by_day: dict[int, int] = {}
    published_through: dt.date = dt.date.min
    unknown: dict[str, dt.date] = {}
    traded: bool = False
    corrected: bool = False
    """Whether a position, and a corrected close, are among the changes that await a restatement."""
    snapshots: Snapshots = []
    closes: list[str] = []
    positions: list[str] = []
    """The first tickers by name, whose closes and whose positions are among those changes."""
    has_unchecked_trade: bool = False
    """A position has come, which may need closes that the portfolio no longer has."""
    opened_on: dt.date | None = None
    """The latest close when the book joined a running desk, with positions that have no date."""
    wants_backtest: bool = False
    backtest_from: dt.date | None = None
    shortened: list[str] = []
    """The series that have lost their latest closes, among the changes that await a restatement."""


class _Awaited(msgspec.Struct, gc=False):
    """The date that a book last waited on, and for whom. It saves a look at every member for each close."""

    date: dt.date
    names: set[str]
    is_new: bool
    """The book has no figure of that date yet."""


class BookJoin(Join):
    """A book's dates are those on which any ticker that it holds has a close.

    It adds its name to `unwritten` whenever it has something to store.
    """

    def __init__(
        self,
        name: str,
        config: MonitorConfig,
        market: Market,
        groups: Groups,
        records: Records,
        unwritten: set[str],
        with_scores: bool,
        holdings_of: Callable[[str], Holdings | None],
    ) -> None:
        self.book = book = Book(name, config, market, records, holdings_of)
        book.actual = msgspec.msgpack.decode(records["actual"]) if "actual" in records else {}
        self._has_new_actual = False
        stored = records.get("join")
        self.state = msgspec.msgpack.decode(stored, type=_JoinState) if stored else _JoinState()
        super().__init__(book, self.state, with_scores)
        self.figure = self._stored_figure = decode_figure(records["figure"]) if "figure" in records else None
        self.pending = decode_pending(records["pending"]) if "pending" in records else NOTHING_PENDING
        book.unknown = self.state.unknown
        self._market, self._groups, self._unwritten = market, groups, unwritten
        self._awaited: _Awaited | None = None
        self._has_new_trade = False
        if not records:
            self.touch()

    @property
    def has_corrections(self) -> bool:
        return self.state.corrected

    @property
    def may_lack_history(self) -> bool:
        state = self.state
        return state.changed_from is not None or state.has_unchecked_trade or state.wants_backtest

    @property
    def oldest_date(self) -> dt.date:
        """The earliest date that a restatement can start from."""
        if self.state.has_unchecked_trade or self._is_beyond_checkpoints:
            return dt.date.min
        return min((point.daily.date for point in self.book.checkpoints()), default=dt.date.min)

    def touch(self) -> None:
        self._unwritten.add(self.book.name)

    def may_need(self, ticker: str | None) -> bool:
        """Whether the book needs the ticker, or with None anything, on a date that it can still compute."""
        if ticker is not None:
            return self._needed_from(ticker, self.oldest_date) is not None
        holdings = self.book.holdings
        return bool(holdings.at(self.oldest_date).instruments or holdings.next_change(self.oldest_date))

    def take_close(
        self, ticker: str, date: dt.date, is_correction: bool, reached: dt.date, is_recalled: bool
    ) -> bool:
        """`reached` is the ticker's. False if the book is sure to go on waiting."""
        if ticker in self._market.yields and len(self._market[ticker].updates) == 1:
            self._awaited = None  # with a curve, a bond no longer needs a close of its own
        if (awaited := self._awaited) and awaited.is_new and awaited.date <= date and not self.pending.trades:
            if reached >= awaited.date:
                awaited.names.discard(ticker)
            return not awaited.names

        is_past = (
            date <= self.book.date
            and not is_recalled
            and (first := self._first_use(ticker, max(date, FIRST_DATE), is_correction))
            and self.mark_changed(first)
        )
        if is_past:
            self.state.corrected |= is_correction
            self.state.closes = _with_name(self.state.closes, ticker)
        if is_past or any(ticker == trade.ticker for trade in self.pending.trades):
            self.touch()
        if awaited is None or date < awaited.date:
            self._awaited = None
        elif reached >= awaited.date:
            awaited.names.discard(ticker)
        return True

    def lose_closes_after(self, ticker: str, date: dt.date) -> None:
        """The book goes back to its last figure up to that date, and publishes it again."""
        book, state = self.book, self.state
        if self.must_restate and date < book.date and ticker in members(book, book.date, book.date):
            days = book.scorecard.scores.last()["day"]
            earlier = days[(days > 0) & (days <= date.toordinal())]
            self.mark_changed(dt.date.fromordinal(earlier[-1]) if earlier.size else date)
            state.shortened = sorted({*state.shortened, ticker})

    def take_trade(self, ticker: str, lot: Lot, is_own: bool) -> None:
        """`is_own` is false for a trade of its benchmark."""
        state, book = self.state, self.book
        book.holdings.forget_cache()
        # Until the pause, since on workers one ticker's later closes can overtake another's position.
        is_opening = (
            state.wants_backtest or not book.scorecard.days or book.date <= (state.opened_on or dt.date.min)
        )
        if is_own and is_opening and not lot.dated and lot.effective > dt.date.min:
            state.opened_on, state.wants_backtest = max(lot.effective, state.opened_on or dt.date.min), True
        if self.mark_changed(lot.effective):
            state.traded, state.positions = True, _with_name(state.positions, ticker)
        self._awaited, self._has_new_trade, state.has_unchecked_trade = None, True, True
        self.touch()

    def start_backtest(self) -> None:
        """Call it once inputs have paused, so that all the book's first positions are in it."""
        state = self.state
        if not (state.wants_backtest and state.opened_on):
            return
        state.wants_backtest = False
        state.backtest_from = start = book_history.backtest_start(self.book, state.opened_on)
        self.hold_in_the_past()  # even if there is no past yet, since history may come late
        if start < state.opened_on and book_history.has_a_past(self.book, state.opened_on):
            state.has_unchecked_trade, self._awaited = True, None
            state.traded |= self.mark_changed(start)
        self.touch()

    def hold_in_the_past(self) -> None:
        if self.state.backtest_from and self.state.opened_on:
            book_history.hold_in_the_past(self.book, self.state.backtest_from, self.state.opened_on)

    def history_wanted(self) -> dict[str, dt.date]:
        """The series whose updates the monitor must send again before the book can go on, and from when."""
        start, book = self.state.changed_from, self.book
        if not (start or self.state.has_unchecked_trade):
            return {}
        after = checkpoint_before(book, start).daily.date if start else book.date
        after = (self._origin() or after) if self._is_beyond_checkpoints else after
        lacking = book_history.lacking_from(book, after)
        return {name: date for name, date in lacking.items() if self._market[name].can_recall}

    def take_actual(self, date: dt.date, pnl: float) -> None:
        """It counts from the book's next figure."""
        actual = self.book.actual
        actual[date.toordinal()], self._has_new_actual = pnl, True
        if len(actual) > MAX_ACTUAL_DAYS:
            del actual[min(actual)]
        self.touch()

    def stop_waiting_for_unknown_tickers(self) -> None:
        """For a book on a running desk, where a ticker with no close is more likely mistyped than late."""
        book, later = self.book, self.book.holdings.at(self.book.date).later
        names = members(self.book, book.date, max((start for _, start in later), default=book.date))
        names.update(book.holdings.at(book.date).needed_later, filter(self.may_need, book.unknown))
        book.unknown = self.state.unknown = {
            name: book.unknown.get(name, book.date)
            for name in sorted(names)
            if not self._market[name].updates
        }

    def proceed(self, events: list[Event], overdue: dt.date = dt.date.min) -> None:
        if not (self._awaited and self._awaited.names and self._awaited.date > overdue):
            self._awaited = None
            super().proceed(events, overdue)

    def waiting_for(self) -> str | None:
        if missing_rows := self._groups.missing_rows_of(self.book.name):
            return missing_rows
        if names := sorted(self.history_wanted()):
            return f"the earlier closes of {listed(names)}"
        date = self.book.date if self.must_restate else self._next_date()
        if names := sorted(self._lacking(date)) if date else []:
            return f"the close of {date} for {listed(names)}"
        if not self.figure and (names := self._unknown_tickers(date or dt.date.max)):
            return f"a first close of {listed(names)}"
        return None

    def is_stuck(self, latest: dt.date | None) -> bool:
        """Whether `alert_if_stuck` may have news. `latest` is the date of the newest close of any book."""
        if self._groups.missing_rows_of(self.book.name):
            return True
        # Positions come before their history, so no ticker is unknown until some history has come.
        is_firing = self.book.scorecard.condition("unknown_ticker") is not None
        return latest is not None and not self.figure and bool(self._unknown_tickers(latest)) != is_firing

    def alert_if_stuck(self, latest: dt.date | None, today: dt.date, events: list[Event]) -> None:
        """Call it once inputs have paused, so that what the book lacks is not merely on its way."""
        rows = self._groups.missing_rows_of(self.book.name)
        sentence = rows and f"waits for {rows}, and has no new figure until then; send the rest."
        self.book.scorecard.set_condition("incomplete_group", "warning", sentence, today)
        if latest and not self.figure:
            self.book.alert_on_unknown(self._unknown_tickers(latest), latest)
        self._publish_alerts(today, events)

    def end_group_alert(self, events: list[Event]) -> None:
        card = self.book.scorecard
        if (alert := card.condition("incomplete_group")) and not self._groups.missing_rows_of(self.book.name):
            card.clear_condition("incomplete_group")
            self._publish_alerts(max(alert.since, card.date), events)
        self.touch()

    def alert_on_unknown(self, date: dt.date, events: list[Event]) -> None:
        """`date` is for a book that has no figure to date the alert by."""
        date = self.book.date if self.figure else date
        self.book.alert_on_unknown(self._unknown_tickers(date), date)
        self._publish_alerts(date, events)

    def apply_limits(self, events: list[Event]) -> None:
        """Holds the last figure to the limits, which may have changed since it was published."""
        if self.figure:
            alert_on_limits(self.book.scorecard, self.figure)
            self._publish_alerts(self.figure.as_of, events)

    def take_writes(self) -> Writes:
        writes, name, waiting = self.book.take_writes(), self.book.name, self.waiting_for()
        writes[f"join:{name}"] = _encode(self.state)
        if self._has_new_actual:
            writes[f"actual:{name}"], self._has_new_actual = _encode(self.book.actual), False
        if self.figure is not self._stored_figure:
            writes[f"figure:{name}"] = _encode(self.figure) if self.figure else None
            self._stored_figure = self.figure
        # Members' closes may be half corrected before a restatement, so only a trade changes the figures.
        if self.must_restate and not self._has_new_trade:
            pending = msgspec.structs.replace(self.pending, waiting=waiting)
        else:
            pending, self._has_new_trade = pending_of(self.book, waiting), False
        if pending != self.pending:
            writes[f"pending:{name}"], self.pending = _encode(pending), pending
        return writes

    def _publish_alerts(self, date: dt.date, events: list[Event]) -> None:
        """Between figures an alert can fire twice on one date, so each takes a new revision for its id."""
        card, count = self.book.scorecard, len(events)
        firing = {(alert.name, alert.since) for alert in card.firing}
        if any((condition.name, condition.since) not in firing for condition in card.conditions):
            card.next_revision()
        card.publish_alerts(events, date)
        if len(events) > count:
            self.touch()

    def _unknown_tickers(self, date: dt.date) -> list[str]:
        if self.figure:
            return self.book.unpriced()
        return self.book.unknown_at(date)

    @property
    def _is_warming_up(self) -> bool:
        return self.figure is None

    def _origin(self) -> dt.date | None:
        origin = book_history.origin_of(self.book)
        lacking = book_history.lacking_from(self.book, origin)
        return origin if all(self._market[name].can_recall for name in lacking) else None

    def _awaits_history(self) -> bool:
        state, market = self.state, self._market
        if not (state.changed_from or state.has_unchecked_trade):
            return False
        if self.history_wanted() or any(
            market[name].is_restating for name in book_history.series_of(self.book)
        ):
            return True
        state.has_unchecked_trade = False
        self.touch()
        return False

    def _restate(self, start: dt.date, events: list[Event]) -> None:
        if start <= (self.state.opened_on or dt.date.min) or self._is_beyond_checkpoints:
            self.hold_in_the_past()  # the first positions may have changed, or the splits before them
        super()._restate(start, events)

    def _next_date(self) -> dt.date | None:
        return next_date(self.book)

    def _must_wait(self, date: dt.date, overdue: dt.date) -> bool:
        if date > self.book.date and self._groups.of_book[self.book.name]:
            return True
        if date <= overdue:
            return False
        names = self._lacking(date)
        self._awaited = _Awaited(date, names, date > self.book.date) if names else None
        return bool(names)

    def _lacking(self, date: dt.date) -> set[str]:
        """The members that the figure of this date waits for."""
        book, market = self.book, self._market
        names = market.short_of(date, members(book, book.date, date))
        names -= {name for name in (*book.unknown, *book.last.unpriced) if not market[name].updates}
        is_deleted = date == book.date and self._has_lost(date)
        # A trade shows at once, in a figure that names what it lacks.
        if is_deleted or (self.state.traded and self.figure):
            return {name for name in names if market[name].is_restating}
        return names

    def _has_lost(self, date: dt.date) -> bool:
        """Whether a close that the figure of this date rests on has been deleted."""
        return self._has_closes_through() < date or all(
            self._market[name].last_date < date for name in members(self.book, date, date)
        )

    def _has_closes_through(self) -> dt.date:
        factors = (self._market[name] for name in self.state.shortened)
        return min((each.reached for each in factors), default=dt.date.max)

    def _first_use(self, ticker: str, date: dt.date, is_correction: bool) -> dt.date | None:
        """The first of the book's dates whose figure or profit can depend on this close."""
        book = self.book
        # A new benchmark's first closes come after figures that were made without it, and leave them alone.
        is_compared = self.figure is not None and self.figure.benchmark == book.benchmark
        if self._market.is_common(ticker) and ticker in members(book, date - _DAY, book.date, is_compared):
            return date
        if (
            is_correction
            and self._market.is_common(ticker)
            and ticker in book_history.members_from(book, date)
        ):
            return date  # for a position that has since been closed
        start = (self._needed_from if is_compared else book.holdings.first_use)(ticker, date - _DAY)
        return start and max(start, date)

    def _needed_from(self, ticker: str, date: dt.date) -> dt.date | None:
        every = filter(None, (self.book.holdings, self.book.benchmark_holdings))
        return min(filter(None, (holdings.first_use(ticker, date) for holdings in every)), default=None)

    def _run_day(self, date: dt.date, outbox: Outbox) -> None:
        if self.figure and not outbox.revision:
            book = self.book
            outbox.events += trades_of_day(book.name, book.holdings, self._market, book.date, date)
        self.figure = self.book.run_day(date, outbox) or self.figure
        self.touch()

    def _end_restatement(
        self,
        changed: dt.date,
        first: dt.date,
        withdrawn: tuple[dt.date, ...],
        outbox: Outbox,
        replaces: Replaces,
    ) -> None:
        card, name = self.book.scorecard, self.book.name
        figures = (each for each in outbox.events if isinstance(each, BookForecast) and each.book == name)
        dates = (figure.as_of for figure in figures if figure.revision == outbox.revision)
        is_cut_short, first = first > changed, next(dates, card.date) if first == FIRST_DATE else first
        message = f"{_what_changed(self.state)}; figures from {first} are restated."
        if is_cut_short:
            message += " Earlier ones stay as published, since the book cannot run again so far back."
        elif changed == max(self.state.backtest_from or dt.date.max, FIRST_DATE) and not self.state.closes:
            message = f"Its first positions are backtested, as if it had held them from {first}."
        self.figure = self.figure if self.book.last.figures else None
        outbox.events.append(
            BookAction(
                id=event_id("book_action", name, first, outbox.revision, "restated"),
                book=name,
                revision=outbox.revision,
                date=first,
                action="restated",
                message=message,
                withdrawn=withdrawn,
                replaces=replaces,
                cause=TRADE if self.state.positions and not self.state.closes else None,
            )
        )
        for alert in card.firing:  # a rollback does not complete a group
            if alert.name == "incomplete_group":
                card.conditions += (
                    AlertCondition(alert.name, alert.since, card.days, alert.severity, alert.message),
                )
        self.state.traded = self.state.corrected = False
        self.state.closes, self.state.positions, self.state.shortened = [], [], []
        self.touch()


def _with_name(names: list[str], name: str) -> list[str]:
    """It keeps one more than are named, to show that there were others."""
    return sorted({*names, name})[: _NAMED + 1]


def _what_changed(state: _JoinState) -> str:
    parts = [
        f"{what} {', '.join(names[:_NAMED])}{' and others' * (len(names) > _NAMED)}"
        for what, names in (("closes of", state.closes), ("holding of", state.positions))
        if names
    ]
    return f"The {', and the '.join(parts)} changed" if parts else "A close or a position has changed"
