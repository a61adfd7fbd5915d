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
from tailwatch.portfolio import reconcile, scenarios
from tailwatch.portfolio.book_scoring import LastFigure, score_book
from tailwatch.portfolio.currencies import base_among, price_currencies
from tailwatch.portfolio.expiry import announce_expiries
from tailwatch.portfolio.instruments import Instrument
from tailwatch.portfolio.limits import alert_on_limits
from tailwatch.portfolio.market import Market
from tailwatch.portfolio.market_day import MarketDay
from tailwatch.portfolio.positions import Holdings
from tailwatch.portfolio.risk import Risk, Simulation
from tailwatch.portfolio.valuation import Exposure, Valuation, names_in, value_positions

LISTED_NOTES = 20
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

    def held_at(self, date: dt.date) -> list[Instrument]:
        return self.holdings.at(date).instruments

    def base_currency(self, held: list[Instrument], date: dt.date) -> str | None:
        chosen = self.config.base_currency_of(self.name) or self.last.currency
        return chosen or base_among(price_currencies(held, MarketDay(self.market, date), None)[0])

    def run_day(self, date: dt.date, outbox: Outbox) -> BookForecast | None:
        """Gives the day's figure, which it has published."""
        card, previous, pnl = self.scorecard, self.begin_day(date), None
        expire_severe_violations(card)
        if card.forecast:
            pnl = score_book(card, card.forecast, self.last, previous, self.market, outbox)

        figure, self.last, now = self.forecast(date, self.held_at(date), previous, outbox.revision, pnl)
        card.forecast = None
        if figure is None:
            return None
        announce_expiries(self.held_at(previous), MarketDay(self.market, date), outbox)
        outbox.events.append(figure)
        if gross := figure.gross:
            shares = tuple((each.var / gross, each.es / gross) for each in figure.levels)
            card.forecast = PendingForecast(outbox.revision, min(gross, 1e30), card.slots, shares)

        self.alert_on_unknown(self.unpriced(), date)
        late = [name for name in figure.missing if name not in self.last.unpriced]
        sentence = f"has no close of {date} for {listed(late)}, so an earlier one stands in."
        card.set_condition("incomplete_book", "warning", sentence if late else None)
        for name, severity in reconcile.ALERTS.items():
            notes = [note for doubt, note in now.doubts if doubt == name]
            card.set_condition(name, severity, f"may be wrongly valued. {_joined(notes)}" if notes else None)
        alert_on_limits(card, figure)
        return figure

    def alert_on_unknown(self, names: list[str], date: dt.date) -> None:
        sentence = (
            f"has no usable close for {listed(names)}, so the positions that need one are not in its figure; "
            "check the spelling, the feed and --rate."
        )
        if names and not self.last.figures:
            rows = [
                str(each)
                for each in self.held_at(date)
                if {each.ticker, *each.needs} & {*names} and each.terms.source
            ]
            sentence += f" They are {listed(rows)}." * bool(rows)
        elif self.last.unvalued and set(names) <= set(self.last.unpriced):
            sentence = f"leaves out positions that need {listed(names)}. {self.last.unvalued}"
        self.scorecard.set_condition("unknown_ticker", "critical", sentence if names else None, date)

    def unpriced(self) -> list[str]:
        """What the last figure could not value, and the unknown tickers among the positions to come."""
        names = set(self.last.unpriced)
        for name in self.holdings.at(self.date).needed_later if self.unknown else ():
            if self.unknown.get(name, dt.date.max) <= self.date and not self.market[name].updates:
                names.add(name)
        return sorted(names)

    def unknown_at(self, date: dt.date) -> list[str]:
        """For a book with no figure: the tickers with no close at all, and the rows that lack their terms."""
        held = self.holdings.at(date)
        names = {name for name in held.tickers - held.optional if not self.market[name].updates}
        return sorted(
            names | {each.ticker for each in held.instruments if not each.has_terms and not each.needs}
        )

    def figure_with(self, held: list[Instrument]) -> tuple[BookForecast, LastFigure]:
        """What the last figure would have been with these positions."""
        figure, kept, _ = self.forecast(self.date, held, self.date - dt.timedelta(1))
        assert figure is not None, "a book that has had a figure always has one"
        return figure, kept

    def forecast(
        self,
        date: dt.date,
        held: list[Instrument],
        previous: dt.date,
        revision: int = 0,
        pnl: float | None = None,
    ) -> tuple[BookForecast | None, LastFigure, Valuation]:
        """The figure for these positions, which changes nothing. None while no ticker has left warm-up."""
        config, base, before = self.config, self.base_currency(held, date), self.last
        day, earlier = MarketDay(self.market, date), self.held_at(previous)
        now = value_positions(held, day, base, before.calibration)
        current = list(now.exposures.values())
        proxies = {each.subject: each.terms.proxy for each in held if each.terms.proxy}
        if not (before.figures or scenarios.has_history(current, day, proxies)):
            return None, LastFigure(base, calibration=now.calibration), now

        unchanged = held is earlier
        untraded = now if unchanged else value_positions(earlier, day, base, before.calibration)
        then = {exposure.key: exposure for exposure in before.exposures}
        every = then | untraded.exposures | now.exposures
        keys = sorted(every)
        exposures = [every[key] for key in keys]
        found = scenarios.build(exposures, current, day, proxies)
        simulation = Simulation(found.growth, config.levels)
        sizes, untraded_sizes, earlier_sizes = (
            np.array([each[key].size if key in each else 0.0 for key in keys])
            for each in (now.exposures, untraded.exposures, then)
        )
        risk = simulation.risk(sizes)
        changes: list[Change | None] = [None] * len(config.levels)
        if before.levels == config.levels and before.currency == base:
            untraded_var = risk.var if unchanged else simulation.var(untraded_sizes)
            steps = [np.array(before.figures)[:, 0], simulation.var(earlier_sizes), untraded_var, risk.var]
            changes = [Change(*parts[::-1]) for parts in np.diff(steps, axis=0).T.tolist()]

        rows = [(row, now.exposures[key]) for row, key in enumerate(keys) if key in now.exposures]
        names = sorted(names_in(current, day))
        closed = [] if pnl is None else [e for key, e in then.items() if key not in now.exposures]
        scored = names_in(closed, day)  # they are in the profit
        notes = [*now.unvalued, *(note for _, note in now.doubts), *now.assumptions]
        missing = sorted({*now.unpriced, *(n for n in {*names, *scored} if self.market[n].lacks(date))})
        columns = (config.levels, risk.var.tolist(), risk.es.tolist(), risk.undiversified.tolist(), changes)
        forecast = BookForecast(
            id=event_id("book_forecast", self.name, date, revision),
            book=self.name,
            revision=revision,
            as_of=date,
            currency=base,
            value=math.fsum(exposure.value for exposure in current),
            gross=math.fsum(abs(exposure.notional) for exposure in current),
            scenarios=found.days.size,
            complete=not missing,
            missing=tuple(missing),
            proxied=tuple(name for name in names if name in found.fills),
            suspect=any(update.suspect for name in names if (update := day.at(name))),
            levels=tuple(BookFigures(*row) for row in zip(*columns, strict=True)),
            positions=_contributions(rows, risk),
            scored_pnl=pnl,
            notes=_shortened(notes, LISTED_NOTES),
            reconciled=not now.doubts,
        )
        trace(forecast, exposures, sizes, found)
        return forecast, _to_keep(forecast, [exposure for _, exposure in rows], now, risk), now


