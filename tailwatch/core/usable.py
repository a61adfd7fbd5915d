"""Limits beyond which a VaR or an ES can only come from bad closes, and is shown as unusable."""

from collections.abc import Iterable

from tailwatch.core.events import BookForecast, Forecast

LARGEST_VAR = 10.0
"""For a ticker that is not absolute: 1,000% in a day."""
LARGEST_AMOUNT = 1e24


def are_usable(losses: Iterable[tuple[float, float]], absolute: bool = False) -> bool:
    """`losses` holds a ticker's VaR and ES at each level. NaN is not usable."""
    largest = LARGEST_AMOUNT if absolute else LARGEST_VAR
    return all(abs(var) < largest and abs(es) < LARGEST_AMOUNT for var, es in losses)


def is_usable(figure: Forecast | BookForecast) -> bool:
    if isinstance(figure, Forecast):
        return are_usable(((figures.var, figures.es) for figures in figure.levels), figure.absolute is True)
    losses = (loss for figures in figure.levels for loss in (figures.var, figures.es))
    return all(abs(amount) < LARGEST_AMOUNT for amount in (figure.gross, *losses))
