"""The shape of a series' distribution."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from statsmodels.stats import stattools

from tailwatch.models.diagnostics.finding import (
    Finding,
    as_series,
    conclude,
    is_constant,
    not_defined,
    obstacle,
    rescaled,
)


@dataclass(frozen=True)
class Description:
    """`deviation` divides by n − 1. `skewness` and `kurtosis` are moment ratios: 0 and 3 for a normal."""

    observations: int
    mean: float
    median: float
    minimum: float
    maximum: float
    deviation: float
    skewness: float | None
    kurtosis: float | None
    sentence: str


def describe(values: ArrayLike) -> Description:
    series = as_series(values)
    mean, low, high = float(series.mean()), float(series.min()), float(series.max())
    place = (series.size, mean, float(np.median(series)), low, high)
    if is_constant(series):
        return Description(*place, 0.0, None, None, f"Every value is {mean:.4g}.")
    deviation = float(series.std(ddof=1))
    skewness, kurtosis = map(float, stattools.jarque_bera(rescaled(series))[2:])
    sentence = (
        f"{series.size:,} values run from {low:.4g} to {high:.4g}, with mean {mean:.3g} and deviation "
        f"{deviation:.4g}; skewness is {skewness:.2f} and kurtosis {kurtosis:.2f} (a normal has 0 and 3)."
    )
    return Description(*place, deviation, skewness, kurtosis, sentence)


def jarque_bera(values: ArrayLike) -> Finding:
    """Tests skewness and kurtosis against those of a normal distribution; χ²(2)."""
    name, series = "Jarque-Bera", as_series(values)
    if reason := obstacle(series):
        return not_defined(name, reason)
    statistic, p_value, skewness, kurtosis = stattools.jarque_bera(rescaled(series))
    if skewness**2 / 6 > (kurtosis - 3) ** 2 / 24:
        cause = f"it is skewed to the {'left' if skewness < 0 else 'right'}"
    else:
        cause = f"its tails are {'fatter' if kurtosis > 3 else 'thinner'}"
    return conclude(
        name,
        statistic,
        p_value,
        rejected=f"The distribution is not normal: {cause}",
        kept="Skewness and kurtosis are consistent with a normal distribution",
        details={"skewness": skewness, "kurtosis": kurtosis},
    )
