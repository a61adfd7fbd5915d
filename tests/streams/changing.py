"""Changes of settings among some prices, and what restarts with other flags would publish in their place."""

from msgspec.structs import replace

from tailwatch.core.events import encode
from tailwatch.engine import Engine
from tests.faults.checker import by_id
from tests.services.books import CONFIG, POSITIONS
from tests.services.prices import simulated_prices

PRICES = simulated_prices(285)
# The second change falls among one date's closes, and the third straight after it.
PARTS = [[*POSITIONS, *PRICES[: 6 * 260]], PRICES[6 * 260 : 6 * 272 + 3], [], PRICES[6 * 272 + 3 :]]
EDITS = [
    ("limit+=desk:var:0.99=1/2", "model=garch-normal", "challenger+=egarch-t"),
    ("level+=0.9", "level-=0.95", "scenario+=fall=A=-20%", "window=200"),
    ("limit-=firm/*:var:0.99", "window=1000", "book_method=hs"),
]
_FIELDS = [
    {"limits": (*CONFIG.limits, "desk:var:0.99=1/2"), "model": "garch-normal", "challengers": ("egarch-t",)},
    {"levels": (0.9, 0.975, 0.99), "scenarios": ("fall=A=-20%",), "window": 200},
    {"limits": ("desk:var:0.99=1/2",), "window": 1000, "book_method": "hs"},
]
CONFIGS = [CONFIG]
for fields in _FIELDS:
    CONFIGS.append(replace(CONFIGS[-1], **fields))


def restarted():
    """The events by id."""
    records, events = {}, []
    for config, part in zip(CONFIGS, PARTS, strict=True):
        engine = Engine(config, records)
        events += engine.step(part)
        records = {key: data for key, data in (records | engine.take_writes()).items() if data is not None}
    return by_id(map(encode, events))


def without_settings(values):
    """By id, without the answers to changes, the refusals too."""
    return by_id(v for v in values if not (v.startswith(b'{"kind":"settings_') or b'"bad_settings"' in v))
