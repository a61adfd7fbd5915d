"""Runs the recorded inputs through the monitor again, and traces how one figure is made."""

import datetime as dt
from collections.abc import Iterator, Mapping
from itertools import groupby, islice
from typing import Any, NamedTuple

from msgspec.structs import asdict, astuple, replace

from tailwatch.audit.explain.book import book_working
from tailwatch.audit.explain.capm import capm_working
from tailwatch.audit.explain.rounding import allowance
from tailwatch.audit.explain.ticker import ModelHistory, fit_used, ticker_working
from tailwatch.audit.explain.working import FitUsed, Working
from tailwatch.audit.source import Source, subject_of
from tailwatch.core.events import BookForecast, Contribution, Event, Forecast, Recall, Refit
from tailwatch.core.inputs import ActualPnl, Boundary, Command, Position, Price, Reload, Tick
from tailwatch.core.option_symbols import with_symbol_terms
from tailwatch.core.settings import MonitorConfig
from tailwatch.core.trace import traced_by
from tailwatch.engine import Engine
from tailwatch.monitor import Ticker
from tailwatch.portfolio import tickers_held
from tailwatch.streams.stores import InitialState, JournalEntry, SettingsInForce, build_digest

BATCH = 200
_WITHOUT_OLD_CLOSES = ("0.1.", "0.2.")
_SURELY_A_PAUSE = dt.timedelta(hours=2)  # the workers' record has a tick in each hour that had an input
Figure = Forecast | BookForecast


class _FirstEdition(MonitorConfig, frozen=True):
    edition = 1


class Recomputed(NamedTuple):
    """A figure is `joined` if the portfolio stage made it. Its revision then depends on when inputs came."""

    figure: Figure
    working: Working
    settings: SettingsInForce
    joined: bool

    def allowed(self, field: str) -> float:
        """What rounding may add to a book's field, if another build published it."""
        if isinstance(self.figure, BookForecast) and self.settings.build != build_digest():
            return allowance(self.figure, field)
        return 0.0


