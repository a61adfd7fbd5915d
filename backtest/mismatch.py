"""Are the forecasts in the sign and unit of the returns? If not, a backtest only measures that mistake."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from tailwatch.backtest.inputs import Floats, as_series, paired, tail_probability
from tailwatch.errors import InputError

Cause = Literal["negative", "mixed_signs", "var_in_percent", "returns_in_percent", "units", "es"]

# No working model is off by this factor, while percent against decimals is off by 100.
SUSPECT_FACTOR = 25
PERCENT_UP_TO = 400
ENOUGH_RETURNS = 20
LARGEST_DECIMAL = 0.25  # a typical daily figure above this is not a decimal


@dataclass(frozen=True, slots=True, repr=False)
class Mismatch:
    cause: Cause
    message: str

    def __repr__(self) -> str:
        return f"{self.message} (cause: {self.cause})"


def find_mismatch(returns: ArrayLike, var: ArrayLike, es: ArrayLike | None, level: float) -> Mismatch | None:
    """The first sign that these figures do not follow one convention, if there is any."""
    returns, var, es = paired({"returns": returns, "var": var, "es": es})
    realised = as_series("returns", returns)
    quantile = as_series("var", var, realised.size)
    if tail_probability(level) == 0.5 or not quantile.any():
        return None
    mismatch = _sign(quantile) or _unit(realised, quantile, level)
    return mismatch if mismatch or es is None else _es(quantile, as_series("es", es, realised.size))


def refuse_mismatch(returns: ArrayLike, var: ArrayLike, es: ArrayLike | None, level: float) -> None:
    """An ES that some days lack is not tested, and so not checked."""
    usable = es is not None and np.isfinite(np.asarray(es, dtype=np.float64)).all()
    if mismatch := find_mismatch(returns, var, es if usable else None, level):
        raise InputError(f"{mismatch.message}. Correct it, or pass as_is=True if the figures really are so.")


def _typical(values: Floats) -> float:
    return float(np.median(values[values != 0])) if values.any() else 0.0


def _sign(var: Floats) -> Mismatch | None:
    negative, signed = int(np.count_nonzero(var < 0)), int(np.count_nonzero(var))
    days = f"{negative:,} of {var.size:,} days"
    if negative > 0.9 * signed:
        return Mismatch("negative", f"VaR has the wrong sign: it is negative on {days}, not a positive loss")
    if negative > 0.1 * signed:
        return Mismatch("mixed_signs", f"VaR changes sign: it is negative on {days}")
    return None


def _unit(returns: Floats, var: Floats, level: float) -> Mismatch | None:
    moves, typical = np.abs(returns[returns != 0]), _typical(var)
    implied = float(moves.mean() * math.sqrt(math.pi / 2) * ndtri(level)) if moves.size else 0.0
    # A few returns, or a few repeated ones, say little about their scale: the figures' own size must agree.
    if np.unique(moves).size < ENOUGH_RETURNS and max(typical, implied) < LARGEST_DECIMAL:
        return None
    factor = max(typical, implied) / min(typical, implied) if implied else 1.0
    if factor < SUSPECT_FACTOR:
        return None
    sizes = f"VaR is typically {typical:.3g}, where these returns suggest about {implied:.2g}"
    if factor > PERCENT_UP_TO and max(typical, implied) > 100 * LARGEST_DECIMAL:
        return Mismatch(
            "units", f"VaR and the returns are in different units, such as money and decimals: {sizes}"
        )
    if typical > implied:
        return Mismatch("var_in_percent", f"VaR seems to be in percent and the returns in decimals: {sizes}")
    return Mismatch("returns_in_percent", f"the returns seem to be in percent and VaR in decimals: {sizes}")


def _es(var: Floats, es: Floats) -> Mismatch | None:
    ratio = _typical(es) / _typical(var)
    if ratio < 0:
        return Mismatch("es", "ES and VaR have opposite signs")
    if ratio and not 1 / SUSPECT_FACTOR < ratio < SUSPECT_FACTOR:
        return Mismatch("es", f"ES is {ratio:.3g} times VaR, so one seems to be in percent and the other not")
    return None
