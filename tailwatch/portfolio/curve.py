"""A currency's yield curve: discount factors from par yields.

Under six months a yield is simple interest. From there it is the coupon of a bond at par that pays twice a
year. Par yields are joined by straight lines, and so are the logarithms of the discount factors. A year has
365.25 days.
"""

import numpy as np
from numpy.typing import NDArray

from tailwatch.backtest import Floats

DAYS_IN_A_YEAR = 365.25
LONGEST_YEARS = 50
"""Beyond this, the last forward rate goes on."""


class YieldCurve:
    """`points` gives each yield's years to maturity and its level in percent, shortest first."""

    def __init__(self, points: dict[str, tuple[float, float]]) -> None:
        self.names, (self._years, self._yields) = tuple(points), np.array(list(points.values())).T
        self._bills = [0.0, *self._years[self._years < 0.5]]
        self._times = np.append(self._bills, np.arange(1, 2 * LONGEST_YEARS + 1) / 2)
        self._logs = self._bootstrap(self._yields[:, None])[:, 0]

    def log_discounts(self, years: Floats) -> Floats:
        below, share = self.place_of(years)
        logs: Floats = self._logs[below] * (1 - share) + self._logs[below + 1] * share
        return logs

    def zero_rate(self, years: float) -> float:
        """Continuously compounded, as a decimal."""
        return -float(np.interp(years := min(years, LONGEST_YEARS), self._times, self._logs)) / years

    def place_of(self, years: Floats) -> tuple[NDArray[np.intp], Floats]:
        return _place_among(self._times, years)

    def changes(self, moves: Floats) -> Floats:
        """How the log discount factors change, for each column of moves in the yields.

        A yield with no move, which is NaN, takes that of its neighbours.
        """
        moves, gaps = moves.astype(float), np.isnan(moves)
        for pattern in np.unique(gaps[:, gaps.any(axis=0)], axis=1).T:
            columns = (pattern == gaps.T).all(axis=1)
            known = moves[~pattern][:, columns]
            moves[:, columns] = _joined(self._years[~pattern], known, self._years) if known.size else 0.0
        return self._bootstrap(self._yields[:, None] + moves) - self._logs[:, None]

    def _bootstrap(self, yields: Floats) -> Floats:
        rates = np.clip(_joined(self._years, yields, self._times), -50, 1000) / 100
        factors: Floats = 1 / (1 + rates * np.minimum(self._times, 0.5)[:, None])
        annuity = np.zeros(rates.shape[1])
        for row in range(len(self._bills), len(self._times)):
            factors[row] *= np.maximum(1 - rates[row] / 2 * annuity, 1e-12)
            annuity += factors[row]
        np.log(factors, out=factors)
        return factors


def _place_among(times: Floats, wanted: Floats) -> tuple[NDArray[np.intp], Floats]:
    """The time before each wanted one, and how far that lies towards the next."""
    below = np.minimum(np.maximum(times.searchsorted(wanted) - 1, 0), times.size - 2)
    return below, (wanted - times[below]) / (times[below + 1] - times[below])


def _joined(times: Floats, rows: Floats, wanted: Floats) -> Floats:
    """A row for each wanted time, on straight lines that are flat beyond the ends."""
    if times.size == 1:
        return np.repeat(rows, wanted.size, axis=0)
    below, share = _place_among(times, np.clip(wanted, times[0], times[-1]))
    joined: Floats = rows[below] + (rows[below + 1] - rows[below]) * share[:, None]
    return joined
