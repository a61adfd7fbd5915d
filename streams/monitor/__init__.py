"""The monitor: closes in, events out. It has no I/O, no clock and no randomness."""

from tailwatch.streams.monitor.config import MonitorConfig
from tailwatch.streams.monitor.monitor import Monitor
from tailwatch.streams.monitor.summary import Summary

__all__ = ["Monitor", "MonitorConfig", "Summary"]
