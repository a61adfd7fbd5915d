"""A replay with quotes: each session's go before the closes of its date."""

import datetime as dt
import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

from tailwatch.core.events import Event
from tailwatch.core.inputs import Input, Price
from tailwatch.core.quotes import IGNORED, REJECTED, Quote, by_minute, session_at
from tailwatch.core.scorecard import listed
from tailwatch.core.settings import MonitorConfig
from tailwatch.engine import BATCH, Batches, Engine

_SMALLEST_GAP, _FEWEST_SESSIONS = 0.003, 3


class QuoteReplay:
    """`quotes` are oldest first. `inputs` gains any closes that the settings take from them."""

    def __init__(self, inputs: Sequence[Input], quotes: Sequence[Quote], config: MonitorConfig) -> None:
        self.inputs, self._config = list(inputs), config
        self._sessions: dict[dt.date, list[Quote]] = defaultdict(list)
        calendars = {name: config.calendar_for(name) for name in {quote.ticker for quote in quotes}}
        for quote in quotes:
            session = session_at(quote.time, calendars[quote.ticker])
            self._sessions[session.date if session else quote.time.date()].append(quote)
        self._unknown = sorted(calendars.keys() - {item.ticker for item in inputs if type(item) is Price})
        self._rescaled = _on_another_scale(inputs, self._sessions)
        self._counts: Counter[str] = Counter()
        self._statuses: Counter[str] = Counter()
        self._breaches = 0
        if config.quote_closes:  # the record of inputs is written before the run, so a first run finds them
            found: list[Input] = []
            for _ in self._run(found):
                pass
            self.inputs = found

    def batches(self) -> Batches:
        return self._run(None)

    def summary(self) -> str:
        """Once the batches have run."""
        total = sum(map(len, self._sessions.values()))
        counts = f"{self._counts['taken']:,} of {total:,}, in {len(self._sessions):,} sessions"
        return f"Quotes taken: {counts}. Intraday breaches: {self._breaches:,}."

    def notes(self) -> list[str]:
        counts, statuses = self._counts, self._statuses
        notes = [
            f"Ignored {counts[cause]:,} quotes that {why}." for cause, why in IGNORED.items() if counts[cause]
        ]
        if self._unknown:
            notes.append(
                f"{listed(self._unknown)} has quotes but no closes. Name both alike, as with --ticker."
            )
        if self._rescaled:
            notes.append(
                f"{listed(self._rescaled)}: each day's last quote misses the close by about the same "
                "share, which counts as a return. Adjust both alike for dividends and splits, or neither."
            )
        if rejected := sum(counts[cause] for cause in REJECTED):
            notes.append(f"{rejected:,} quotes were rejected. The rejects have one of each cause.")
        if counts["held"]:
            notes.append(f"The screen held {counts['held']:,} quotes, until another showed their jump too.")
        if statuses["stale"] or statuses["warming_up"]:
            notes.append("Some quotes have no VaR to meet, as the day before lacks a close or a forecast.")
        return notes

    def _run(self, log: list[Input] | None) -> Batches:
        """With a `log`, it makes closes of quotes, and adds every input to that."""
        engine = Engine(self._config, with_scores=True)
        engine.set_clock()
        self._counts, self._statuses, self._breaches = engine.monitor.intraday.counts, Counter(), 0
        batch: list[Input] = []

        def step(*more: Input) -> tuple[int, list[Event]]:
            taken, batch[:] = [*batch, *more], ()
            if log is not None:
                log.extend(taken)
            return len(taken), engine.step(taken)

        def end_sessions() -> Batches:
            yield step()
            if log is not None:
                yield step(*engine.monitor.intraday.end_sessions())

        dates, open_date = sorted(self._sessions, reverse=True), dt.date.max
        for item in self.inputs:
            while type(item) is Price and dates and dates[-1] <= item.date:
                yield from end_sessions()
                yield from self._play(engine, open_date := dates.pop())
            if type(item) is Price and item.date > open_date:
                yield from end_sessions()
                open_date = dt.date.max
            batch.append(item)
            if len(batch) >= BATCH:
                yield step()
        yield step()
        for date in reversed(dates):
            yield from end_sessions()
            yield from self._play(engine, date)
        yield 0, engine.finish()

    def _play(self, engine: Engine, date: dt.date) -> Iterator[tuple[int, list[Event]]]:
        tickers, books = engine.monitor.intraday, engine.portfolio.intraday
        events: list[Event] = []
        runs = list(by_minute(self._sessions[date]))
        starts = [run[0].time for run in runs if type(run[0]) is Quote]
        for quotes, next_time in zip(runs, [*starts[1:], starts[-1] + dt.timedelta(1)], strict=True):
            tickers.take(quotes, None)
            figures = engine.intraday_figures(None)
            while books.simulate_next():
                pass
            latest = {(each.ticker, each.name): each for each in (*figures, *engine.intraday_figures(None))}
            books.pass_time(next_time - dt.timedelta.resolution)
            self._statuses.update(each.status for each in latest.values())
            self._breaches += len(tickers.breaches.waiting) + len(books.breaches.waiting)
            events += [*latest.values(), *engine.step([])]
            if len(events) >= BATCH:
                yield 0, events
                events = []
        yield 0, events


def _on_another_scale(inputs: Sequence[Input], sessions: Mapping[dt.date, list[Quote]]) -> list[str]:
    """The tickers whose last quotes miss the closes alike each day, as raw bars do with adjusted closes."""
    last = {(quote.ticker, date): quote.price for date, quotes in sessions.items() for quote in quotes}
    gaps: dict[str, list[float]] = defaultdict(list)
    for item in inputs:
        if type(item) is Price and (price := last.get((item.ticker, item.date), 0)) > 0 and item.close > 0:
            gaps[item.ticker].append(math.log(price / item.close))
    found = []
    for name, own in sorted(gaps.items()):
        usual = statistics.median(own)
        alike = sum(abs(gap - usual) < abs(usual) / 3 for gap in own)
        if abs(usual) > _SMALLEST_GAP and alike >= max(_FEWEST_SESSIONS, len(own) / 2):
            found.append(name)
    return found
