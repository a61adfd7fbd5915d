"""What a book can hold. A new type is a file here, and a line in `_TYPES`."""

from tailwatch.portfolio.holdings.lot import Lot
from tailwatch.portfolio.instruments.base import Instrument, PricingModel, UnitWorth
from tailwatch.portfolio.instruments.bond import Bond, BondModel
from tailwatch.portfolio.instruments.cash import Cash, CashModel
from tailwatch.portfolio.instruments.equity import Equity, linear_worth
from tailwatch.portfolio.instruments.forward import Forward, ForwardModel
from tailwatch.portfolio.instruments.future import Future
from tailwatch.portfolio.instruments.option import Option, OptionModel
from tailwatch.portfolio.instruments.unvalued import Unvalued

_TYPES: dict[str, type[Instrument]] = {
    "equity": Equity,
    "cash": Cash,
    "future": Future,
    "fx_forward": Forward,
    "bond": Bond,
    "option": Option,
}
StoredModel = BondModel | CashModel | ForwardModel | OptionModel


def instrument_of(book: str, ticker: str, lot: Lot) -> Instrument:
    return (Unvalued if lot.terms.unvalued else _TYPES[lot.terms.type])(book, ticker, lot)
