"""The monitor: closes in, events out. It has no I/O, no clock and no randomness."""
