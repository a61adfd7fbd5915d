"""A book's day: score the last figure, value the positions, simulate, publish, alert."""

import copy
import datetime as dt
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import msgspec

from tailwatch.core.events import BookFigures, BookForecast, encode
from tailwatch.core.outbox import Outbox, event_id
from tailwatch.core.records import Checkpoint, PendingForecast, Records
from tailwatch.core.scorecard import expire_severe_violations, listed
from tailwatch.core.settings import MonitorConfig
from tailwatch.core.subject import Subject
from tailwatch.core.table import SubjectTable
from tailwatch.core.trace import trace
from tailwatch.portfolio.book_scoring import LastFigure, score_book
from tailwatch.portfolio.holdings.expiry import announce_expiries
from tailwatch.portfolio.holdings.positions import Holdings
from tailwatch.portfolio.instruments import Instrument
from tailwatch.portfolio.limits import alert_on_limits
from tailwatch.portfolio.market.day import MarketDay
from tailwatch.portfolio.market.market import Market
from tailwatch.portfolio.risk.assessment import Assessment, var_of_the_same_value
from tailwatch.portfolio.risk.contributions import breakdown, contributions
from tailwatch.portfolio.risk.further_checks import actual_checks, alert_on_actual
from tailwatch.portfolio.scenarios import one_day
from tailwatch.portfolio.scenarios.stress import stress_of
from tailwatch.portfolio.valuation import reconcile
from tailwatch.portfolio.valuation.currencies import base_among
from tailwatch.portfolio.valuation.exposures import names_in
from tailwatch.portfolio.valuation.valuer import Valuer

LISTED_NOTES = 20
_VALUERS_KEPT = 3  # for the positions before and after a trade, and the benchmark


class Forecasted(NamedTuple):
    figure: BookForecast
    kept: LastFigure
    assessment: Assessment


