"""A book's day: score the last figure, value the positions, simulate, publish, alert."""

import datetime as dt
import math

import msgspec
import numpy as np

from tailwatch.core.events import BookFigures, BookForecast, Change, Contribution
from tailwatch.core.outbox import Outbox, event_id
from tailwatch.core.records import Checkpoint, PendingForecast, Records
from tailwatch.core.scorecard import expire_severe_violations, listed
from tailwatch.core.settings import MonitorConfig
from tailwatch.core.subject import Subject
from tailwatch.core.table import SubjectTable
from tailwatch.core.trace import trace
from tailwatch.portfolio import scenarios
from tailwatch.portfolio.book_scoring import LastFigure, score_book
from tailwatch.portfolio.limits import alert_on_limits
from tailwatch.portfolio.market import Market
from tailwatch.portfolio.positions import Holdings, Lots
from tailwatch.portfolio.risk import Risk, Simulation
from tailwatch.portfolio.valuation import Exposure, Valuation, currencies_in, names_in, value_positions

MIXED_BASE = "USD"
"""The base currency of a book that starts with several, unless a setting gives one."""
EVENT_BYTES = 800_000  # Kafka's default limit is about a megabyte


class Book(Subject):
    def __init__(self, name: str, config: MonitorConfig, market: Market, records: Records) -> None:
        super().__init__(name, SubjectTable(config, config.book_slots), is_book=True)
        self.market, self.holdings = market, Holdings()
        self.unknown: dict[str, dt.date] = {}
        """Tickers and rates that the running book came to need before they had a close, and on what date."""
        self.load(records)

    def restore(self, state: Checkpoint) -> None:
        super().restore(state)
        stored = state.daily.state
        self.last = msgspec.msgpack.decode(stored, type=LastFigure) if stored else LastFigure()

    def capture(self) -> Checkpoint:
        state = super().capture()
        state.daily.state = msgspec.msgpack.encode(self.last) if self.scorecard.days else b""
        return state

    @property
    def date(self) -> dt.date:
        return self.scorecard.date

    def lots_at(self, date: dt.date) -> Lots:
        return self.holdings.at(date).lots

    def base_currency(self, lots: Lots, date: dt.date) -> str | None:
        if chosen := self.config.base_currency_of(self.name) or self.last.currency:
            return chosen
        found = currencies_in(lots, date, self.market) - {None}
        return MIXED_BASE if len(found) > 1 else next(iter(found), None)

    def run_day(self, date: dt.date, outbox: Outbox) -> BookForecast | None:
        """Gives the day's figure, which it has published."""
        card, previous, pnl = self.scorecard, self.begin_day(date), None
        expire_severe_violations(card)
        if card.forecast:
            pnl = score_book(card, card.forecast, self.last, previous, self.market, outbox)

        figure, self.last = self.forecast(date, self.lots_at(date), previous, outbox.revision, pnl)
        card.forecast = None
        if figure is None:
            return None
        outbox.events.append(figure)
        if gross := figure.gross:
            shares = tuple((each.var / gross, each.es / gross) for each in figure.levels)
            card.forecast = PendingForecast(outbox.revision, min(gross, 1e30), card.slots, shares)

        self.alert_on_unknown(self.unpriced(), date)
        late = [name for name in figure.missing if name not in self.last.unpriced]
        sentence = f"has no close of {date} for {listed(late)}, so an earlier one stands in."
        card.set_condition("incomplete_book", "warning", sentence if late else None)
        alert_on_limits(card, figure)
        return figure

    def alert_on_unknown(self, names: list[str], date: dt.date) -> None:
        sentence = (
            f"has no usable close for {listed(names)}, so the positions that need one are not in its figure; "
            "check the spelling, the feed and --rate."
        )
        self.scorecard.set_condition("unknown_ticker", "critical", sentence if names else None, date)

    def unpriced(self) -> list[str]:
        """What the last figure could not value, and the unknown tickers among the positions to come."""
        names = set(self.last.unpriced)
        for name, _ in self.holdings.at(self.date).later if self.unknown else ():
            if self.unknown.get(name, dt.date.max) <= self.date and not self.market[name].updates:
                names.add(name)
        return sorted(names)

    def figure_with(self, lots: Lots) -> tuple[BookForecast, LastFigure]:
        """What the last figure would have been with these positions."""
        figure, kept = self.forecast(self.date, lots, self.date - dt.timedelta(1))
        assert figure is not None, "a book that has had a figure always has one"
        return figure, kept

    def forecast(
        self, date: dt.date, lots: Lots, previous: dt.date, revision: int = 0, pnl: float | None = None
    ) -> tuple[BookForecast | None, LastFigure]:
        """The figure for these positions, which changes nothing. None while no ticker has left warm-up."""
        config, base, before = self.config, self.base_currency(lots, date), self.last
        now = value_positions(lots, date, base, config.rates, self.market)
        earlier_lots = self.lots_at(previous)
        unchanged = lots is earlier_lots
        untraded = now if unchanged else value_positions(earlier_lots, date, base, config.rates, self.market)
        then = {(e.ticker, e.route): e for e in before.exposures}
        every = then | untraded.exposures | now.exposures
        keys = sorted(every)
        exposures = [every[key] for key in keys]

        found = scenarios.build(exposures, date, self.market, config.window, config.simple_returns)
        if not (found.days.size or before.figures):
            return None, LastFigure(base)
        simulation = Simulation(exposures, found, config.levels, date, self.market)
        values, untraded_values, earlier_values = (
            np.array([held[key].value if key in held else 0.0 for key in keys])
            for held in (now.exposures, untraded.exposures, then)
        )
        risk = simulation.risk(values)
        changes: list[Change | None] = [None] * len(config.levels)
        if before.levels == config.levels and before.currency == base:
            untraded_var = risk.var if unchanged else simulation.var(untraded_values)
            steps = [np.array(before.figures)[:, 0], simulation.var(earlier_values), untraded_var, risk.var]
            changes = [Change(*parts[::-1]) for parts in np.diff(steps, axis=0).T.tolist()]

        held = [(column, now.exposures[key]) for column, key in enumerate(keys) if key in now.exposures]
        names = sorted(set(names_in(list(now.exposures.values()))))
        scored = [] if pnl is None else names_in(before.exposures)  # a position closed today is in the profit
        missing = sorted({*now.unpriced, *(n for n in {*names, *scored} if self.market[n].lacks(date))})
        columns = (config.levels, risk.var.tolist(), risk.es.tolist(), risk.undiversified.tolist(), changes)
        forecast = BookForecast(
            id=event_id("book_forecast", self.name, date, revision),
            book=self.name,
            revision=revision,
            as_of=date,
            currency=base,
            value=math.fsum(values.tolist()),
            gross=math.fsum(np.abs(values).tolist()),
            scenarios=found.days.size,
            complete=not missing,
            missing=tuple(missing),
            proxied=tuple(name for name in names if name in found.thin),
            suspect=any(update.suspect for name in names if (update := self.market[name].at(date))),
            levels=tuple(BookFigures(*row) for row in zip(*columns, strict=True)),
            positions=_contributions(held, risk),
            scored_pnl=pnl,
        )
        trace(forecast, self.market, exposures, values, found)
        return forecast, _to_keep(forecast, [exposure for _, exposure in held], now, risk)


