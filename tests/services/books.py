"""Nested books with a foreign currency and a limit, and a stock that also runs the CAPM.

On two or three partitions, `desk` is apart from `firm`, and the one group spans both.
"""

from tailwatch.core.inputs import Position
from tailwatch.core.settings.config import MonitorConfig
from tailwatch.files.holdings.reading import grouped

CONFIG = MonitorConfig(
    model="gjr-t",
    rates=("EUR/USD",),
    base_currencies=(("*", "USD"),),
    limits=("firm/*:var:0.99=2000/3000",),
    capm=(("A", "^GSPC"),),
)
POSITIONS = grouped(
    [
        Position("firm/america", "A", 1000.0, "USD"),
        Position("firm/america", "^GSPC", -400.0, "USD"),
        Position("firm/abroad", "{B}", 8.0, "EUR"),
        Position("firm/abroad", "日経", 300.0, "USD"),
        Position("desk", "A", -200.0, "USD"),
        Position("desk", "日経", 50.0, "EUR"),
    ]
)
