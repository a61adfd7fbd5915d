"""Scores a book's last figure on hypothetical profit and loss: the same positions at today's prices."""

import datetime as dt
import math
from functools import cached_property

import msgspec
import numpy as np

from tailwatch.core.events import BookAction, BookScore, BookViolation
from tailwatch.core.outbox import Outbox, event_id
from tailwatch.core.records import PendingForecast, SuspectClose
from tailwatch.core.scorecard import Outcome, Scorecard, alert_on_losses, run_backtests
from tailwatch.portfolio.market.day import MarketDay
from tailwatch.portfolio.market.market import Market
from tailwatch.portfolio.risk.further_checks import HorizonScores
from tailwatch.portfolio.risk.simulation import place_among
from tailwatch.portfolio.valuation.exposures import Exposure, Exposures
from tailwatch.portfolio.valuation.revaluation import profit
from tailwatch.portfolio.valuation.valuer import Calibration


class LastFigure(msgspec.Struct, array_like=True, dict=True):
    """What a book keeps of its last figure, to score it and to explain the next one's change."""

    currency: str | None = None
    exposures: list[Exposure] = []
    unpriced: list[str] = []
    gross: float = 0.0
    revision: int = 0
    levels: tuple[float, ...] = ()
    figures: tuple[tuple[float, float], ...] = ()
    outcomes: bytes = b""
    """The scenarios' profits over the gross value, lowest first."""
    calibration: Calibration = msgspec.field(default_factory=Calibration)
    unvalued: str = ""
    horizon_scores: HorizonScores = HorizonScores()
    benchmark_calibration: Calibration = msgspec.field(default_factory=Calibration)

    @classmethod
    def decode(cls, stored: bytes) -> "LastFigure":
        last = msgspec.msgpack.decode(stored, type=cls)
        for exposure in last.exposures:
            if not (exposure.size or exposure.notional):  # earlier releases held only shares
                exposure.size = exposure.notional = exposure.value
        return last

    @cached_property
    def held(self) -> Exposures:
        return Exposures(self.exposures)


def score_book(
    card: Scorecard,
    forecast: PendingForecast,
    last: LastFigure,
    as_of: dt.date,
    market: Market,
    outbox: Outbox,
) -> float:
    """Gives the profit since `as_of`."""
    book, date, revision = outbox.name, card.date, outbox.revision
    start = MarketDay(market, as_of)
    series, end = last.held.series(start), start.on(date)
    pnl, closes = profit(last.held, start, end), end.closes(series)
    doubted = [
        (start.at(name), end.need(name)) for name in series.where(closes.is_suspect | closes.has_faults)
    ]
    is_suspect = any(now.suspect and now.used is None for _, now in doubted if now.date > as_of)
    hits = tuple(pnl < -var for var, _ in last.figures)
    if outbox.with_scores:
        identity = event_id("book_score", book, date, revision)
        outbox.events.append(BookScore(id=identity, book=book, date=date, as_of=as_of, pnl=pnl, hits=hits))
    for level, (var, es), hit in zip(last.levels, last.figures, hits, strict=True):
        if hit:
            outbox.events.append(
                BookViolation(
                    id=event_id("book_violation", book, date, revision, level),
                    book=book,
                    revision=revision,
                    date=date,
                    as_of=as_of,
                    forecast_id=event_id("book_forecast", book, as_of, last.revision),
                    level=level,
                    currency=last.currency,
                    var=var,
                    es=es,
                    pnl=pnl,
                    excess=-pnl - var,
                    suspect=is_suspect,
                )
            )

    share = pnl / last.gross
    pit = place_among(np.frombuffer(last.outcomes, "<f4").astype(float), share)
    outcome = Outcome(forecast, as_of, share, pit, hits)
    card.returns.append(math.log1p(max(share, -0.999)) if card.config.simple_returns else share)
    card.add_score(outcome, moves_alarm=not is_suspect)
    if not is_suspect:
        alert_on_losses(card, outcome, "simulation")
    faults = {day for before, now in doubted if before for day in now.left_out if day not in before.left_out}
    has_withdrawn = _leave_out(card, sorted(day for day in faults if day < date), outbox)
    if has_withdrawn or any(hits) or card.is_due(card.config.check_every):
        run_backtests(card, card.slots, outbox)
    return pnl


def _leave_out(card: Scorecard, faults: list[dt.date], outbox: Outbox) -> bool:
    """Takes out of the checks each day on which a member's close has proved to be a fault."""
    days = card.scores.last()["day"]
    if not (faults := [day for day in faults if (days == day.toordinal()).any()]):
        return False
    kept = [suspect for suspect in card.suspects if suspect.date.toordinal() >= days[0]]
    card.suspects = (*kept, *(SuspectClose(day, 0, -1, 0.0, 0.0, "error", 0.0) for day in faults))
    outbox.events.append(
        BookAction(
            id=event_id("book_action", outbox.name, card.date, outbox.revision, "error"),
            book=outbox.name,
            revision=outbox.revision,
            date=faults[0],
            action="error",
            message=f"A close of {faults[0]} was a fault in the feed, so that day is left out of the checks.",
            withdrawn=tuple(faults),
        )
    )
    return True