def _to_keep(forecast: BookForecast, exposures: list[Exposure], now: Valuation, risk: Risk) -> LastFigure:
    return LastFigure(
        currency=forecast.currency,
        exposures=exposures,
        unpriced=now.unpriced,
        gross=forecast.gross,
        revision=forecast.revision,
        levels=tuple(figures.level for figures in forecast.levels),
        figures=tuple((figures.var, figures.es) for figures in forecast.levels),
        outcomes=b""
        if forecast.proxied
        else (risk.outcomes / (forecast.gross or 1.0)).astype("<f4").tobytes(),
    )


def _contributions(held: list[tuple[int, Exposure]], risk: Risk) -> tuple[Contribution, ...]:
    var, es = (list(zip(*parts.tolist(), strict=True)) for parts in (risk.var_parts, risk.es_parts))
    most = EVENT_BYTES // (150 + 50 * len(risk.var))
    rest: list[tuple[int, Exposure]] = []
    if len(held) > most:
        by_size = sorted(held, key=lambda item: -abs(var[item[0]][-1]))
        held, rest = sorted(by_size[:most], key=lambda item: item[0]), by_size[most:]
    parts = [Contribution(e.ticker, e.quantity, e.value, var[n], es[n]) for n, e in held]
    if rest:
        columns = [column for column, _ in rest]
        totals = (tuple(each[:, columns].sum(axis=1).tolist()) for each in (risk.var_parts, risk.es_parts))
        parts.append(Contribution(None, None, math.fsum(e.value for _, e in rest), *totals))
    return tuple(parts)