class Rerun:
    """`withheld` gives, for each ticker that the figure went without, the first date that it lacked."""

    def __init__(self, source: Source, published: Figure, withheld: Mapping[str, dt.date]) -> None:
        self._source, self._withheld, self._as_of = source, withheld, published.as_of
        self._subject = self._name, self._is_book = subject_of(published)
        self.refits: dict[str, Refit] = {}
        self.inherits = self.has_lone_positions = False
        self._books = {self._name}  # and its benchmarks
        # Releases whose scenarios stopped at the last fit are known by their lack of a breakdown.
        self._is_earlier = isinstance(published, BookForecast) and bool(published.positions) > bool(
            published.breakdown
        )
        self._settings: SettingsInForce | None = None
        self._made: list[Recomputed] = []
        self._path = ModelHistory()
        self._fits: dict[str, FitUsed] = {}
        self._latest: dict[str, Forecast] = {}

    def versions(self) -> Iterator[Recomputed]:
        """Each figure made for the date, as soon as it is."""
        records: dict[str, bytes] = {}
        engine: Engine | None = None
        for is_setting, run in groupby(
            self._entries(), lambda entry: isinstance(entry, SettingsInForce | InitialState)
        ):
            entries: Iterator[Any] = run
            if not is_setting:
                while engine and (batch := list(islice(entries, BATCH))):
                    uses_ranges = self._settings and self._settings.ranges
                    yield from self._step(engine, batch if uses_ranges else list(map(_without_bar, batch)))
                continue
            for entry in entries:
                writes = engine.take_writes() if engine else {}
                records = {key: data for key, data in (records | writes).items() if data is not None}
                if engine and not self._source.knows_deadlines:  # one may have passed before this change
                    yield from self._step(engine, None)
                if isinstance(entry, InitialState):
                    records, self.inherits, engine = dict(entry.records), True, None
                    continue
                keeps_closes = not entry.release.startswith(_WITHOUT_OLD_CLOSES)
                config = _FirstEdition(**asdict(entry.config)) if entry.edition == 1 else entry.config
                self._settings, engine = entry, Engine(config, records, keeps_closes=keeps_closes)
                engine.portfolio.books.market.stops_at_last_fit = self._is_earlier
                engine.monitor.open_session_prices = "quote" if entry.quotes else "close"
                engine.step([])
        if engine:
            yield from self._step(engine, None)

    def _step(self, engine: Engine, batch: list[Any] | None) -> Iterator[Recomputed]:
        for entry in batch or ():
            for price in entry.prices() if isinstance(entry, Reload) and entry.highs else [entry]:
                if isinstance(price, Price) and price.high is not None and not self._is_book:
                    self._path.bars[price.date, price.close].append(price)
        with traced_by(self._see):
            events = engine.step([Boundary(is_start=False)] if batch is None else batch)
            events += engine.finish() if batch is None else ()
        self.refits.update((e.id, e) for e in events if isinstance(e, Refit) and e.ticker == self._name)
        made, self._made = self._made, []
        yield from made

    def _entries(self) -> Iterator[JournalEntry]:
        """Reads the record until it turns up no more tickers that bear on the figure."""
        tickers = set() if self._is_book else {self._name}
        while True:
            entries = list(self._source.inputs(tickers, self._is_book))
            needed = tickers.union(*(self._tickers_for(entry, tickers) for entry in entries))
            if needed == tickers:
                break
            tickers = needed
        clock: dt.datetime | None = None
        for entry in entries:
            if isinstance(entry, Tick) and self._is_book and not self._source.knows_deadlines:
                if clock and entry.now - clock >= _SURELY_A_PAUSE:
                    yield Boundary(is_start=False)
                clock = entry.now
            if isinstance(entry, Position | ActualPnl) and not self._is_book:
                continue
            if isinstance(entry, Position) and self._is_part(entry.book):
                self.has_lone_positions |= entry.date is None and entry.group is None
            if isinstance(entry, Recall):  # the books had paused, and here they ask for themselves
                yield Boundary(is_start=False)
                continue
            if isinstance(entry, Reload) and entry.ticker not in tickers:
                continue
            if not (isinstance(entry, Price) and entry.date >= self._withheld.get(entry.ticker, dt.date.max)):
                yield entry

    def _tickers_for(self, entry: JournalEntry, known: set[str]) -> set[str]:
        if isinstance(entry, Command) and entry.command == "rename" and entry.to in known:
            return {entry.ticker}
        if isinstance(entry, Position) and self._is_book and self._is_part(entry.book):
            return {entry.ticker, *with_symbol_terms(entry).other_tickers()}
        if isinstance(entry, InitialState) and self._is_book:
            return {name for book, name in tickers_held(entry.records) if self._is_part(book)}
        if isinstance(entry, SettingsInForce) and self._is_book:
            benchmark = filter(None, [entry.config.benchmark_of(self._name)])
            self._books.update(benchmark)
            return {*entry.config.rates, *_possible_yields(entry.config), *self._books - {self._name}}
        if isinstance(entry, SettingsInForce):
            return {
                ticker for name, *tickers in entry.config.links() if name == self._name for ticker in tickers
            }
        return set()

    def _is_part(self, book: str) -> bool:
        return any(f"{book}/".startswith(f"{name}/") for name in self._books)

    def _see(self, figure: Event, *sources: Any) -> None:
        assert self._settings and isinstance(figure, Figure)
        if figure.as_of > self._as_of:
            return
        is_mine = subject_of(figure) == self._subject
        is_wanted, working, joined = is_mine and figure.as_of == self._as_of, None, True
        if isinstance(figure, BookForecast):
            working = book_working(figure, *sources, fits=self._fits) if is_wanted else None  # type: ignore[misc]
        else:
            ticker, prediction = sources
            if self._is_book:
                self._fits[ticker.name] = fit_used(ticker)
            elif is_mine and isinstance(ticker, Ticker):
                self._path.note(ticker)
                joined = False
                working = ticker_working(figure, ticker, prediction, self._path) if is_wanted else None
            elif is_wanted:
                before = self._latest.get(ticker.index), self._latest.get(self._name)
                working = capm_working(figure, ticker, prediction, *before)
            self._latest[ticker.name] = figure
        if working and self._is_earlier and isinstance(figure, BookForecast):
            positions = tuple(Contribution(*astuple(each)[:5]) for each in figure.positions)
            figure = replace(figure, positions=positions, breakdown=(), notes=())
        if working:
            self._made.append(Recomputed(figure, working, self._settings, joined))


def _without_bar(entry: JournalEntry) -> JournalEntry:
    """The prices topic may have had highs and lows under a release that ignored them."""
    if isinstance(entry, Reload):
        return replace(entry, highs=[])
    return replace(entry, high=None) if isinstance(entry, Price) else entry


def _possible_yields(config: MonitorConfig) -> set[str]:
    """Records are read by name, so a pattern such as `USD:*` is spelt out in the usual tenors."""
    tenors = ["1.5M", *(f"{count}{unit}" for unit in "DWMY" for count in range(1, 101))]
    names = (f"{pattern[:4]}{tenor}" for pattern in config.absolute for tenor in tenors)
    return {*config.curve_points, *filter(config.is_curve_point, names)}
