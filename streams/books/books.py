"""Routes positions and closes to the books that they concern."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Mapping

import msgspec

from tailwatch.streams.books.holdings import History, Lot, lineage
from tailwatch.streams.books.join import Join
from tailwatch.streams.books.member import Member
from tailwatch.streams.books.summary import BookSummary, summarise_book
from tailwatch.streams.books.valuation import Market
from tailwatch.streams.events import Event
from tailwatch.streams.inputs import encode_input, reject
from tailwatch.streams.monitor import MonitorConfig
from tailwatch.streams.monitor.marks import Holding, Mark
from tailwatch.streams.monitor.state import REACH

MAX_BOOKS = 10_000
_encode = msgspec.msgpack.Encoder().encode


class _Members(dict[str, Member]):
    def __missing__(self, ticker: str) -> Member:
        return self.setdefault(ticker, Member(ticker, {}))


class Books:
    """(states, marks and holdings) → (new states, events), in place.

    A book's events depend on each member's messages and their order: not on how members are interleaved or
    batched, on repeats, or on whether the state was stored in between. Only a correction, a late position or
    a passed deadline lets the interleaving show, in which revisions come first; each date's last figure is
    still the same, as long as the change is within the book's last 30 dates.

    A record's key is `KIND/PART:NAME`, where the kind is `book`, `member`, `held` or `group`.
    """

    def __init__(
        self, config: MonitorConfig, records: Mapping[str, bytes], with_scores: bool = False
    ) -> None:
        self._config, self._with_scores = config, with_scores
        self.joins: dict[str, Join] = {}
        self._members = _Members()
        self.market: Market = self._members.__getitem__
        self._holders: dict[str, dict[str, Join]] = defaultdict(dict)
        self._groups: dict[str, list[Holding]] = {}
        self._changed_members: set[str] = set()
        self._changed_books: set[str] = set()
        self._writes: dict[str, bytes | None] = {}

        stored: dict[str, dict[str, dict[str, bytes]]] = defaultdict(lambda: defaultdict(dict))
        for key, data in records.items():
            kind, _, rest = key.partition("/")
            part, _, name = rest.partition(":")
            stored[kind][name][part] = data
        self._members.update((name, Member(name, parts)) for name, parts in stored["member"].items())
        self.joins = {name: self._new_join(name, parts) for name, parts in stored["book"].items()}
        for parts in stored["held"].values():
            self._register(msgspec.msgpack.decode(parts["lots"], type=History))
        for name, parts in stored["group"].items():
            waiting = sorted(parts.items(), key=lambda item: int(item[0]))
            self._groups[name] = [msgspec.msgpack.decode(data, type=Holding) for _, data in waiting]
        self._summaries = {name: self._summarise(name) for name in self.joins}

    def summaries(self) -> list[BookSummary]:
        """Each book as last written. Safe to call from another thread during a step."""
        return list(self._summaries.values())

    def take(self, item: Mark | Holding, events: list[Event]) -> None:
        member = self.market(item.ticker)
        if item.number <= member.number:
            return
        member.number = item.number
        self._changed_members.add(member.name)
        if isinstance(item, Holding):
            self._take_holding(item, events)
            return
        member.take(item)
        joins = self._concerned_with(member.name)
        for join in joins:
            join.notice(item.date, member.name)
        self._proceed(joins, events)
        if item.number % REACH == 0:
            self._forget_what_is_out_of_reach(member, joins)

    def pass_deadline(self, through: dt.date, events: list[Event]) -> None:
        """Books stop waiting, this once, for the rest of any group and for closes up to the date."""
        if through == dt.date.max:  # so that an alert has a real date
            through = max((m.marks[-1].date for m in self._members.values() if m.marks), default=through)
        for name in sorted(self._groups):
            self._close_group(name, events)
        self._proceed(self._in_order(self.joins), events, through)

    def take_writes(self) -> dict[str, bytes | None]:
        writes, self._writes = self._writes, {}
        for name in self._changed_members:
            writes |= {f"member/{part}:{name}": data for part, data in self._members[name].take_writes()}
        for name in self._changed_books:
            writes |= {f"book/{part}:{name}": data for part, data in self.joins[name].take_writes()}
            self._summaries[name] = self._summarise(name)
        self._changed_members.clear()
        self._changed_books.clear()
        return writes

    def _summarise(self, name: str) -> BookSummary:
        return summarise_book(name, self.joins[name].figure, self.joins[name].book.ticker, self._config)

    def _new_join(self, name: str, records: Mapping[str, bytes]) -> Join:
        return Join(name, self._config, self.market, records, self._with_scores)

    def _register(self, history: History) -> None:
        for name in lineage(history.book):
            join = self.joins.get(name) or self.joins.setdefault(name, self._new_join(name, {}))
            join.book.holdings.histories[history.ticker, history.book] = history
            self._holders[history.ticker][name] = join

    def _concerned_with(self, ticker: str) -> list[Join]:
        return self._in_order(self.joins if ticker in self._config.rates else self._holders.get(ticker, {}))

    @staticmethod
    def _in_order(joins: Mapping[str, Join]) -> list[Join]:
        return [joins[name] for name in sorted(joins)]

    def _proceed(self, joins: Iterable[Join], events: list[Event], overdue: dt.date = dt.date.min) -> None:
        for join in joins:
            if not self._groups:  # otherwise the positions are not all known
                join.proceed(events, overdue)
            if join.has_changed:
                self._changed_books.add(join.book.name)

    def _take_holding(self, holding: Holding, events: list[Event]) -> None:
        position = holding.position
        if position.group is None:
            self._proceed(self._apply([holding], events), events)
            return
        waiting = self._groups.setdefault(position.group, [])
        self._writes[f"group/{len(waiting)}:{position.group}"] = _encode(holding)
        waiting.append(holding)
        if len(waiting) >= position.group_size:
            self._close_group(position.group, events)
            self._proceed(self._in_order(self.joins), events)

    def _close_group(self, name: str, events: list[Event]) -> None:
        holdings = self._groups.pop(name)
        self._writes |= {f"group/{place}:{name}": None for place in range(len(holdings))}
        self._apply(holdings, events)

    def _apply(self, holdings: list[Holding], events: list[Event]) -> list[Join]:
        """Gives the books that changed. A book's new positions start together, when all can be valued."""
        floors: dict[str, dt.date] = defaultdict(lambda: dt.date.min)
        for holding in holdings:
            book = holding.position.book
            floors[book] = max(floors[book], holding.earliest, self.market(holding.ticker).kept_from)
        changed: dict[str, Join] = {}
        for holding in sorted(holdings, key=lambda h: (h.position.date or dt.date.min, h.ticker, h.number)):
            position = holding.position
            if len(self.joins) >= MAX_BOOKS and position.book not in self.joins:
                message = f"The limit of {MAX_BOOKS:,} books has been reached."
                events.append(reject(encode_input(position), position.ticker, "bad_position", message))
                continue
            history = self._history(position.book, position.ticker)
            effective = max(position.date or dt.date.min, floors[position.book])
            if history.set(Lot(effective, position.date, position.quantity, position.currency)):
                self._store(history)
                for name in lineage(position.book):
                    changed[name] = self.joins[name]
                    changed[name].notice(effective)
        return self._in_order(changed)

    def _history(self, book: str, ticker: str) -> History:
        if book not in self.joins or (ticker, book) not in self.joins[book].book.holdings.histories:
            self._register(History(book, ticker))
        return self.joins[book].book.holdings.histories[ticker, book]

    def _store(self, history: History) -> None:
        self._writes[f"held/lots:{history.book}\n{history.ticker}"] = _encode(history)

    def _forget_what_is_out_of_reach(self, member: Member, joins: list[Join]) -> None:
        is_rate = member.name in self._config.rates
        if self._groups or (is_rate and not joins):  # books that are yet to come may need it all
            return
        needed = [join.oldest_date for join in joins if join.may_need(None if is_rate else member.name)]
        member.forget_before(min([*needed, member.marks[max(len(member.marks) - 2 * REACH, 0)].date]))
