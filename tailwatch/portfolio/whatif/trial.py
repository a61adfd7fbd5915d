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
from tailwatch.portfolio.holdings.lot import Lot
from tailwatch.portfolio.instruments import Instrument, instrument_of
from tailwatch.portfolio.limits import limit_uses
from tailwatch.portfolio.market.day import MarketDay
from tailwatch.portfolio.members import members
from tailwatch.portfolio.pending import Losses, pending_trades
from tailwatch.portfolio.risk.assessment import Assessment
from tailwatch.portfolio.scenarios.one_day import Scenarios
from tailwatch.portfolio.scenarios.periods import NoHistoryError, stand_ins
from tailwatch.portfolio.scenarios.shocks import Shocked, unmatched_note
from tailwatch.portfolio.summary import BookSummary
from tailwatch.portfolio.valuation.exposures import Exposure, Exposures, names_in
from tailwatch.portfolio.valuation.revaluation import profits_from
from tailwatch.portfolio.whatif.answer import Answer, BookRisk, PositionProfit
from tailwatch.portfolio.whatif.moves import move_in_files, move_in_window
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
        return Answer(*heading, before, after, list(dict.fromkeys(self._notes)), self._pending)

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
        figure, held, found = book.figure_with(lots)
        # A row that no price could ever value is named as missing, and does not stop the answer.
        known = {each.ticker for each in lots if each.terms.unvalued}
        if not (period or self._question.shocks):
            known |= {*book.last.unpriced, *(trade.ticker for trade in self._pending)}
        unpriced = [name for name in held.unpriced if name not in known]
        if unpriced:
            raise InputError(
                f"There is no close for {listed(unpriced)}, so not every position can be valued. "
                f"Check the spelling, the feed and --rate. {held.unvalued}"
            )
        self._notes += figure.notes
        outcomes, stood_in = None, list[str]()
        if period:
            outcomes, stood_in = self._over_period(held.exposures, found.scenarios, period)
        elif self._question.shocks:
            outcomes = self._after_shocks(found, is_final=lots is not self._lots or not self._question.trades)
        return BookRisk(
            value=figure.value,
            gross=figure.gross,
            levels=list(map(Losses.of, figure.levels)),
            limits=limit_uses(figure, self._config.limits),
            missing=figure.missing,
            proxied=tuple(sorted({*figure.proxied, *stood_in})),
            suspect=figure.suspect,
            pnl=None if outcomes is None else math.fsum(each.pnl for each in outcomes),
            positions=outcomes and sorted(outcomes, key=lambda outcome: outcome.pnl),
        )

    def _after_shocks(self, found: Assessment, is_final: bool) -> list[PositionProfit]:
        """Before a trade, a shock may match nothing."""
        shocked = Shocked(found.now, found.scenarios, self._question.shocks)
        if shocked.unmatched and is_final:
            tags = sorted({tag for lot in found.now.netting.lots for tag in lot.groups()})
            raise InputError(
                f"{unmatched_note(shocked.unmatched)} A target is a ticker pattern, or TAG:VALUE with "
                f"the tags {listed(tags)}. Yields and bonds take bp; an option's volatility takes pt."
            )
        self._notes += shocked.notes(self._question.propagate)
        profits = zip(found.now.exposures, shocked.profits(self._question.propagate), strict=True)
        return [PositionProfit(e.ticker, e.value, pnl, "shock") for e, pnl in profits if e.size]

    def _over_period(
        self, held: list[Exposure], found: Scenarios, period: Period
    ) -> tuple[list[PositionProfit], list[str]]:
        """Also the series that had no history of it."""
        exposures, failures = Exposures([exposure for exposure in held if exposure.size]), {}
        names = exposures.series(self._day).names
        for name in (*names, *found.proxies.values()):
            try:
                self._moves[name] = self._moves.get(name) or self._measure(name, period)
            except NoHistoryError as error:
                failures[name] = f"{name} ({error})"
        known = {name: move for name, (move, _) in self._moves.items()}
        lacking = [name for name in names if name in failures]
        named = listed([failures[name] for name in lacking])
        causes = f"There is no history from {period.start} to {period.end} for {named}"
        if (moves := stand_ins(lacking, known, found) if lacking else {}) is None:
            raise InputError(
                f"{causes}. Give price files that cover it, with --prices or as the request's body. For "
                "a ticker that did not trade then, give its position a proxy."
            )
        if lacking:
            self._notes.append(
                f"{causes}. Each moves by its beta to its proxy, or to the book's other prices."
            )
        profits = zip(exposures, profits_from(exposures, self._day, (known | moves).__getitem__), strict=True)
        return [PositionProfit(e.ticker, e.value, pnl, self._source_of(e)) for e, pnl in profits], lacking

    def _source_of(self, exposure: Exposure) -> str:
        names = names_in([exposure], self._day)
        return self._moves.get(names[0], (0.0, "proxy"))[1] if names else "none"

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
            raise NoHistoryError(f"in the stored history, {error}") from None
