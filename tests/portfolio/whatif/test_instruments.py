import pytest

from tailwatch.engine import Engine
from tailwatch.portfolio.whatif import Question
from tailwatch.web.whatif_client import ask_of_files
from tests.monitor.markets import changed
from tests.portfolio.desks import figures, last_figure
from tests.portfolio.instruments.fund import CONFIG, DATES, POSITIONS, PRICES

HELD = {position.ticker: position for position in POSITIONS}


def ask(*trades, start=None, end=None):
    question = Question.parse("firm", trades, None, start and str(start), end and str(end))
    return ask_of_files(question, CONFIG, POSITIONS, PRICES, lambda count: None)


@pytest.mark.parametrize("ticker", ["FUT", "EUR", "EURUSD", "T 4 2024", "PUT", "CALL"])
def test_more_of_what_is_held_is_on_the_same_terms(ticker):
    doubled = [changed(p, quantity=2 * p.quantity) if p.ticker == ticker else p for p in POSITIONS]
    right = last_figure(Engine(CONFIG).step([*doubled, *PRICES]), "firm")
    after = ask(f"{ticker}={HELD[ticker].quantity}").after
    assert (after.value, after.levels[-1].var) == pytest.approx((right.value, right.levels[-1].var))


def test_a_period_revalues_each_instrument_in_full():
    """The last day's moves, made again, give nearly the profit that they gave."""
    profits = {each.ticker: each.pnl for each in ask(start=DATES[-2], end=DATES[-1]).before.positions}
    found = figures(Engine(CONFIG).step([*POSITIONS, *PRICES]), "firm")
    before, after = ({p.ticker: p.value for p in found[date].positions} for date in DATES[-2:])
    for ticker in ("A", "EUR", "EURUSD", "T 4 2024", "PUT", "CALL"):
        assert profits[ticker] == pytest.approx(after[ticker] - before[ticker], rel=0.05, abs=12), ticker
    closes = [price.close for price in PRICES if price.ticker == "FUT"]
    assert profits["FUT"] == pytest.approx(-100 * closes[-1] * (closes[-1] / closes[-2] - 1))
