"""Routes positions and closes to the books that they concern."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from operator import attrgetter
from typing import Literal

import msgspec

from tailwatch.core.events import Event, Recall
from tailwatch.core.inputs import LAST_DATE, encode_input, reject
from tailwatch.core.position_rules import position_flaw
from tailwatch.core.records import CORRECTABLE_DAYS, Records, Writes, by_subject, under_prefix
from tailwatch.core.settings import MonitorConfig
from tailwatch.core.updates import ActualUpdate, MarketUpdate, PositionUpdate
from tailwatch.portfolio import book_history
from tailwatch.portfolio.book_join import BookJoin
from tailwatch.portfolio.holdings.groups import GROUPS, Groups, books_in
from tailwatch.portfolio.holdings.lot import Lot
from tailwatch.portfolio.holdings.positions import Holdings, PositionHistory, book_and_parents
from tailwatch.portfolio.holdings.trading import Trade, action_on, by_book
from tailwatch.portfolio.market.factor import PriceFactor
from tailwatch.portfolio.market.market import Market
from tailwatch.portfolio.partition import BookPartition
from tailwatch.portfolio.summary import BookSummary, summarise_book

MAX_BOOKS = 10_000
BOOKS = "book/"
_LONG_RUN = 8 * CORRECTABLE_DAYS
_FACTORS, _POSITIONS = "member/", "held/"
BOOK_RECORDS = (BOOKS, _POSITIONS, _FACTORS)
"""What the keys start with, of the records that a book's figure can be computed from."""
_name_of = attrgetter("book.name")


