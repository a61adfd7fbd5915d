"""The second stage: pure steps over what the monitor publishes for several tickers."""

from tailwatch.streams.joins.config import CapmConfig, Link
from tailwatch.streams.joins.join import CapmJoin, Deadline

__all__ = ["CapmConfig", "CapmJoin", "Deadline", "Link"]
