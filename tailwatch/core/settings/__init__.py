"""Every setting that changes the engine's events."""

from tailwatch.core.settings.books import benchmark_pair, currency_pair, curve_point, looks_like_a_rate
from tailwatch.core.settings.config import (
    LONGEST_WINDOW,
    MAX_CHALLENGERS,
    MAX_LEVELS,
    WARM_UP,
    MonitorConfig,
    Slot,
    in_unit,
)
from tailwatch.core.settings.limits import HORIZON_MEASURES, MEASURES, Limit
