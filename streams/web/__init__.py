"""HTTP: metrics, health, the API and the page."""

from tailwatch.streams.web.server import serving

__all__ = ["serving"]
