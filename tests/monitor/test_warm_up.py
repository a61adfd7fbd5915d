"""--warm-up: a cautious figure from the pooled prior, until a ticker has a year of returns."""

import pytest

from tailwatch.core.events import BookForecast, Forecast, Refit, Violation, encode
from tailwatch.core.inputs import Position
from tailwatch.core.settings import MonitorConfig
from tailwatch.engine import Engine
from tailwatch.errors import InputError
from tests.monitor.markets import figures, only, run, simulated, with_bars
from tests.portfolio.desks import by_date

PRICES = simulated(280)


@pytest.mark.parametrize("model", ["auto", "gjr-t"])
def test_figures_start_early_marked_and_after_a_year_are_the_usual_ones(model):
    events, usual = run(PRICES, model=model, warm_up=20), run(PRICES, model=model)
    forecasts = only(Forecast, events)
    assert [f.as_of for f in forecasts] == [price.date for price in PRICES[20:]]
    assert [(f.model, f.cautious is True) for f in forecasts] == [("prior", True)] * 230 + [
        (model, False)
    ] * 30
    assert figures(forecasts[230:]) == figures(usual)
    assert [r.date for r in only(Refit, events) if r.trigger == "first"] == [
        PRICES[20].date,
        PRICES[250].date,
    ]
    assert b"cautious" not in encode(forecasts[-1])


def test_the_young_figure_covers_its_level_without_being_absurd():
    listings = [with_bars(simulated(121, seed, f"T{seed}"), seed) for seed in range(60)]
    events = run(by_date(*listings), warm_up=20, levels=(0.95,), check_every=999)
    assert 0.02 < len(only(Violation, events)) / (60 * 100) < 0.05


def test_a_longer_warm_up_waits_but_takes_no_figure_away():
    assert min(figures(run(PRICES, warm_up=270))) == PRICES[270].date
    before = Engine(MonitorConfig(warm_up=20))
    before.step(PRICES[:100])
    after = Engine(MonitorConfig(), {key: data for key, data in before.take_writes().items() if data})
    assert figures(after.step(PRICES[100:])) == figures(before.step(PRICES[100:]))


def test_books_do_not_rest_on_a_cautious_figure():
    def book_figures(warm_up):
        held = [Position("desk", "AAA", 100), Position("desk", "NEW", 100)]
        prices = by_date(PRICES[:260], simulated(260, 2, "NEW")[200:])
        events = Engine(MonitorConfig(warm_up=warm_up, horizon=2, levels=(0.99,))).step([*held, *prices])
        assert all(f.levels[0].stressed_es is None for f in only(Forecast, events) if f.cautious is True)
        return [f.levels for f in only(BookForecast, events)]

    assert book_figures(20) == book_figures(250) != []


def test_a_warm_up_under_20_is_refused():
    with pytest.raises(InputError, match="warm-up must be a whole number from 20"):
        MonitorConfig(warm_up=19)
