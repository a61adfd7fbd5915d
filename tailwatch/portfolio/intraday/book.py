"""One book's session so far: its official scoring and forecast, run on the quoted market."""

import datetime as dt
import math

import numpy as np
from msgspec.structs import replace

from tailwatch.backtest import Floats
from tailwatch.core.intraday import BookIntraday, BookTonight, Intraday, LevelUse, Status
from tailwatch.core.scorecard import listed
from tailwatch.core.usable import is_usable
from tailwatch.portfolio.book import Forecasted
from tailwatch.portfolio.book_join import BookJoin
from tailwatch.portfolio.intraday.market import QuotedMarket
from tailwatch.portfolio.limits import limit_uses
from tailwatch.portfolio.market.day import MarketDay
from tailwatch.portfolio.members import next_date
from tailwatch.portfolio.valuation.revaluation import profit

LISTED = 20
STILL_TRADING = dt.timedelta(hours=2)
"""A session goes on while it has a quote this near the latest, though another market is a day ahead."""
IN_STEP = dt.timedelta(seconds=30)


class QuotedBook:
    """It lasts as long as the book's official figure does."""

    def __init__(self, join: BookJoin, market: QuotedMarket) -> None:
        assert join.figure is not None
        self._join, self._market, self.official = join, market, join.figure
        self._book = join.book.on(market)
        self.figure: BookIntraday | None = None
        self.beyond_since: dt.datetime | None = None
        self.is_in_step = False
        """Whether `figure` has all that it holds at the prices of one moment."""

    @property
    def is_hedged(self) -> bool:
        """Whether a move in one position may be made up by another."""
        held = self._book.last.held
        sizes = held.sizes[[kind != "cash" for kind in held.layout.types]]
        return bool(sizes.size > 1 and (sizes.min() < 0 < sizes.max() or "option" in held.layout.types))

    def revalue(self, stamp: str) -> BookIntraday | None:
        """None if nothing that it holds has a quote since its figure."""
        official, held, known = self.official, self._book.last.held, self._market.quotes
        start = MarketDay(self._market, official.as_of)
        series = held.series(start)
        names = dict.fromkeys([*series.names, *(held.rows[row].ticker for row in held.layout.modelled)])
        quotes = [quote for quote in map(known.get, names) if quote and quote.session > official.as_of]
        if not quotes:
            return None
        newest = max(quote.time for quote in quotes)
        session = min(quote.session for quote in quotes if newest - quote.time <= STILL_TRADING)
        ahead = sorted(quote.ticker for quote in quotes if quote.session > session)
        quotes = self._quotes_up_to(session, quotes)
        end = start.on(session)
        if not math.isfinite(pnl := profit(held, start, end)):
            return None
        is_missing = end.closes(series).is_missing
        status, note = self._status(quotes, session, ahead)
        known_pnl, last = None if status == "stale" else pnl, self.figure
        self.figure = BookIntraday(
            id=f"book_intraday:{official.book}:{stamp}",
            book=official.book,
            time=max(quote.time for quote in quotes),
            session=session,
            as_of=official.as_of,
            status=status,
            note=note,
            simulated=any(quote.simulated for quote in quotes),
            currency=official.currency,
            pnl=pnl,
            live=self._live_share(end, (~is_missing).astype(float)),
            unquoted=tuple(sorted(series.where(is_missing))[:LISTED]),
            held=tuple(sorted(quote.ticker for quote in quotes if quote.held_price is not None)[:LISTED]),
            levels=tuple(LevelUse.of(each.level, "long", each.var, known_pnl) for each in official.levels),
            tonight=last.tonight if last and last.session == session and status != "stale" else None,
        )
        times = [q.time for q in quotes if self._market.last_close_date(q.ticker) < session] or [newest]
        self.is_in_step = self.figure.live == 1 and not self.figure.held and max(times) - min(times) < IN_STEP
        return self.figure

    def simulate(self) -> None:
        """Adds tonight's figure to the last revaluation."""
        if (figure := self.figure) is None or figure.status == "stale":
            return
        book, tonight = self._book, None
        found = book.forecast(figure.session, book.held_at(figure.session), figure.as_of)
        if isinstance(found, Forecasted) and is_usable(made := found.figure):
            limits = tuple(limit_uses(made, book.config.limits))
            tonight = BookTonight(figure.time, made.value, made.levels, limits)
        self.figure = replace(figure, tonight=tonight)

    def _quotes_up_to(self, session: dt.date, quotes: list[Intraday]) -> list[Intraday]:
        """Leaves out those of later sessions, and those of earlier ones that a close has replaced."""
        market = self._market
        found = (quote if quote.session <= session else market.unclosed.get(quote.ticker) for quote in quotes)
        return [
            quote
            for quote in filter(None, found)
            if quote.session == session
            or max(self.official.as_of, market.last_close_date(quote.ticker)) < quote.session < session
        ]

    def _status(
        self, quotes: list[Intraday], session: dt.date, ahead: list[str]
    ) -> tuple[Status, str | None]:
        as_of = self.official.as_of
        lacks_a_day = any(q.session < session or (q.status == "stale" and q.as_of >= as_of) for q in quotes)
        if lacks_a_day or (next_date(self._join.book) or session) < session:
            return "stale", f"Its figure for the day before {session} has not come, so no VaR applies."
        if names := sorted(quote.ticker for quote in quotes if quote.status == "suspect"):
            return "suspect", f"The profit leaves out a jump of {listed(names)}, which may be no market move."
        if not self.official.complete:
            return "live", f"Its figure of {as_of} lacks {listed(self.official.missing)}."
        if ahead:
            return "live", f"It leaves out the quotes of {listed(ahead)} that are of the next session."
        return "live", None

    def _live_share(self, day: MarketDay, is_live: Floats) -> float:
        """`is_live` is by series. A position that several of them move is live in part."""
        held = self._book.last.held
        layout, rows, weights = held.layout, held.series(day).rows, np.abs(held.notionals)
        shares = np.ones(len(held))
        shares[layout.linear] = is_live[layout.ticker_places]
        for row in layout.modelled:
            exposure = held.rows[row]
            if exposure.model and day.close_on_the_day(exposure.ticker) is None:
                names = exposure.model.series(day.on(self.official.as_of)) or [r for r, _ in exposure.route]
                if names:
                    shares[row] = is_live[[rows[name] for name in names]].mean()
                else:
                    weights[row] = 0.0  # cash in the book's own currency needs no quote
        return float((shares * weights).sum() / total) if (total := weights.sum()) else 1.0
