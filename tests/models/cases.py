"""A case for every mean, volatility and tail, with parameters from which it can be simulated."""

from tests.models.samples import daily_returns

RETURNS = 100 * daily_returns()

# Parameters for returns in percent, in the order of `params`.
TRUTHS = {
    "garch-normal": (0.05, 0.05, 0.1, 0.85),
    "zero-garch(2,2)-t": (0.05, 0.08, 0.12, 0.2, 0.55, 7),
    "garch(2,0)-ged": (0.05, 0.5, 0.25, 0.2, 1.4),
    "gjr-t": (0.05, 0.03, 0.03, 0.1, 0.88, 6),
    "gjr(2,1)-skewt": (0.05, 0.05, 0.03, 0.04, 0.08, 0.06, 0.8, 7, -0.2),
    "gjr-fhs": (0.05, 0.03, 0.03, 0.1, 0.88),
    "egarch-t": (0.05, 0.01, 0.15, -0.08, 0.96, 7),
    "zero-egarch(2,2)-ged": (0.01, 0.3, 0.1, -0.15, 0.05, 0.45, 0.45, 1.5),
    "aparch-skewt": (0.05, 0.04, 0.09, 0.4, 0.88, 1.4, 7, 0.15),
    "aparch(2,2)-normal": (0.05, 0.08, 0.08, 0.1, 0.4, 0.2, 0.25, 0.5, 1.5),
    "tarch-t": (0.05, 0.04, 0.04, 0.1, 0.89, 6),
    "ar(1)+inmean-tarch(2,1)-normal": (0.05, 0.2, 0.1, 0.06, 0.04, 0.04, 0.08, 0.06, 0.82),
    "garchx-t": (0.05, 0.03, 0.05, 0.1, 0.86, 6),
    "ar(1)-har-normal": (0.05, 0.2, 0.2, 0.1, 0.3, 0.4),
    "zero-ewma-normal": (),
    "ewma(0.9995)-t": (0.05, 6),
    "zero-hv1-normal": (),
    "hv2-t": (0.05, 8),
    "ar(1)-hv3-normal": (0.05, 0.2),
    "constant-hs": (RETURNS.mean(), RETURNS.var()),
    "ar(1)-constant-normal": (0.05, 0.3, 1.2),
    "ar([1,5])-garch-evt(0.05)": (0.05, 0.2, -0.15, 0.05, 0.1, 0.85),
    "ma(2)-gjr-ged": (0.05, 0.3, -0.2, 0.03, 0.03, 0.1, 0.88, 1.3),
    "arma(1,1)-aparch(1,2)-t": (0.05, 0.6, -0.3, 0.05, 0.12, 0.4, 0.35, 0.5, 1.4, 6),
    "arma([2],[2,13])-egarch-evt": (0.05, 0.5, -0.2, -0.1, 0.01, 0.15, -0.08, 0.96),
    "arfima(1,1)-garch-normal": (0.05, -0.5, 0.2, 0.25, 0.05, 0.1, 0.85),
    "arfima(0,0)-constant-t": (0.05, -0.2, 1.2, 6),
    "inmean-garch-t": (-0.1, 0.25, 0.05, 0.12, 0.83, 7),
    "ma(1)+inmean-egarch-normal": (-0.1, 0.3, 0.2, 0.01, 0.2, -0.08, 0.94),
    "zero+inmean-aparch-normal": (0.1, 0.04, 0.09, 0.4, 0.88, 1.4),
}
