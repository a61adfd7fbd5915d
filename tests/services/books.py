"""Nested books with a foreign currency and a limit, and a stock that also runs the CAPM."""

from tailwatch.streams.connectors.files.positions import grouped
from tailwatch.streams.inputs import Position
from tailwatch.streams.monitor import MonitorConfig

CONFIG = MonitorConfig(
    rates=("EUR/USD",),
    base_currencies=(("*", "USD"),),
    limits=("firm/*:var:0.99=2000/3000",),
    capm=(("A", "^GSPC"),),
)
POSITIONS = grouped(
    [
        Position("firm/america", "A", 1000, "USD"),
        Position("firm/america", "^GSPC", -400, "USD"),
        Position("firm/abroad", "{B}", 8, "EUR"),
        Position("firm/abroad", "日経", 300, "USD"),
    ]
)
