"""Works out the numbers in models/auto/pooled.py, from the development series' design years alone.

python -m tests.benchmarks.pooled

It has its own arithmetic for the running averages, which the tests compare with the model's kernels.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.signal import lfilter

from tailwatch import models
from tailwatch.core.bars import ranges_of
from tailwatch.models.auto.tail import widening
from tests.benchmarks.quality import HALVES, LAST_DESIGN_YEAR, series_of, traded

PANEL_WEIGHTS = {"world_indices": 0.25, "us_stocks": 0.5, "idx_stocks": 0.25}
QUANTILE_WEIGHTS = {0.01: 0.4, 0.04: 0.4, 0.975: 0.2}
RIDGE, SMOOTHING = 0.002, 0.05
YEAR, WINDOW, REFIT_EVERY = 250, 1000, 20
FAULT = 0.5  # a larger log return is left out, as the monitor's screen would hold it


def columns(returns, ranges, of_closes):
    """What each coefficient multiplies, the liquid ones first. `of_closes` is σ before each day."""
    size, falls = abs(returns) / 0.75, 2.0 * (returns < 0)
    start = size[:YEAR].mean()

    def before_each_day(news, decay, first=start):
        return np.append(first, lfilter([1 - decay], [1, -decay], news, zi=[decay * first])[0][:-1])

    width, medium, slow, sizes, widths = size.copy(), start, start, 0.0, 0.0
    for day, (move, given) in enumerate(zip(abs(returns).tolist(), ranges.tolist(), strict=True)):
        if given > 0:
            given = min(given, move + 8 * max(medium, slow))
            sizes, widths = 0.996 * sizes + move, 0.996 * widths + given
            width[day] = given * sizes / widths / 0.75
        medium, slow = 0.9 * medium + 0.1 * width[day], 0.98 * slow + 0.02 * width[day]
    averages = [
        of_closes,
        *(before_each_day(width, decay) for decay in (0.6, 0.9, 0.98)),
        before_each_day(width * falls, 0.85),
        before_each_day(size * falls, 0.85),
        np.sqrt(before_each_day(returns**2, 0.85, start**2)),
        before_each_day(size, 0.996),
    ]
    ranged = before_each_day(1.0 * (ranges > 0), 0.9, 0.0)
    thin = np.minimum(before_each_day(1.0 * (returns == 0), 0.99, 0.0) / 0.1, 1)
    mixed = (1 - ranged) * of_closes + ranged * np.array(averages)
    return np.vstack([(1 - thin) * mixed, thin * mixed])


def design_series(name):
    for prices in series_of(name)[HALVES["development"]]:
        prices = [price for price in prices if price.date.year <= LAST_DESIGN_YEAR[name]]
        returns = np.diff(np.log([price.close for price in prices]))
        kept = traded(returns) & (abs(returns) < FAULT) if returns.size else []
        if np.sum(kept) > 2 * YEAR:
            yield returns[kept], np.array(ranges_of(prices))[kept]


def sigma_of_closes(returns):
    """Each year's, with the weights of the years before."""
    years = [models.fit(models.Sample(returns[:YEAR]), "auto1").volatility]
    for start in range(YEAR, returns.size, YEAR):
        first = max(start - WINDOW, 0)
        weights = models.fit(models.Sample(returns[first:start]), "auto1").params
        fixed = models.fix(models.Sample(returns[first : start + YEAR]), "auto1", weights)
        years.append(fixed.volatility[start - first :])
    return np.concatenate(years)


def coefficients(panels):
    """They are not negative, and each set adds up to 1. Every series keeps its own quantiles."""
    series = []
    for name, panel in panels.items():
        for returns, ranges in panel:
            sigma = sigma_of_closes(returns)
            series.append((PANEL_WEIGHTS[name] / len(panel), returns, sigma, columns(returns, ranges, sigma)))

    def loss(flat, multiples):
        total, slopes = RIDGE * flat @ flat, 2 * RIDGE * flat
        for (weight, returns, closes, table), own in zip(series, multiples, strict=True):
            sigma, by_sigma = flat @ table, 0.0
            for (chance, share), multiple in zip(QUANTILE_WEIGHTS.items(), own, strict=True):
                margin, unit = returns - multiple * sigma, weight * share / usual[id(returns), chance]
                size = np.sqrt(margin**2 + (SMOOTHING * closes) ** 2)
                total += unit * ((chance - 0.5) * margin + 0.5 * size).sum()
                by_sigma = by_sigma - unit * multiple * (chance - 0.5 + 0.5 * margin / size)
            slopes = slopes + table @ by_sigma
        return 100 * total, 100 * slopes

    usual = {}
    for _, returns, closes, _ in series:
        for chance in QUANTILE_WEIGHTS:
            margin = returns - np.quantile(returns / closes, chance) * closes
            usual[id(returns), chance] = (margin * (chance - (margin < 0))).sum()
    count = len(series[0][3]) // 2
    flat, sums = np.full(2 * count, 1 / count), np.kron(np.eye(2), np.ones(count))
    whole = {"type": "eq", "fun": lambda flat: sums @ flat - 1, "jac": lambda _: sums}
    for _ in range(3):
        multiples = [np.quantile(r / (flat @ table), list(QUANTILE_WEIGHTS)) for _, r, _, table in series]
        settings = {"jac": True, "bounds": [(0, 1)] * flat.size, "constraints": whole, "tol": 1e-4}
        flat = minimize(loss, flat, (multiples,), "SLSQP", **settings).x
    return [
        tuple(np.diff(np.cumsum(each).round(2), prepend=0).round(2).tolist()) for each in flat.reshape(2, -1)
    ]


def caution(panels):
    """The least, in halves, with which no panel's young 99% VaR is broken on over 1% of returns 20 to 100."""

    def young_losses(panel):
        for returns, ranges in panel:
            for start in range(0, returns.size - YEAR, YEAR):
                for days in range(20, 100, REFIT_EVERY):
                    attempt = models.refit(
                        "prior", returns[start : start + days], None, ranges[start : start + days]
                    )
                    model, state = attempt.model, attempt.state
                    for end in range(start + days + 1, start + days + REFIT_EVERY + 1) if model else ():
                        var = model.predict(state, returns).var_es(0.99)[0] / widening(days)
                        yield days, -returns[end - 1] / var
                        state = model.advance(state, returns[:end], ranges[:end])

    found = [list(young_losses(panel)) for panel in panels.values()]
    for halves in range(41):
        if all(np.mean([loss > widening(days, halves / 2) for days, loss in each]) <= 0.01 for each in found):
            return halves / 2
    raise ValueError("no caution is enough")


if __name__ == "__main__":
    design = {name: list(design_series(name)) for name in PANEL_WEIGHTS}
    liquid, thin = coefficients(design)
    print(f"LIQUID = {liquid}\nTHIN = {thin}", flush=True)
    print(f"CAUTION = {caution(design)}  # with the LIQUID and THIN that are installed")
