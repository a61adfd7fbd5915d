"""Alerts on losses: quiet while the model is right, and quick when it is wrong."""

from collections import Counter

import numpy as np
import pytest

from tailwatch.core.events import Alert, Refit, Violation
from tests.monitor.markets import alerts, garch_returns, only, panel, prices_of, run

QUICK = {"levels": (0.99,), "check_every": 10**6}


def with_losses(losses):
    returns = garch_returns(700, seed=5)
    for day, loss in losses.items():
        returns[day] = -loss
    return prices_of(returns)


def test_a_severe_loss_fires_once_and_resolves():
    prices = with_losses({600: 0.08})
    events = run(prices)
    (fired,) = [alert for alert in alerts(events, "severe_violation") if alert.since == prices[601].date]
    assert f"-8.00% on {prices[601].date} against a 99% VaR of" in fired.message
    assert [a.date for a in only(Alert, events) if a.key == fired.key] == [prices[601].date, prices[606].date]


def test_a_cluster_fires_once_and_resolves():
    prices = with_losses({600: 0.035, 602: 0.05, 604: 0.07, 606: 0.09})
    events = run(prices, model="zero-ewma-normal")
    (fired,) = alerts(events, "violation_cluster")
    recent = [v.date for v in only(Violation, events) if v.level == 0.99 and v.date > prices[595].date]
    assert fired.date == recent[2]
    assert len(alerts(events, "violation_cluster", "resolved")) == 1


def test_the_model_failure_alarm_triggers_a_refit():
    returns = np.random.default_rng(1).normal(0, 0.01, 900)
    returns[400:] *= 1.6
    prices = prices_of(returns)
    events = run(prices, model="constant-normal", window=300, refit_every=10**6)
    fired = alerts(events, "model_failure")[0]
    assert prices[400].date < fired.date < prices[480].date
    assert fired.severity == "critical"
    assert [refit.date for refit in only(Refit, events) if refit.trigger == "alarm"][:1] == [fired.date]


def test_a_fitted_model_of_the_right_form_raises_few_alerts():
    counts = Counter()
    for seed in range(12):
        events = run(prices_of(garch_returns(1750, seed)), **QUICK)
        counts.update(alert.name for alert in only(Alert, events) if alert.state == "firing")
        counts["violations"] += len(only(Violation, events))
    years = 12 * 6
    assert counts["violations"] == pytest.approx(2.5 * years, rel=0.35)
    assert counts["model_failure"] < years / 20
    assert counts["severe_violation"] + counts["violation_cluster"] < years / 2
    assert counts["suspect_close"] == 0


def test_every_alert_is_one_sentence_and_resolves_only_after_it_fired(market_data):
    events = run(panel(market_data / "panels" / "us_stocks.csv.gz")["AIG"], **QUICK)
    states = {}
    for alert in only(Alert, events):
        states.setdefault(alert.key, []).append(alert.state)
        assert alert.message.startswith("AIG") and alert.message.endswith(".") and ". " not in alert.message
    assert {tuple(seen) for seen in states.values()} == {("firing",), ("firing", "resolved")}
