"""Carries prices in from files, folders and vendors, and to and from Kafka."""

from tailwatch.streams.connectors.protocol import Connector, Outlet, SourceOptions

__all__ = ["Connector", "Outlet", "SourceOptions"]