class Book(Subject):
    """`holdings_of` gives another book's holdings, if there is such a book."""

    def __init__(
        self,
        name: str,
        config: MonitorConfig,
        market: Market,
        records: Records,
        holdings_of: Callable[[str], Holdings | None],
    ) -> None:
        super().__init__(name, SubjectTable(config, config.book_slots), is_book=True)
        self.market, self.holdings = market, Holdings()
        self.unknown: dict[str, dt.date] = {}
        """Tickers and rates that the running book came to need before they had a close, and on what date."""
        self.actual: dict[int, float] = {}
        """The actual profit and loss that was sent, by the ordinal of its date."""
        self.benchmark, self._holdings_of = config.benchmark_of(name), holdings_of
        self._benchmark_ticker = Holdings.of_one_share(self.benchmark) if self.benchmark else None
        self._valuers: list[Valuer] = []
        self.load(records)

    @property
    def benchmark_holdings(self) -> Holdings | None:
        return self._holdings_of(self.benchmark) or self._benchmark_ticker if self.benchmark else None

    def on(self, market: Market) -> "Book":
        """A copy whose forecasts use another market. What it keeps of series' numbers is its own."""
        other = copy.copy(self)
        other.market, other.last, other._valuers = market, msgspec.structs.replace(self.last), []
        return other

    def restore(self, state: Checkpoint) -> None:
        super().restore(state)
        stored = state.daily.state
        self.last = LastFigure.decode(stored) if stored else LastFigure()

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
        return chosen or base_among(self.valuer_of(held).currencies(MarketDay(self.market, date), None)[0])

    def valuer_of(self, held: list[Instrument]) -> Valuer:
        found = next((each for each in self._valuers if each.positions is held), None)
        found = found or Valuer(held, self.market)
        self._valuers = [found, *(each for each in self._valuers if each is not found)][:_VALUERS_KEPT]
        return found

    def run_day(self, date: dt.date, outbox: Outbox) -> BookForecast | None:
        """Gives the day's figure, which it has published."""
        card, previous, pnl = self.scorecard, self.begin_day(date), None
        expire_severe_violations(card)
        if card.forecast:
            pnl = score_book(card, card.forecast, self.last, previous, self.market, outbox)

        found = self.forecast(date, self.held_at(date), previous, outbox.revision, pnl)
        card.forecast = None
        if isinstance(found, LastFigure):
            self.last = found
            return None
        figure, self.last, now = found.figure, found.kept, found.assessment.now
        announce_expiries(self.holdings.at(previous).expiring, MarketDay(self.market, date), outbox)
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
        alert_on_actual(card, figure.levels[-1].actual_check)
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

    def figure_with(self, held: list[Instrument]) -> Forecasted:
        """What the last figure would have been with these positions."""
        found = self.forecast(self.date, held, self.date - dt.timedelta(1))
        assert isinstance(found, Forecasted), "a book that has had a figure always has one"
        return found

    def forecast(
        self,
        date: dt.date,
        held: list[Instrument],
        previous: dt.date,
        revision: int = 0,
        pnl: float | None = None,
    ) -> Forecasted | LastFigure:
        """The figure for these positions, which changes nothing. In warm-up, only what to keep."""
        config, base, before = self.config, self.base_currency(held, date), self.last
        day, earlier = MarketDay(self.market, date), self.held_at(previous)
        untraded = None if held is earlier else self.valuer_of(earlier).value(day, base, before.calibration)
        now = self.valuer_of(held).value(day, base, before.calibration)
        current, untraded = now.exposures, untraded or now
        if not (before.figures or one_day.has_history(current, day, now.proxies)):
            return LastFigure(base, calibration=now.calibration)

        found = Assessment(now, day, before.held, untraded.exposures)
        risk, trades = found.simulation.risk(found.sizes)
        value, gross = math.fsum(current.values.tolist()), math.fsum(abs(current.notionals).tolist())
        kept = LastFigure(base, current.rows, now.unpriced, gross, revision, config.levels)
        kept.held = current
        kept.figures = tuple(zip(risk.var.tolist(), risk.es.tolist(), strict=True))
        kept.outcomes = (risk.outcomes / (gross or 1.0)).astype("<f4").tobytes()
        kept.calibration, kept.unvalued = now.calibration, _joined(now.unvalued)

        is_comparable = before.levels == config.levels and before.currency == base
        changes = found.changes(risk.var, before, untraded) if is_comparable else [None] * len(config.levels)
        notes = [*now.unvalued, *(note for _, note in now.doubts), *now.assumptions]
        further = self._further_figures(found, kept, pnl, value, notes)
        columns = zip(config.levels, kept.figures, risk.undiversified.tolist(), changes, further, strict=True)
        series, fills = current.series(day), found.scenarios.fills
        closes, missing = day.closes(series), set(now.unpriced)
        if pnl is not None and found.exposures is not current:  # closed positions are in the profit
            closed = (exposure for exposure in before.held if exposure.key not in current.by_key)
            missing.update(name for name in names_in(closed, day) if self.market[name].lacks(date))
        missing.update(series.where(closes.is_missing))
        stress = tuple(stress_of(scenario, now, found.scenarios) for scenario in config.scenarios)
        groups = breakdown(now, found.rows, risk)
        figure = BookForecast(
            id=event_id("book_forecast", self.name, date, revision),
            book=self.name,
            revision=revision,
            as_of=date,
            currency=base,
            value=value,
            gross=gross,
            scenarios=found.scenarios.days.size,
            complete=not missing,
            missing=tuple(sorted(missing)),
            proxied=tuple(sorted(name for name in fills if name in series.rows)),
            suspect=bool(closes.is_suspect.any()),
            levels=tuple(
                BookFigures(at, *pair, own, change, **more) for at, pair, own, change, more in columns
            ),
            positions=contributions(current, found.rows, risk, trades, len(encode((stress, groups)))),
            scored_pnl=pnl,
            notes=_shortened(notes, LISTED_NOTES),
            reconciled=not now.doubts,
            method=config.book_method,
            horizon=config.horizon,
            benchmark=self.benchmark,
            stress=stress,
            breakdown=groups,
        )
        trace(figure, found)
        return Forecasted(figure, kept, found)

    def _further_figures(
        self, found: Assessment, kept: LastFigure, pnl: float | None, value: float, notes: list[str]
    ) -> list[dict[str, Any]]:
        """For each level, the fields that the settings ask for. It adds to `kept` and to `notes`."""
        config, day = self.config, found.scenarios.day
        further = found.over_the_horizon(notes) if config.horizon > 1 else [{} for _ in config.levels]
        columns: dict[str, list[Any]] = (
            {"actual_check": actual_checks(self.scorecard, self.actual)} if self.actual else {}
        )
        if config.horizon > 1:
            var = [each["horizon_var"] for each in further]
            kept.horizon_scores = self.last.horizon_scores.after(pnl, config.horizon, config.levels, var)
            columns["horizon_check"] = kept.horizon_scores.checks()
        if holdings := self.benchmark_holdings:
            day, held = MarketDay(self.market, day.date), holdings.at(day.date).instruments
            if holdings is self._benchmark_ticker:  # its currency is that of the book's own position in it
                lots = (lot.held for lot in found.now.netting.lots)
                codes = (each.currency for each in lots if each.subject == self.benchmark)
                held = [held[0].in_currency(next(codes, None))]
            benchmark = self.valuer_of(held).value(day, kept.currency, self.last.benchmark_calibration)
            kept.benchmark_calibration = benchmark.calibration
            if var_of_benchmark := var_of_the_same_value(benchmark, value, day):
                columns["benchmark_var"] = var_of_benchmark
            else:
                cause = _joined(benchmark.unvalued) or "It is warming up, or has no value."
                notes.append(f"The benchmark {self.benchmark} has no figure. {cause}")
        return [
            each | {name: column[n] for name, column in columns.items()} for n, each in enumerate(further)
        ]


def _shortened(notes: list[str], most: int) -> tuple[str, ...]:
    return (*notes[:most], f"There are {len(notes) - most:,} more.") if notes[most:] else tuple(notes)


def _joined(notes: list[str]) -> str:
    return " ".join(_shortened(notes, 3))
