"""Answers a question on a copy of the books, so that nothing is published or stored."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping

from tailwatch.core.inputs import Position, Price
from tailwatch.core.option_symbols import with_symbol_terms
from tailwatch.core.records import Records
from tailwatch.core.scorecard import listed
from tailwatch.core.settings import MonitorConfig
from tailwatch.core.stress import Period
from tailwatch.core.updates import TickerHistory
from tailwatch.errors import InputError
from tailwatch.portfolio.books import Books
from tailwatch.portfolio.instruments import Instrument, instrument_of
from tailwatch.portfolio.limits import limit_uses
from tailwatch.portfolio.lot import Lot
from tailwatch.portfolio.market_day import MarketDay
from tailwatch.portfolio.members import members
from tailwatch.portfolio.pending import Losses, pending_trades
from tailwatch.portfolio.revaluation import profits_from
from tailwatch.portfolio.summary import BookSummary
from tailwatch.portfolio.valuation import Exposure, names_in
from tailwatch.portfolio.whatif.answer import Answer, BookRisk, PositionProfit
from tailwatch.portfolio.whatif.moves import NoHistoryError, move_in_files, move_in_window
from tailwatch.portfolio.whatif.question import Question


class Trial:
    """`records` are the portfolio's. Give `answer` the history of each ticker in `needs`.

    It starts from the book's last figure and the pending trades that are dated up to `today`.
    """

    def __init__(
        self,
        question: Question,
        config: MonitorConfig,
        records: Records,
        prices: Iterable[Price] = (),
        today: dt.date = dt.date.max,
    ) -> None:
        self._question, self._config = question, config
        books = Books(config, records)
        join = books.joins.get(question.book)
        if join is None:
            raise InputError(f"There is no book named {question.book[:100]}. Check its spelling and case.")
        if join.figure is None and (trades := pending_trades(join.book)):
            names = listed([f"{t.ticker} {t.quantity:,.10g} from {t.date}" for t in trades])
            raise InputError(f"{question.book} has no figure yet, only pending positions: {names}.")
        if join.figure is None:
            raise InputError(f"{question.book} has no figure yet: its members are warming up, or unknown.")
        self._book, self._summary = join.book, BookSummary(question.book, join.figure, (), (), 0.0, config)
        self._pending = [trade for trade in pending_trades(join.book) if trade.date <= today]
        self._through = self._pending[-1].date if self._pending else join.book.date
        self._lots = join.book.held_at(self._through)
        self._day = MarketDay(join.book.market, join.book.date)
        self._in_files: dict[str, list[Price]] = defaultdict(list)
        for price in prices:
            self._in_files[price.ticker].append(price)
        self._tickers: Mapping[str, TickerHistory] = {}
        self._moves: dict[str, tuple[float, str]] = {}
        self._notes: list[str] = []

    @property
    def needs(self) -> set[str]:
        trades = map(with_symbol_terms, self._question.trades)
        names = {name for trade in trades for name in (trade.ticker, *trade.other_tickers())}
        if self._question.period:
            market = self._book.market
            names |= members(self._book, self._through, self._through) | {*market.rates, *market.yields}
        return names

    def answer(self, tickers: Mapping[str, TickerHistory], now: dt.datetime | None) -> Answer:
        self._tickers, question = tickers, self._question
        before = self._risk_of(self._lots)
        after = self._risk_of([*self._lots, *map(self._traded, question.trades)]) if question.trades else None
        start, end, name = question.period or (None, None, None)
        book, status = self._book, self._summary.status(now)
        currency = book.base_currency(self._lots, book.date)
        heading = book.name, book.date, currency, status, name, start, end
        return Answer(*heading, before, after, self._notes, self._pending)

    def _traded(self, trade: Position) -> Instrument:
        """More of what the book holds is on the same terms."""
        book = self._book
        held = next((each for each in reversed(self._lots) if each.ticker == trade.ticker), None)
        if held and (held.contract or held.terms.market_value) and trade.currency in (None, held.currency):
            update = self._day.at(held.subject) if held.terms.type in ("equity", "future", "option") else None
            return held.with_quantity(trade.quantity / (held.lot.split_since(update) if update else 1.0))
        currency = trade.currency or (held.currency if held else None)
        position = with_symbol_terms(Position(book.name, trade.ticker, trade.quantity, currency, book.date))
        traded = instrument_of(book.name, trade.ticker, Lot.of(position, book.date))
        for name in traded.needs:
            factor, update = book.market[name], self._tickers[name].update
            if update and not factor.updates:  # no book holds it yet
                book.market.add(update)
            if not factor.updates:
                raise InputError(f"No close of {name} has been seen. Check its spelling and case.")
            if factor.at(book.date) is None:
                raise InputError(
                    f"{name} has closed on {factor.last_date}, and the book's figure is still "
                    f"that of {book.date}. Ask again once its members have closed too."
                )
        return traded

    def _risk_of(self, lots: list[Instrument]) -> BookRisk:
        book, period = self._book, self._question.period
        figure, held = book.figure_with(lots)
        known = {*book.last.unpriced, *(trade.ticker for trade in self._pending)}
        unpriced = [name for name in held.unpriced if period or name not in known]
        if unpriced:
            raise InputError(
                f"There is no close for {listed(unpriced)}, so not every position can be valued. "
                f"Check the spelling, the feed and --rate. {held.unvalued}"
            )
        self._notes += [note for note in figure.notes if note not in self._notes]
        outcomes = self._outcomes(held.exposures, period) if period else None
        return BookRisk(
            value=figure.value,
            gross=figure.gross,
            levels=[Losses(each.level, each.var, each.es) for each in figure.levels],
            limits=limit_uses(figure, self._config.limits),
            missing=figure.missing,
            proxied=figure.proxied,
            suspect=figure.suspect,
            pnl=None if outcomes is None else math.fsum(each.pnl for each in outcomes),
            positions=outcomes,
        )

    def _outcomes(self, exposures: list[Exposure], period: Period) -> list[PositionProfit]:
        """The worst first."""
        exposures, failures = [exposure for exposure in exposures if exposure.size], {}
        for name in names_in(exposures, self._day):
            try:
                self._moves[name] = self._moves.get(name) or self._measure(name, period)
            except NoHistoryError as error:
                failures[name] = f"{name} ({error})"
        for points in self._book.market.curves.values():
            is_enough = len(points.keys() & self._moves.keys()) > 1
            if is_enough and (gaps := [name for name in points if failures.pop(name, None)]):
                self._notes.append(f"With no history then, {listed(gaps)} move as their neighbours did.")
        lacking = list(failures.values())
        if lacking:
            raise InputError(
                f"There is no history from {period.start} to {period.end} for {listed(lacking)}. Give price "
                "files that cover it, with --prices or as the request's body. For a ticker that did not "
                "trade then, give a stand-in's closes under its name."
            )
        profits = profits_from(exposures, self._day, lambda name: self._moves.get(name, (math.nan,))[0])
        outcomes = (
            PositionProfit(e.ticker, e.value, pnl, self._source_of(e))
            for e, pnl in zip(exposures, profits, strict=True)
        )
        return sorted(outcomes, key=lambda outcome: outcome.pnl)

    def _source_of(self, exposure: Exposure) -> str:
        names = [name for name in names_in([exposure], self._day) if name in self._moves]
        return self._moves[names[0]][1] if names else "none"

    def _measure(self, name: str, period: Period) -> tuple[float, str]:
        if prices := self._in_files.get(name):
            try:
                move, jumps = move_in_files(prices, period, name in self._book.market.absolute)
            except NoHistoryError as error:
                raise NoHistoryError(f"in the files, {error}") from None
            if jumps:
                self._notes.append(
                    f"{name} jumps on {jumps[0]}. If that is a split or a fault, give adjusted closes."
                )
            return move, "files"
        try:
            return move_in_window(self._tickers[name], period), "window"
        except NoHistoryError as error:
            raise NoHistoryError(f"in the stored window, {error}") from None
