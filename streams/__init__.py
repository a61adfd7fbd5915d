"""The monitor, and everything that carries events to and from it."""

if __name__ != "tailwatch.streams":
    raise ImportError("Import this package as tailwatch.streams.")
