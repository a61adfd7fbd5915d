"""The daily step: what it publishes, and when."""

import datetime as dt
import math
from itertools import pairwise

import numpy as np
import pytest
from arch import arch_model
from scipy import stats

from tailwatch.core.events import Check, Forecast, Refit, Reject, Violation
from tailwatch.core.inputs import Price, Tick, decode_input
from tailwatch.core.settings.config import MonitorConfig
from tailwatch.monitor.monitor import Monitor
from tests.monitor.markets import alerts, changed, figures, garch_returns, only, prices_of, run, simulated


def test_nothing_is_published_before_250_returns():
    prices = simulated(251)
    monitor = Monitor(MonitorConfig())
    assert monitor.step(prices[:250]) == []
    assert [(s.status, s.levels) for s in monitor.summaries()] == [("warming_up", ())]
    refit, forecast = monitor.step(prices[250:])
    assert (refit.observations, refit.trigger, refit.accepted) == (250, "first", True)
    assert [level.level for level in forecast.levels] == [0.95, 0.975, 0.99]


def test_the_window_grows_to_its_size_and_refits_keep_their_interval():
    sizes = [refit.observations for refit in only(Refit, run(simulated(420), window=330, refit_every=20))]
    growing = [size for size in sizes[1:] if size < 330]
    assert set(np.diff(growing)) == {20}
    assert sizes[-2:] == [330, 330]


def test_refit_days_are_spread_over_the_tickers():
    days = {only(Refit, run(simulated(272, ticker=f"T{n}")))[1].date for n in range(12)}
    assert len(days) >= 6


def test_a_forecast_equals_archs_with_the_same_parameters():
    returns = garch_returns(700, seed=4)
    events = run(prices_of(returns), model="gjr-t", window=600, refit_every=50)
    refit, forecast = only(Refit, events)[-1], only(Forecast, events)[-1]
    assert refit.date < forecast.as_of  # so the daily update is in play

    peer = arch_model(returns, p=1, o=1, q=1, dist="t", rescale=False).fix(list(refit.params.values()))
    volatility = math.sqrt(peer.forecast().variance.iloc[-1, 0])
    mu, nu = refit.params["mu"], refit.params["nu"]
    tail = stats.t(nu, mu, volatility * math.sqrt((nu - 2) / nu))
    assert forecast.volatility == pytest.approx(volatility, rel=1e-6)
    for level in forecast.levels:
        quantile = tail.ppf(1 - level.level)
        assert level.var == pytest.approx(-quantile, rel=1e-6)
        assert level.es == pytest.approx(-tail.expect(ub=quantile, conditional=True), rel=1e-5)


@pytest.mark.parametrize("simple", [False, True])
def test_violations_are_exactly_the_losses_beyond_yesterdays_var(simple):
    prices = simulated(700)
    events = run(prices, side="both", simple_returns=simple)
    forecasts = {forecast.as_of: forecast for forecast in only(Forecast, events)}
    expected = {}
    for before, after in pairwise(prices[250:]):
        move = after.close / before.close - 1 if simple else math.log(after.close / before.close)
        for level in forecasts[before.date].levels:
            loss = -move if level.side == "long" else move
            if loss > level.var:
                expected[forecasts[before.date].id, level.level, level.side] = loss - level.var
    found = {(v.forecast_id, v.level, v.side): v.excess for v in only(Violation, events)}
    assert len(found) > 40
    assert found == pytest.approx(expected)


def test_a_check_counts_the_violations_of_its_window():
    events = run(simulated(700), levels=(0.95,))
    check = only(Check, events)[-1]
    scored = [day for day in figures(events) if day <= check.date][-250:]
    count = sum(violation.date in scored for violation in only(Violation, events))
    rate = count / 250
    kupiec = 2 * (count * math.log(rate / 0.05) + (250 - count) * math.log((1 - rate) / 0.95))
    assert (check.observations, check.violations) == (250, count)
    assert check.tests["kupiec"].statistic == pytest.approx(kupiec)
    assert {"independence", "conditional_coverage"} < check.tests.keys()


def test_money_figures_revalue_exactly():
    long, short = only(Forecast, run(simulated(251), levels=(0.99,), side="both", position=1e6))[0].levels
    assert long.var_money == pytest.approx(1e6 * (1 - math.exp(-long.var)))
    assert short.var_money == pytest.approx(1e6 * (math.exp(short.var) - 1))


