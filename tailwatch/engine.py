"""Both stages in one process, as `replay` and `serve` run them: the monitor, and then the portfolio."""

import datetime as dt
from collections.abc import Iterable, Iterator
from itertools import groupby, islice
from typing import cast, get_args

from msgspec.structs import replace

from tailwatch.core.events import Event, Recall
from tailwatch.core.inputs import Boundary, Deadline, Input, Price, Tick
from tailwatch.core.intraday import Provisional
from tailwatch.core.records import Records, Writes
from tailwatch.core.settings import MonitorConfig, looks_like_a_rate
from tailwatch.core.updates import Update
from tailwatch.monitor import Monitor
from tailwatch.portfolio import Portfolio, by_stage

BATCH = 2_000
Batches = Iterator[tuple[int, list[Event]]]
Stretch = tuple[int, list[Event]]
"""The events of some consecutive inputs, after the place of the first of those among all the inputs."""

_UPDATES = frozenset(get_args(Update))
_FOR_BOTH_STAGES = (Tick, Boundary, Deadline)


class Engine:
    """Events come in the order of their causes, however the inputs are batched."""

    def __init__(
        self,
        config: MonitorConfig,
        records: Records | None = None,
        *,
        with_scores: bool = False,
        keeps_closes: bool = True,
    ) -> None:
        first, second = by_stage(records or {})
        self.monitor = Monitor(
            config, first, whole_desk=True, with_scores=with_scores, keeps_closes=keeps_closes
        )
        self.portfolio = Portfolio(config, second, with_scores=with_scores)

    def step(self, inputs: Iterable[Input]) -> list[Event]:
        events = self.portfolio.step(())
        events += self.monitor.step(()) if self.monitor.intraday.has_news else ()
        for is_for_both, run in groupby(inputs, lambda item: type(item) in _FOR_BOTH_STAGES):
            if not is_for_both:
                events += self._through_portfolio(self.monitor.step(run))
                continue
            for item in cast(Iterable[Tick | Boundary | Deadline], run):
                events += self._through_portfolio(self.monitor.step([item])) + self._with_recalls(item)
        return events

    def finish(self) -> list[Event]:
        """No more input will come, so nothing waits for it."""
        events, self.portfolio.books.holds = [], "all"
        while settlements := self.monitor.settlements():
            events += self.step(settlements)
        events += self.step([Deadline(dt.date.max)])
        self.portfolio.books.holds = "nothing"
        return events

    def intraday_figures(self, now: dt.datetime | None) -> list[Provisional]:
        """Of the tickers and books that quotes or closes have changed. The next step gives their alerts."""
        tickers = self.monitor.intraday.figures(now)
        self.portfolio.intraday.take(tickers)
        return [*tickers, *self.portfolio.intraday.figures(now)]

    def take_writes(self) -> Writes:
        return self.monitor.take_writes() | self.portfolio.take_writes()

    def set_clock(self) -> None:
        """To the present, so that a close dated in the future is rejected, or one of an open session."""
        self.monitor.open_session_prices = "reject"
        self.step([Tick(dt.datetime.now(dt.UTC))])

    def run_history(self, inputs: Iterable[Input]) -> Batches:
        """Runs all the inputs and finishes. Gives each batch's size and its events."""
        self.set_clock()
        remaining = iter(inputs)
        while batch := list(islice(remaining, BATCH)):
            yield len(batch), self.step(batch)
        yield 0, self.finish()

    def _with_recalls(self, item: Tick | Boundary | Deadline) -> list[Event]:
        """The portfolio's events. What it asks of the monitor is answered here, where the two are in step."""
        events: list[Event] = []
        asked: set[Event] = set()
        while True:
            found = self.portfolio.step([item])
            events += [event for event in found if not isinstance(event, Recall)]
            recalls = [event for event in found if isinstance(event, Recall) and event not in asked]
            if not recalls:
                return events
            asked.update(recalls)
            for recall in recalls:
                events += self._through_portfolio(self.monitor.step([recall]))

    def _through_portfolio(self, events: list[Event]) -> list[Event]:
        """Replaces each of the monitor's updates with the events that it causes."""
        if _UPDATES.isdisjoint(map(type, events)):
            return events
        return [each for e in events for each in (self.portfolio.step([e]) if isinstance(e, Update) else [e])]


def replay_batches(inputs: Iterable[Input], config: MonitorConfig) -> Batches:
    """With a score for every forecast that a close followed."""
    return Engine(config, with_scores=True).run_history(inputs)


def with_rates_among(config: MonitorConfig, inputs: Iterable[Input]) -> MonitorConfig:
    """Unless the settings name the rates, they are the tickers that are named as pairs of currencies."""
    if config.rates:
        return config
    tickers = {item.ticker for item in inputs if isinstance(item, Price)}
    return replace(config, rates=tuple(sorted(filter(looks_like_a_rate, tickers))))
