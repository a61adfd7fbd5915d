"""A streaming market-risk monitor: GARCH-family VaR and ES, violations and backtests."""

from typing import TYPE_CHECKING

from tailwatch.errors import InputError, TailwatchError
from tailwatch.lazy import import_on_first_use
from tailwatch.version import __version__ as __version__

if TYPE_CHECKING:
    from tailwatch.api import Run, StudyResult, WhatIfResult, fit, replay, run_study, what_if
    from tailwatch.files import ReadOptions
    from tailwatch.models import Fit
else:
    __getattr__ = import_on_first_use(__name__)

__all__ = [
    "Fit",
    "InputError",
    "ReadOptions",
    "Run",
    "StudyResult",
    "TailwatchError",
    "WhatIfResult",
    "fit",
    "replay",
    "run_study",
    "what_if",
]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
