"""Turns a replay's events into its tables, a column at a time, for CSV files or DataFrames."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, pairwise
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple

from msgspec.structs import astuple

from tailwatch.backtest import TESTS
from tailwatch.core.events import (
    Action,
    Alert,
    BookAction,
    BookCheck,
    BookForecast,
    BookScore,
    BookViolation,
    Check,
    Contender,
    Event,
    Forecast,
    Refit,
    Reject,
    Score,
    Verdict,
    Violation,
)
from tailwatch.core.intraday import BookIntraday, Intraday
from tailwatch.core.settings import MonitorConfig
from tailwatch.engine import Stretch
from tailwatch.reports.book_tables import BookTables, Rows
from tailwatch.reports.intraday_table import INTRADAY_HEADING, intraday_rows

Row = tuple[Any, ...]
Column = Sequence[Any]
Spell = Callable[[Column], Column]

# Tables with a row for each event of a kind: the table's name, and the fields that are its columns.
_EVENT_TABLES: dict[type[Event], tuple[str, str]] = {
    Violation: (
        "violations",
        "ticker date as_of level side var es return excess suspect revision forecast_id id",
    ),
    Refit: (
        "refits",
        "ticker date trigger model observations accepted reason fitter loglik active_model fit_version "
        "params revision id",
    ),
    Alert: ("alerts", "ticker date name severity state since message id book"),
    Action: ("actions", "ticker date action by message note withdrawn revision id"),
    Reject: ("rejects", "ticker cause message input id"),
    BookViolation: (
        "book_violations",
        "book date as_of level currency var es pnl excess suspect revision id",
    ),
    BookAction: ("book_actions", "book date action message withdrawn revision id"),
}
_ROW_OF = {
    kind: attrgetter(*text.replace("return", "return_").split()) for kind, (_, text) in _EVENT_TABLES.items()
}
_CHECK_FIELDS = "ticker date level side window observations violations expected traffic_light"
_start_of_check = attrgetter(*_CHECK_FIELDS.split())
_verdicts = itemgetter(*TESTS)


class Block(NamedTuple):
    """Some rows of one table."""

    table: str
    columns: list[Column]
    spans: list[tuple[int, int, int]]
    """The place of each stretch that gave rows, and where those rows start and stop."""


class Tables:
    """Gives the rows that each batch completes. `spell` turns a column's values into its cells.

    `forecasts` holds each figure as it stood when the next close came. `restated` holds every other
    version: those that a correction published later, and those replaced before any close scored them.
    """

    def __init__(
        self, config: MonitorConfig, with_books: bool = False, spell: Spell = list, with_quotes: bool = False
    ) -> None:
        self._spell, self._slots = spell, len(config.slots)
        self._waiting: dict[str, Forecast] = {}
        self._waiting_since: dict[str, int] = {}
        self._books = BookTables(config)
        self._extras = ["side"] * (config.side != "long") + ["var_money", "es_money"] * bool(config.position)
        self._horizon = [config.horizon] if config.horizon > 1 else []
        self._extras += ["horizon_var", "horizon_es", "stressed_es"] * len(self._horizon)
        forecast = ["ticker as_of date level var es volatility return violation model", *self._extras]
        self._marks_absolute = bool(config.absolute or config.curve_points)
        forecast += ["horizon"] * len(self._horizon) + ["absolute"] * self._marks_absolute
        verdicts = (f"{test}_{field}" for test in TESTS for field in Verdict.__struct_fields__)
        check = " ".join((_CHECK_FIELDS, *verdicts, "revision id"))
        names = {
            "forecasts": " ".join(forecast),
            "restated": " ".join([*forecast, "revision"]),
            "checks": check,
            "comparisons": f"ticker date level side {' '.join(Contender.__struct_fields__)} revision",
            **dict(_EVENT_TABLES.values()),
            **self._books.headings,
            "book_checks": check.replace("ticker", "book", 1),
        }
        names |= {"intraday": INTRADAY_HEADING} if with_quotes else {}
        names["violations"] += " absolute" * self._marks_absolute
        self.columns = {
            t: text.split() for t, text in names.items() if with_books or not text.startswith("book")
        }
        # In the two tables of forecasts an entry is a forecast and its score, which make a row for each slot.
        self._entries: dict[str, list[Row]] = {table: [] for table in self.columns}

    def add(self, stretches: Sequence[Stretch]) -> list[Block]:
        counts = []
        for place, events in stretches:
            self._add_events(place, events)
            counts.append(tuple(map(len, self._entries.values())))
        places, ends = [place for place, _ in stretches], zip(*counts, strict=True)
        tables = zip(self.columns, ends, strict=False)  # with no stretch there are no ends
        return [self._take_block(table, places, own) for table, own in tables if own[-1]]

    def finish(self) -> Iterator[Block]:
        """Each ticker's and book's newest forecast, which no close has scored. Call it once."""
        self._entries["forecasts"] += [(forecast, None) for forecast in self._waiting.values()]
        places = [self._waiting_since[ticker] for ticker in self._waiting]
        if places:
            yield self._take_block("forecasts", places, range(1, len(places) + 1))
        self._add_of_books(self._books.finish())
        for table in self._books.headings:
            if rows := self._entries.get(table):
                yield self._take_block(table, [0], [len(rows)])

    def _add_events(self, place: int, events: Iterable[Event]) -> None:
        entries, waiting, since = self._entries, self._waiting, self._waiting_since
        forecasts = entries["forecasts"]
        for event in events:
            if type(event) is Forecast:
                if event.ticker in waiting:
                    entries["restated"].append((waiting[event.ticker], None))
                else:
                    since[event.ticker] = place
                waiting[event.ticker] = event
            elif type(event) is Score:
                forecasts.append((waiting.pop(event.ticker), event))
            elif type(event) is Check:
                entries["checks"].append(_check_row(event))
                for contender in event.comparison:
                    heading = (event.ticker, event.date, event.level, event.side)
                    entries["comparisons"].append((*heading, *astuple(contender), event.revision))
            elif type(event) is BookCheck:
                entries["book_checks"].append((event.book, *_check_row(event)[1:]))
            elif type(event) is BookForecast or type(event) is BookScore:
                self._add_of_books(self._books.add(event))
            elif type(event) is Intraday or type(event) is BookIntraday:
                entries["intraday"] += intraday_rows(event)
            elif type(event) is Violation and self._marks_absolute:
                entries["violations"].append((*_ROW_OF[Violation](event), event.absolute is True))
            else:
                entries[_EVENT_TABLES[type(event)][0]].append(_ROW_OF[type(event)](event))

    def _take_block(self, table: str, places: Iterable[int], ends: Iterable[int]) -> Block:
        """`ends` says how many entries the table had after the stretch at each place."""
        entries, self._entries[table] = self._entries[table], []
        columns: list[Column] = list(zip(*entries, strict=True))
        if table in ("forecasts", "restated"):
            size, columns = self._slots, self._forecast_columns(columns[0], columns[1], table == "restated")
        else:
            size, columns = 1, list(map(self._spell, columns))
        edges = zip(places, pairwise((0, *ends)), strict=True)
        return Block(table, columns, [(place, a * size, b * size) for place, (a, b) in edges if a < b])

    def _forecast_columns(
        self, forecasts: Sequence[Forecast], scores: Sequence[Score | None], with_revision: bool
    ) -> list[Column]:
        slots, spell = self._slots, self._spell
        levels = [level for forecast in forecasts for level in forecast.levels]
        unscored = (None,) * slots

        def shared(values: Column) -> Column:
            """A forecast's rows have these in common, so they are spelt once."""
            cells, column = spell(values), [None] * len(levels)
            for slot in range(slots):
                column[slot::slots] = cells
            return column

        return [
            shared([forecast.ticker for forecast in forecasts]),
            shared([forecast.as_of for forecast in forecasts]),
            shared([score.date if score else None for score in scores]),
            [*spell([level.level for level in levels[:slots]])] * len(forecasts),
            spell([level.var for level in levels]),
            spell([level.es for level in levels]),
            shared([forecast.volatility for forecast in forecasts]),
            shared([score.return_ if score else None for score in scores]),
            spell([hit for score in scores for hit in (score and score.hits) or unscored]),
            shared([forecast.model for forecast in forecasts]),
            *(spell(list(map(attrgetter(name), levels))) for name in self._extras),
            *(shared([horizon] * len(forecasts)) for horizon in self._horizon),
            *([shared([each.absolute is True for each in forecasts])] if self._marks_absolute else []),
            *([shared([forecast.revision for forecast in forecasts])] if with_revision else []),
        ]

    def _add_of_books(self, found: Iterable[Rows]) -> None:
        for table, rows in found:
            self._entries[table] += rows


def _check_row(check: Check | BookCheck) -> Row:
    verdicts = chain.from_iterable(map(astuple, _verdicts(check.tests)))
    return (*_start_of_check(check), *verdicts, check.revision, check.id)