def _shortened(notes: list[str], most: int) -> tuple[str, ...]:
    return (*notes[:most], f"There are {len(notes) - most:,} more.") if notes[most:] else tuple(notes)


def _joined(notes: list[str]) -> str:
    return " ".join(_shortened(notes, 3))


def _to_keep(forecast: BookForecast, exposures: list[Exposure], now: Valuation, risk: Risk) -> LastFigure:
    return LastFigure(
        currency=forecast.currency,
        exposures=exposures,
        unpriced=now.unpriced,
        gross=forecast.gross,
        revision=forecast.revision,
        levels=tuple(figures.level for figures in forecast.levels),
        figures=tuple((figures.var, figures.es) for figures in forecast.levels),
        outcomes=(risk.outcomes / (forecast.gross or 1.0)).astype("<f4").tobytes(),
        calibration=now.calibration,
        unvalued=_joined(now.unvalued),
    )


def _contributions(held: list[tuple[int, Exposure]], risk: Risk) -> tuple[Contribution, ...]:
    var, es = (list(zip(*parts.tolist(), strict=True)) for parts in (risk.var_parts, risk.es_parts))
    most = EVENT_BYTES // (170 + 50 * len(risk.var))
    rest: list[tuple[int, Exposure]] = []
    if len(held) > most:
        by_size = sorted(held, key=lambda item: -abs(var[item[0]][-1]))
        held, rest = sorted(by_size[:most], key=lambda item: item[0]), by_size[most:]
    parts = [Contribution(e.ticker, e.quantity, e.value, var[n], es[n], e.type) for n, e in held]
    if rest:
        columns = [column for column, _ in rest]
        var_sum, es_sum = (
            tuple(each[:, columns].sum(axis=1).tolist()) for each in (risk.var_parts, risk.es_parts)
        )
        parts.append(Contribution(None, None, math.fsum(e.value for _, e in rest), var_sum, es_sum))
    return tuple(parts)
