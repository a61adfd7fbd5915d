"""How often the model-failure alarm fires on fitted models, and the delay that its allowance costs."""

import numpy as np
from scipy import special

from tailwatch.backtest import alarm
from tests.backtest.test_alarm import days_to_alarm
from tests.monitor.markets import alerts, garch_returns, prices_of, run

SERIES, YEARS, YEAR = 500, 6, 250
MODELS = ("auto", "garch-t", "gjr-t", "egarch-t", "gjr-fhs", "aparch-t", "garch-evt")


def share_of_years_with_an_alarm(model):
    """The allowance was set on seeds from 5,000, and on the first four models alone."""
    alarmed = np.zeros((SERIES, YEARS), bool)
    for series in range(SERIES):
        prices = prices_of(garch_returns((YEARS + 1) * YEAR, seed=20_000 + series))
        year_of = {price.date: day // YEAR for day, price in enumerate(prices[YEAR + 1 :])}
        events = run(prices, model=model, levels=(0.99,), check_every=10**6)
        for alert in alerts(events, "model_failure"):
            alarmed[series, year_of[alert.date]] = True
    return alarmed.mean(axis=0)


def median_delay(divisor, freedom=8, paths=1000):
    """From the first day of a fault that triples the 99% violation rate, and that no refit mends."""
    understated = special.stdtrit(freedom, 0.01) / special.stdtrit(freedom, 0.03)
    pits = special.stdtr(freedom, understated * np.random.default_rng(1).standard_t(freedom, (paths, 2000)))
    return np.median([days_to_alarm(0.0, path, alarm.threshold(), divisor) for path in pits])


if __name__ == "__main__":
    print(f"no allowance: {median_delay(1.0):.0f} days")
    for parameters, returns in ((0, 1000), (6, 1000), (6, 500), (6, 250)):
        divisor = alarm.allowance(parameters, returns)
        print(
            f"{parameters} parameters on {returns} returns: {divisor:.2f}, {median_delay(divisor):.0f} days"
        )
    for model in MODELS:
        shares = share_of_years_with_an_alarm(model)
        print(
            f"{model}: {shares[:3].mean():.1%} on 250 to 1,000 returns, {shares[3:].mean():.1%} on 1,000",
            flush=True,
        )
