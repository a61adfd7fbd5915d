"""Works out the numbers in models/auto/pooled.py, from the development series' design years alone.

python -m tests.benchmarks.pooled

It has its own arithmetic for the running averages, which the tests compare with the model's kernels.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.signal import lfilter

from tailwatch import models
from tailwatch.core.bars import ranges_of
from tailwatch.models.auto.tail import COMMON_SHARE, widening
from tests.benchmarks.quality import HALVES, LAST_DESIGN_YEAR, series_of, traded

PANEL_WEIGHTS = {"world_indices": 0.25, "us_stocks": 0.5, "idx_stocks": 0.25}
QUANTILE_WEIGHTS = {0.01: 0.4, 0.04: 0.4, 0.975: 0.2}
RIDGE, SMOOTHING = 0.002, 0.05
TAIL_WEIGHTS = {0.01: 0.45, 0.03: 0.35, 0.98: 0.2}  # for the adjustment
RIDGES = 3e-4 * np.array([1, 0.01, 1, 1, 1, 1])  # the second term is a tenth the size of the others
YEAR, WINDOW, REFIT_EVERY, SETTLING = 250, 1000, 20, 150
FAULT = 0.5  # a larger log return is left out, as the monitor's screen would hold it


def average_before(news, decay, first=0.0):
    return np.append(first, lfilter([1 - decay], [1, -decay], news, zi=[decay * first])[0][:-1])


def scaled_ranges(returns, ranges):
    """Each day's range on the scale of σ."""
    width = abs(returns) / 0.75
    medium = slow = width[:YEAR].mean()
    sizes = widths = 0.0
    for day, (move, given) in enumerate(zip(abs(returns).tolist(), ranges.tolist(), strict=True)):
        if given > 0:
            given = min(given, move + 8 * max(medium, slow))
            sizes, widths = 0.996 * sizes + move, 0.996 * widths + given
            width[day] = given * sizes / widths / 0.75
        medium, slow = 0.9 * medium + 0.1 * width[day], 0.98 * slow + 0.02 * width[day]
    return width


def ranged_and_thin(returns, ranges):
    return average_before(1.0 * (ranges > 0), 0.9), np.minimum(
        10 * average_before(1.0 * (returns == 0), 0.99), 1
    )


def columns(returns, ranges, of_closes):
    """What each coefficient multiplies, the liquid ones first. `of_closes` is σ before each day."""
    size, falls, width = abs(returns) / 0.75, 2.0 * (returns < 0), scaled_ranges(returns, ranges)
    start = size[:YEAR].mean()
    averages = [
        of_closes,
        *(average_before(width, decay, start) for decay in (0.6, 0.9, 0.98)),
        average_before(width * falls, 0.85, start),
        average_before(size * falls, 0.85, start),
        np.sqrt(average_before(returns**2, 0.85, start**2)),
        average_before(size, 0.996, start),
    ]
    ranged, thin = ranged_and_thin(returns, ranges)
    mixed = (1 - ranged) * of_closes + ranged * np.array(averages)
    return np.vstack([(1 - thin) * mixed, thin * mixed])


def terms(returns, ranges, mix):
    """What each coefficient of the adjustment multiplies. `mix` is σ_mix before each day."""
    width, (ranged, thin) = scaled_ranges(returns, ranges), ranged_and_thin(returns, ranges)
    size, lags, orders = abs(returns) / 0.75, np.arange(returns.size), np.arange(1, 9)
    start = size[:YEAR].mean()
    news = np.clip(np.maximum(abs(returns), width) / mix - 1.8, 0, 4)
    peaks = np.cos(2 * np.pi * np.outer(lags, orders) / 63) @ (1 - orders / 9) / 15
    season = np.convolve(news, (lags > 0) * 0.9 ** (lags / 63) * peaks)[: lags.size].clip(0) * (1 - thin)
    levels = (
        np.sqrt(average_before(returns**2, 0.85, start**2)),
        *(average_before(size, decay, start) for decay in (0.85, 0.996)),
    )
    return ranged * np.array(
        [
            np.log1p(season**2),
            average_before(news * np.minimum(season, 1), 0.85),
            *(np.log(level / mix + 0.1) for level in levels),
            thin,
            np.ones(lags.size),
        ]
    )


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