class Books:
    """(states, updates) → (new states, events) for every book, in place."""

    def __init__(
        self,
        config: MonitorConfig,
        records: Records,
        with_scores: bool = False,
        partition: BookPartition | None = None,
    ) -> None:
        self._config, self._with_scores = config, with_scores
        self._partition = partition or BookPartition(config, records)
        self.holds: Literal["nothing", "corrections", "all"] = "nothing"
        """Which restatements wait for `restate`, because more changes may be on their way."""
        self._unwritten_factors: set[str] = set()
        self._unwritten_books: set[str] = set()
        self._unwritten_positions: dict[tuple[str, str], PositionHistory] = {}

        books, positions, factors, groups = (
            by_subject(under_prefix(prefix, records)) for prefix in (*BOOK_RECORDS, GROUPS)
        )
        self.market = Market(
            config, {name: PriceFactor(parts, config.window) for name, parts in factors.items()}
        )
        self._groups = Groups(groups)
        self._compared: dict[str, set[str]] = defaultdict(set)
        self.joins: dict[str, BookJoin] = {name: self._new_join(name, parts) for name, parts in books.items()}
        self._holders: dict[str, set[str]] = defaultdict(set)
        for parts in positions.values():
            self._add_position(msgspec.msgpack.decode(parts["lots"], type=PositionHistory))
        for join in self.joins.values():
            join.hold_in_the_past()
        for rows in self._groups.rows.values():
            self._in_order(books_in(rows))
        self._summaries = {name: self._summarise(name) for name in self.joins}

    def summaries(self) -> list[BookSummary]:
        """Each book as last written. Safe to call from another thread during a step."""
        return [each for each in list(self._summaries.values()) if self._partition.owns(each.book)]

    def holding(self, series: Collection[str]) -> set[str]:
        """The books that any of these may move."""
        if any(map(self.market.is_common, series)):
            return set(self.joins)
        return set[str]().union(*(self._holders.get(name, ()) for name in series))

    def take(self, update: MarketUpdate | PositionUpdate, events: list[Event]) -> None:
        factor = self.market[update.ticker]
        if update.number <= factor.number:  # a repeat
            return
        factor.number = update.number
        self._unwritten_factors.add(update.ticker)
        if isinstance(update, PositionUpdate):
            self._take_position(update, events)
        else:
            self._take_close(update, events)

    def take_actual(self, update: ActualUpdate) -> None:
        if update.book in self.joins or len(self.joins) < MAX_BOOKS:
            for join in self._in_order([update.book]):
                join.take_actual(update.date, update.pnl)

    def restate(self, events: list[Event]) -> None:
        """Makes the restatements that have been held, and starts new books' backtests."""
        joins = self._in_order(name for name, join in self.joins.items() if join.may_lack_history)
        for join in joins:
            join.start_backtest()
        self._run(joins, events)

    def recalls(self) -> list[Recall]:
        """What the monitor must be asked, before some books can go on."""
        wanted: dict[str, dt.date] = {}
        for join in self.joins.values():
            for name, date in join.history_wanted().items() if join.may_lack_history else ():
                wanted[name] = min(date, wanted.get(name, date))
        return [
            Recall(id=f"recall:{name}:{self.market[name].number}:{date}", ticker=name, since=date)
            for name, date in sorted(wanted.items())
            if not self.market[name].is_restating
        ]

    def awaits_history(self) -> bool:
        return any(join.state.wants_backtest for join in self.joins.values()) or bool(self.recalls())

    def pass_deadline(self, through: dt.date, events: list[Event]) -> None:
        """Books stop waiting, this once, for the rest of any group and for closes up to the date."""
        if through == dt.date.max:  # so that an alert has a real date
            through = self.market.latest_date() or LAST_DATE
        for name, rows in sorted(self._groups.rows.items()):
            message = f"{self._groups.missing_rows(name)} never came, so the rest take effect without them."
            for row in {row.position.book: row for row in rows}.values():
                events.append(action_on(row, "incomplete_group", message, through))
            self._close_group(name, events)
        for join in self._in_order(self.joins):
            join.proceed(events, through)
            join.alert_on_unknown(through, events)

    def apply_limits(self, events: list[Event]) -> None:
        for join in self._in_order(self.joins):
            join.apply_limits(events)

    def needs_a_pause(self) -> bool:
        """Whether `restate` or `alert_on_stuck` has anything to do."""
        latest = self.market.latest_date()
        return any(join.may_lack_history or join.is_stuck(latest) for join in self.joins.values())

    def alert_on_stuck(self, today: dt.date, events: list[Event]) -> None:
        latest = self.market.latest_date()
        for join in self._in_order(name for name, join in self.joins.items() if join.is_stuck(latest)):
            join.alert_if_stuck(latest, today, events)

    def refresh_waits(self) -> None:
        """Has the next writes say what each book waits for. Doing so at every close would cost too much."""
        for join in self.joins.values():
            if join.waiting_for() != join.pending.waiting:
                join.touch()

    def take_writes(self) -> Writes:
        writes = self._groups.take_writes()
        for (book, ticker), history in self._unwritten_positions.items():
            writes[f"{_POSITIONS}lots:{book}\n{ticker}"] = msgspec.msgpack.encode(history)
        for name in self._unwritten_factors:
            writes |= {f"{_FACTORS}{part}:{name}": data for part, data in self.market[name].take_writes()}
        for name in self._unwritten_books:
            writes |= {BOOKS + key: data for key, data in self.joins[name].take_writes().items()}
            self._summaries[name] = self._summarise(name)
        self._unwritten_positions.clear()
        self._unwritten_factors.clear()
        self._unwritten_books.clear()
        return writes

    def _summarise(self, name: str) -> BookSummary:
        join = self.joins[name]
        return summarise_book(join.book, join.figure, join.pending)

    def _new_join(self, name: str, records: Records) -> BookJoin:
        if benchmark := self._config.benchmark_of(name):
            self._compared[benchmark].add(name)
        unwritten = self._unwritten_books
        return BookJoin(
            name,
            self._config,
            self.market,
            self._groups,
            records,
            unwritten,
            self._with_scores,
            self._holdings_of,
        )

    def _holdings_of(self, book: str) -> Holdings | None:
        join = self.joins.get(book)
        return join.book.holdings if join and join.book.holdings.histories else None

    def _compared_with(self, names: Iterable[str]) -> set[str]:
        """The books that have one of these tickers or books as their benchmark."""
        return {book for name in names for book in self._compared.get(name, ())} if self._compared else set()

    def _joins_of(self, names: Iterable[str]) -> list[BookJoin]:
        """It creates the books that are new, and leaves out those that only other partitions run."""
        joins = self.joins
        return [
            joins.get(name) or joins.setdefault(name, self._new_join(name, {}))
            for name in names
            if name in joins or self._partition.runs(name)
        ]

    def _in_order(self, names: Iterable[str]) -> list[BookJoin]:
        return self._joins_of(sorted(names))

    def _proceed(self, joins: Iterable[BookJoin], events: list[Event]) -> None:
        if self.holds == "all":
            joins = [join for join in joins if not join.must_restate]
        elif self.holds == "corrections":
            joins = [join for join in joins if not join.has_corrections]
        self._run(joins, events)

    def _run(self, joins: Iterable[BookJoin], events: list[Event]) -> None:
        """A book that has run a long way again lets go of the updates that it needed for that."""
        needed: set[str] = set()
        for join in joins:
            was_far_back = join.may_lack_history and join.oldest_date == dt.date.min
            join.proceed(events)
            if was_far_back and not join.may_lack_history:
                needed |= book_history.series_of(join.book)
        for name in sorted(needed):
            if len(self.market[name].updates) > _LONG_RUN:
                self._forget(name, self._concerned_with(name))

    def _concerned_with(self, name: str) -> list[BookJoin]:
        holders = self._holders.get(name, set())
        is_common = self.market.is_common(name)
        return self._joins_of(self.joins if is_common else holders | self._compared_with((name, *holders)))

    def _take_close(self, update: MarketUpdate, events: list[Event]) -> None:
        name, factor, start = update.ticker, self.market[update.ticker], update.replaces_from or update.date
        is_correction, is_recalled = start <= factor.last_date, update.recalled_from is not None
        is_shortened = update.latest < factor.last_date
        self.market.add(update)
        joins, close = self._concerned_with(name), (name, start, is_correction, factor.reached, is_recalled)
        ready = [join for join in joins if join.take_close(*close)]
        for join in ready if is_shortened else ():
            join.lose_closes_after(name, update.latest)
        if not factor.is_restating or not is_recalled:
            self._proceed(sorted(ready, key=_name_of), events)
        if update.number % CORRECTABLE_DAYS == 0:
            self._forget(name, joins)

    def _forget(self, name: str, joins: list[BookJoin]) -> None:
        """Drops the updates that none of these books can need. A book yet to come may need them all."""
        factor, is_common = self.market[name], self.market.is_common(name)
        is_held = joins or (not is_common and name in self._partition.tickers_elsewhere)
        if is_held and not (self._groups.tickers[name] or (is_common and self._groups.rows)):
            needed = [join.oldest_date for join in joins if join.may_need(None if is_common else name)]
            factor.forget_before(min([*needed, factor.updates[-2 * CORRECTABLE_DAYS :][0].date]))
            self._unwritten_factors.add(name)

    def _take_position(self, update: PositionUpdate, events: list[Event]) -> None:
        position = update.position
        flaw = position_flaw(position)  # an earlier release may have let it onto the joins topic
        is_new = position.book not in self.joins and self._partition.runs(position.book)
        if is_new and len(self.joins) >= MAX_BOOKS:
            flaw = f"The limit of {MAX_BOOKS:,} books has been reached."
        if flaw:
            events.append(reject(encode_input(position), position.ticker, "bad_position", flaw))
            return
        if position.group is None:
            joins = self._trade([update], events)
        elif self._groups.add(position.group, update):
            joins = self._close_group(position.group, events)
        else:
            for join in self._in_order(book_and_parents(position.book)):
                join.touch()
            return
        self._proceed(joins, events)
        for join in joins:
            if join.figure and not join.must_restate:  # a trade dated later may name an unknown ticker
                join.alert_on_unknown(join.book.date, events)

    def _close_group(self, group: str, events: list[Event]) -> list[BookJoin]:
        rows = self._groups.pop(group)
        joins = self._in_order(books_in(rows))
        for join in joins:
            join.end_group_alert(events)
        self._trade(rows, events)
        return joins

    def _trade(self, rows: list[PositionUpdate], events: list[Event]) -> list[BookJoin]:
        """Sets the positions, and gives the books that changed."""
        changed: set[str] = set()

        def on_change(history: PositionHistory, lot: Lot | None) -> None:
            self._unwritten_positions[history.book, history.ticker] = history
            if lot:
                self._watch(history, [lot])
                own = book_and_parents(history.book)
                changed.update(books := [*own, *self._compared_with(own)])
                for join in self._in_order(books):
                    join.take_trade(history.ticker, lot, join.book.name in own)

        for book, own in by_book(self._partition.rows_to_run(rows)).items():
            Trade(self._in_order([book])[0], events, self._position_in, on_change).make(own)
        on_a_running_desk = books_in([row for row in rows if row.earliest > dt.date.min])
        for join in (joins := self._in_order(changed)):
            if join.figure or join.book.name in on_a_running_desk:
                join.stop_waiting_for_unknown_tickers()
        return joins

    def _position_in(self, book: str, ticker: str) -> PositionHistory:
        if book not in self.joins or (ticker, book) not in self.joins[book].book.holdings.histories:
            self._add_position(PositionHistory(book, ticker))
        return self.joins[book].book.holdings.histories[ticker, book]

    def _add_position(self, history: PositionHistory) -> None:
        for join in self._in_order(book_and_parents(history.book)):
            join.book.holdings.histories[history.ticker, history.book] = history
        self._watch(history, history.lots)

    def _watch(self, history: PositionHistory, lots: list[Lot]) -> None:
        """Has its books told of each ticker that these lots of a position depend on."""
        names = history.tickers_of(lots)
        for join in self._in_order(book_and_parents(history.book)):
            for name in names:
                join.book.holdings.dependents.setdefault(name, {})[history.ticker, history.book] = history
                self._holders[name].add(join.book.name)


def tickers_held(records: Records) -> Iterator[tuple[str, str]]:
    """Each book in the stored records, with each ticker that its own positions have needed."""
    for parts in by_subject(under_prefix(_POSITIONS, records)).values():
        history = msgspec.msgpack.decode(parts["lots"], type=PositionHistory)
        yield from ((history.book, name) for name in history.tickers_of(history.lots))