def test_a_repeated_close_changes_nothing():
    prices = simulated(400)
    repeats = [again for n, price in enumerate(prices) for again in (price, price, prices[n // 3])]
    assert run(repeats) == run(prices)


@pytest.mark.parametrize(
    ("raw", "cause"),
    [
        (b"", "malformed"),
        (b"AAA,2016-01-04,3", "malformed"),
        (b'{"ticker": "AAA", "date": "2030-13-01", "close": 1}', "malformed"),
        (b'{"ticker": "AAA", "date": "2020-01-01"}', "malformed"),
        (b'{"ticker": "AAA", "date": "2020-01-01", "close": true}', "malformed"),
        (b"\xff\xfe", "malformed"),
        (b'{"a":' * 3000, "malformed"),
        (b" " * 20_000, "too_large"),
        (b'{"ticker": "AAA", "date": "2020-01-01", "close": 0}', "bad_close"),
        (b'{"ticker": "AAA", "date": "2020-04-20", "close": -36.98}', "bad_close"),
        (b'{"ticker": "AAA", "date": "2020-01-01", "close": "NaN"}', "bad_close"),
        (b'{"ticker": "AAA", "date": "2020-01-01", "close": "inf"}', "bad_close"),
        (b'{"ticker": "AAA", "date": "2020-01-01", "close": 1, "split": -2}', "bad_split"),
        (b'{"ticker": "AAA", "date": "2020-01-01", "close": 1, "dividend": -2}', "bad_dividend"),
        (b'{"ticker": "AAA", "date": "2205-01-10", "close": 1}', "future_date"),
        (b'{"ticker": "", "date": "2020-01-01", "close": 1}', "bad_ticker"),
        (b'{"ticker": "A\\nB", "date": "2020-01-01", "close": 1}', "bad_ticker"),
        (b'{"ticker": "ZZZ", "command": "refit"}', "bad_command"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_bad_input_becomes_a_reject_and_the_stream_goes_on(raw, cause):
    prices, now = simulated(270), Tick(dt.datetime(2024, 1, 1, tzinfo=dt.UTC))
    events = run([now, *prices[:260], decode_input(raw), *prices[260:]])
    assert [reject.cause for reject in only(Reject, events)] == [cause]
    assert [event for event in events if not isinstance(event, Reject)] == run(prices)


def test_tickers_past_the_limit_are_refused():
    events = run([Price(name, dt.date(2020, 1, 2), 1.0) for name in "ABC"], max_tickers=2)
    assert [(reject.ticker, reject.cause) for reject in events] == [("C", "too_many_tickers")]


def test_a_price_that_never_moves_gets_no_figure():
    monitor = Monitor(MonitorConfig())
    events = monitor.step([changed(price, close=50.0) for price in simulated(300)])
    assert not only(Forecast, events)
    assert alerts(events, "unchanged_price")
    assert monitor.summaries()[0].status == "no_model"


class TestARefusedFit:
    """No small series fails the gate under every optimiser, so the gate is told when to refuse."""

    @pytest.fixture
    def refuse(self, monkeypatch):
        from tailwatch.models import refitting

        real, sizes = refitting.refit, set()

        def refit(spec, window, *rest):
            flat = np.zeros(len(window))
            return real(spec, flat if len(window) in sizes else window, *rest)

        monkeypatch.setattr(refitting, "refit", refit)
        return sizes.update

    def test_keeps_the_last_good_model(self, refuse):
        refuse(range(251, 300))
        events = run(simulated(340))
        refused = [refit for refit in only(Refit, events) if not refit.accepted]
        assert len(refused) >= 2
        assert all(r.reason and (r.active_model, r.fit_version) == ("gjr-t", 1) for r in refused)
        assert len(only(Forecast, events)) == 90
        assert len(alerts(events, "refit_refused")) == len(alerts(events, "refit_refused", "resolved")) == 1

    def test_falls_back_on_ewma_where_there_is_none(self, refuse):
        refuse([250])
        events = run(simulated(300))
        forecasts = only(Forecast, events)
        assert "ewma" in forecasts[0].model
        assert "EWMA stands in" in alerts(events, "refit_refused")[0].message
        assert forecasts[-1].model == "gjr-t"