def adjustment(panels, mixing):
    """Its coefficients, and the common 99% VaR of the residuals that it leaves.

    Each series' quantiles are part its own and part the common ones, as in the model's tail. A day counts by
    the root of its σ, so that one crisis does not decide everything. The constant keeps the mean of ln σ.
    """
    series = []
    for name, panel in panels.items():
        for returns, ranges in panel:
            mix = mixing @ columns(returns, ranges, sigma_of_closes(returns))
            days = (each[..., SETTLING:] for each in (returns / mix, mix**0.5, terms(returns, ranges, mix)))
            series.append((PANEL_WEIGHTS[name] / len(panel), *days))
    shares = np.array([weight for weight, *_ in series])
    means = shares @ [table.mean(axis=1) for *_, table in series]
    chances, emphasis = (np.array(list(each))[:, None] for each in (TAIL_WEIGHTS, TAIL_WEIGHTS.values()))

    def whole(free):
        return np.append(free, -free @ means[:-1] / means[-1])

    def quantiles(flat):
        return np.array([np.quantile(z / np.exp(flat @ table), chances) for _, z, _, table in series])

    def loss(free, multiples):
        flat = whole(free)
        total, slopes = 0.0, 0.0
        for (weight, z, days, table), own, plain in zip(series, multiples, unadjusted, strict=True):
            unit = weight * emphasis * days / (((z - plain) * (chances - (z < plain))) @ days)[:, None]
            var = own * np.exp(flat @ table)
            size = np.sqrt((z - var) ** 2 + (2 * SMOOTHING) ** 2)
            total += (unit * ((chances - 0.5) * (z - var) + 0.5 * size)).sum()
            slopes = slopes - table @ (unit * var * (chances - 0.5 + 0.5 * (z - var) / size)).sum(axis=0)
        slopes = slopes[:-1] - slopes[-1] * means[:-1] / means[-1]
        return 100 * (total + RIDGES @ free**2), 100 * (slopes + 2 * RIDGES * free)

    free = np.zeros(means.size - 1)
    unadjusted = quantiles(whole(free))
    for _ in range(3):
        own = quantiles(whole(free))
        multiples = own + COMMON_SHARE * (np.tensordot(shares, own, 1) - own)
        free = minimize(loss, free, (multiples,), "BFGS", jac=True, tol=1e-3).x
    flat = whole(free.round(2)).round(2)
    return tuple(flat.tolist()), round(float(-shares @ quantiles(flat)[:, 0, 0]), 2)


def caution(panels):
    """The least, in halves, with which no panel's young 99% VaR is broken on over 1% of returns 20 to 100.

    That must hold with ranges and without.
    """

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

    on_closes = [[(returns, 0 * ranges) for returns, ranges in panel] for panel in panels.values()]
    found = [list(young_losses(panel)) for panel in (*panels.values(), *on_closes)]
    for halves in range(41):
        if all(np.mean([loss > widening(days, halves / 2) for days, loss in each]) <= 0.01 for each in found):
            return halves / 2
    raise ValueError("no caution is enough")


if __name__ == "__main__":
    design = {name: list(design_series(name)) for name in PANEL_WEIGHTS}
    liquid, thin = coefficients(design)
    print(f"LIQUID = {liquid}\nTHIN = {thin}", flush=True)
    print(
        "ADJUSTMENT = {}\nCOMMON_VAR = {}".format(*adjustment(design, np.array([*liquid, *thin]))), flush=True
    )
    print(f"CAUTION = {caution(design)}  # with the numbers above as they are installed")
