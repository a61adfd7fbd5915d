"""Every setting that changes the engine's events, and changes to them while it runs."""

from typing import TYPE_CHECKING

from tailwatch.lazy import import_on_first_use

if TYPE_CHECKING:
    from tailwatch.core.settings.books import benchmark_pair, currency_pair, curve_point, looks_like_a_rate
    from tailwatch.core.settings.changes import (
        BOOK_SETTINGS_KEY,
        EXAMPLE_CHANGE,
        SETTINGS_KEY,
        SettingsChange,
        StoredSettings,
    )
    from tailwatch.core.settings.config import (
        LONGEST_WINDOW,
        MAX_CHALLENGERS,
        MAX_LEVELS,
        WARM_UP,
        MonitorConfig,
        Slot,
        in_unit,
    )
    from tailwatch.core.settings.edits import changeable_name, parse_edit
    from tailwatch.core.settings.limits import HORIZON_MEASURES, MEASURES, Limit
    from tailwatch.core.settings.messages import (
        DECIDED_KEY,
        DECIDER_KEY,
        HELD_PREFIX,
        SettingsMarker,
        SettingsOrder,
        decode_settings_input,
        is_about_settings,
    )
    from tailwatch.core.settings.texts import LISTS, fields_from, parse_levels, parse_list, texts_of
else:
    __getattr__ = import_on_first_use(__name__)
