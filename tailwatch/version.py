"""The release's version. Packaging reads it from here."""

__version__ = "0.3.0"
