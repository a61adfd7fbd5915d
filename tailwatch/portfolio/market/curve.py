"""A currency's yield curve: discount factors from par yields.

Under six months a yield is simple interest. From there it is the coupon of a bond at par that pays twice a
year. Par yields are joined by straight lines, and so are the logarithms of the discount factors. A year has
365.25 days.
"""

import numpy as np

from tailwatch.backtest import Floats
from tailwatch.models.kernels import MATRIX, NOTHING, entry

DAYS_IN_A_YEAR = 365.25
LONGEST_YEARS = 50
"""Beyond this, the last forward rate goes on."""


class YieldCurve:
    """`points` gives each yield's years to maturity and its level in percent, shortest first."""

    def __init__(self, points: dict[str, tuple[float, float]]) -> None:
        self.names, (self._years, self._yields) = tuple(points), np.array(list(points.values())).T
        self._bills = [0.0, *self._years[self._years < 0.5]]
        self.times = np.append(self._bills, np.arange(1, 2 * LONGEST_YEARS + 1) / 2)
        self.logs = np.log(self._bootstrap(self._yields[:, None], self.times.size)[:, 0])
        """The logarithm of the discount factor at each of the `times`."""

    def zero_rate(self, years: float) -> float:
        """Continuously compounded, as a decimal."""
        return -float(np.interp(years := min(years, LONGEST_YEARS), self.times, self.logs)) / years

    def growth(self, moves: Floats, count: int) -> Floats:
        """The share by which the first `count` discount factors grow, for each column of moves in the yields.

        A yield with no move, which is NaN, takes that of its neighbours.
        """
        moves, gaps = moves.astype(float), np.isnan(moves)
        for pattern in np.unique(gaps[:, gaps.any(axis=0)], axis=1).T:
            columns = (pattern == gaps.T).all(axis=1)
            known = moves[~pattern][:, columns]
            moves[:, columns] = _joined(self._years[~pattern], known, self._years) if known.size else 0.0
        return self._bootstrap(self._yields[:, None] + moves, count) / np.exp(self.logs[:count, None]) - 1

    def _bootstrap(self, yields: Floats, count: int) -> Floats:
        times = self.times[:count]
        rates = np.clip(_joined(self._years, yields, times), -50, 1000) / 100
        factors: Floats = 1 / (1 + rates * np.minimum(times, 0.5)[:, None])
        _take_out_coupons()(factors[len(self._bills) :], rates[len(self._bills) :])
        return factors


@entry(NOTHING(MATRIX, MATRIX), brief=True)
def _take_out_coupons(factors: Floats, rates: Floats) -> None:
    """A row for each half year. What is left of par after the earlier coupons buys the last payment."""
    annuities = np.zeros(factors.shape[1])
    for row in range(factors.shape[0]):
        for column in range(factors.shape[1]):
            factors[row, column] *= max(1 - rates[row, column] / 2 * annuities[column], 1e-12)
            annuities[column] += factors[row, column]


def _joined(times: Floats, rows: Floats, wanted: Floats) -> Floats:
    """A row for each wanted time, on straight lines that are flat beyond the ends."""
    if times.size == 1:
        return np.repeat(rows, wanted.size, axis=0)
    places = np.interp(wanted, times, np.arange(times.size))
    below = np.minimum(places.astype(int), times.size - 2)
    share = places - below
    joined: Floats = rows[below] + (rows[below + 1] - rows[below]) * share[:, None]
    return joined
